//! Counts the memory that one query holds, so that a query that needs too much fails alone.

use dsql_types::{Result, Value, sql_error};

/// Sorts, hash tables and stored results do not spill to disk. This fits a few million rows, and
/// leaves a query processor of ordinary size room for its other connections.
pub const MAX_QUERY_BYTES: usize = 512 << 20;

/// An operator that reads ahead stops at this size, however few rows that is.
pub const MAX_BATCH_BYTES: usize = 4 << 20;

#[derive(Default)]
pub struct Memory {
    used_bytes: usize,
}

/// One holder's part of the query's memory.
#[derive(Default)]
pub struct Share {
    bytes: usize,
}

impl Memory {
    #[inline]
    pub fn grow(&mut self, share: &mut Share, bytes: usize) -> Result<()> {
        share.bytes += bytes;
        self.used_bytes += bytes;
        if self.used_bytes <= MAX_QUERY_BYTES {
            return Ok(());
        }
        let limit = MAX_QUERY_BYTES >> 20;
        let error = sql_error!(OUT_OF_MEMORY, "query memory limit of {limit} MiB exceeded");
        Err(error.with_hint("Sort, group or join fewer rows at once, or add an index."))
    }

    pub fn release(&mut self, share: &mut Share) {
        self.used_bytes -= std::mem::take(&mut share.bytes);
    }
}

impl Share {
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

pub fn row_bytes(row: &[Value]) -> usize {
    row.iter().map(Value::size_bytes).sum()
}
