//! Conversions between text and bytes.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use dsql_types::limits::check_value_bytes;
use dsql_types::text::{self, bytea};
use dsql_types::{Result, SqlError, Value, sql_error};

use super::{character_count, text_value};
use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::types::*;

/// They make a line of 76 characters in base64.
const BYTES_PER_LINE: usize = 57;

pub(super) fn register(registry: &mut Registry) {
    registry.function("encode", &[BYTEA, TEXT], TEXT, Pure(encode));
    registry.function("decode", &[TEXT, TEXT], BYTEA, Pure(decode));
    registry
        .function("convert_to", &[TEXT, NAME], BYTEA, Pure(convert_to))
        .stable();
    registry
        .function("convert_from", &[BYTEA, NAME], TEXT, Pure(convert_from))
        .stable();
    let convert = Pure(|args| convert_to(&[convert_from(args)?, args[2].clone()]));
    registry
        .function("convert", &[BYTEA, NAME, NAME], BYTEA, convert)
        .stable();
    let length = Pure(|args| Ok(Value::Int(character_count(convert_from(args)?.as_str()?))));
    registry
        .function("length", &[BYTEA, NAME], INT4, length)
        .stable();
    let narrow = Pure(|args| Ok(Value::text(format!("{:x}", args[0].as_int()? as i32))));
    let wide = Pure(|args| Ok(Value::text(format!("{:x}", args[0].as_int()?))));
    registry.function("to_hex", &[INT4], TEXT, narrow);
    registry.function("to_hex", &[INT8], TEXT, wide);
}

fn unrecognized(name: &str) -> SqlError {
    sql_error!(INVALID_PARAMETER_VALUE, "unrecognized encoding: \"{name}\"")
}

fn encode(args: &[Value]) -> Result<Value> {
    let (bytes, name) = (args[0].as_bytes()?, args[1].as_str()?);
    let mut out = Vec::new();
    match name.to_ascii_lowercase().as_str() {
        "hex" => {
            check_value_bytes(2 * bytes.len())?;
            out = hex::encode(bytes).into_bytes();
        }
        "escape" => bytea::write_escaped(bytes, |byte| matches!(byte, 1..0x80), &mut out),
        "base64" => {
            for line in bytes.chunks(BYTES_PER_LINE) {
                out.extend_from_slice(STANDARD.encode(line).as_bytes());
                if line.len() == BYTES_PER_LINE {
                    out.push(b'\n');
                }
            }
        }
        _ => return Err(unrecognized(name)),
    }
    text_value(&out)
}

fn decode(args: &[Value]) -> Result<Value> {
    let (text, name) = (args[0].as_str()?, args[1].as_str()?);
    let bytes = match name.to_ascii_lowercase().as_str() {
        "hex" => bytea::parse_hex(text)?,
        "escape" => bytea::parse_escaped(text)?,
        "base64" => decode_base64(text)?,
        _ => return Err(unrecognized(name)),
    };
    Ok(Value::Bytes(bytes.into()))
}

/// PostgreSQL takes white space, stray bits and data after the padding, which libraries refuse.
fn decode_base64(text: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let (mut group, mut filled, mut kept) = (0_u32, 0, 3);
    for symbol in text
        .chars()
        .filter(|next| !matches!(next, ' ' | '\t' | '\n' | '\r'))
    {
        let bits = match symbol {
            'A'..='Z' => symbol as u32 - 'A' as u32,
            'a'..='z' => symbol as u32 - 'a' as u32 + 26,
            '0'..='9' => symbol as u32 - '0' as u32 + 52,
            '+' => 62,
            '/' => 63,
            '=' if kept < 3 => 0,
            '=' if filled >= 2 => {
                kept = filled - 1;
                0
            }
            '=' => {
                return Err(sql_error!(
                    INVALID_PARAMETER_VALUE,
                    "unexpected \"=\" while decoding base64 sequence"
                ));
            }
            _ => {
                return Err(sql_error!(
                    INVALID_PARAMETER_VALUE,
                    "invalid symbol \"{symbol}\" found while decoding base64 sequence"
                ));
            }
        };
        group = group << 6 | bits;
        filled = (filled + 1) % 4;
        if filled == 0 {
            bytes.extend_from_slice(&group.to_be_bytes()[1..=kept]);
        }
    }
    if filled != 0 {
        return Err(
            sql_error!(INVALID_PARAMETER_VALUE, "invalid base64 end sequence").with_hint(
                "Input data is missing padding, is truncated, or is otherwise corrupted.",
            ),
        );
    }
    Ok(bytes)
}

/// Whether the name is that of LATIN1. The only other that passes is UTF-8.
fn is_latin1(name: &Value) -> Result<bool> {
    let name = name.as_str()?;
    match name.to_ascii_lowercase().replace(['-', '_'], "").as_str() {
        "utf8" | "unicode" => Ok(false),
        "latin1" | "iso88591" => Ok(true),
        _ => Err(SqlError::unsupported(format_args!(
            "conversion of encoding \"{name}\""
        ))),
    }
}

fn convert_to(args: &[Value]) -> Result<Value> {
    if !is_latin1(&args[1])? {
        return Ok(Value::Bytes(args[0].as_bytes()?.into()));
    }
    let narrow = |character: char| {
        u8::try_from(character).map_err(|_| {
            let message =
                format!("character \"{character}\" has no equivalent in encoding \"LATIN1\"");
            sql_error!(UNTRANSLATABLE_CHARACTER, "{message}")
        })
    };
    args[0]
        .as_str()?
        .chars()
        .map(narrow)
        .collect::<Result<_>>()
        .map(Value::Bytes)
}

fn convert_from(args: &[Value]) -> Result<Value> {
    if !is_latin1(&args[1])? {
        return text::from_utf8(args[0].as_bytes()?).map(Value::text);
    }
    let widened: String = args[0]
        .as_bytes()?
        .iter()
        .copied()
        .map(char::from)
        .collect();
    check_value_bytes(widened.len())?;
    text::from_utf8(widened.as_bytes()).map(Value::text)
}
