//! Cuts JSON text into tokens.

use crate::{Result, SqlError, Text, sql_error};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// A bracket, a brace, a comma or a colon.
    Mark(u8),
    String,
    Number,
    /// `true`, `false` or `null`.
    Word,
    End,
}

pub(super) struct Lexer<'a> {
    input: &'a str,
    pub kind: Kind,
    /// Where the current token starts and ends.
    start: usize,
    end: usize,
    previous_end: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(input: &'a str) -> Result<Self> {
        let mut lexer = Self {
            input,
            kind: Kind::End,
            start: 0,
            end: 0,
            previous_end: 0,
        };
        lexer.advance()?;
        Ok(lexer)
    }

    pub fn token(&self) -> &'a str {
        &self.input[self.start..self.end]
    }

    pub fn position(&self) -> usize {
        self.start
    }

    /// The text of the tokens that have been passed since `position`.
    pub fn since(&self, position: usize) -> &'a str {
        &self.input[position..self.previous_end]
    }

    pub fn advance(&mut self) -> Result<()> {
        self.previous_end = self.end;
        self.skip(|byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r'));
        self.start = self.end;
        self.kind = match self.peek() {
            None => Kind::End,
            Some(mark @ (b'{' | b'}' | b'[' | b']' | b',' | b':')) => {
                self.end += 1;
                Kind::Mark(mark)
            }
            Some(b'"') => self.string()?,
            Some(b'-' | b'0'..=b'9') => self.number()?,
            Some(_) => {
                self.end += usize::from(self.skip(is_word_byte) == 0);
                match self.token() {
                    "true" | "false" | "null" => Kind::Word,
                    _ => return Err(self.invalid_token()),
                }
            }
        };
        Ok(())
    }

    fn peek(&self) -> Option<u8> {
        self.input.as_bytes().get(self.end).copied()
    }

    fn skip(&mut self, wanted: impl Fn(u8) -> bool) -> usize {
        let rest = self.input.as_bytes()[self.end..].iter();
        let count = rest.take_while(|byte| wanted(**byte)).count();
        self.end += count;
        count
    }

    fn eat(&mut self, choices: &[u8]) -> bool {
        let found = self.peek().is_some_and(|byte| choices.contains(&byte));
        self.end += usize::from(found);
        found
    }

    fn number(&mut self) -> Result<Kind> {
        let is_digit = |byte: u8| byte.is_ascii_digit();
        self.eat(b"-");
        let mut valid = self.eat(b"0") || self.skip(is_digit) > 0;
        if self.eat(b".") {
            valid &= self.skip(is_digit) > 0;
        }
        if self.eat(b"eE") {
            self.eat(b"+-");
            valid &= self.skip(is_digit) > 0;
        }
        if self.skip(is_word_byte) > 0 || !valid {
            return Err(self.invalid_token());
        }
        Ok(Kind::Number)
    }

    fn string(&mut self) -> Result<Kind> {
        self.end += 1;
        loop {
            self.skip(|byte| byte >= b' ' && byte != b'"' && byte != b'\\');
            match self.peek() {
                None => return Err(self.invalid_token()),
                Some(b'"') => {
                    self.end += 1;
                    return Ok(Kind::String);
                }
                Some(b'\\') => self.escape()?,
                Some(control) => {
                    return Err(invalid(format!(
                        "Character with value {control:#04x} must be escaped."
                    )));
                }
            }
        }
    }

    fn escape(&mut self) -> Result<()> {
        self.end += 1;
        if self.eat(b"u") {
            for _ in 0..4 {
                match self.peek() {
                    None => return Err(self.invalid_token()),
                    Some(digit) if digit.is_ascii_hexdigit() => self.end += 1,
                    Some(_) => {
                        return Err(invalid(
                            "\"\\u\" must be followed by four hexadecimal digits.",
                        ));
                    }
                }
            }
        } else if !self.eat(b"\"\\/bfnrt") {
            return Err(match self.input[self.end..].chars().next() {
                None => self.invalid_token(),
                Some(other) => invalid(format!("Escape sequence \"\\{other}\" is invalid.")),
            });
        }
        Ok(())
    }

    fn invalid_token(&self) -> SqlError {
        invalid(format!("Token \"{}\" is invalid.", self.token()))
    }

    pub fn unexpected(&self, expected: &str) -> SqlError {
        match self.kind {
            Kind::End => invalid("The input string ended unexpectedly."),
            _ => invalid(format!(
                "Expected {expected}, but found \"{}\".",
                self.token()
            )),
        }
    }
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

fn invalid(detail: impl Into<String>) -> SqlError {
    sql_error!(
        INVALID_TEXT_REPRESENTATION,
        "invalid input syntax for type json"
    )
    .with_detail(detail)
}

/// The text that a string token stands for.
pub(super) fn unescape(token: &str) -> Result<Text> {
    let mut rest = &token[1..token.len() - 1];
    let mut text = Text::new();
    while let Some((plain, escaped)) = rest.split_once('\\') {
        text.push_str(plain);
        rest = &escaped[1..];
        text.push(match escaped.as_bytes()[0] {
            b'b' => '\u{8}',
            b'f' => '\u{c}',
            b'n' => '\n',
            b'r' => '\r',
            b't' => '\t',
            b'u' => code_point(&mut rest)?,
            other => other.into(),
        });
    }
    text.push_str(rest);
    Ok(text)
}

/// Reads the digits after a `\u`, and the second half of a surrogate pair.
fn code_point(rest: &mut &str) -> Result<char> {
    let unpaired = || invalid("Unicode low surrogate must follow a high surrogate.");
    let mut code = code_unit(rest)?;
    if (0xD800..0xDC00).contains(&code) {
        *rest = rest.strip_prefix("\\u").ok_or_else(unpaired)?;
        code = match code_unit(rest)? {
            low @ 0xDC00..0xE000 => 0x10000 + ((code & 0x3FF) << 10 | low & 0x3FF),
            0xD800..0xDC00 => {
                return Err(invalid(
                    "Unicode high surrogate must not follow a high surrogate.",
                ));
            }
            _ => return Err(unpaired()),
        };
    }
    if code == 0 {
        let error = sql_error!(
            UNTRANSLATABLE_CHARACTER,
            "unsupported Unicode escape sequence"
        );
        return Err(error.with_detail("\\u0000 cannot be converted to text."));
    }
    char::from_u32(code).ok_or_else(unpaired)
}

fn code_unit(rest: &mut &str) -> Result<u32> {
    let digits;
    (digits, *rest) = rest.split_at(4);
    u32::from_str_radix(digits, 16).map_err(SqlError::internal)
}
