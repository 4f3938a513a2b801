//! A value of any type. Its variant alone decides how it compares, hashes and is stored.

use std::cmp::Ordering;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::limits::MAX_NESTING;
use crate::{
    Array, Dimension, Interval, Json, Network, Numeric, Range, Result, SqlError, Type, row,
    sql_error,
};

/// Short strings are inline and long ones shared, so a clone never copies much.
pub type Text = ecow::EcoString;

/// `Eq`, `Ord` and `Hash` are those of `GROUP BY` and `ORDER BY`: NULL equals NULL and is the
/// greatest, NaN equals NaN, `1.0` equals `1.00`. Serde gives it the bytes of a one-column row.
#[derive(Clone, Debug, Default)]
pub enum Value {
    #[default]
    Null,
    Bool(bool),
    /// The integers of all widths, `oid`, `xid`, `tid`, the `reg*` types, `money` in cents, and
    /// the [unsigned](Value::unsigned) types.
    Int(i64),
    Float4(f32),
    Float8(f64),
    /// Also the value of an enum, as its [rank](crate::Label::rank).
    Numeric(Numeric),
    /// `text`, `varchar`, `name`, `"char"`, `unknown`, `pg_node_tree`, `aclitem`, `void`, `json`
    /// and `jsonpath`. A bit string is its digits.
    /// A `"char"` is the character whose code is its byte, or nothing for zero.
    Text(Text),
    /// `character(n)`, whose trailing spaces do not count in comparisons.
    Padded(Text),
    /// `citext`, whose case does not count in comparisons.
    Caseless(Text),
    /// `bytea`, `macaddr`, `macaddr8`, `tsvector` and `tsquery`.
    Bytes(Arc<[u8]>),
    Uuid([u8; 16]),
    /// Days since 2000-01-01. The extremes are the infinities.
    Date(i32),
    /// Microseconds since midnight.
    Time(i64),
    /// Microseconds since 2000-01-01, in UTC for `timestamptz`. The extremes are the infinities.
    Timestamp(i64),
    Interval(Interval),
    /// Arrays, `int2vector`, `oidvector`, multiranges and the geometric types.
    Array(Arc<Array>),
    Record(Arc<Record>),
    /// `jsonb` and `hstore`.
    Json(Arc<Json>),
    /// `inet` and `cidr`.
    Network(Network),
    /// Microseconds since midnight, and the zone's seconds east of UTC.
    TimeTz(i64, i32),
    Range(Arc<Range>),
}

#[derive(Clone, Debug)]
pub struct Record {
    pub fields: Vec<(Type, Value)>,
    pub names: FieldNames,
}

/// The names of a record's fields. `None` for `f1`, `f2` and so on, and for a composite type,
/// whose names are in the catalog.
pub type FieldNames = Option<Arc<[Text]>>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SortOrder {
    pub descending: bool,
    pub nulls_first: bool,
}

