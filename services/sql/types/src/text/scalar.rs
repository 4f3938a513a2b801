//! The text of booleans, integers, identifiers, `"char"` and `uuid`.

use std::num::IntErrorKind;

use super::{bytea, invalid_syntax, is_space, trim_space};
use crate::limits::MAX_NAME_BYTES;
use crate::{Io, Oid, Result, SqlError, Type, Value, sql_error};

/// Takes any prefix of `true`, `false`, `yes`, `no`, `on` or `off` that is not ambiguous, 1 and 0.
pub fn parse_bool(text: &str) -> Option<bool> {
    let begins = |word: &str| {
        let prefix = word.get(..text.len());
        prefix.is_some_and(|prefix| prefix.eq_ignore_ascii_case(text))
    };
    let is_true = ["true", "yes", "on", "1"].into_iter().any(begins);
    let is_false = ["false", "no", "off", "0"].into_iter().any(begins);
    (is_true != is_false).then_some(is_true)
}

pub(super) fn parse_integer(text: &str, ty: Type) -> Result<i64> {
    let trimmed = trim_space(text);
    let parsed = match ty {
        Type::INT2 => trimmed.parse::<i16>().map(i64::from),
        Type::INT4 => trimmed.parse::<i32>().map(i64::from),
        _ => trimmed.parse(),
    };
    parsed.map_err(|error| match error.kind() {
        IntErrorKind::PosOverflow | IntErrorKind::NegOverflow => out_of_range(text, ty),
        _ => invalid_syntax(ty, text),
    })
}

/// An integer after any white space, or the nearest that fits.
pub(crate) fn saturating_integer(text: &str) -> Option<i64> {
    match text.trim_start_matches(is_space).parse::<i64>() {
        Ok(value) => Some(value),
        Err(error) => match error.kind() {
            IntErrorKind::PosOverflow => Some(i64::MAX),
            IntErrorKind::NegOverflow => Some(i64::MIN),
            _ => None,
        },
    }
}

fn out_of_range(text: &str, ty: Type) -> SqlError {
    sql_error!(
        NUMERIC_VALUE_OUT_OF_RANGE,
        "value \"{text}\" is out of range for type {ty}"
    )
}

/// A negative number stands for the identifier with the same 32 bits.
pub(super) fn parse_oid(text: &str, ty: Type) -> Result<Oid> {
    let value = saturating_integer(trim_space(text)).ok_or_else(|| invalid_syntax(ty, text))?;
    if value < i32::MIN.into() || value > u32::MAX.into() {
        return Err(out_of_range(text, ty));
    }
    Ok(value as Oid)
}

pub(super) fn parse_oid_alias(text: &str, ty: Type, io: Io) -> Result<Oid> {
    if text == "-" {
        Ok(0)
    } else if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()) {
        parse_oid(text, Type::OID)
    } else {
        io.names.oid_of(ty, text)
    }
}

pub(super) fn write_oid_alias(oid: Oid, ty: Type, io: Io, out: &mut Vec<u8>) {
    let named = Type(oid);
    let name = match oid {
        0 => "-".into(),
        _ if ty == Type::REGTYPE && named.is_built_in() => named.to_string(),
        _ => io.names.name_of(ty, oid).unwrap_or_else(|| oid.to_string()),
    };
    out.extend_from_slice(name.as_bytes());
}

/// As much as a `name` holds, in whole characters.
pub fn truncate_name(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_NAME_BYTES)]
}

/// The `"char"` of a byte.
pub fn char_value(byte: u8) -> Value {
    match byte {
        0 => Value::text(""),
        _ => Value::text(char::from(byte)),
    }
}

/// The byte of a `"char"`.
pub fn char_byte(text: &str) -> u8 {
    text.chars().next().map_or(0, |character| character as u8)
}

pub(super) fn parse_char(text: &str) -> Value {
    char_value(match *text.as_bytes() {
        [
            b'\\',
            high @ b'0'..=b'7',
            middle @ b'0'..=b'7',
            low @ b'0'..=b'7',
        ] => bytea::from_octal(high, middle, low),
        [first, ..] => first,
        [] => 0,
    })
}

pub(super) fn write_char(byte: u8, out: &mut Vec<u8>) {
    match byte {
        0 => {}
        1..0x80 => out.push(byte),
        _ => bytea::write_octal(byte, out),
    }
}

/// Takes braces around it, and a hyphen after any group of four digits.
pub(super) fn parse_uuid(text: &str) -> Option<[u8; 16]> {
    let mut rest = match text.strip_prefix('{') {
        Some(inner) => inner.strip_suffix('}')?.as_bytes(),
        None => text.as_bytes(),
    };
    let mut bytes = [0; 16];
    for (index, pair) in bytes.chunks_mut(2).enumerate() {
        if index > 0 {
            rest = rest.strip_prefix(b"-").unwrap_or(rest);
        }
        hex::decode_to_slice(rest.split_off(..4)?, pair).ok()?;
    }
    rest.is_empty().then_some(bytes)
}

pub(super) fn write_uuid(bytes: &[u8; 16], out: &mut Vec<u8>) {
    bytea::write_hex(&bytes[..4], out);
    for group in [4..6, 6..8, 8..10, 10..16] {
        out.push(b'-');
        bytea::write_hex(&bytes[group], out);
    }
}
