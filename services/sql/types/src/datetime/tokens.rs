//! Cuts the text of a date, time or interval into tokens, and reads the numbers in them.
//!
//! `Feb-10-1997 17:32:01.5 -08 BC` is a date, a time, a signed number and a word.

use ecow::EcoString;

use super::calendar::{Clock, SECOND};
use super::words::Word;

/// No valid input has more tokens or longer ones.
const MAX_TOKENS: usize = 25;
const MAX_TOKEN_BYTES: usize = 255;
/// No zone has ever been further from Greenwich.
const MAX_OFFSET_HOURS: i64 = 15;

pub(super) struct Token {
    pub shape: Shape,
    /// ASCII in lower case, never empty.
    pub text: EcoString,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    /// Digits, with one point at most.
    Number,
    /// Parts with separators between them. A zone's name looks the same.
    Date,
    Time,
    /// An offset, or a part of an interval.
    Signed,
    Word,
}

/// Why text was refused. The caller knows the type and the text, and words the error.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    Syntax,
    Overflow,
    /// An overflow that another order of day and month might avoid.
    MonthOrDay,
    Offset,
    UnknownZone(EcoString),
}

pub(super) type Parsed<T> = Result<T, Fault>;

pub(super) fn tokenize(text: &str) -> Parsed<Vec<Token>> {
    let mut scanner = Scanner {
        rest: text.as_bytes(),
        token: EcoString::new(),
    };
    let mut tokens = Vec::new();
    while let Some(first) = scanner.peek() {
        let shape = match first {
            b'0'..=b'9' => scanner.starting_with_digit(),
            b'.' => {
                scanner.take_one();
                scanner.take(u8::is_ascii_digit, b"");
                Shape::Number
            }
            b'+' | b'-' => scanner.starting_with_sign()?,
            _ if first.is_ascii_alphabetic() => scanner.starting_with_letter(),
            b'\t'..=b'\r' | b' '..=b'~' => {
                scanner.rest = &scanner.rest[1..];
                continue;
            }
            _ => return Err(Fault::Syntax),
        };
        let text = std::mem::take(&mut scanner.token);
        if tokens.len() == MAX_TOKENS || text.len() > MAX_TOKEN_BYTES {
            return Err(Fault::Syntax);
        }
        tokens.push(Token { shape, text });
    }
    Ok(tokens)
}

struct Scanner<'a> {
    rest: &'a [u8],
    token: EcoString,
}

impl Scanner<'_> {
    fn starting_with_digit(&mut self) -> Shape {
        self.take(u8::is_ascii_digit, b"");
        match self.peek() {
            Some(b':') => {
                self.take(u8::is_ascii_digit, b":.");
                Shape::Time
            }
            Some(separator @ (b'-' | b'/' | b'.')) => {
                self.take_one();
                if !self.take(u8::is_ascii_digit, b"") {
                    self.take(u8::is_ascii_alphanumeric, &[separator]);
                    return Shape::Date;
                }
                if self.peek() == Some(separator) {
                    self.take(u8::is_ascii_digit, &[separator]);
                    return Shape::Date;
                }
                if separator == b'.' {
                    Shape::Number
                } else {
                    Shape::Date
                }
            }
            _ => Shape::Number,
        }
    }

    fn starting_with_letter(&mut self) -> Shape {
        self.take(u8::is_ascii_alphabetic, b"");
        let continues = match self.peek() {
            Some(b'-' | b'/' | b'.') => true,
            // `utc+3` is one zone, but `t0405` is a word and a time.
            Some(b'+' | b'0'..=b'9') => Word::named(&self.token).is_none(),
            _ => false,
        };
        if !continues {
            return Shape::Word;
        }
        self.take(u8::is_ascii_alphanumeric, b"+-/_.:");
        Shape::Date
    }

    fn starting_with_sign(&mut self) -> Parsed<Shape> {
        self.take_one();
        self.rest = self.rest.trim_ascii_start();
        if self.take(u8::is_ascii_digit, b"") {
            self.take(u8::is_ascii_digit, b":.-");
            Ok(Shape::Signed)
        } else if self.take(u8::is_ascii_alphabetic, b"") {
            Ok(Shape::Word)
        } else {
            Err(Fault::Syntax)
        }
    }

    fn peek(&self) -> Option<u8> {
        self.rest.first().copied()
    }

    fn take_one(&mut self) {
        self.token.push(self.rest[0].to_ascii_lowercase().into());
        self.rest = &self.rest[1..];
    }

    /// Takes a run of bytes that are in `class` or among `others`, and tells if there was one.
    fn take(&mut self, class: fn(&u8) -> bool, others: &[u8]) -> bool {
        let before = self.rest.len();
        while self
            .peek()
            .is_some_and(|byte| class(&byte) || others.contains(&byte))
        {
            self.take_one();
        }
        self.rest.len() < before
    }
}

