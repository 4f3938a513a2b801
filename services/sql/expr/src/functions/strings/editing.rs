//! Trims, pads, repeats and replaces.

use std::collections::{BTreeMap, BTreeSet};

use dsql_types::limits::check_value_bytes;
use dsql_types::{Result, Value};

use super::{character_count, character_offset};
use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::types::*;

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Left,
    Right,
    Both,
}

pub(super) fn register(registry: &mut Registry) {
    for args in [&[TEXT][..], &[TEXT, TEXT], &[BYTEA, BYTEA]] {
        registry.function("ltrim", args, args[0], Pure(|args| trim(args, Side::Left)));
        registry.function("rtrim", args, args[0], Pure(|args| trim(args, Side::Right)));
        registry.function("btrim", args, args[0], Pure(|args| trim(args, Side::Both)));
    }
    for args in [&[TEXT, INT4][..], &[TEXT, INT4, TEXT]] {
        registry.function("lpad", args, TEXT, Pure(|args| pad(args, Side::Left)));
        registry.function("rpad", args, TEXT, Pure(|args| pad(args, Side::Right)));
    }
    registry.function("repeat", &[TEXT, INT4], TEXT, Pure(repeat));
    registry.function("replace", &[TEXT; 3], TEXT, Pure(replace));
    registry.function("translate", &[TEXT; 3], TEXT, Pure(translate));
}

fn trim(args: &[Value], side: Side) -> Result<Value> {
    if let Value::Bytes(bytes) = &args[0] {
        return Ok(Value::Bytes(
            trim_bytes(bytes, args[1].as_bytes()?, side).into(),
        ));
    }
    let text = args[0].as_str()?;
    let unwanted: BTreeSet<char> = args
        .get(1)
        .map_or(Ok(" "), Value::as_str)?
        .chars()
        .collect();
    let is_unwanted = |character| unwanted.contains(&character);
    Ok(Value::text(match side {
        Side::Left => text.trim_start_matches(is_unwanted),
        Side::Right => text.trim_end_matches(is_unwanted),
        Side::Both => text.trim_matches(is_unwanted),
    }))
}

fn trim_bytes<'a>(mut bytes: &'a [u8], unwanted: &[u8], side: Side) -> &'a [u8] {
    let unwanted: BTreeSet<&u8> = unwanted.iter().collect();
    while side != Side::Right && bytes.first().is_some_and(|byte| unwanted.contains(byte)) {
        bytes.split_off_first();
    }
    while side != Side::Left && bytes.last().is_some_and(|byte| unwanted.contains(byte)) {
        bytes.split_off_last();
    }
    bytes
}

/// A string that is too long is cut at its end, whichever side is padded.
fn pad(args: &[Value], side: Side) -> Result<Value> {
    let (text, length) = (args[0].as_str()?, args[1].as_int()?);
    let fill = args.get(2).map_or(Ok(" "), Value::as_str)?;
    let missing = length - character_count(text);
    if missing <= 0 || fill.is_empty() {
        return Ok(Value::text(&text[..character_offset(text, length)]));
    }
    let fill_length = character_count(fill);
    let copies = (missing / fill_length) as usize;
    let part = &fill[..character_offset(fill, missing % fill_length)];
    check_value_bytes(copies * fill.len() + part.len() + text.len())?;
    let whole = fill.repeat(copies);
    Ok(Value::text(match side {
        Side::Left => whole + part + text,
        _ => [text, &whole, part].concat(),
    }))
}

fn repeat(args: &[Value]) -> Result<Value> {
    let (text, count) = (args[0].as_str()?, args[1].as_int()?.max(0) as usize);
    check_value_bytes(text.len().saturating_mul(count))?;
    Ok(Value::text(text.repeat(count)))
}

fn replace(args: &[Value]) -> Result<Value> {
    let (text, from, to) = (args[0].as_str()?, args[1].as_str()?, args[2].as_str()?);
    if from.is_empty() {
        return Ok(args[0].clone());
    }
    if to.len() > from.len() {
        check_value_bytes(text.len() + text.matches(from).count() * (to.len() - from.len()))?;
    }
    Ok(Value::text(text.replace(from, to)))
}

/// A character with no counterpart is dropped.
fn translate(args: &[Value]) -> Result<Value> {
    let mut counterparts = args[2].as_str()?.chars();
    let mut table = BTreeMap::new();
    for character in args[1].as_str()?.chars() {
        table.entry(character).or_insert(counterparts.next());
    }
    let look_up = |character| table.get(&character).copied().unwrap_or(Some(character));
    let translated: String = args[0].as_str()?.chars().filter_map(look_up).collect();
    check_value_bytes(translated.len())?;
    Ok(Value::text(translated))
}
