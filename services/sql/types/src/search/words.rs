//! Reads and writes the words of `tsvector` and `tsquery` literals, which are quoted alike.

use crate::text::is_space;
use crate::{Result, SqlError, Type, sql_error};

pub(super) struct Literal<'a> {
    pub rest: &'a str,
    whole: &'a str,
    ty: Type,
}

impl<'a> Literal<'a> {
    pub fn new(whole: &'a str, ty: Type) -> Self {
        let rest = whole;
        Self { rest, whole, ty }
    }

    /// Skips white space, and tells whether that was all.
    pub fn is_at_end(&mut self) -> bool {
        self.rest = self.rest.trim_start_matches(is_space);
        self.rest.is_empty()
    }

    pub fn eat(&mut self, mark: char) -> bool {
        let after = self.rest.strip_prefix(mark);
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }

    /// A quoted word, or one up to white space, a later colon or one of `ends`.
    pub fn word(&mut self, ends: &[char]) -> Result<String> {
        let mut word = String::new();
        let quoted = self.eat('\'');
        loop {
            let is_end =
                |next| is_space(next) || ends.contains(&next) || next == ':' && !word.is_empty();
            if !quoted && (self.rest.is_empty() || self.rest.starts_with(is_end)) {
                break;
            }
            match self.next()? {
                '\\' => word.push(self.next()?),
                '\'' if quoted && !self.eat('\'') => break,
                character => word.push(character),
            }
        }
        match word.is_empty() {
            true => Err(self.invalid()),
            false => Ok(word),
        }
    }

    /// `None` if no digit is next.
    pub fn number(&mut self) -> Option<u32> {
        let rest = self
            .rest
            .trim_start_matches(|next: char| next.is_ascii_digit());
        let digits = &self.rest[..self.rest.len() - rest.len()];
        self.rest = rest;
        (!digits.is_empty()).then(|| digits.parse().unwrap_or(u32::MAX))
    }

    fn next(&mut self) -> Result<char> {
        let next = self.rest.chars().next().ok_or_else(|| self.invalid())?;
        self.eat(next);
        Ok(next)
    }

    pub fn invalid(&self) -> SqlError {
        let Self { whole, ty, .. } = self;
        sql_error!(SYNTAX_ERROR, "syntax error in {ty}: \"{whole}\"")
    }
}

pub(super) fn quoted(word: &str) -> String {
    format!("'{}'", word.replace('\\', "\\\\").replace('\'', "''"))
}
