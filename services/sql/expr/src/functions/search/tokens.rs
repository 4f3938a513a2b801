//! Cuts a document into words, numbers, addresses and paths, as PostgreSQL's default parser does.
//!
//! Each method tries one form at an offset, and gives the offset at which it ends. Under the C
//! locale, every character outside ASCII is a letter.

use std::cell::Cell;

use dsql_types::{Result, sql_error};

/// A form that fails may have looked far ahead, so hostile text could take quadratic time.
const MAX_STEPS_PER_BYTE: usize = 200;
const FREE_STEPS: usize = 1 << 24;

pub(super) struct Token<'a> {
    pub text: &'a str,
    /// Whether it has only letters and hyphens, so that a language's rules apply to it.
    pub is_word: bool,
}

/// Calls `visit` for all that is indexed. Tags, entities and punctuation are not.
pub(super) fn scan(text: &str, visit: &mut dyn FnMut(Token) -> Result<()>) -> Result<()> {
    let mut scanner = Scanner {
        text,
        steps: Cell::new(0),
        in_script: false,
        found: Vec::new(),
    };
    let mut at = 0;
    while at < text.len() {
        at = scanner.token(at);
        scanner.found.drain(..).try_for_each(&mut *visit)?;
        if scanner.steps.get() > FREE_STEPS + MAX_STEPS_PER_BYTE * text.len() {
            return Err(sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "parsing a document exceeds the limit of {MAX_STEPS_PER_BYTE} steps for each byte"
            ));
        }
    }
    Ok(())
}

pub(super) struct Scanner<'a> {
    pub text: &'a str,
    steps: Cell<usize>,
    /// Inside `<script>` or `<style>`, whose text is skipped.
    pub in_script: bool,
    found: Vec<Token<'a>>,
}

pub(super) fn is_letter(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || !byte.is_ascii()
}

pub(super) fn is_alphanumeric(byte: u8) -> bool {
    is_letter(byte) || byte.is_ascii_digit()
}

fn is_digit(byte: u8) -> bool {
    byte.is_ascii_digit()
}

impl Scanner<'_> {
    /// Zero past the end.
    pub fn byte(&self, at: usize) -> u8 {
        self.steps.set(self.steps.get() + 1);
        self.text.as_bytes().get(at).copied().unwrap_or(0)
    }

    pub fn skip(&self, mut at: usize, belongs: impl Fn(u8) -> bool) -> usize {
        while at < self.text.len() && belongs(self.byte(at)) {
            at += 1;
        }
        at
    }

    pub fn emit(&mut self, start: usize, end: usize, is_word: bool) -> usize {
        let text = &self.text[start..end];
        self.found.push(Token { text, is_word });
        end
    }

    fn token(&mut self, start: usize) -> usize {
        let end = match self.byte(start) {
            b'<' => self.tag(start),
            _ if self.in_script => return self.skip(start, |byte| byte != b'<'),
            b'&' => self.entity(start),
            b'-' | b'+' => self.signed(start),
            b'~' | b'/' | b'.' => self.path(start).map(|end| self.emit(start, end, false)),
            byte if is_alphanumeric(byte) => Some(self.alphanumeric(start)),
            _ => None,
        };
        let is_blank = |byte| !is_alphanumeric(byte) && !b"<-+&/".contains(&byte);
        end.unwrap_or_else(|| self.skip(start + 1, is_blank))
    }

    fn signed(&mut self, start: usize) -> Option<usize> {
        let whole = self.digits(start + 1)?;
        let end = match self.after_dot(whole) {
            // A version has no sign.
            Some(fraction) if self.after_dot(fraction).is_some() => return Some(start + 1),
            fraction => fraction.unwrap_or(whole),
        };
        Some(self.emit(start, self.exponent(end).unwrap_or(end), false))
    }

    pub fn digits(&self, at: usize) -> Option<usize> {
        Some(self.skip(at, is_digit)).filter(|end| *end > at)
    }

    fn after_dot(&self, at: usize) -> Option<usize> {
        (self.byte(at) == b'.').then(|| self.digits(at + 1))?
    }

    fn exponent(&self, at: usize) -> Option<usize> {
        matches!(self.byte(at), b'e' | b'E').then_some(())?;
        self.digits(at + 1 + usize::from(matches!(self.byte(at + 1), b'+' | b'-')))
    }

    /// What starts with a letter or a digit.
    fn alphanumeric(&mut self, start: usize) -> usize {
        let whole = self.digits(start);
        if let Some(end) = whole.and_then(|whole| self.exponent(whole)) {
            return self.emit(start, end, false);
        }
        let end = self.skip(start, is_alphanumeric);
        let run = &self.text[start..end];
        let is_ascii_word = run.bytes().all(|byte| byte.is_ascii_alphabetic());
        let is_word = run.bytes().all(is_letter);
        if let Some(end) = self.address(start) {
            return end;
        }
        if is_ascii_word && self.text[end..].starts_with("://") {
            return end + "://".len();
        }
        let is_number = whole == Some(end);
        let longer = match self.byte(end) {
            b'.' if is_number => self.decimal(end),
            b'-' if !is_number && let Some(end) = self.hyphenated(start, end) => return end,
            _ if is_word && !is_ascii_word => None,
            b'@' => self.mail_host(end + 1),
            b'/' => self.path(end),
            b'.' => self.file_extension(end),
            _ => None,
        };
        self.emit(start, longer.unwrap_or(end), is_word && longer.is_none())
    }

    /// A fraction with any exponent, or the later parts of a version.
    fn decimal(&self, dot: usize) -> Option<usize> {
        let fraction = self.after_dot(dot)?;
        let parts = std::iter::successors(Some(fraction), |end| self.after_dot(*end));
        self.exponent(fraction).or_else(|| parts.last())
    }

    /// Gives the whole, and then each part. No part is only digits.
    fn hyphenated(&mut self, start: usize, first_end: usize) -> Option<usize> {
        let mut parts = vec![(start, first_end)];
        let mut end = first_end;
        while self.byte(end) == b'-' && is_letter(self.byte(self.skip(end + 1, is_digit))) {
            let next = self.skip(end + 1, is_alphanumeric);
            parts.push((end + 1, next));
            end = next;
        }
        if end == first_end {
            return None;
        }
        for (start, end) in [(start, end)].into_iter().chain(parts) {
            self.emit(start, end, !self.text[start..end].bytes().any(is_digit));
        }
        // A hyphen that follows is not the sign of a number.
        Some(end + usize::from(self.byte(end) == b'-' && is_alphanumeric(self.byte(end + 1))))
    }
}
