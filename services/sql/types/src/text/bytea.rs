//! The two text forms of `bytea`: `\x` and hexadecimal digits, or bytes with octal escapes.

use crate::{Result, sql_error};

pub(super) fn parse(text: &str) -> Result<Vec<u8>> {
    match text.strip_prefix("\\x") {
        Some(digits) => parse_hex(digits),
        None => parse_escaped(text),
    }
}

pub(super) fn write(bytes: &[u8], escape: bool, out: &mut Vec<u8>) {
    if escape {
        write_escaped(bytes, |byte| matches!(byte, b' '..=b'~'), out);
    } else {
        out.extend_from_slice(b"\\x");
        write_hex(bytes, out);
    }
}

/// White space may stand between pairs of digits.
pub fn parse_hex(text: &str) -> Result<Vec<u8>> {
    let digit = |character: char| {
        let invalid = || {
            sql_error!(
                INVALID_PARAMETER_VALUE,
                "invalid hexadecimal digit: \"{character}\""
            )
        };
        character.to_digit(16).ok_or_else(invalid)
    };
    let odd = || {
        sql_error!(
            INVALID_PARAMETER_VALUE,
            "invalid hexadecimal data: odd number of digits"
        )
    };
    let mut bytes = Vec::with_capacity(text.len() / 2);
    let mut characters = text.chars();
    while let Some(first) = characters.find(|next| !matches!(next, ' ' | '\n' | '\t' | '\r')) {
        let high = digit(first)?;
        let low = digit(characters.next().ok_or_else(odd)?)?;
        bytes.push((high << 4 | low) as u8);
    }
    Ok(bytes)
}

pub fn parse_escaped(text: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(text.len());
    let mut rest = text.as_bytes();
    loop {
        let (byte, length) = match *rest {
            [] => return Ok(bytes),
            [b'\\', b'\\', ..] => (b'\\', 2),
            [
                b'\\',
                high @ b'0'..=b'3',
                middle @ b'0'..=b'7',
                low @ b'0'..=b'7',
                ..,
            ] => (from_octal(high, middle, low), 4),
            [b'\\', ..] => {
                return Err(sql_error!(
                    INVALID_TEXT_REPRESENTATION,
                    "invalid input syntax for type bytea"
                ));
            }
            [byte, ..] => (byte, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}

pub(super) fn write_hex(bytes: &[u8], out: &mut Vec<u8>) {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";
    let pair = |byte: &u8| [byte >> 4, byte & 15].map(|half| DIGITS[usize::from(half)]);
    out.extend(bytes.iter().flat_map(pair));
}

/// Doubles backslashes, and writes in octal each byte that is not `plain`.
pub fn write_escaped(bytes: &[u8], plain: fn(u8) -> bool, out: &mut Vec<u8>) {
    for &byte in bytes {
        match byte {
            b'\\' => out.extend_from_slice(b"\\\\"),
            _ if plain(byte) => out.push(byte),
            _ => write_octal(byte, out),
        }
    }
}

pub(super) fn write_octal(byte: u8, out: &mut Vec<u8>) {
    out.push(b'\\');
    out.extend([byte >> 6, byte >> 3 & 7, byte & 7].map(|digit| b'0' + digit));
}

pub(super) fn from_octal(high: u8, middle: u8, low: u8) -> u8 {
    (high - b'0') << 6 | (middle - b'0') << 3 | (low - b'0')
}
