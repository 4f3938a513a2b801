//! Reads stored rows.

use std::sync::Arc;

use num_bigint::BigInt;

use super::*;
use crate::limits::MAX_NESTING;
use crate::modifier::pad;
use crate::{
    Array, Dimension, Interval, Network, Range, Record, Result, SqlError, Text, Type, sql_error,
};

pub fn decode(mut bytes: &[u8]) -> Result<Vec<Value>> {
    let mut values = Vec::new();
    while !bytes.is_empty() {
        values.push(take_value(&mut bytes, 0).ok_or_else(damaged)?);
    }
    Ok(values)
}

/// Reads some of a row's values and skips the others without building them.
pub struct Reader<'a> {
    rest: &'a [u8],
    /// That of the first value in `rest`.
    position: usize,
}

impl<'a> Reader<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            rest: bytes,
            position: 0,
        }
    }

    /// Positions must rise from call to call. `None` if the row was written with fewer values.
    #[inline]
    pub fn get(&mut self, position: usize) -> Result<Option<Value>> {
        if position < self.position {
            return Err(SqlError::internal("a row was read out of order"));
        }
        while !self.rest.is_empty() {
            let (tag, body) = take_field(&mut self.rest).ok_or_else(damaged)?;
            self.position += 1;
            if self.position > position {
                return build(tag, body, 0).map(Some).ok_or_else(damaged);
            }
        }
        Ok(None)
    }
}

#[cold]
fn damaged() -> SqlError {
    sql_error!(DATA_CORRUPTED, "a stored row is damaged")
}

const SIZED: u8 = 0xFE;
const UNUSED: u8 = 0xFF;

/// For each tag, the length of what follows it.
static LENGTHS: [u8; 256] = {
    let mut lengths = [UNUSED; 256];
    let mut index = 0;
    while index < lengths.len() {
        let tag = index as u8;
        lengths[index] = match tag {
            NULL | FALSE | TRUE | NUMERIC_NAN..=NUMERIC_NEGATIVE_INFINITY | TINY_INT..TEXT => 0,
            FLOAT4 | DATE => 4,
            FLOAT8 | TIME | TIMESTAMP => 8,
            UUID | INTERVAL => 16,
            TIME_WITH_ZONE => 12,
            LONG_NUMERIC..=RANGE => SIZED,
            INT..=INT_LAST => tag - INT + 1,
            CASELESS => SIZED,
            NUMERIC..=NUMERIC_LAST => tag - NUMERIC + 2,
            TEXT.. => tag - TEXT,
            _ => UNUSED,
        };
        index += 1;
    }
    lengths
};

#[inline]
fn take_field<'a>(input: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    let tag = *input.split_off_first()?;
    let body = match LENGTHS[usize::from(tag)] {
        SIZED => varint::take_bytes(input)?,
        UNUSED => return None,
        length => input.split_off(..usize::from(length))?,
    };
    Some((tag, body))
}

pub(super) fn take_value(input: &mut &[u8], depth: usize) -> Option<Value> {
    let (tag, body) = take_field(input)?;
    build(tag, body, depth)
}

#[inline]
fn take_fixed<const LENGTH: usize>(input: &mut &[u8]) -> Option<[u8; LENGTH]> {
    input.split_off(..LENGTH)?.try_into().ok()
}

