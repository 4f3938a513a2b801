//! The stored form of `jsonb`. Scalars are stored as SQL's are. An array or an object is a tag,
//! the number of its parts, and the parts, each of an object's behind its key.

use dsql_core::varint;

use super::reader::take_value;
use super::*;
use crate::Json;
use crate::limits::{MAX_JSON_NESTING, MAX_NESTING};

/// These tags occur only inside a `jsonb`.
const JSON_ARRAY: u8 = 0x30;
const JSON_OBJECT: u8 = 0x31;

pub(super) fn put_json(json: &Json, out: &mut Vec<u8>) {
    match json {
        Json::Null => out.push(NULL),
        Json::Bool(truth) => out.push(if *truth { TRUE } else { FALSE }),
        Json::Number(number) => put_numeric(number, out),
        Json::String(text) => put_text(text, out),
        Json::Array(elements) => {
            out.push(JSON_ARRAY);
            varint::put(out, elements.len() as u64);
            elements.iter().for_each(|element| put_json(element, out));
        }
        Json::Object(members) => {
            out.push(JSON_OBJECT);
            varint::put(out, members.len() as u64);
            for (key, value) in members.iter() {
                put_text(key, out);
                put_json(value, out);
            }
        }
    }
}

pub(super) fn take_json(input: &mut &[u8], depth: usize) -> Option<Json> {
    let tag = *input.first()?;
    if !matches!(tag, JSON_ARRAY | JSON_OBJECT) {
        return take_scalar(input);
    }
    if depth == MAX_JSON_NESTING {
        return None;
    }
    *input = &input[1..];
    let count = varint::take(input).filter(|count| *count <= input.len() as u64)?;
    if tag == JSON_ARRAY {
        let mut elements = Vec::new();
        for _ in 0..count {
            elements.push(take_json(input, depth + 1)?);
        }
        return Some(Json::Array(elements.into()));
    }
    let mut members = Vec::new();
    for _ in 0..count {
        let Json::String(key) = take_scalar(input)? else {
            return None;
        };
        members.push((key, take_json(input, depth + 1)?));
    }
    Some(Json::Object(members.into()))
}

fn take_scalar(input: &mut &[u8]) -> Option<Json> {
    // At the greatest depth, nothing that holds other values is read.
    Some(match take_value(input, MAX_NESTING)? {
        Value::Null => Json::Null,
        Value::Bool(truth) => Json::Bool(truth),
        Value::Numeric(number) => Json::Number(number),
        Value::Text(text) => Json::String(text),
        _ => return None,
    })
}
