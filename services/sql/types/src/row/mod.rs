//! The stored form of a row: its values in order, each behind a tag, so that it can be read
//! without its table's description.
//!
//! The tag gives the length of what follows, or says that a length comes first, so skipping a
//! value takes one look-up. Numbers are little-endian. This is a stored format: a tag never
//! changes its meaning, and a new form takes a tag that is still free.

mod json;
mod reader;
#[cfg(test)]
mod tests;

use dsql_core::varint;
pub use reader::{Reader, decode};

use crate::numeric::Form;
use crate::{Numeric, Value};

const NULL: u8 = 0x00;
const FALSE: u8 = 0x01;
const TRUE: u8 = 0x02;
const FLOAT4: u8 = 0x03;
const FLOAT8: u8 = 0x04;
const UUID: u8 = 0x05;
const DATE: u8 = 0x06;
const TIME: u8 = 0x07;
const TIMESTAMP: u8 = 0x08;
const INTERVAL: u8 = 0x09;
const NUMERIC_NAN: u8 = 0x0A;
const NUMERIC_INFINITY: u8 = 0x0B;
const NUMERIC_NEGATIVE_INFINITY: u8 = 0x0C;
const TIME_WITH_ZONE: u8 = 0x0D;

// A length follows each of these tags.
/// The scale in two bytes, then the unscaled integer.
const LONG_NUMERIC: u8 = 0x10;
const LONG_TEXT: u8 = 0x11;
/// A byte that counts trailing spaces left out, then the rest.
const PADDED: u8 = 0x12;
const BYTES: u8 = 0x13;
/// The number of dimensions, the lower bound and length of each, then the elements.
const ARRAY: u8 = 0x14;
/// Each field behind its type.
const RECORD: u8 = 0x15;
/// Each field behind its name and its type.
const NAMED_RECORD: u8 = 0x16;
const JSON: u8 = 0x17;
/// The length of the prefix, then the address.
const NETWORK: u8 = 0x18;
/// A byte of flags, then the bounds that have a value.
const RANGE: u8 = 0x19;
const CASELESS: u8 = 0x1F;

/// Eight tags, for integers of one to eight bytes.
const INT: u8 = 0x20;
const INT_LAST: u8 = INT + 7;
/// Eight tags: the scale in one byte, then an unscaled integer of one to eight.
const NUMERIC: u8 = 0x28;
const NUMERIC_LAST: u8 = NUMERIC + 7;
/// The integers 0 to 63.
const TINY_INT: u8 = 0x40;
/// Strings of 0 to 127 bytes.
const TEXT: u8 = 0x80;

pub fn encode<'a>(values: impl IntoIterator<Item = &'a Value>, out: &mut Vec<u8>) {
    for value in values {
        put(value, out);
    }
}

