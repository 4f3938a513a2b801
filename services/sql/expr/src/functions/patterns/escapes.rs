//! Reads the escapes and bracket expressions of a regular expression.

use dsql_types::{Result, SqlError};

use super::classes::Class;
use super::invalid;
use super::translate::Translator;

pub(super) enum Escape {
    Character(u32),
    Class(Class),
    /// The letter of `\A`, `\Z`, `\m`, `\M`, `\y` or `\Y`.
    Constraint(char),
    BackReference(usize),
}

fn bad_escape() -> SqlError {
    invalid("invalid escape \\ sequence")
}

fn unbalanced() -> SqlError {
    invalid("brackets [] not balanced")
}

impl Translator<'_> {
    /// What follows a backslash.
    pub fn escape(&mut self) -> Result<Escape> {
        if self.rest.starts_with(|next: char| next.is_ascii_digit()) {
            return self.numbered_escape();
        }
        let letter = self.next().ok_or_else(bad_escape)?;
        let name = match letter.to_ascii_lowercase() {
            'd' => "digit",
            's' => "space",
            'w' => "word",
            _ if "AZmMyY".contains(letter) => return Ok(Escape::Constraint(letter)),
            _ => {
                return self
                    .escaped_code(letter)
                    .map(Escape::Character)
                    .ok_or_else(bad_escape);
            }
        };
        let class = Class::named(name)?;
        Ok(Escape::Class(if letter.is_ascii_uppercase() {
            class.complement()
        } else {
            class
        }))
    }

    fn escaped_code(&mut self, letter: char) -> Option<u32> {
        Some(match letter {
            'a' => 0x07,
            'b' => 0x08,
            't' => 0x09,
            'n' => 0x0A,
            'v' => 0x0B,
            'f' => 0x0C,
            'r' => 0x0D,
            'e' => 0x1B,
            'B' => '\\'.into(),
            'c' => u32::from(self.next()?) & 0x1F,
            'u' | 'U' | 'x' => {
                let (least, most) = match letter {
                    'u' => (4, 4),
                    'U' => (8, 8),
                    _ => (1, usize::MAX),
                };
                let before = self.rest.len();
                let code = self.digits(16, most)?;
                (before - self.rest.len() >= least && code < i32::MAX as u32).then_some(code)?
            }
            _ if letter.is_ascii_alphabetic() => return None,
            _ => letter.into(),
        })
    }

    /// Several digits are a back reference if there is such a group, and otherwise octal.
    fn numbered_escape(&mut self) -> Result<Escape> {
        let start = self.rest;
        let number = self.digits(10, usize::MAX).unwrap_or(0) as usize;
        let is_single = start.len() - self.rest.len() == 1;
        if !start.starts_with('0') && (is_single || number <= self.groups.len()) {
            return Ok(Escape::BackReference(number));
        }
        self.rest = start;
        let most = if start.starts_with(['0', '1', '2', '3']) {
            3
        } else {
            2
        };
        self.digits(8, most)
            .map(Escape::Character)
            .ok_or_else(bad_escape)
    }

    /// What follows a `[`.
    pub fn bracket(&mut self) -> Result<Class> {
        let bad_range = || invalid("invalid character range");
        let negated = self.eat("^");
        let mut class = Class::default();
        let mut first = true;
        while first || !self.eat("]") {
            if !std::mem::take(&mut first) && self.at_range() {
                return Err(bad_range());
            }
            match self.bracket_item()? {
                Escape::Character(low) if self.at_range() => {
                    self.eat("-");
                    match self.bracket_item()? {
                        Escape::Character(high) if low <= high => {
                            class.add(Class::range(low, high))
                        }
                        _ => return Err(bad_range()),
                    }
                }
                Escape::Character(code) => class.add(Class::single(code)),
                Escape::Class(members) => class.add(members),
                _ => return Err(bad_escape()),
            }
        }
        Ok(if negated {
            class.negated(self.options)
        } else {
            class
        })
    }

    /// A `-` just before the closing bracket is an ordinary character.
    fn at_range(&self) -> bool {
        self.rest.starts_with('-') && !self.rest.starts_with("-]")
    }

    fn bracket_item(&mut self) -> Result<Escape> {
        if self.eat("[:") {
            return Class::named(self.until(":]")?).map(Escape::Class);
        }
        for (open, close) in [("[.", ".]"), ("[=", "=]")] {
            if self.eat(open) {
                return match self.until(close)?.parse::<char>() {
                    Ok(character) => Ok(Escape::Character(character.into())),
                    Err(_) => Err(SqlError::unsupported("a named collating element")),
                };
            }
        }
        match self.next().ok_or_else(unbalanced)? {
            '\\' => self.escape(),
            character => Ok(Escape::Character(character.into())),
        }
    }

    fn until(&mut self, end: &str) -> Result<&str> {
        let (name, rest) = self.rest.split_once(end).ok_or_else(unbalanced)?;
        self.rest = rest;
        Ok(name)
    }
}
