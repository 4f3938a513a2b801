//! Functions of text and `bytea`, under the C collation: only ASCII letters have a case.

mod bytes;
mod characters;
mod editing;
mod encodings;
mod formatting;
mod hashing;
mod identifiers;
mod slicing;
mod unicode;

use dsql_types::limits::check_value_bytes;
use dsql_types::{Result, SqlError, Value};

pub(super) use slicing::register_for_bits;

use super::Registry;

pub(super) fn register(registry: &mut Registry) {
    bytes::register(registry);
    characters::register(registry);
    editing::register(registry);
    encodings::register(registry);
    formatting::register(registry);
    hashing::register(registry);
    identifiers::register(registry);
    slicing::register(registry);
    unicode::register(registry);
}

/// A `bytea` if `model` is one, or else text.
pub(super) fn string_like(model: &Value, bytes: &[u8]) -> Result<Value> {
    match model {
        Value::Bytes(_) => Ok(Value::Bytes(bytes.into())),
        _ => text_value(bytes),
    }
}

/// From bytes that are known to be UTF-8.
pub(super) fn text_value(bytes: &[u8]) -> Result<Value> {
    check_value_bytes(bytes.len())?;
    std::str::from_utf8(bytes)
        .map(Value::text)
        .map_err(SqlError::internal)
}

/// Where the character after the first `count` starts, or the end.
pub(super) fn character_offset(text: &str, count: i64) -> usize {
    let start = text.char_indices().nth(count.max(0) as usize);
    start.map_or(text.len(), |(offset, _)| offset)
}

pub(super) fn character_count(text: &str) -> i64 {
    text.chars().count() as i64
}

fn join(model: &Value, parts: &[&[u8]]) -> Result<Value> {
    check_value_bytes(parts.iter().map(|part| part.len()).sum())?;
    string_like(model, &parts.concat())
}
