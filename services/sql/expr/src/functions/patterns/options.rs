//! The letters that change how a regular expression is read.

use dsql_types::{Result, SqlError, sql_error};

use super::invalid;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Options {
    pub ignore_case: bool,
    /// `.` and `[^x]` do not match a newline.
    pub newline_stops: bool,
    /// `^` and `$` also match at a newline.
    pub newline_anchors: bool,
    /// White space and `#` comments are skipped.
    pub expanded: bool,
    /// The pattern is a plain string.
    pub literal: bool,
}

impl Options {
    /// From a function's `flags` argument. Also says whether that asks for every match.
    pub fn from_flags(flags: &str) -> Result<(Self, bool)> {
        let mut options = Self::default();
        for letter in flags.chars().filter(|letter| *letter != 'g') {
            if !options.set(letter)? {
                return Err(sql_error!(
                    INVALID_PARAMETER_VALUE,
                    "invalid regular expression option: \"{letter}\""
                ));
            }
        }
        Ok((options, flags.contains('g')))
    }

    /// Applies what a pattern may start with, such as `(?i)` or `***=`, and returns the rest.
    pub fn take_prefix<'a>(&mut self, pattern: &'a str) -> Result<&'a str> {
        if self.literal {
            return Ok(pattern);
        }
        if let Some(rest) = pattern.strip_prefix("***=") {
            self.literal = true;
            return Ok(rest);
        }
        let pattern = pattern.strip_prefix("***:").unwrap_or(pattern);
        let embedded = pattern.strip_prefix("(?");
        let Some(rest) = embedded.filter(|rest| rest.starts_with(char::is_alphabetic)) else {
            return Ok(pattern);
        };
        let bad_option = || invalid("invalid embedded option");
        let (letters, rest) = rest.split_once(')').ok_or_else(bad_option)?;
        for letter in letters.chars() {
            if !self.set(letter)? {
                return Err(bad_option());
            }
        }
        Ok(rest)
    }

    /// Says whether the letter is an option.
    fn set(&mut self, letter: char) -> Result<bool> {
        match letter {
            'c' | 'i' => self.ignore_case = letter == 'i',
            't' | 'x' => self.expanded = letter == 'x',
            'q' => self.literal = true,
            'm' | 'n' | 'p' | 's' | 'w' => {
                self.newline_stops = matches!(letter, 'm' | 'n' | 'p');
                self.newline_anchors = matches!(letter, 'm' | 'n' | 'w');
            }
            'b' | 'e' => {
                return Err(SqlError::unsupported(format_args!(
                    "regular expression option \"{letter}\""
                )));
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
