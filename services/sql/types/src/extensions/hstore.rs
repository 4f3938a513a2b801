//! `hstore`. A value is a JSON object of strings and nulls, whose keys have the same order.

use std::iter::Peekable;
use std::str::Chars;

use crate::text::{from_utf8, is_space};
use crate::{Json, Result, SqlError, Text, Value, sql_error};

/// A key, with a string or a null.
pub type Pair = (Text, Json);

/// Of the values of one key, the first is kept.
pub fn build(mut pairs: Vec<Pair>) -> Result<Value> {
    pairs.reverse();
    Json::object(pairs).checked()
}

pub fn pairs(value: &Value) -> Result<&[Pair]> {
    match value.as_json()? {
        Json::Object(pairs) => Ok(pairs),
        _ => Err(value.mismatch("an hstore")),
    }
}

/// The value of a pair as `text`.
pub fn to_text(value: &Json) -> Value {
    match value {
        Json::String(text) => Value::Text(text.clone()),
        _ => Value::Null,
    }
}

pub fn fetch(store: &Value, key: &Value) -> Result<Value> {
    if key.is_null() {
        return Ok(Value::Null);
    }
    let found = store.as_json()?.member(key.as_str()?);
    Ok(found.map_or(Value::Null, to_text))
}

pub fn null_key() -> SqlError {
    sql_error!(
        NULL_VALUE_NOT_ALLOWED,
        "null value not allowed for hstore key"
    )
}

pub(crate) fn parse(text: &str) -> Result<Value> {
    let pairs = Scanner(text.chars().peekable()).pairs();
    build(pairs.ok_or_else(|| sql_error!(SYNTAX_ERROR, "syntax error in hstore \"{text}\""))?)
}

struct Scanner<'a>(Peekable<Chars<'a>>);

impl Scanner<'_> {
    fn pairs(&mut self) -> Option<Vec<Pair>> {
        let mut pairs = Vec::new();
        while self.peek_past_space().is_some() {
            let key = self.word('=')?;
            self.expect('=')?;
            self.0.next_if_eq(&'>')?;
            let is_quoted = self.peek_past_space()? == '"';
            let value = match self.word(',')? {
                word if !is_quoted && word.eq_ignore_ascii_case("null") => Json::Null,
                word => Json::String(word),
            };
            pairs.push((key, value));
            if self.peek_past_space().is_some() {
                self.expect(',')?;
            }
        }
        Some(pairs)
    }

    fn peek_past_space(&mut self) -> Option<char> {
        while self.0.next_if(|next| is_space(*next)).is_some() {}
        self.0.peek().copied()
    }

    fn expect(&mut self, wanted: char) -> Option<char> {
        self.peek_past_space()?;
        self.0.next_if_eq(&wanted)
    }

    /// Unless it is quoted, it ends before white space or `stop`.
    fn word(&mut self, stop: char) -> Option<Text> {
        let mut word = Text::new();
        let is_quoted = self.0.next_if_eq(&'"').is_some();
        let ends = |next: char| match is_quoted {
            true => next == '"',
            false => next == stop || is_space(next),
        };
        while let Some(next) = self.0.next_if(|next| !ends(*next)) {
            word.push(if next == '\\' { self.0.next()? } else { next });
        }
        match is_quoted {
            true => self.0.next().map(|_| word),
            false => (!word.is_empty()).then_some(word),
        }
    }
}

pub(crate) fn write(value: &Value, out: &mut Vec<u8>) -> Result<()> {
    for (number, (key, value)) in pairs(value)?.iter().enumerate() {
        if number > 0 {
            out.extend_from_slice(b", ");
        }
        write_quoted(key, out);
        out.extend_from_slice(b"=>");
        match value {
            Json::String(text) => write_quoted(text, out),
            _ => out.extend_from_slice(b"NULL"),
        }
    }
    Ok(())
}

fn write_quoted(text: &str, out: &mut Vec<u8>) {
    out.push(b'"');
    for byte in text.bytes() {
        if matches!(byte, b'"' | b'\\') {
            out.push(b'\\');
        }
        out.push(byte);
    }
    out.push(b'"');
}

/// The binary form is a count, then each key and value behind its length, which is -1 for NULL.
pub(crate) fn send(value: &Value, out: &mut Vec<u8>) -> Result<()> {
    let pairs = pairs(value)?;
    out.extend((pairs.len() as i32).to_be_bytes());
    let mut put = |text: Option<&Text>| {
        out.extend(text.map_or(-1, |text| text.len() as i32).to_be_bytes());
        out.extend(text.into_iter().flat_map(|text| text.bytes()));
    };
    for (key, value) in pairs {
        put(Some(key));
        put(match value {
            Json::String(text) => Some(text),
            _ => None,
        });
    }
    Ok(())
}

pub(crate) fn receive(input: &mut &[u8]) -> Result<Value> {
    let mut pairs = Vec::new();
    for _ in 0..take_length(input)?.ok_or_else(cut_short)? {
        let key = take_text(input)?.ok_or_else(null_key)?;
        pairs.push((key, take_text(input)?.map_or(Json::Null, Json::String)));
    }
    build(pairs)
}

fn take_length(input: &mut &[u8]) -> Result<Option<usize>> {
    let (length, rest) = input.split_first_chunk().ok_or_else(cut_short)?;
    *input = rest;
    Ok(usize::try_from(i32::from_be_bytes(*length)).ok())
}

fn take_text(input: &mut &[u8]) -> Result<Option<Text>> {
    let Some(length) = take_length(input)? else {
        return Ok(None);
    };
    let bytes = input.split_off(..length).ok_or_else(cut_short)?;
    Ok(Some(from_utf8(bytes)?.into()))
}

fn cut_short() -> SqlError {
    sql_error!(PROTOCOL_VIOLATION, "insufficient data left in message")
}
