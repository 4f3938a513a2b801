//! Ranges. One of integers or dates is kept in the form `[lower, upper)`.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::datetime::calendar;
use crate::{Result, Type, Value, sql_error};

/// The lower and upper bound, or `None` if it is empty. The derived order is PostgreSQL's.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Range(pub Option<(Bound, Bound)>);

/// A place on the line of values, so that bounds of either end compare with each other.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Bound {
    Lowest,
    /// Just below the value, at it, or just above it.
    Near(Value, Ordering),
    Highest,
}

/// The bits of the byte that starts a range in the binary format, and in a row.
const EMPTY: u8 = 0x01;
const INCLUSIVE: [u8; 2] = [0x02, 0x04];
const UNBOUNDED: [u8; 2] = [0x08, 0x10];

/// Each range type, and the type of its bounds.
pub const RANGE_TYPES: [(Type, Type); 6] = [
    (Type::INT4RANGE, Type::INT4),
    (Type::NUMRANGE, Type::NUMERIC),
    (Type::TSRANGE, Type::TIMESTAMP),
    (Type::TSTZRANGE, Type::TIMESTAMPTZ),
    (Type::DATERANGE, Type::DATE),
    (Type::INT8RANGE, Type::INT8),
];

impl Type {
    /// The type of a range's bounds.
    pub fn subtype(self) -> Option<Self> {
        Some(RANGE_TYPES.iter().find(|(range, _)| *range == self)?.1)
    }
}

impl Range {
    /// `ty` is the type of the range.
    pub fn new(lower: Bound, upper: Bound, ty: Type) -> Result<Self> {
        if let (Some(low), Some(high)) = (lower.value(), upper.value())
            && low > high
        {
            return Err(sql_error!(
                DATA_EXCEPTION,
                "range lower bound must be less than or equal to range upper bound"
            ));
        }
        if lower > upper {
            return Ok(Self(None));
        }
        let lower = lower.discrete(Ordering::Equal, ty)?;
        Ok(Self::between(lower, upper.discrete(Ordering::Less, ty)?))
    }

    /// From bounds that are in their type's form already.
    pub fn between(lower: Bound, upper: Bound) -> Self {
        Self((lower <= upper).then_some((lower, upper)))
    }

    /// Its flags, and the values of the bounds that have one.
    pub(crate) fn pack(&self) -> (u8, Vec<&Value>) {
        let Some((lower, upper)) = &self.0 else {
            return (EMPTY, Vec::new());
        };
        let flag = |(end, bound): (usize, &Bound)| match bound {
            Bound::Near(_, Ordering::Equal) => INCLUSIVE[end],
            Bound::Near(..) => 0,
            _ => UNBOUNDED[end],
        };
        let flags = [lower, upper].into_iter().enumerate().map(flag).sum();
        (
            flags,
            lower.value().into_iter().chain(upper.value()).collect(),
        )
    }

    /// The bounds of what [`Self::pack`] gave, with `next` for each value.
    pub(crate) fn unpack<E>(
        flags: u8,
        mut next: impl FnMut() -> Result<Value, E>,
    ) -> Result<Option<(Bound, Bound)>, E> {
        if flags & EMPTY != 0 {
            return Ok(None);
        }
        let mut value = |end: usize| match flags & UNBOUNDED[end] {
            0 => next(),
            _ => Ok(Value::Null),
        };
        let lower = Bound::lower(value(0)?, flags & INCLUSIVE[0] != 0);
        Ok(Some((
            lower,
            Bound::upper(value(1)?, flags & INCLUSIVE[1] != 0),
        )))
    }
}

impl Bound {
    /// NULL stands for no bound.
    pub fn lower(value: Value, inclusive: bool) -> Self {
        match value {
            Value::Null => Self::Lowest,
            value if inclusive => Self::Near(value, Ordering::Equal),
            value => Self::Near(value, Ordering::Greater),
        }
    }

    /// NULL stands for no bound.
    pub fn upper(value: Value, inclusive: bool) -> Self {
        match value {
            Value::Null => Self::Highest,
            value if inclusive => Self::Near(value, Ordering::Equal),
            value => Self::Near(value, Ordering::Less),
        }
    }

    pub fn value(&self) -> Option<&Value> {
        match self {
            Self::Near(value, _) => Some(value),
            _ => None,
        }
    }

    pub fn is_inclusive(&self) -> bool {
        matches!(self, Self::Near(_, Ordering::Equal))
    }

    /// The same bound on the `wanted` side of a value, if the type's values can be counted.
    fn discrete(self, wanted: Ordering, ty: Type) -> Result<Self> {
        let next = match self {
            Self::Near(_, side) if side == wanted => return Ok(self),
            Self::Near(Value::Int(value), _) => {
                let (last, name) = match ty {
                    Type::INT4RANGE => (i32::MAX.into(), "integer"),
                    _ => (i64::MAX, "bigint"),
                };
                if value >= last {
                    return Err(sql_error!(
                        NUMERIC_VALUE_OUT_OF_RANGE,
                        "{name} out of range"
                    ));
                }
                Value::Int(value + 1)
            }
            Self::Near(Value::Date(days), _) if calendar::is_finite_date(days) => {
                Value::Date(calendar::checked_date(i64::from(days) + 1)?)
            }
            _ => return Ok(self),
        };
        Ok(Self::Near(next, wanted))
    }
}

impl From<Range> for Value {
    fn from(range: Range) -> Self {
        Self::Range(Arc::new(range))
    }
}
