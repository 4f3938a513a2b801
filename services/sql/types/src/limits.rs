//! The bounds on the size of one value.

use crate::{Result, sql_error};

/// No transaction could store a longer string, so no function builds one.
pub const MAX_VALUE_BYTES: usize = dsql_core::limits::MAX_TRANSACTION_BYTES;

/// An array of this many elements takes a little less than [`MAX_VALUE_BYTES`] of memory.
pub const MAX_ARRAY_ELEMENTS: usize = 1 << 23;

/// As in PostgreSQL.
pub const MAX_ARRAY_DIMENSIONS: usize = 6;

/// How deep arrays and records may lie inside one another. It keeps recursive queries and
/// damaged bytes from overflowing the stack.
pub const MAX_NESTING: usize = 100;

/// How deep JSON's arrays and objects may nest. Storage reads them on an ordinary stack.
pub const MAX_JSON_NESTING: usize = 256;

/// The longest `name`, as in PostgreSQL.
pub const MAX_NAME_BYTES: usize = 63;

/// Call it before building a string or `bytea` whose length a user chose.
#[inline]
pub fn check_value_bytes(length: usize) -> Result<()> {
    if length <= MAX_VALUE_BYTES {
        return Ok(());
    }
    let limit = MAX_VALUE_BYTES >> 20;
    Err(
        sql_error!(PROGRAM_LIMIT_EXCEEDED, "requested length too large")
            .with_detail(format!("A value is limited to {limit} MiB.")),
    )
}

#[inline]
pub fn check_array_elements(count: usize) -> Result<()> {
    if count <= MAX_ARRAY_ELEMENTS {
        return Ok(());
    }
    Err(sql_error!(
        PROGRAM_LIMIT_EXCEEDED,
        "array size exceeds the maximum allowed ({MAX_ARRAY_ELEMENTS})"
    ))
}

pub fn check_array_dimensions(count: usize) -> Result<()> {
    if count <= MAX_ARRAY_DIMENSIONS {
        return Ok(());
    }
    Err(sql_error!(
        PROGRAM_LIMIT_EXCEEDED,
        "number of array dimensions ({count}) exceeds the maximum allowed ({MAX_ARRAY_DIMENSIONS})"
    ))
}
