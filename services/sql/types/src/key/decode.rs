//! Reads values back out of keys.

use std::sync::Arc;

use super::*;
use crate::datetime::calendar::SECOND;
use crate::limits::{MAX_ARRAY_DIMENSIONS, MAX_JSON_NESTING, MAX_NESTING};
use crate::order::from_ordered_bits;
use crate::{Array, Dimension, Interval, Network, Range, Record, Result, Type, sql_error};

/// Takes one value off the front, for messages: it is equal to the original, but may have lost
/// what comparisons ignore, such as a numeric's scale.
pub fn decode(input: &mut &[u8], order: SortOrder) -> Result<Value> {
    if let [NULL_FIRST | NULL_LAST, rest @ ..] = *input {
        *input = rest;
        return Ok(Value::Null);
    }
    let mut reader = Reader {
        rest: input,
        inverted: order.descending,
    };
    let value = reader.value(0);
    *input = reader.rest;
    value.ok_or_else(|| sql_error!(DATA_CORRUPTED, "a stored key is damaged"))
}

struct Reader<'a> {
    rest: &'a [u8],
    inverted: bool,
}

impl Reader<'_> {
    fn value(&mut self, depth: usize) -> Option<Value> {
        let tag = self.byte()?;
        self.tagged(tag, depth)
    }

    fn tagged(&mut self, tag: u8, depth: usize) -> Option<Value> {
        Some(match tag {
            NULL_LAST => Value::Null,
            FALSE | TRUE => Value::Bool(tag == TRUE),
            FLOAT => Value::Float8(from_ordered_bits(u64::from_be_bytes(self.fixed()?))),
            NUMERIC_NEGATIVE_INFINITY => Value::Numeric(Numeric::NEGATIVE_INFINITY),
            NUMERIC_ZERO => Value::Numeric(Numeric::ZERO),
            NUMERIC_INFINITY => Value::Numeric(Numeric::INFINITY),
            NUMERIC_NAN => Value::Numeric(Numeric::NAN),
            NUMERIC_NEGATIVE | NUMERIC_POSITIVE => {
                Value::Numeric(self.numeric(tag == NUMERIC_NEGATIVE)?)
            }
            TEXT => Value::text(String::from_utf8(self.string()?).ok()?),
            BYTES => Value::Bytes(self.string()?.into()),
            UUID => Value::Uuid(self.fixed()?),
            DATE => Value::Date(self.int()?),
            TIME => Value::Time(self.int()?),
            TIMESTAMP => Value::Timestamp(self.int()?),
            INTERVAL => Value::Interval(self.interval()?),
            ARRAY => self.array(depth)?.into(),
            RECORD => {
                let values = self.list(depth)?.into_iter();
                let fields = values.map(|value| (Type::UNKNOWN, value)).collect();
                Value::Record(Arc::new(Record {
                    fields,
                    names: None,
                }))
            }
            JSON if depth < MAX_NESTING => self.byte().and_then(|_| self.json(0))?.into(),
            NETWORK => Value::Network(self.network()?),
            TIME_WITH_ZONE => {
                let (in_utc, west): (i64, i32) = (self.int()?, self.int()?);
                let micros = in_utc.checked_sub(i64::from(west) * SECOND)?;
                Value::TimeTz(micros, west.checked_neg()?)
            }
            RANGE if depth < MAX_NESTING => self.range(depth + 1)?.into(),
            _ => Value::Int(self.tagged_int(tag)?),
        })
    }

    fn byte(&mut self) -> Option<u8> {
        let byte = *self.rest.split_off_first()?;
        Some(if self.inverted { !byte } else { byte })
    }

    fn fixed<const LENGTH: usize>(&mut self) -> Option<[u8; LENGTH]> {
        let mut bytes = [0; LENGTH];
        for byte in &mut bytes {
            *byte = self.byte()?;
        }
        Some(bytes)
    }

    fn int<T: TryFrom<i64>>(&mut self) -> Option<T> {
        let tag = self.byte()?;
        self.tagged_int(tag)?.try_into().ok()
    }

    fn tagged_int(&mut self, tag: u8) -> Option<i64> {
        let (length, fill) = match tag {
            INT_ZERO..=INT_LAST_INLINE => return Some((tag - INT_ZERO).into()),
            ..INT_ZERO => (INT_ZERO - tag, -1),
            _ => (tag - INT_LAST_INLINE, 0),
        };
        if length > 8 {
            return None;
        }
        (0..length).try_fold(fill, |value, _| Some(value << 8 | i64::from(self.byte()?)))
    }

    fn numeric(&mut self, negative: bool) -> Option<Numeric> {
        self.inverted ^= negative;
        let point: i32 = self.int()?;
        let mut digits = Vec::new();
        loop {
            match self.byte()? {
                END => break,
                pair @ ..=100 => digits.extend([(pair - 1) / 10, (pair - 1) % 10]),
                _ => return None,
            }
        }
        self.inverted ^= negative;
        digits.pop_if(|last| *last == 0);
        let scale = digits.len() as i64 - i64::from(point);
        Numeric::from_digits(negative, digits.iter().copied(), scale).ok()
    }

    fn string(&mut self) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        loop {
            match self.byte()? {
                END => return Some(bytes),
                ESCAPE => bytes.push(self.byte()?.checked_sub(1)?),
                byte => bytes.push(byte),
            }
        }
    }

    fn interval(&mut self) -> Option<Interval> {
        let mut span = self.int::<i128>()? * MICROS_PER_DAY + self.int::<i128>()?;
        let mut take = |unit: i128| {
            let count = (span / unit).clamp(i32::MIN.into(), i32::MAX.into());
            span -= count * unit;
            count as i32
        };
        Some(Interval {
            months: take(30 * MICROS_PER_DAY),
            days: take(MICROS_PER_DAY),
            micros: span.try_into().ok()?,
        })
    }

    fn json(&mut self, depth: usize) -> Option<Json> {
        let rank = self.byte()?;
        Some(match rank {
            0 => Json::Null,
            1 => Json::String(self.json_text()?),
            2 | 3 => match self.value(MAX_NESTING)? {
                Value::Numeric(number) => Json::Number(number),
                Value::Bool(truth) => Json::Bool(truth),
                _ => return None,
            },
            4 if depth < MAX_JSON_NESTING => {
                let elements = (0..self.int::<u32>()?).map(|_| self.json(depth + 1));
                Json::Array(elements.collect::<Option<Vec<_>>>()?.into())
            }
            5 if depth < MAX_JSON_NESTING => {
                let count = self.int::<u32>()?;
                let members = (0..count).map(|_| Some((self.json_text()?, self.json(depth + 1)?)));
                Json::object(members.collect::<Option<_>>()?)
            }
            _ => return None,
        })
    }

    fn json_text(&mut self) -> Option<crate::Text> {
        self.byte().filter(|tag| *tag == TEXT)?;
        Some(String::from_utf8(self.string()?).ok()?.into())
    }

    fn network(&mut self) -> Option<Network> {
        let length = usize::from(self.byte()?);
        let bytes = (0..=2 * length).map(|_| self.byte());
        let bytes: Vec<u8> = bytes.collect::<Option<_>>()?;
        Network::new(&bytes[length + 1..], bytes[length])
    }

    fn range(&mut self, depth: usize) -> Option<Range> {
        let mut bounds = Vec::new();
        loop {
            let bound = match self.byte()? {
                END if bounds.is_empty() => return Some(Range(None)),
                END => return Some(Range(Some(<[Bound; 2]>::try_from(bounds).ok()?.into()))),
                NULL_FIRST => Bound::Lowest,
                NULL_LAST => Bound::Highest,
                tag => Bound::Near(self.tagged(tag, depth)?, self.int::<i8>()?.cmp(&0)),
            };
            bounds.push(bound);
        }
    }

    fn list(&mut self, depth: usize) -> Option<Vec<Value>> {
        if depth == MAX_NESTING {
            return None;
        }
        let mut values = Vec::new();
        loop {
            match self.byte()? {
                END => return Some(values),
                tag => values.push(self.tagged(tag, depth + 1)?),
            }
        }
    }

    fn array(&mut self, depth: usize) -> Option<Array> {
        let elements = self.list(depth)?;
        let count = self.int().filter(|count| *count <= MAX_ARRAY_DIMENSIONS)?;
        let lengths: Vec<i32> = (0..count).map(|_| self.int()).collect::<Option<_>>()?;
        let dimension = |length| self.int().map(|lower| Dimension { lower, length });
        let dimensions = lengths.into_iter().map(dimension).collect::<Option<_>>()?;
        Array::new(dimensions, elements).ok()
    }
}
