//! Lengths, letter case and character codes.

use dsql_types::{Result, Value, sql_error};

use super::character_count;
use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::conversions::unpadded;
use crate::functions::math::Width;
use crate::functions::types::*;

pub(super) fn register(registry: &mut Registry) {
    let characters = Pure(|args| Ok(Value::Int(character_count(unpadded(&args[0])?))));
    let octets = Pure(|args| Ok(Value::Int(args[0].as_bytes()?.len() as i64)));
    let bits = Pure(|args| i32::value(Some(8 * args[0].as_bytes()?.len() as i64)));
    for ty in [TEXT, BPCHAR] {
        for name in ["length", "char_length", "character_length"] {
            registry.function(name, &[ty], INT4, characters);
        }
        registry.function("octet_length", &[ty], INT4, octets);
    }
    registry.function("length", &[BYTEA], INT4, octets);
    registry.function("octet_length", &[BYTEA], INT4, octets);
    registry.function("bit_length", &[TEXT], INT4, bits);
    registry.function("bit_length", &[BYTEA], INT4, bits);

    let mut add = |name, body| {
        registry.function(name, &[TEXT], TEXT, Pure(body));
    };
    add("lower", |args| {
        Ok(Value::text(args[0].as_str()?.to_ascii_lowercase()))
    });
    add("upper", |args| {
        Ok(Value::text(args[0].as_str()?.to_ascii_uppercase()))
    });
    add("initcap", initcap);
    add("reverse", |args| {
        Ok(Value::Text(args[0].as_str()?.chars().rev().collect()))
    });

    registry.function("ascii", &[TEXT], INT4, Pure(code));
    registry.function("chr", &[INT4], TEXT, Pure(character));
}

fn initcap(args: &[Value]) -> Result<Value> {
    let mut in_word = false;
    let recase = |character: char| {
        if std::mem::replace(&mut in_word, character.is_ascii_alphanumeric()) {
            character.to_ascii_lowercase()
        } else {
            character.to_ascii_uppercase()
        }
    };
    Ok(Value::Text(args[0].as_str()?.chars().map(recase).collect()))
}

fn code(args: &[Value]) -> Result<Value> {
    let first = args[0].as_str()?.chars().next();
    Ok(Value::Int(first.map_or(0, u32::from).into()))
}

fn character(args: &[Value]) -> Result<Value> {
    match args[0].as_int()? {
        ..0 => Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "character number must be positive"
        )),
        0 => Err(sql_error!(
            PROGRAM_LIMIT_EXCEEDED,
            "null character not permitted"
        )),
        code => char::from_u32(code as u32).map(Value::text).ok_or_else(|| {
            let fault = if code > 0x10_FFFF {
                "too large"
            } else {
                "not valid"
            };
            sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "requested character {fault} for encoding: {code}"
            )
        }),
    }
}