impl SortOrder {
    /// What follows a key in `ORDER BY` or in an index.
    pub fn words(self) -> &'static str {
        match (self.descending, self.nulls_first) {
            (false, false) => "",
            (false, true) => " NULLS FIRST",
            (true, false) => " DESC NULLS LAST",
            (true, true) => " DESC",
        }
    }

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

    /// A `pg_lsn` or an `xid8`, shifted so that it sorts as a signed number does.
    pub fn unsigned(number: u64) -> Self {
        Self::Int(number as i64 ^ i64::MIN)
    }

    pub fn as_unsigned(&self) -> Result<u64> {
        Ok((self.as_int()? ^ i64::MIN) as u64)
    }

    /// An array of one dimension that starts at one.
    pub fn array(elements: Vec<Value>) -> Self {
        Array::from_elements(elements).into()
    }

    /// Its coordinates have the subscripts 0 and 1.
    pub fn point(x: f64, y: f64) -> Self {
        Self::from(Array {
            dimensions: vec![Dimension {
                lower: 0,
                length: 2,
            }],
            elements: vec![Self::Float8(x), Self::Float8(y)],
        })
    }

    pub fn record(fields: Vec<(Type, Value)>) -> Result<Self> {
        Self::named_record(fields, None)
    }

    /// Refuses to nest records so deeply that comparing or dropping them could overflow the stack.
    pub fn named_record(fields: Vec<(Type, Value)>, names: FieldNames) -> Result<Self> {
        let record = Self::Record(Arc::new(Record { fields, names }));
        if record.nesting() > MAX_NESTING {
            return Err(sql_error!(
                STATEMENT_TOO_COMPLEX,
                "records are nested deeper than the limit of {MAX_NESTING} levels"
            ));
        }
        Ok(record)
    }

    fn nesting(&self) -> usize {
        let deepest = match self {
            Self::Array(array) => array.elements.iter().map(Self::nesting).max(),
            Self::Record(record) => record.values().map(Self::nesting).max(),
            Self::Json(_) | Self::Range(_) => None,
            _ => return 0,
        };
        deepest.unwrap_or(0) + 1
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
        let outside = match self {
            Self::Text(text) | Self::Padded(text) | Self::Caseless(text)
                if text.len() > Text::INLINE_LIMIT =>
            {
                text.len()
            }
            Self::Numeric(number) => number.heap_bytes(),
            Self::Bytes(bytes) => bytes.len(),
            Self::Array(array) => {
                size_of::<Array>() + array.elements.iter().map(Self::size_bytes).sum::<usize>()
            }
            Self::Record(record) => {
                let fields = record.fields.iter().map(|(_, value)| value.size_bytes());
                size_of::<Record>() + fields.sum::<usize>()
            }
            Self::Json(json) => json.size_bytes(),
            Self::Range(range) => {
                let bounds = range.pack().1.into_iter().map(Self::size_bytes);
                size_of::<Range>() + bounds.sum::<usize>()
            }
            _ => 0,
        };
        size_of::<Self>() + outside
    }

    #[inline]
    pub fn as_bool(&self) -> Result<bool> {
        match self {
            Self::Bool(value) => Ok(*value),
            other => Err(other.mismatch("a boolean")),
        }
    }

    #[inline]
    pub fn as_int(&self) -> Result<i64> {
        match self {
            Self::Int(value) => Ok(*value),
            other => Err(other.mismatch("an integer")),
        }
    }

    #[inline]
    pub fn as_float(&self) -> Result<f64> {
        match self {
            Self::Float4(value) => Ok(f64::from(*value)),
            Self::Float8(value) => Ok(*value),
            other => Err(other.mismatch("a float")),
        }
    }

    /// Keeps the trailing spaces of a `character(n)`.
    #[inline]
    pub fn as_str(&self) -> Result<&str> {
        match self {
            Self::Text(text) | Self::Padded(text) | Self::Caseless(text) => Ok(text),
            other => Err(other.mismatch("text")),
        }
    }

    /// The bytes of a `bytea`, or the UTF-8 of a string.
    #[inline]
    pub fn as_bytes(&self) -> Result<&[u8]> {
        match self {
            Self::Bytes(bytes) => Ok(bytes),
            Self::Text(text) | Self::Padded(text) | Self::Caseless(text) => Ok(text.as_bytes()),
            other => Err(other.mismatch("bytes")),
        }
    }

    #[inline]
    pub fn as_numeric(&self) -> Result<&Numeric> {
        match self {
            Self::Numeric(number) => Ok(number),
            other => Err(other.mismatch("a numeric")),
        }
    }

    #[inline]
    pub fn as_array(&self) -> Result<&Array> {
        match self {
            Self::Array(array) => Ok(array),
            other => Err(other.mismatch("an array")),
        }
    }

    pub fn as_json(&self) -> Result<&Json> {
        match self {
            Self::Json(json) => Ok(json),
            other => Err(other.mismatch("a jsonb")),
        }
    }

    pub fn as_point(&self) -> Result<(f64, f64)> {
        match self.as_array()?.elements[..] {
            [Self::Float8(x), Self::Float8(y)] => Ok((x, y)),
            _ => Err(self.mismatch("a point")),
        }
    }

    /// The error for a value that the binder should not have let through.
    #[cold]
    pub fn mismatch(&self, expected: &str) -> SqlError {
        SqlError::internal(format_args!("expected {expected}, found {self:?}"))
    }
}

impl From<Array> for Value {
    fn from(array: Array) -> Self {
        Self::Array(Arc::new(array))
    }
}

impl Serialize for Value {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut bytes = Vec::new();
        row::encode([self], &mut bytes);
        serializer.serialize_bytes(&bytes)
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::Error;
        let bytes = bytes::Bytes::deserialize(deserializer)?;
        let value = row::Reader::new(&bytes).get(0).map_err(D::Error::custom)?;
        value.ok_or_else(|| D::Error::custom("a value has no bytes"))
    }
}
