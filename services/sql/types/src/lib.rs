//! SQL types, their values and their encodings.

#[cfg(test)]
mod arbitrary;
mod array;
pub mod binary;
pub mod datetime;
mod error;
pub mod extensions;
mod formats;
pub mod json;
pub mod key;
pub mod limits;
mod modifier;
mod multirange;
mod network;
mod numeric;
mod order;
mod range;
pub mod row;
pub mod search;
pub mod shape;
mod sqlstate;
pub mod text;
mod types;
mod user;
mod value;

pub use array::{Array, Dimension};
pub use datetime::Interval;
pub use error::{ErrorFields, Result, SqlError, check_depth};
pub use formats::{Formats, Io, Names};
pub use json::Json;
pub use multirange::MULTIRANGE_TYPES;
pub use network::Network;
pub use numeric::{Moments, Numeric, Rounding};
pub use range::{Bound, RANGE_TYPES, Range};
pub use sqlstate::SqlState;
pub use types::{Category, Modifier, Oid, Type, TypeInfo};
pub use user::{Attribute, Label, Structure, TypeKind, spell_types};
pub use value::{FieldNames, Record, SortOrder, Text, Value};
