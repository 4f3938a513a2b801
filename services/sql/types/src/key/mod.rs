//! An encoding whose bytes sort as the values do. Equal values have equal bytes, and no
//! encoding is a prefix of another. Integers of all widths share one encoding, and so do floats.
//!
//! A value starts with a tag, and a descending one has all its bytes inverted. This is a stored
//! format: a tag never changes its meaning, and a new form takes a tag that is still free.
//!
//! | value | after the tag |
//! | --- | --- |
//! | integer | nothing for 0 to 127, else as many bytes as the tag says |
//! | numeric | the position of the point, pairs of digits, an end mark; inverted if negative |
//! | string, `bytea` | the bytes with 0 and 1 escaped, and an end mark |
//! | array | the elements, an end mark, the dimensions |
//! | `jsonb` | 0 for an empty array or else 1, then each node's kind, length and parts |
//! | `inet` | the number of octets, the network, the prefix, the address |
//! | range | nothing if empty, else each bound's value and side; then an end mark |

mod decode;
#[cfg(test)]
mod tests;

pub use decode::decode;

use crate::order::Comparable;
use crate::{Bound, Json, Numeric, SortOrder, Value};

/// Ends a string or a list. It is below everything that could stand in its place.
const END: u8 = 0x00;
/// Inside a string, stands before a 0 or a 1, which is then written one higher.
const ESCAPE: u8 = 0x01;

/// The tags of NULL are never inverted, and all others lie between them either way.
const NULL_FIRST: u8 = 0x01;
const FALSE: u8 = 0x08;
const TRUE: u8 = 0x09;
/// Eight tags below this one are for negative integers, by their length.
const INT_ZERO: u8 = 0x18;
/// Eight tags above this one are for larger integers, by their length.
const INT_LAST_INLINE: u8 = INT_ZERO + 127;
const FLOAT: u8 = 0xA0;
const NUMERIC_NEGATIVE_INFINITY: u8 = 0xA1;
const NUMERIC_NEGATIVE: u8 = 0xA2;
const NUMERIC_ZERO: u8 = 0xA3;
const NUMERIC_POSITIVE: u8 = 0xA4;
const NUMERIC_INFINITY: u8 = 0xA5;
const NUMERIC_NAN: u8 = 0xA6;
const TEXT: u8 = 0xA7;
const BYTES: u8 = 0xA8;
const UUID: u8 = 0xA9;
const DATE: u8 = 0xAA;
const TIME: u8 = 0xAB;
const TIMESTAMP: u8 = 0xAC;
const INTERVAL: u8 = 0xAD;
const ARRAY: u8 = 0xAE;
const RECORD: u8 = 0xAF;
const JSON: u8 = 0xB0;
const NETWORK: u8 = 0xB1;
const TIME_WITH_ZONE: u8 = 0xB2;
const RANGE: u8 = 0xB3;
const NULL_LAST: u8 = 0xFE;

const MICROS_PER_DAY: i128 = 86_400_000_000;

#[inline]
pub fn encode(value: &Value, order: SortOrder, out: &mut Vec<u8>) {
    let start = out.len();
    match value {
        Value::Null => {
            return out.push(if order.nulls_first {
                NULL_FIRST
            } else {
                NULL_LAST
            });
        }
        Value::Int(value) => put_int(*value, out),
        _ => put(value, out),
    }
    if order.descending {
        invert(&mut out[start..]);
    }
}

/// One-byte bounds `(low, high)` with `low <= encode(v) < high` for exactly the non-NULL values.
pub fn non_null_bounds(_order: SortOrder) -> (u8, u8) {
    (NULL_FIRST + 1, NULL_LAST)
}

