//! The types of text search: `tsvector`, `tsquery` and `regconfig`.
//!
//! A value of the first two is bytes that sort as PostgreSQL sorts the type.

mod query;
mod query_text;
mod vector;
mod words;

pub use query::{Connective, Query, Term};
pub use query_text::parse_query;
pub use vector::{Lexeme, Position, Vector};

use crate::{Oid, Result, SqlError, sql_error, text};

/// These limits are PostgreSQL's.
pub const MAX_WORD_BYTES: usize = 2046;
pub const MAX_POSITION: u16 = 16_383;
const MAX_TEXT_BYTES: usize = (1 << 20) - 1;

/// The letters of the weights, from the lowest.
pub const WEIGHTS: [char; 4] = ['D', 'C', 'B', 'A'];

/// How words become lexemes. The number is its identifier as a `regconfig`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Configuration {
    Simple = 3748,
    English = 12_000,
}

/// PostgreSQL's other configurations.
const OTHER_LANGUAGES: &str = "arabic armenian basque catalan danish dutch finnish french german \
    greek hindi hungarian indonesian irish italian lithuanian nepali norwegian portuguese \
    romanian russian serbian spanish swedish tamil turkish yiddish";

impl Configuration {
    pub const ALL: [Self; 2] = [Self::Simple, Self::English];

    pub fn name(self) -> &'static str {
        match self {
            Self::Simple => "simple",
            Self::English => "english",
        }
    }

    pub fn with_oid(oid: Oid) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|known| *known as Oid == oid);
        found.ok_or_else(|| undefined(&oid.to_string()))
    }

    pub fn named(written: &str) -> Result<Self> {
        if let Ok(oid) = written.parse() {
            return Self::with_oid(oid);
        }
        let parts = written.split('.').map(text::trim_space);
        let unquote = |part: &str| match part.strip_prefix('"') {
            Some(quoted) => quoted.strip_suffix('"').unwrap_or(part).to_owned(),
            None => part.to_ascii_lowercase(),
        };
        let path = parts.map(unquote).collect::<Vec<_>>().join(".");
        let name = path.strip_prefix("pg_catalog.").unwrap_or(&path);
        if OTHER_LANGUAGES.split(' ').any(|other| other == name) {
            return Err(SqlError::unsupported(format_args!(
                "text search configuration \"{name}\""
            )));
        }
        let found = Self::ALL.into_iter().find(|known| known.name() == name);
        found.ok_or_else(|| undefined(&path))
    }
}

fn undefined(name: &str) -> SqlError {
    sql_error!(
        UNDEFINED_OBJECT,
        "text search configuration \"{name}\" does not exist"
    )
}

/// The rank of a weight's letter, in either case.
pub fn weight_of(letter: char) -> Option<u8> {
    let rank = WEIGHTS
        .iter()
        .position(|own| own.eq_ignore_ascii_case(&letter))?;
    Some(rank as u8)
}

fn check_word(word: &str) -> Result<()> {
    match word.len() {
        length @ (0 | 2047..) => Err(sql_error!(
            PROGRAM_LIMIT_EXCEEDED,
            "a word of {length} bytes is outside the limit of 1 to {MAX_WORD_BYTES}"
        )),
        _ => Ok(()),
    }
}

fn check_total(bytes: usize, ty: crate::Type) -> Result<()> {
    if bytes <= MAX_TEXT_BYTES {
        return Ok(());
    }
    Err(sql_error!(
        PROGRAM_LIMIT_EXCEEDED,
        "string is too long for {ty} ({bytes} bytes, max {MAX_TEXT_BYTES} bytes)"
    ))
}

/// Reads the stored form of a value, or what a client has sent in binary.
struct Bytes<'a>(&'a [u8]);

impl<'a> Bytes<'a> {
    fn take<const LENGTH: usize>(&mut self) -> Result<[u8; LENGTH]> {
        let (taken, rest) = self.0.split_first_chunk().ok_or_else(malformed)?;
        self.0 = rest;
        Ok(*taken)
    }

    /// The text before a zero.
    fn word(&mut self) -> Result<&'a str> {
        let end = self.0.iter().position(|byte| *byte == 0);
        let (word, rest) = self.0.split_at(end.ok_or_else(malformed)?);
        self.0 = &rest[1..];
        text::from_utf8(word)
    }

    fn finish<T>(self, value: T) -> Result<T> {
        self.0.is_empty().then_some(value).ok_or_else(malformed)
    }
}

fn malformed() -> SqlError {
    sql_error!(
        INVALID_BINARY_REPRESENTATION,
        "incorrect binary data format"
    )
}
