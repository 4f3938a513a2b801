//! SQL types, their values and their encodings.

#[cfg(test)]
mod arbitrary;
mod array;
pub mod binary;
pub mod datetime;
mod error;
mod formats;
pub mod key;
pub mod limits;
mod modifier;
mod numeric;
mod order;
pub mod row;
mod sqlstate;
pub mod text;
mod types;
mod value;

pub use array::{Array, Dimension};
pub use datetime::Interval;
pub use error::{ErrorFields, Result, SqlError, check_depth};
pub use formats::{Formats, Io, Names};
pub use numeric::{Moments, Numeric, Rounding};
pub use sqlstate::SqlState;
pub use types::{Category, Modifier, Oid, Type, TypeInfo};
pub use value::{Record, SortOrder, Text, Value};