fn put(value: &Value, out: &mut Vec<u8>) {
    match value.comparable() {
        Comparable::Null => out.push(NULL_LAST),
        Comparable::Bool(value) => out.push(if value { TRUE } else { FALSE }),
        Comparable::Int(value) => put_int(value, out),
        Comparable::Float(bits) => {
            out.push(FLOAT);
            out.extend_from_slice(&bits.to_be_bytes());
        }
        Comparable::Numeric(number) => put_numeric(number, out),
        Comparable::Text(text) => put_string(TEXT, text.as_bytes(), out),
        Comparable::Caseless(text) => put_string(TEXT, text.0.to_ascii_lowercase().as_bytes(), out),
        Comparable::Bytes(bytes) => put_string(BYTES, bytes, out),
        Comparable::Uuid(bytes) => {
            out.push(UUID);
            out.extend_from_slice(bytes);
        }
        Comparable::Date(days) => put_tagged_int(DATE, days.into(), out),
        Comparable::Time(micros) => put_tagged_int(TIME, micros, out),
        Comparable::Timestamp(micros) => put_tagged_int(TIMESTAMP, micros, out),
        Comparable::Interval(span) => {
            put_tagged_int(INTERVAL, span.div_euclid(MICROS_PER_DAY) as i64, out);
            put_int(span.rem_euclid(MICROS_PER_DAY) as i64, out);
        }
        Comparable::Array(array) => {
            put_list(ARRAY, array.elements.iter(), out);
            array.shape().for_each(|number| put_int(number.into(), out));
        }
        Comparable::Record(record) => put_list(RECORD, record.values(), out),
        Comparable::Json(ordinary, json) => {
            out.extend([JSON, ordinary.into()]);
            put_json(json, out);
        }
        Comparable::Network(network) => {
            out.extend([NETWORK, network.width() / 8]);
            out.extend_from_slice(network.masked().octets());
            out.push(network.prefix());
            out.extend_from_slice(network.octets());
        }
        Comparable::TimeTz(in_utc, west) => {
            put_tagged_int(TIME_WITH_ZONE, in_utc, out);
            put_int(west, out);
        }
        Comparable::Range(range) => {
            out.push(RANGE);
            if let Some((lower, upper)) = &range.0 {
                put_bound(lower, out);
                put_bound(upper, out);
            }
            out.push(END);
        }
    }
}

fn put_json(json: &Json, out: &mut Vec<u8>) {
    out.push(json.rank());
    match json {
        Json::Null => {}
        Json::String(text) => put_string(TEXT, text.as_bytes(), out),
        Json::Number(number) => put_numeric(number, out),
        Json::Bool(truth) => out.push(if *truth { TRUE } else { FALSE }),
        Json::Array(elements) => {
            put_int(elements.len() as i64, out);
            elements.iter().for_each(|element| put_json(element, out));
        }
        Json::Object(members) => {
            put_int(members.len() as i64, out);
            for (key, value) in members.iter() {
                put_string(TEXT, key.as_bytes(), out);
                put_json(value, out);
            }
        }
    }
}

/// No bound takes the place of NULL, first or last.
fn put_bound(bound: &Bound, out: &mut Vec<u8>) {
    match bound {
        Bound::Lowest => out.push(NULL_FIRST),
        Bound::Near(value, side) => {
            put(value, out);
            put_int(*side as i64, out);
        }
        Bound::Highest => out.push(NULL_LAST),
    }
}

#[inline]
fn put_int(value: i64, out: &mut Vec<u8>) {
    if (0..=i64::from(INT_LAST_INLINE - INT_ZERO)).contains(&value) {
        return out.push(INT_ZERO + value as u8);
    }
    let magnitude = if value < 0 { !value } else { value };
    let length = (8 - magnitude.leading_zeros() as u8 / 8).max(1);
    out.push(if value < 0 {
        INT_ZERO - length
    } else {
        INT_LAST_INLINE + length
    });
    out.extend_from_slice(&value.to_be_bytes()[usize::from(8 - length)..]);
}

fn put_tagged_int(tag: u8, value: i64, out: &mut Vec<u8>) {
    out.push(tag);
    put_int(value, out);
}

fn put_numeric(number: &Numeric, out: &mut Vec<u8>) {
    let tag = match (number.is_finite(), number.sign()) {
        (false, -1) => return out.push(NUMERIC_NEGATIVE_INFINITY),
        (false, 0) => return out.push(NUMERIC_NAN),
        (false, _) => return out.push(NUMERIC_INFINITY),
        (true, 0) => return out.push(NUMERIC_ZERO),
        (true, -1) => NUMERIC_NEGATIVE,
        (true, _) => NUMERIC_POSITIVE,
    };
    out.push(tag);
    let start = out.len();
    number.with_digits(|digits| {
        put_int(digits.point.into(), out);
        let pair = |index| digits.at(index) * 10 + digits.at(index + 1) + 1;
        out.extend((0..digits.significant.len() as i32).step_by(2).map(pair));
    });
    out.push(END);
    if tag == NUMERIC_NEGATIVE {
        invert(&mut out[start..]);
    }
}

fn put_string(tag: u8, mut bytes: &[u8], out: &mut Vec<u8>) {
    out.push(tag);
    while let Some(index) = bytes.iter().position(|byte| *byte <= ESCAPE) {
        out.extend_from_slice(&bytes[..index]);
        out.extend_from_slice(&[ESCAPE, bytes[index] + 1]);
        bytes = &bytes[index + 1..];
    }
    out.extend_from_slice(bytes);
    out.push(END);
}

fn put_list<'a>(tag: u8, values: impl Iterator<Item = &'a Value>, out: &mut Vec<u8>) {
    out.push(tag);
    values.for_each(|value| put(value, out));
    out.push(END);
}

fn invert(bytes: &mut [u8]) {
    bytes.iter_mut().for_each(|byte| *byte = !*byte);
}
