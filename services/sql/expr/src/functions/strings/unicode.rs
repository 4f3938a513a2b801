//! Unicode's escapes and normal forms.

use dsql_types::limits::check_value_bytes;
use dsql_types::{Result, SqlError, Value, sql_error};
use unicode_normalization::UnicodeNormalization;

use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::types::*;

pub(super) fn register(registry: &mut Registry) {
    registry.function("unistr", &[TEXT], TEXT, Pure(unescape));
    for args in [&[TEXT][..], &[TEXT; 2]] {
        registry.function("normalize", args, TEXT, Pure(normalize));
        let is_normal = Pure(|args| Ok(Value::Bool(normalize(args)? == args[0])));
        registry.function("is_normalized", args, BOOL, is_normal);
    }
}

fn normalize(args: &[Value]) -> Result<Value> {
    let text = args[0].as_str()?;
    let form = args.get(1).map_or(Ok("NFC"), Value::as_str)?;
    let characters: &mut dyn Iterator<Item = char> = match form.to_ascii_uppercase().as_str() {
        "NFC" => &mut text.nfc(),
        "NFD" => &mut text.nfd(),
        "NFKC" => &mut text.nfkc(),
        "NFKD" => &mut text.nfkd(),
        _ => {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "invalid normalization form: {form}"
            ));
        }
    };
    let mut normal = String::new();
    for character in characters {
        normal.push(character);
        check_value_bytes(normal.len())?;
    }
    Ok(Value::text(normal))
}

fn unescape(args: &[Value]) -> Result<Value> {
    let (mut rest, mut text) = (args[0].as_str()?, String::new());
    while let Some((plain, escaped)) = rest.split_once('\\') {
        text += plain;
        rest = escaped;
        let mut code = escaped_code(&mut rest)?;
        if (0xD800..0xDC00).contains(&code) {
            rest = rest.strip_prefix('\\').ok_or_else(unpaired)?;
            code = match escaped_code(&mut rest)? {
                low @ 0xDC00..0xE000 => 0x10000 + ((code & 0x3FF) << 10 | low & 0x3FF),
                _ => return Err(unpaired()),
            };
        }
        text.push(char::from_u32(code).ok_or_else(unpaired)?);
    }
    Ok(Value::text(text + rest))
}

/// Reads what follows a backslash.
fn escaped_code(rest: &mut &str) -> Result<u32> {
    let (marker, count) = match rest.bytes().next() {
        Some(b'\\') => {
            *rest = &rest[1..];
            return Ok('\\'.into());
        }
        Some(b'u') => (1, 4),
        Some(b'+') => (1, 6),
        Some(b'U') => (1, 8),
        _ => (0, 4),
    };
    let digits = rest
        .get(marker..marker + count)
        .filter(|digits| !digits.starts_with('+'));
    let Some(code) = digits.and_then(|digits| u32::from_str_radix(digits, 16).ok()) else {
        let hint = r"Unicode escapes must be \XXXX, \+XXXXXX, \uXXXX, or \UXXXXXXXX.";
        return Err(sql_error!(SYNTAX_ERROR, "invalid Unicode escape").with_hint(hint));
    };
    *rest = &rest[marker + count..];
    if !(1..=char::MAX.into()).contains(&code) {
        return Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "invalid Unicode code point: {code:04X}"
        ));
    }
    Ok(code)
}

fn unpaired() -> SqlError {
    sql_error!(SYNTAX_ERROR, "invalid Unicode surrogate pair")
}
