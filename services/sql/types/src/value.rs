//! A value of any type. Its variant alone decides how it compares, hashes and is stored.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Interval, Numeric, Result, SqlError, Type};

/// Short strings are inline and long ones shared, so a clone never copies much.
pub type Text = ecow::EcoString;

/// `Eq`, `Ord` and `Hash` are those of `GROUP BY` and `ORDER BY`: NULL equals NULL and is the
/// greatest, NaN equals NaN, `1.0` equals `1.00`. Serde gives it the bytes of a one-column row.
#[derive(Clone, Debug, Default)]
pub enum Value {
    #[default]
    Null,
    Bool(bool),
    /// The integers of all widths, `oid`, `xid` and the `reg*` types.
    Int(i64),
    Float4(f32),
    Float8(f64),
    Numeric(Numeric),
    /// `text`, `varchar`, `name`, `"char"`, `unknown`, `pg_node_tree`, `aclitem` and `void`.
    Text(Text),
    /// `character(n)`, whose trailing spaces do not count in comparisons.
    Padded(Text),
    Bytes(Arc<[u8]>),
    Uuid([u8; 16]),
    /// Days since 2000-01-01. The extremes are the infinities.
    Date(i32),
    /// Microseconds since midnight.
    Time(i64),
    /// Microseconds since 2000-01-01, in UTC for `timestamptz`. The extremes are the infinities.
    Timestamp(i64),
    Interval(Interval),
    /// Arrays, `int2vector` and `oidvector`.
    Array(Arc<Array>),
    Record(Arc<Record>),
}

#[derive(Clone, Debug)]
pub struct Array {
    /// None when the array is empty.
    pub dimensions: Vec<Dimension>,
    pub elements: Vec<Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Dimension {
    pub lower: i32,
    pub length: i32,
}

#[derive(Clone, Debug)]
pub struct Record {
    pub fields: Vec<(Type, Value)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SortOrder {
    pub descending: bool,
    pub nulls_first: bool,
}

impl SortOrder {
    pub fn compare(self, left: &Value, right: &Value) -> Ordering {
        match (left.is_null(), right.is_null()) {
            (false, false) if self.descending => right.cmp(left),
            (false, false) => left.cmp(right),
            (left, right) if self.nulls_first => right.cmp(&left),
            (left, right) => left.cmp(&right),
        }
    }
}

impl Value {
    pub fn text(text: impl Into<Text>) -> Self {
        Self::Text(text.into())
    }

    /// An array of one dimension that starts at one.
    pub fn array(elements: Vec<Value>) -> Self {
        todo!()
    }

    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    #[inline]
    pub fn is_true(&self) -> bool {
        matches!(self, Self::Bool(true))
    }

    /// The memory that it holds, for the limit on a query's memory.
    pub fn size_bytes(&self) -> usize {
        todo!()
    }

    pub fn as_bool(&self) -> Result<bool> {
        todo!()
    }
    pub fn as_int(&self) -> Result<i64> {
        todo!()
    }
    pub fn as_float(&self) -> Result<f64> {
        todo!()
    }
    pub fn as_str(&self) -> Result<&str> {
        todo!()
    }
    pub fn as_numeric(&self) -> Result<&Numeric> {
        todo!()
    }
    pub fn as_array(&self) -> Result<&Array> {
        todo!()
    }

    /// The error for a value that the binder should not have let through.
    pub fn mismatch(&self, expected: &str) -> SqlError {
        SqlError::internal(format_args!("expected {expected}, found {self:?}"))
    }
}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        todo!()
    }
}
impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}
impl Eq for Value {}
impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        todo!()
    }
}
impl Serialize for Value {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        todo!()
    }
}
impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        todo!()
    }
}
