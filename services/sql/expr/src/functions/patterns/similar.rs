//! `SIMILAR TO`, whose patterns the parser has turned into regular expressions by a function.

use dsql_types::limits::check_value_bytes;
use dsql_types::{Result, Value, sql_error};

use super::like::invalid_escape;
use super::regexp::substring;
use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::types::TEXT;

pub(super) fn register(registry: &mut Registry) {
    for args in [&[TEXT][..], &[TEXT, TEXT]] {
        let body = Pure(|args| to_regex(args).map(Value::text));
        registry.function("similar_to_escape", args, TEXT, body);
    }
    let body = Pure(|args| substring(args[0].as_str()?, &to_regex(&args[1..])?));
    registry.function("substring", &[TEXT; 3], TEXT, body);
}

/// From a pattern and perhaps its escape. Two escaped quotes mark the part for `substring`.
fn to_regex(args: &[Value]) -> Result<String> {
    let escape = match args.get(1).map_or(Ok("\\"), Value::as_str)? {
        "" => None,
        given => Some(given.parse::<char>().map_err(|_| invalid_escape())?),
    };
    let mut separators = ["){1,1}?(", "){1,1}(?:"].into_iter();
    let mut brackets = Brackets::default();
    let mut out = String::from("^(?:");
    let mut characters = args[0].as_str()?.chars();
    while let Some(character) = characters.next() {
        if Some(character) == escape {
            match characters.next() {
                Some('"') if brackets.depth == 0 => {
                    out.push_str(separators.next().ok_or_else(|| {
                        sql_error!(
                            INVALID_USE_OF_ESCAPE_CHARACTER,
                            "SQL regular expression may not contain more than two escape-double-quote separators"
                        )
                    })?);
                }
                Some(escaped) => out.extend(['\\', escaped]),
                None => {}
            }
            brackets.has_member = true;
            continue;
        }
        match character {
            '\\' => out.push_str("\\\\"),
            _ if brackets.depth > 0 => out.push(character),
            '%' => out.push_str(".*"),
            '_' => out.push('.'),
            '(' => out.push_str("(?:"),
            '.' | '^' | '$' => out.extend(['\\', character]),
            _ => out.push(character),
        }
        brackets.pass(character);
    }
    check_value_bytes(out.len())?;
    Ok(out + ")$")
}

/// Follows bracket expressions, inside which `%` and `_` are ordinary.
#[derive(Default)]
struct Brackets {
    depth: usize,
    negated: bool,
    /// Until there is one, a `]` is a member and does not close.
    has_member: bool,
}

impl Brackets {
    fn pass(&mut self, character: char) {
        match character {
            '[' if self.depth == 0 => {
                *self = Self {
                    depth: 1,
                    ..Self::default()
                };
            }
            _ if self.depth == 0 => {}
            '^' if !self.has_member && !self.negated => self.negated = true,
            ']' if self.has_member => self.depth -= 1,
            _ => {
                self.depth += usize::from(character == '[');
                self.has_member = true;
            }
        }
    }
}
