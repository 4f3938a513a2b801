//! Reads the fields of a line, and writes them. A field with nothing to undo is not copied.

use std::borrow::Cow;

use dsql_types::{Result, SqlError, text};
use memchr::{memchr2, memchr3};

use super::bad_format;
use super::options::{Dialect, Quoting};

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Field<'a> {
    /// It was spelled exactly as the null string.
    Null,
    Text(Cow<'a, str>),
}

/// Calls `take` with each field of `line`, which has at least one.
pub(super) fn split<'a>(
    line: &'a str,
    dialect: &Dialect,
    mut take: impl FnMut(Field<'a>),
) -> Result<()> {
    let mut rest = line;
    loop {
        let special = dialect.quoting.map_or(b'\\', |quoting| quoting.quote);
        let stop = memchr2(dialect.delimiter, special, rest.as_bytes());
        let length = match stop.filter(|stop| rest.as_bytes()[*stop] == special) {
            None => {
                let plain = &rest[..stop.unwrap_or(rest.len())];
                take(if plain == dialect.null {
                    Field::Null
                } else {
                    Field::Text(plain.into())
                });
                plain.len()
            }
            Some(_) => {
                let (field, length) = match dialect.quoting {
                    Some(quoting) => read_quoted(rest, dialect.delimiter, quoting)?,
                    None => read_escaped(rest, dialect)?,
                };
                take(field);
                length
            }
        };
        match rest.get(length + 1..) {
            Some(after) => rest = after,
            None => return Ok(()),
        }
    }
}

/// Gives the first field of `rest`, which holds a backslash, and its length as written.
fn read_escaped(rest: &str, dialect: &Dialect) -> Result<(Field<'static>, usize)> {
    let bytes = rest.as_bytes();
    let mut length = 0;
    while let Some(byte) = bytes.get(length).filter(|byte| **byte != dialect.delimiter) {
        length += if *byte == b'\\' { 2 } else { 1 };
    }
    // A backslash that ends the line stands for nothing.
    let (written, length) = match bytes.get(..length) {
        Some(written) => (written, length),
        None => (&bytes[..bytes.len() - 1], bytes.len()),
    };
    if written == dialect.null.as_bytes() {
        return Ok((Field::Null, length));
    }
    let value = unescape(written);
    Ok((
        Field::Text(text::from_utf8(&value)?.to_owned().into()),
        length,
    ))
}

fn unescape(mut written: &[u8]) -> Vec<u8> {
    let mut value = Vec::with_capacity(written.len());
    loop {
        let (byte, length) = match written {
            [] => return value,
            [b'\\', b'0'..=b'7', ..] => read_digits(written, 1, 8),
            [b'\\', b'x', digit, ..] if digit.is_ascii_hexdigit() => read_digits(written, 2, 16),
            [b'\\', letter, ..] => {
                let named = ESCAPES.iter().find(|(name, _)| name == letter);
                (named.map_or(*letter, |(_, byte)| *byte), 2)
            }
            [byte, ..] => (*byte, 1),
        };
        value.push(byte);
        written = &written[length..];
    }
}

/// The letters that stand for control characters after a backslash.
const ESCAPES: [(u8, u8); 6] = [
    (b'b', 0x08),
    (b'f', 0x0c),
    (b'n', b'\n'),
    (b'r', b'\r'),
    (b't', b'\t'),
    (b'v', 0x0b),
];

/// Reads `\377` or `\xff`, whose digits begin at `start`. Gives the byte and the escape's length.
fn read_digits(escape: &[u8], start: usize, radix: u32) -> (u8, usize) {
    let digits = escape.iter().take(4).skip(start);
    let digits = digits.map_while(|digit| char::from(*digit).to_digit(radix));
    let (number, length) = digits.fold((0, start), |(number, length), digit| {
        (number * radix + digit, length + 1)
    });
    (number as u8, length)
}

/// Gives the first field of `rest`, which holds a quote, and its length as written.
fn read_quoted(
    rest: &str,
    delimiter: u8,
    Quoting { quote, escape }: Quoting,
) -> Result<(Field<'static>, usize)> {
    let bytes = rest.as_bytes();
    let mut value = String::new();
    let mut at = 0;
    let mut in_quotes = false;
    loop {
        let other = if in_quotes { escape } else { delimiter };
        let stop = memchr2(quote, other, &bytes[at..]).map_or(bytes.len(), |offset| at + offset);
        value.push_str(&rest[at..stop]);
        at = stop + 1;
        match (&bytes[stop..], in_quotes) {
            ([], true) => return Err(unterminated()),
            ([first, second, ..], true)
                if *first == escape && (*second == escape || *second == quote) =>
            {
                value.push(char::from(*second));
                at += 1;
            }
            ([first, ..], _) if *first == quote => in_quotes = !in_quotes,
            ([first, ..], true) => value.push(char::from(*first)),
            (_, false) => return Ok((Field::Text(value.into()), stop)),
        }
    }
}

fn unterminated() -> SqlError {
    bad_format("unterminated CSV quoted field")
}

/// How one column is written.
#[derive(Clone, Copy)]
pub(super) struct Style {
    pub force_quote: bool,
    /// A line's only field must not look like the end of the data.
    pub is_alone: bool,
}

pub(super) fn write(value: &[u8], dialect: &Dialect, style: Style, line: &mut Vec<u8>) {
    let Some(Quoting { quote, escape }) = dialect.quoting else {
        return write_escaped(value, dialect.delimiter, line);
    };
    let needs_quotes = style.force_quote
        || value == dialect.null.as_bytes()
        || (style.is_alone && value == b"\\.")
        || value.contains(&quote)
        || memchr3(dialect.delimiter, b'\n', b'\r', value).is_some();
    if !needs_quotes {
        return line.extend_from_slice(value);
    }
    line.push(quote);
    for byte in value {
        if *byte == quote || *byte == escape {
            line.push(escape);
        }
        line.push(*byte);
    }
    line.push(quote);
}

fn write_escaped(mut value: &[u8], delimiter: u8, line: &mut Vec<u8>) {
    let is_special = |byte: &u8| matches!(byte, 0x08..=0x0d | b'\\') || *byte == delimiter;
    while let Some(at) = value.iter().position(is_special) {
        let named = ESCAPES.iter().find(|(_, byte)| *byte == value[at]);
        line.extend_from_slice(&value[..at]);
        line.extend_from_slice(&[b'\\', named.map_or(value[at], |(name, _)| *name)]);
        value = &value[at + 1..];
    }
    line.extend_from_slice(value);
}
