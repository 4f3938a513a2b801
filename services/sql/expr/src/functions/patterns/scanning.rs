//! Reads the small pieces of a regular expression: numbers, bounds and comments.

use dsql_types::Result;
use dsql_types::text::is_space;

use super::invalid;
use super::translate::Translator;

/// PostgreSQL's bound on the numbers in `{m,n}`.
const MAX_REPETITIONS: u32 = 255;

impl Translator<'_> {
    /// A `{` that no digit follows is an ordinary character.
    pub fn at_bound(&self) -> bool {
        matches!(self.rest.as_bytes(), [b'{', b'0'..=b'9', ..])
    }

    /// The least and the most repetitions, and whether a comma stands between them.
    pub fn bound(&mut self) -> Result<(u32, Option<u32>, bool)> {
        let bad_count = || invalid("invalid repetition count(s)");
        self.eat("{");
        let minimum = self.digits(10, usize::MAX).unwrap_or(0);
        let is_range = self.eat(",");
        let maximum = if is_range {
            self.digits(10, usize::MAX)
        } else {
            Some(minimum)
        };
        self.skip_comments();
        if self.rest.is_empty() {
            return Err(invalid("braces {} not balanced"));
        }
        if !self.eat("}") || !(minimum..=MAX_REPETITIONS).contains(&maximum.unwrap_or(minimum)) {
            return Err(bad_count());
        }
        Ok((minimum, maximum, is_range))
    }

    pub fn skip_comments(&mut self) {
        loop {
            if self.options.expanded {
                self.rest = self.rest.trim_start_matches(is_space);
            }
            let end = if self.eat("(?#") {
                ')'
            } else if self.options.expanded && self.eat("#") {
                '\n'
            } else {
                return;
            };
            self.rest = self.rest.split_once(end).map_or("", |(_, rest)| rest);
        }
    }

    /// A number of one to `most` digits.
    pub fn digits(&mut self, radix: u32, most: usize) -> Option<u32> {
        let digits = self.rest.chars().take(most);
        let length = digits.take_while(|digit| digit.is_digit(radix)).count();
        let (digits, rest) = self.rest.split_at(length);
        self.rest = rest;
        (length > 0).then(|| u32::from_str_radix(digits, radix).unwrap_or(u32::MAX))
    }

    pub fn eat(&mut self, expected: &str) -> bool {
        let after = self.rest.strip_prefix(expected);
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }

    pub fn next(&mut self) -> Option<char> {
        let character = self.rest.chars().next()?;
        self.rest = &self.rest[character.len_utf8()..];
        Some(character)
    }
}
