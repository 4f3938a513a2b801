//! SQL types, their values and their encodings.
#![allow(unused_variables, dead_code)]

pub mod binary;
pub mod datetime;
mod error;
mod formats;
pub mod key;
mod numeric;
pub mod row;
mod sqlstate;
pub mod text;
mod types;
mod value;

pub use datetime::Interval;
pub use error::{ErrorFields, Result, SqlError, check_depth};
pub use formats::{Formats, Io, Names};
pub use numeric::Numeric;
pub use sqlstate::SqlState;
pub use types::{Category, Modifier, Oid, Type, TypeInfo};
pub use value::{Array, Dimension, Record, SortOrder, Text, Value};
