//! Multiranges. One is an array of ranges that are in order, and neither empty nor touching.

use std::cmp::Ordering;

use crate::limits::check_array_elements;
use crate::{Bound, Range, Result, Type, Value};

/// Each multirange type, and the type of its ranges.
pub const MULTIRANGE_TYPES: [(Type, Type); 6] = [
    (Type::INT4MULTIRANGE, Type::INT4RANGE),
    (Type::NUMMULTIRANGE, Type::NUMRANGE),
    (Type::TSMULTIRANGE, Type::TSRANGE),
    (Type::TSTZMULTIRANGE, Type::TSTZRANGE),
    (Type::DATEMULTIRANGE, Type::DATERANGE),
    (Type::INT8MULTIRANGE, Type::INT8RANGE),
];

impl Type {
    /// The type of a multirange's ranges.
    pub fn range(self) -> Option<Self> {
        Some(MULTIRANGE_TYPES.iter().find(|pair| pair.0 == self)?.1)
    }

    /// The type that holds several of these ranges.
    pub fn multirange(self) -> Option<Self> {
        Some(MULTIRANGE_TYPES.iter().find(|pair| pair.1 == self)?.0)
    }
}

impl Bound {
    /// The bound of whatever lies next to this one, on that `side` of it.
    pub fn beside(&self, side: Ordering) -> Self {
        match self {
            Self::Near(value, own) => Self::Near(value.clone(), (*own as i8 + side as i8).cmp(&0)),
            endless => endless.clone(),
        }
    }
}

impl Value {
    /// The multirange that covers these pairs of a lower and an upper bound.
    pub fn multirange(mut spans: Vec<(Bound, Bound)>) -> Result<Self> {
        spans.retain(|(lower, upper)| lower <= upper);
        spans.sort();
        spans.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1.beside(Ordering::Greater);
            if touches && next.1 >= kept.1 {
                kept.1 = next.1.clone();
            }
            touches
        });
        check_array_elements(spans.len())?;
        let ranges = spans.into_iter().map(|span| Range(Some(span)).into());
        Ok(Self::array(ranges.collect()))
    }

    /// The bounds of a range, or of each range of a multirange. An empty range has none.
    pub fn spans(&self) -> Result<Vec<(Bound, Bound)>> {
        let ranges = match self {
            Self::Array(array) => &array.elements[..],
            range => std::slice::from_ref(range),
        };
        let mut spans = Vec::with_capacity(ranges.len());
        for range in ranges {
            match range {
                Self::Range(range) => spans.extend(range.0.clone()),
                other => return Err(other.mismatch("a range")),
            }
        }
        Ok(spans)
    }
}