fn build(tag: u8, mut body: &[u8], depth: usize) -> Option<Value> {
    let body = &mut body;
    Some(match tag {
        TINY_INT..TEXT => Value::Int((tag - TINY_INT).into()),
        INT..=INT_LAST => Value::Int(signed(body)),
        TEXT.. | LONG_TEXT => Value::text(std::str::from_utf8(body).ok()?),
        NUMERIC..=NUMERIC_LAST => {
            let scale = *body.split_off_first()?;
            Value::Numeric(Numeric::small(signed(body), scale.into()))
        }
        NULL => Value::Null,
        FALSE | TRUE => Value::Bool(tag == TRUE),
        FLOAT4 => Value::Float4(f32::from_le_bytes(take_fixed(body)?)),
        FLOAT8 => Value::Float8(f64::from_le_bytes(take_fixed(body)?)),
        UUID => Value::Uuid(take_fixed(body)?),
        DATE => Value::Date(i32::from_le_bytes(take_fixed(body)?)),
        TIME => Value::Time(i64::from_le_bytes(take_fixed(body)?)),
        TIMESTAMP => Value::Timestamp(i64::from_le_bytes(take_fixed(body)?)),
        INTERVAL => Value::Interval(Interval {
            months: i32::from_le_bytes(take_fixed(body)?),
            days: i32::from_le_bytes(take_fixed(body)?),
            micros: i64::from_le_bytes(take_fixed(body)?),
        }),
        NUMERIC_NAN => Value::Numeric(Numeric::NAN),
        NUMERIC_INFINITY => Value::Numeric(Numeric::INFINITY),
        NUMERIC_NEGATIVE_INFINITY => Value::Numeric(Numeric::NEGATIVE_INFINITY),
        LONG_NUMERIC => {
            let scale = u16::from_le_bytes(take_fixed(body)?);
            let unscaled = BigInt::from_signed_bytes_le(body);
            Value::Numeric(Numeric::from_big(unscaled, scale.into()).ok()?)
        }
        PADDED => {
            let spaces = usize::from(*body.split_off_first()?);
            let mut text = Text::with_capacity(body.len() + spaces);
            text.push_str(std::str::from_utf8(body).ok()?);
            Value::Padded(pad(text, spaces))
        }
        CASELESS => Value::Caseless(std::str::from_utf8(body).ok()?.into()),
        BYTES => Value::Bytes(Arc::from(*body)),
        ARRAY if depth < MAX_NESTING => build_array(body, depth + 1)?.into(),
        RECORD | NAMED_RECORD if depth < MAX_NESTING => Value::Record(Arc::new(build_record(
            body,
            tag == NAMED_RECORD,
            depth + 1,
        )?)),
        JSON if depth < MAX_NESTING => json::take_json(body, 0)?.into(),
        NETWORK => Value::Network(Network::new(body.get(1..)?, *body.first()?)?),
        TIME_WITH_ZONE => Value::TimeTz(
            i64::from_le_bytes(take_fixed(body)?),
            i32::from_le_bytes(take_fixed(body)?),
        ),
        RANGE if depth < MAX_NESTING => {
            let flags = *body.split_off_first()?;
            Range(Range::unpack(flags, || take_value(body, depth + 1).ok_or(())).ok()?).into()
        }
        _ => return None,
    })
}

/// One to eight bytes, extended by their sign.
#[inline]
fn signed(bytes: &[u8]) -> i64 {
    let at_top = bytes
        .iter()
        .fold(0, |bits, byte| bits >> 8 | u64::from(*byte) << 56);
    at_top as i64 >> (64 - 8 * bytes.len())
}

fn build_array(body: &mut &[u8], depth: usize) -> Option<Array> {
    let mut dimensions = Vec::new();
    for _ in 0..*body.split_off_first()? {
        dimensions.push(Dimension {
            lower: i32::from_le_bytes(take_fixed(body)?),
            length: i32::from_le_bytes(take_fixed(body)?),
        });
    }
    let mut elements = Vec::new();
    while !body.is_empty() {
        elements.push(take_value(body, depth)?);
    }
    Array::new(dimensions, elements).ok()
}

fn build_record(body: &mut &[u8], named: bool, depth: usize) -> Option<Record> {
    let (mut fields, mut names) = (Vec::new(), Vec::new());
    while !body.is_empty() {
        if named {
            names.push(Text::from(take_value(body, depth)?.as_str().ok()?));
        }
        let ty = Type(u32::from_le_bytes(take_fixed(body)?));
        fields.push((ty, take_value(body, depth)?));
    }
    let names = named.then(|| names.into());
    Some(Record { fields, names })
}
