//! Reads array literals, such as `[0:1][1:2]={{1,2},{NULL,"4"}}`.

use super::{is_space, trim_space};
use crate::limits::{check_array_dimensions, check_array_elements, check_value_bytes};
use crate::{Array, Dimension, Io, Modifier, Result, SqlError, Type, Value, sql_error};

const UNEVEN: &str = "Multidimensional arrays must have sub-arrays with matching dimensions.";

pub(super) fn parse(text: &str, ty: Type, modifier: Modifier, io: Io) -> Result<Array> {
    let mut parser = Parser {
        literal: text,
        rest: text,
        delimiter: ty.delimiter(),
        items: Vec::new(),
    };
    let dimensions = parser.literal()?;
    let mut elements = Vec::with_capacity(parser.items.len());
    let mut bytes = 0;
    for item in parser.items {
        let element = item.map_or(Ok(Value::Null), |item| {
            super::parse(&item, ty, modifier, io)
        })?;
        bytes += element.size_bytes();
        check_value_bytes(bytes)?;
        elements.push(element);
    }
    Array::new(dimensions, elements)
}

/// An `int2vector` or `oidvector`, whose subscripts start at zero.
pub(super) fn parse_vector(text: &str, ty: Type, io: Io) -> Result<Array> {
    let words = text.split(is_space).filter(|word| !word.is_empty());
    check_array_elements(words.clone().count())?;
    let elements = words.map(|word| super::parse(word, ty, Modifier::NONE, io));
    Array::starting_at(0, elements.collect::<Result<_>>()?)
}

struct Parser<'a> {
    literal: &'a str,
    rest: &'a str,
    delimiter: char,
    /// The text of each element so far, or `None` for NULL.
    items: Vec<Option<String>>,
}

impl Parser<'_> {
    fn literal(&mut self) -> Result<Vec<Dimension>> {
        let mut declared = Vec::new();
        while self.eat('[') {
            check_array_dimensions(declared.len() + 1)?;
            declared.push(self.dimension()?);
        }
        if !declared.is_empty() && !self.eat('=') {
            return Err(self.malformed("Missing \"=\" after array dimensions."));
        }
        if !self.eat('{') {
            return Err(self.malformed(if declared.is_empty() {
                "Array value must start with \"{\" or dimension information."
            } else {
                "Array contents must start with \"{\"."
            }));
        }
        let lengths = self.list(1)?;
        if !trim_space(self.rest).is_empty() {
            return Err(self.malformed("Junk after closing right brace."));
        }
        if declared.is_empty() {
            let from_one = |length| Dimension { lower: 1, length };
            return Ok(lengths.into_iter().map(from_one).collect());
        }
        if !declared
            .iter()
            .map(|dimension| dimension.length)
            .eq(lengths)
        {
            return Err(self.malformed("Specified array dimensions do not match array contents."));
        }
        Ok(declared)
    }

    /// What follows a `[`.
    fn dimension(&mut self) -> Result<Dimension> {
        let first = self.bound("\"[\" must introduce explicitly-specified array dimensions.")?;
        let (lower, upper) = if self.eat(':') {
            (first, self.bound("Missing array dimension value.")?)
        } else {
            (1, first)
        };
        if !self.eat(']') {
            return Err(self.malformed("Missing \"]\" after array dimensions."));
        }
        if upper < lower {
            return Err(sql_error!(
                ARRAY_SUBSCRIPT_ERROR,
                "upper bound cannot be less than lower bound"
            ));
        }
        let length = upper.saturating_sub(lower).saturating_add(1);
        Ok(Dimension { lower, length })
    }

    fn bound(&mut self, detail: &str) -> Result<i32> {
        let after = self
            .rest
            .trim_start_matches(|next| matches!(next, '0'..='9' | '+' | '-'));
        let digits = &self.rest[..self.rest.len() - after.len()];
        self.rest = after;
        digits.parse().map_err(|_| self.malformed(detail))
    }

    /// Reads what follows a `{`, and returns the lengths of its dimensions.
    fn list(&mut self, depth: usize) -> Result<Vec<i32>> {
        check_array_dimensions(depth)?;
        if depth == 1 && self.eat('}') {
            return Ok(vec![0]);
        }
        let mut length = 0;
        let mut inner: Option<Vec<i32>> = None;
        loop {
            let nested = self.eat('{');
            let shape = match &inner {
                Some(first) if nested && first.is_empty() => return Err(self.unexpected('{')),
                Some(first) if !nested && !first.is_empty() => {
                    return Err(self.malformed("Unexpected array element."));
                }
                _ if nested => self.list(depth + 1)?,
                _ => self.item().map(|()| Vec::new())?,
            };
            if inner.as_ref().is_some_and(|first| *first != shape) {
                return Err(self.malformed(UNEVEN));
            }
            length += 1;
            check_array_elements(length as usize)?;
            if self.eat('}') {
                return Ok([length].into_iter().chain(shape).collect());
            }
            if !self.eat(self.delimiter) {
                return Err(match self.next()? {
                    character @ ('{' | '\\') => self.unexpected(character),
                    _ => self.malformed("Unexpected array element."),
                });
            }
            inner = Some(shape);
        }
    }

    fn item(&mut self) -> Result<()> {
        let item = if self.eat('"') {
            Some(self.quoted()?)
        } else {
            self.unquoted()?
        };
        self.items.push(item);
        check_array_elements(self.items.len())
    }

    fn quoted(&mut self) -> Result<String> {
        let mut item = String::new();
        loop {
            match self.next()? {
                '"' => return Ok(item),
                '\\' => item.push(self.next()?),
                character => item.push(character),
            }
        }
    }

    fn unquoted(&mut self) -> Result<Option<String>> {
        let mut item = String::new();
        // White space at the end is dropped, unless it is escaped.
        let mut kept = 0;
        let mut escaped = false;
        while item.is_empty() || !self.rest.starts_with([self.delimiter, '}']) {
            match self.next()? {
                mark if ['{', '}', self.delimiter].contains(&mark) => {
                    return Err(self.unexpected(mark));
                }
                '"' => return Err(self.malformed("Unexpected array element.")),
                '\\' => {
                    escaped = true;
                    item.push(self.next()?);
                }
                space if is_space(space) => {
                    item.push(space);
                    continue;
                }
                character => item.push(character),
            }
            kept = item.len();
        }
        item.truncate(kept);
        Ok((escaped || !item.eq_ignore_ascii_case("null")).then_some(item))
    }

    /// Skips white space, and then `expected` if that is next.
    fn eat(&mut self, expected: char) -> bool {
        self.rest = self.rest.trim_start_matches(is_space);
        let after = self.rest.strip_prefix(expected);
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }

    fn next(&mut self) -> Result<char> {
        let mut characters = self.rest.chars();
        let next = characters.next();
        self.rest = characters.as_str();
        next.ok_or_else(|| self.malformed("Unexpected end of input."))
    }

    fn unexpected(&self, character: char) -> SqlError {
        self.malformed(&format!("Unexpected \"{character}\" character."))
    }

    fn malformed(&self, detail: &str) -> SqlError {
        let literal = self.literal;
        sql_error!(
            INVALID_TEXT_REPRESENTATION,
            "malformed array literal: \"{literal}\""
        )
        .with_detail(detail)
    }
}
