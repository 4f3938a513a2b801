//! Joins strings, and finds and takes their parts. Text counts characters and `bytea` bytes.

use dsql_types::{Result, SqlError, Type, Value, sql_error};

use super::{character_count, character_offset, join, string_like};
use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::math::Width;
use crate::functions::types::*;

pub(super) fn register(registry: &mut Registry) {
    for ty in [TEXT, BYTEA] {
        register_for(ty, ty, registry);
        for args in [&[ty, INT4][..], &[ty, INT4, INT4]] {
            registry.function("substr", args, ty, Pure(substring));
        }
    }
    registry.function("strpos", &[TEXT, TEXT], INT4, Pure(position));
    registry.function("left", &[TEXT, INT4], TEXT, Pure(left));
    registry.function("right", &[TEXT, INT4], TEXT, Pure(right));
    registry.function("split_part", &[TEXT, TEXT, INT4], TEXT, Pure(split_part));
    let starts = Pure(|args| {
        Ok(Value::Bool(
            args[0].as_str()?.starts_with(args[1].as_str()?),
        ))
    });
    registry.function("starts_with", &[TEXT, TEXT], BOOL, starts);
    registry.operator("^@", &[TEXT, TEXT], BOOL, starts);
}

/// A bit string is the text of its digits, so the same code serves.
pub fn register_for_bits(registry: &mut Registry) {
    register_for(Type::BIT, Type::VARBIT, registry);
}

fn register_for(ty: Type, joined: Type, registry: &mut Registry) {
    let concatenate = Pure(|args| join(&args[0], &[args[0].as_bytes()?, args[1].as_bytes()?]));
    registry.operator("||", &[joined; 2], joined, concatenate);
    registry.function("substring", &[ty, INT4], ty, Pure(substring));
    registry.function("substring", &[ty, INT4, INT4], ty, Pure(substring));
    registry.function("overlay", &[ty, ty, INT4], ty, Pure(overlay));
    registry.function("overlay", &[ty, ty, INT4, INT4], ty, Pure(overlay));
    registry.function("position", &[ty, ty], INT4, Pure(position));
}

fn length(string: &Value) -> Result<i64> {
    match string {
        Value::Bytes(bytes) => Ok(bytes.len() as i64),
        other => other.as_str().map(character_count),
    }
}

/// The bytes before `position`, counted from one, and those from it on.
fn split(string: &Value, position: i64) -> Result<(&[u8], &[u8])> {
    let offset = match string {
        Value::Bytes(bytes) => (position - 1).clamp(0, bytes.len() as i64) as usize,
        other => character_offset(other.as_str()?, position - 1),
    };
    Ok(string.as_bytes()?.split_at(offset))
}

fn negative_length() -> SqlError {
    sql_error!(SUBSTRING_ERROR, "negative substring length not allowed")
}

fn substring(args: &[Value]) -> Result<Value> {
    let start = args[1].as_int()?;
    let (skipped, mut part) = split(&args[0], start)?;
    if let Some(count) = args.get(2).map(Value::as_int).transpose()? {
        if count < 0 {
            return Err(negative_length());
        }
        part = &split(&args[0], start + count)?.0[skipped.len()..];
    }
    string_like(&args[0], part)
}

fn overlay(args: &[Value]) -> Result<Value> {
    let start = args[2].as_int()?;
    let count = args
        .get(3)
        .map_or_else(|| length(&args[1]), Value::as_int)?;
    if start <= 0 {
        return Err(negative_length());
    }
    let end = i32::value(Some(start + count))?.as_int()?;
    let (before, after) = (split(&args[0], start)?.0, split(&args[0], end)?.1);
    join(&args[0], &[before, args[1].as_bytes()?, after])
}

fn position(args: &[Value]) -> Result<Value> {
    let offset = memchr::memmem::find(args[0].as_bytes()?, args[1].as_bytes()?);
    Ok(Value::Int(match (offset, &args[0]) {
        (None, _) => 0,
        (Some(offset), Value::Bytes(_)) => offset as i64 + 1,
        (Some(offset), text) => character_count(&text.as_str()?[..offset]) + 1,
    }))
}

/// A negative count leaves out that many at the other end.
fn left(args: &[Value]) -> Result<Value> {
    let (text, count) = (args[0].as_str()?, args[1].as_int()?);
    let kept = if count < 0 {
        character_count(text) + count
    } else {
        count
    };
    Ok(Value::text(&text[..character_offset(text, kept)]))
}

fn right(args: &[Value]) -> Result<Value> {
    let (text, count) = (args[0].as_str()?, args[1].as_int()?);
    let dropped = if count < 0 {
        -count
    } else {
        character_count(text) - count
    };
    Ok(Value::text(&text[character_offset(text, dropped)..]))
}

fn split_part(args: &[Value]) -> Result<Value> {
    let (text, delimiter, field) = (args[0].as_str()?, args[1].as_str()?, args[2].as_int()?);
    if field == 0 {
        return Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "field position must not be zero"
        ));
    }
    if delimiter.is_empty() {
        return Ok(Value::text(if field.abs() == 1 { text } else { "" }));
    }
    let mut parts = text.split(delimiter);
    let index = if field > 0 {
        field - 1
    } else {
        parts.clone().count() as i64 + field
    };
    let part = usize::try_from(index)
        .ok()
        .and_then(|index| parts.nth(index));
    Ok(Value::text(part.unwrap_or("")))
}