fn put(value: &Value, out: &mut Vec<u8>) {
    match value {
        Value::Null => out.push(NULL),
        Value::Bool(value) => out.push(if *value { TRUE } else { FALSE }),
        Value::Int(value @ 0..64) => out.push(TINY_INT + *value as u8),
        Value::Int(value) => {
            let length = int_length(*value);
            put_fixed(INT + length - 1, &value.to_le_bytes()[..length.into()], out);
        }
        Value::Float4(value) => put_fixed(FLOAT4, &value.to_le_bytes(), out),
        Value::Float8(value) => put_fixed(FLOAT8, &value.to_le_bytes(), out),
        Value::Numeric(number) => put_numeric(number, out),
        Value::Text(text) => put_text(text, out),
        Value::Padded(text) => {
            let spaces = text.bytes().rev().take_while(|byte| *byte == b' ');
            let spaces = spaces.take(u8::MAX.into()).count();
            let kept = &text.as_bytes()[..text.len() - spaces];
            put_sized(PADDED, &[spaces as u8], kept, out);
        }
        Value::Caseless(text) => put_sized(CASELESS, &[], text.as_bytes(), out),
        Value::Bytes(bytes) => put_sized(BYTES, &[], bytes, out),
        Value::Uuid(bytes) => put_fixed(UUID, bytes, out),
        Value::Date(days) => put_fixed(DATE, &days.to_le_bytes(), out),
        Value::Time(micros) => put_fixed(TIME, &micros.to_le_bytes(), out),
        Value::Timestamp(micros) => put_fixed(TIMESTAMP, &micros.to_le_bytes(), out),
        Value::Interval(interval) => {
            put_fixed(INTERVAL, &interval.months.to_le_bytes(), out);
            out.extend_from_slice(&interval.days.to_le_bytes());
            out.extend_from_slice(&interval.micros.to_le_bytes());
        }
        Value::Array(array) => {
            let mut body = vec![array.dimensions.len() as u8];
            for dimension in &array.dimensions {
                body.extend_from_slice(&dimension.lower.to_le_bytes());
                body.extend_from_slice(&dimension.length.to_le_bytes());
            }
            encode(&array.elements, &mut body);
            put_sized(ARRAY, &[], &body, out);
        }
        Value::Record(record) => {
            let mut body = Vec::new();
            for (index, (ty, value)) in record.fields.iter().enumerate() {
                if let Some(names) = &record.names {
                    put_text(names.get(index).map_or("", |name| name.as_str()), &mut body);
                }
                body.extend_from_slice(&ty.0.to_le_bytes());
                put(value, &mut body);
            }
            let tag = if record.names.is_some() {
                NAMED_RECORD
            } else {
                RECORD
            };
            put_sized(tag, &[], &body, out);
        }
        Value::Json(tree) => {
            let mut body = Vec::new();
            json::put_json(tree, &mut body);
            put_sized(JSON, &[], &body, out);
        }
        Value::Network(network) => put_sized(NETWORK, &[network.prefix()], network.octets(), out),
        Value::TimeTz(micros, east) => {
            put_fixed(TIME_WITH_ZONE, &micros.to_le_bytes(), out);
            out.extend_from_slice(&east.to_le_bytes());
        }
        Value::Range(range) => {
            let ((flags, bounds), mut body) = (range.pack(), Vec::new());
            encode(bounds, &mut body);
            put_sized(RANGE, &[flags], &body, out);
        }
    }
}

#[inline]
fn put_text(text: &str, out: &mut Vec<u8>) {
    match text.len() {
        length @ ..128 => put_fixed(TEXT + length as u8, text.as_bytes(), out),
        _ => put_sized(LONG_TEXT, &[], text.as_bytes(), out),
    }
}

fn put_numeric(number: &Numeric, out: &mut Vec<u8>) {
    match &number.0 {
        Form::Small {
            unscaled,
            scale: scale @ ..=255,
        } => {
            let length = int_length(*unscaled);
            put_fixed(NUMERIC + length - 1, &[*scale as u8], out);
            out.extend_from_slice(&unscaled.to_le_bytes()[..length.into()]);
        }
        Form::Small { unscaled, scale } => {
            put_sized(
                LONG_NUMERIC,
                &scale.to_le_bytes(),
                &unscaled.to_le_bytes(),
                out,
            );
        }
        Form::Big { unscaled, scale } => {
            let unscaled = unscaled.to_signed_bytes_le();
            put_sized(LONG_NUMERIC, &scale.to_le_bytes(), &unscaled, out);
        }
        Form::NaN => out.push(NUMERIC_NAN),
        Form::Infinity => out.push(NUMERIC_INFINITY),
        Form::NegativeInfinity => out.push(NUMERIC_NEGATIVE_INFINITY),
    }
}

/// The bytes that hold the integer with its sign.
#[inline]
fn int_length(value: i64) -> u8 {
    let magnitude = value ^ (value >> 63);
    (64 - magnitude.leading_zeros()) as u8 / 8 + 1
}

#[inline]
fn put_fixed(tag: u8, bytes: &[u8], out: &mut Vec<u8>) {
    out.push(tag);
    out.extend_from_slice(bytes);
}

fn put_sized(tag: u8, header: &[u8], bytes: &[u8], out: &mut Vec<u8>) {
    out.push(tag);
    varint::put(out, (header.len() + bytes.len()) as u64);
    out.extend_from_slice(header);
    out.extend_from_slice(bytes);
}
