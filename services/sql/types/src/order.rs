//! The total order of values, and a hash that agrees with it.
//!
//! Floats of both widths compare with each other, and so do padded and plain strings. Values of
//! unrelated variants never meet in a query, but have an order all the same: that of their keys.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use crate::datetime::calendar::SECOND;
use crate::{Array, Json, Range, Record, Value};

impl Ord for Value {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Int(left), Self::Int(right)) => left.cmp(right),
            (Self::Text(left), Self::Text(right)) => left.as_bytes().cmp(right.as_bytes()),
            _ => self.comparable().cmp(&other.comparable()),
        }
    }
}

impl PartialOrd for Value {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Value {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Int(left), Self::Int(right)) => left == right,
            (Self::Text(left), Self::Text(right)) => left.as_bytes() == right.as_bytes(),
            _ => self.comparable() == other.comparable(),
        }
    }
}

impl Eq for Value {}

impl Hash for Value {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Int(value) => state.write_i64(*value),
            _ => self.comparable().hash(state),
        }
    }
}

/// A value with everything that comparisons ignore taken out.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Comparable<'a> {
    Bool(bool),
    Int(i64),
    /// See [`ordered_bits`].
    Float(u64),
    Numeric(&'a crate::Numeric),
    Text(&'a str),
    Caseless(crate::extensions::Folded<'a>),
    Bytes(&'a [u8]),
    Uuid(&'a [u8; 16]),
    Date(i32),
    Time(i64),
    Timestamp(i64),
    Interval(i128),
    Array(&'a Array),
    Record(&'a Record),
    /// False for the one value that sorts before all others.
    Json(bool, &'a Json),
    Network(&'a crate::Network),
    /// The time in UTC, and the zone's seconds west of it.
    TimeTz(i64, i64),
    Range(&'a Range),
    Null,
}

impl Value {
    #[inline]
    pub(crate) fn comparable(&self) -> Comparable<'_> {
        match self {
            Self::Null => Comparable::Null,
            Self::Bool(value) => Comparable::Bool(*value),
            Self::Int(value) => Comparable::Int(*value),
            Self::Float4(value) => Comparable::Float(ordered_bits(f64::from(*value))),
            Self::Float8(value) => Comparable::Float(ordered_bits(*value)),
            Self::Numeric(number) => Comparable::Numeric(number),
            Self::Text(text) => Comparable::Text(text),
            Self::Padded(text) => Comparable::Text(text.trim_end_matches(' ')),
            Self::Caseless(text) => Comparable::Caseless(crate::extensions::Folded(text)),
            Self::Bytes(bytes) => Comparable::Bytes(bytes),
            Self::Uuid(bytes) => Comparable::Uuid(bytes),
            Self::Date(days) => Comparable::Date(*days),
            Self::Time(micros) => Comparable::Time(*micros),
            Self::Timestamp(micros) => Comparable::Timestamp(*micros),
            Self::Interval(interval) => Comparable::Interval(interval.span()),
            Self::Array(array) => Comparable::Array(array),
            Self::Record(record) => Comparable::Record(record),
            Self::Json(json) => Comparable::Json(!json.sorts_first(), json),
            Self::Network(network) => Comparable::Network(network),
            Self::TimeTz(micros, east) => {
                let west = -i64::from(*east);
                Comparable::TimeTz(micros.wrapping_add(west * SECOND), west)
            }
            Self::Range(range) => Comparable::Range(range),
        }
    }
}

const SIGN_BIT: u64 = 1 << 63;

/// Bits that rise with the float. Both zeros are one value, and every NaN is the greatest.
fn ordered_bits(value: f64) -> u64 {
    if value.is_nan() {
        u64::MAX
    } else if value < 0.0 {
        !value.to_bits()
    } else {
        value.to_bits() | SIGN_BIT
    }
}

pub(crate) fn from_ordered_bits(bits: u64) -> f64 {
    let negative = bits & SIGN_BIT == 0;
    f64::from_bits(if negative { !bits } else { bits ^ SIGN_BIT })
}

impl Array {
    /// What orders two arrays whose elements are equal.
    pub(crate) fn shape(&self) -> impl Iterator<Item = i32> {
        let lengths = self.dimensions.iter().map(|dimension| dimension.length);
        let lowers = self.dimensions.iter().map(|dimension| dimension.lower);
        std::iter::once(self.dimensions.len() as i32)
            .chain(lengths)
            .chain(lowers)
    }
}

impl Ord for Array {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_elements = self.elements.cmp(&other.elements);
        by_elements.then_with(|| self.shape().cmp(other.shape()))
    }
}

impl Hash for Array {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.elements.hash(state);
    }
}

impl Record {
    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.fields.iter().map(|(_, value)| value)
    }
}

impl Ord for Record {
    fn cmp(&self, other: &Self) -> Ordering {
        self.values().cmp(other.values())
    }
}

impl Hash for Record {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.values().for_each(|value| value.hash(state));
    }
}

/// The lesser comparison traits of a type that has its own `Ord`.
macro_rules! compare_by_ord {
    ($type:ty) => {
        impl PartialOrd for $type {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }

        impl PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                self.cmp(other).is_eq()
            }
        }

        impl Eq for $type {}
    };
}
pub(crate) use compare_by_ord;

compare_by_ord!(Array);
compare_by_ord!(Record);
