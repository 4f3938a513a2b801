//! Reads JSON text: into a tree, only to check it, or one level deep.

use super::lexer::{Kind, Lexer, unescape};
use super::{Json, too_deep};
use crate::limits::{MAX_JSON_NESTING, check_array_elements, check_value_bytes};
use crate::{Numeric, Result, Text};

/// The top level of a `json` text. Its parts keep their spelling, order and repeated keys.
pub enum Outline<'a> {
    Object(Vec<(Text, &'a str)>),
    Array(Vec<&'a str>),
    String(Text),
    /// A number, `true`, `false` or `null`.
    Other(&'a str),
}

impl Json {
    pub fn parse(text: &str) -> Result<Self> {
        Parser::read_all(text, Parser::tree)
    }
}

/// Escapes are not decoded, so that `json` takes a `\u0000` that `jsonb` refuses.
pub fn validate(text: &str) -> Result<()> {
    Parser::read_all(text, Parser::skip).map(drop)
}

impl<'a> Outline<'a> {
    pub fn of(text: &'a str) -> Result<Self> {
        Parser::read_all(text, |parser| {
            parser.checks_escapes = true;
            parser.outline()
        })
    }
}

struct Parser<'a> {
    lexer: Lexer<'a>,
    depth: usize,
    /// The size of the tree so far. A short number such as `1e100000` takes far more than its text.
    bytes: usize,
    /// Whether a bad escape is an error in a string that is only passed over.
    checks_escapes: bool,
}

impl<'a> Parser<'a> {
    fn read_all<T>(text: &'a str, read: fn(&mut Self) -> Result<T>) -> Result<T> {
        let mut parser = Self {
            lexer: Lexer::new(text)?,
            depth: 0,
            bytes: 0,
            checks_escapes: false,
        };
        let value = read(&mut parser)?;
        match parser.lexer.kind {
            Kind::End => Ok(value),
            _ => Err(parser.lexer.unexpected("end of input")),
        }
    }

    fn tree(&mut self) -> Result<Json> {
        let json = match self.lexer.kind {
            Kind::Mark(b'{') => Json::object(self.members(Self::tree)?),
            Kind::Mark(b'[') => Json::Array(self.elements(Self::tree)?.into()),
            Kind::String => Json::String(unescape(self.scalar()?)?),
            _ => match self.scalar()? {
                "null" => Json::Null,
                "true" => Json::Bool(true),
                "false" => Json::Bool(false),
                number => Json::Number(Numeric::parse(number)?),
            },
        };
        self.bytes += json.own_bytes();
        check_value_bytes(self.bytes)?;
        Ok(json)
    }

    fn outline(&mut self) -> Result<Outline<'a>> {
        Ok(match self.lexer.kind {
            Kind::Mark(b'{') => Outline::Object(self.members(Self::skip)?),
            Kind::Mark(b'[') => Outline::Array(self.elements(Self::skip)?),
            Kind::String => Outline::String(unescape(self.scalar()?)?),
            _ => Outline::Other(self.scalar()?),
        })
    }

    /// Passes over one value, and gives its text.
    fn skip(&mut self) -> Result<&'a str> {
        let start = self.lexer.position();
        match self.lexer.kind {
            Kind::Mark(b'{') => self.list(b'}', |parser| {
                parser.key()?;
                parser.skip().map(drop)
            })?,
            Kind::Mark(b'[') => self.list(b']', |parser| parser.skip().map(drop))?,
            _ => return self.scalar(),
        }
        Ok(self.lexer.since(start))
    }

    fn members<T>(&mut self, value: fn(&mut Self) -> Result<T>) -> Result<Vec<(Text, T)>> {
        let mut members = Vec::new();
        self.list(b'}', |parser| {
            members.push((unescape(parser.key()?)?, value(parser)?));
            check_array_elements(members.len())
        })?;
        Ok(members)
    }

    fn elements<T>(&mut self, value: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut elements = Vec::new();
        self.list(b']', |parser| {
            elements.push(value(parser)?);
            check_array_elements(elements.len())
        })?;
        Ok(elements)
    }

    /// Reads from an opening bracket to `close`.
    fn list(&mut self, close: u8, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        if self.depth == MAX_JSON_NESTING {
            return Err(too_deep());
        }
        self.depth += 1;
        self.lexer.advance()?;
        let mut more = self.lexer.kind != Kind::Mark(close);
        if more && close == b'}' && self.lexer.kind != Kind::String {
            return Err(self.lexer.unexpected("string or \"}\""));
        }
        while more {
            item(self)?;
            more = self.lexer.kind == Kind::Mark(b',');
            if more {
                self.lexer.advance()?;
            }
        }
        if self.lexer.kind != Kind::Mark(close) {
            let expected = format!("\",\" or \"{}\"", char::from(close));
            return Err(self.lexer.unexpected(&expected));
        }
        self.depth -= 1;
        self.lexer.advance()
    }

    /// Reads a key and its colon, and gives the key's token.
    fn key(&mut self) -> Result<&'a str> {
        if self.lexer.kind != Kind::String {
            return Err(self.lexer.unexpected("string"));
        }
        let key = self.scalar()?;
        if self.lexer.kind != Kind::Mark(b':') {
            return Err(self.lexer.unexpected("\":\""));
        }
        self.lexer.advance()?;
        Ok(key)
    }

    fn scalar(&mut self) -> Result<&'a str> {
        if matches!(self.lexer.kind, Kind::Mark(_) | Kind::End) {
            return Err(self.lexer.unexpected("JSON value"));
        }
        let token = self.lexer.token();
        if self.checks_escapes && token.contains("\\u") {
            unescape(token)?;
        }
        self.lexer.advance()?;
        Ok(token)
    }
}