/// The integer that the text starts with, or zero if there is none, and what follows it.
pub(super) fn leading_integer(text: &str) -> Parsed<(i64, &str)> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let rest = unsigned.trim_start_matches(|c: char| c.is_ascii_digit());
    if rest.len() == unsigned.len() {
        return Ok((0, text));
    }
    let value = text[..text.len() - rest.len()].parse();
    Ok((value.map_err(|_| Fault::Overflow)?, rest))
}

/// As [`leading_integer`], for the fields that have 32 bits.
pub(super) fn leading_field(text: &str) -> Parsed<(i64, &str)> {
    let (value, rest) = leading_integer(text)?;
    i32::try_from(value).map_err(|_| Fault::Overflow)?;
    Ok((value, rest))
}

/// Reads nothing, or a point and the digits after it.
pub(super) fn fraction(text: &str) -> Parsed<f64> {
    match text.strip_prefix('.') {
        None if text.is_empty() => Ok(0.0),
        Some("") => Ok(0.0),
        Some(digits) if digits.bytes().all(|byte| byte.is_ascii_digit()) => {
            text.parse().map_err(|_| Fault::Syntax)
        }
        _ => Err(Fault::Syntax),
    }
}

pub(super) fn fraction_micros(text: &str) -> Parsed<i64> {
    Ok((fraction(text)? * SECOND as f64).round_ties_even() as i64)
}

/// `h:m`, `h:m:s.f` or `m:s.f`, with any number of hours. `minutes_first` reads `m:s`.
pub(super) fn clock(text: &str, minutes_first: bool) -> Parsed<Clock> {
    let (first, rest) = leading_integer(text)?;
    let (next, rest) = leading_field(rest.strip_prefix(':').ok_or(Fault::Syntax)?)?;
    let ((hour, minute, second), rest) = match rest.strip_prefix(':') {
        Some(rest) => {
            let (last, rest) = leading_field(rest)?;
            ((first, next, last), rest)
        }
        None if minutes_first || !rest.is_empty() => ((0, first, next), rest),
        None => ((first, next, 0), rest),
    };
    let micros = fraction_micros(rest)?;
    if hour < 0 || !(0..60).contains(&minute) || !(0..=60).contains(&second) {
        return Err(Fault::Overflow);
    }
    Ok(Clock {
        hour,
        minute,
        second,
        micros,
    })
}

/// `+h`, `+hhmm` or `+h:m:s`, as seconds east.
pub(super) fn offset(text: &str) -> Parsed<i64> {
    let field = |text| leading_field(text).map_err(|_| Fault::Offset);
    let (mut hours, mut rest) = field(text.strip_prefix(['+', '-']).ok_or(Fault::Syntax)?)?;
    let (mut minutes, mut seconds) = (0, 0);
    if let Some(after) = rest.strip_prefix(':') {
        (minutes, rest) = field(after)?;
        if let Some(after) = rest.strip_prefix(':') {
            (seconds, rest) = field(after)?;
        }
    } else if rest.is_empty() && text.len() > 3 {
        (hours, minutes) = (hours / 100, hours % 100);
    }
    let sixty = 0..60;
    if !(0..=MAX_OFFSET_HOURS).contains(&hours)
        || !sixty.contains(&minutes)
        || !sixty.contains(&seconds)
    {
        return Err(Fault::Offset);
    }
    if !rest.is_empty() {
        return Err(Fault::Syntax);
    }
    let total = hours * 3600 + minutes * 60 + seconds;
    Ok(if text.starts_with('-') { -total } else { total })
}
