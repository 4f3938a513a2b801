//! Reads the literals of composite types and ranges, whose parts are quoted alike.

use super::{is_space, parse, trim_space};
use crate::limits::check_array_elements;
use crate::{Bound, Io, Modifier, Range, Result, SqlError, Type, Value, check_depth, sql_error};

pub(super) fn parse_record(text: &str, ty: Type, io: Io) -> Result<Value> {
    check_depth()?;
    let mut literal = Literal::new("record", text);
    literal.expect(&['('], "Missing left parenthesis.")?;
    let mut fields = Vec::new();
    for attribute in io.names.attributes(ty)? {
        if !fields.is_empty() {
            literal.expect(&[','], "Too few columns.")?;
        }
        let part = literal.part(&[',', ')'])?;
        let value = part.map(|part| parse(&part, attribute.ty, attribute.modifier, io));
        let (ty, _) = io.names.without_domains(attribute.ty, Modifier::NONE)?;
        fields.push((ty, value.transpose()?.unwrap_or_default()));
    }
    literal.expect(&[')'], "Too many columns.")?;
    literal.finish("Junk after right parenthesis.")?;
    Value::record(fields)
}

pub(super) fn parse_range(text: &str, ty: Type, io: Io) -> Result<Range> {
    let mut literal = Literal::new("range", text);
    let bounds = literal.bounds()?;
    literal.finish("Junk after the end of the range.")?;
    make_range(bounds, ty, io)
}

/// `ty` is the type of the ranges.
pub(super) fn parse_multirange(text: &str, ty: Type, io: Io) -> Result<Value> {
    let mut literal = Literal::new("multirange", text);
    literal.expect(&['{'], "Missing left brace.")?;
    let mut spans = Vec::new();
    let mut is_closed = literal.skip_space().expect(&['}'], "").is_ok();
    while !is_closed {
        spans.extend(make_range(literal.skip_space().bounds()?, ty, io)?.0);
        check_array_elements(spans.len())?;
        let detail = "Expected comma or end of multirange.";
        is_closed = literal.skip_space().expect(&[',', '}'], detail)? == '}';
    }
    literal.finish("Junk after closing right brace.")?;
    Value::multirange(spans)
}

/// The text of each bound, and whether it is inclusive. An empty range has none.
type WrittenBounds = Option<[(Option<String>, bool); 2]>;

fn make_range(bounds: WrittenBounds, ty: Type, io: Io) -> Result<Range> {
    let Some([lower, upper]) = bounds else {
        return Ok(Range(None));
    };
    let subtype = ty.subtype().unwrap_or(Type::UNKNOWN);
    let value = |part: Option<String>| match part {
        Some(part) => parse(&part, subtype, Modifier::NONE, io),
        None => Ok(Value::Null),
    };
    let lower = Bound::lower(value(lower.0)?, lower.1);
    Range::new(lower, Bound::upper(value(upper.0)?, upper.1), ty)
}

struct Literal<'a> {
    kind: &'static str,
    whole: &'a str,
    rest: &'a str,
}

impl<'a> Literal<'a> {
    fn new(kind: &'static str, whole: &'a str) -> Self {
        let rest = whole.trim_start_matches(is_space);
        Self { kind, whole, rest }
    }

    fn skip_space(&mut self) -> &mut Self {
        self.rest = self.rest.trim_start_matches(is_space);
        self
    }

    fn bounds(&mut self) -> Result<WrittenBounds> {
        if let Some((word, rest)) = self.rest.split_at_checked(5)
            && word.eq_ignore_ascii_case("empty")
        {
            self.rest = rest;
            return Ok(None);
        }
        let ends = [',', ')', ']'];
        let open = self.expect(&['[', '('], "Missing left parenthesis or bracket.")?;
        let lower = self.part(&ends)?;
        self.expect(&[','], "Missing comma after lower bound.")?;
        let upper = self.part(&ends)?;
        let close = self.expect(&[']', ')'], "Too many commas.")?;
        Ok(Some([(lower, open == '['), (upper, close == ']')]))
    }

    /// The text up to one of `ends`. Nothing at all stands for NULL.
    fn part(&mut self, ends: &[char]) -> Result<Option<String>> {
        if self.rest.starts_with(ends) {
            return Ok(None);
        }
        let (mut part, mut quoted) = (String::new(), false);
        while quoted || !self.rest.starts_with(ends) {
            match self.next()? {
                '\\' => part.push(self.next()?),
                '"' if quoted && self.rest.starts_with('"') => part.push(self.next()?),
                '"' => quoted = !quoted,
                character => part.push(character),
            }
        }
        Ok(Some(part))
    }

    fn next(&mut self) -> Result<char> {
        let mut characters = self.rest.chars();
        let next = characters.next();
        self.rest = characters.as_str();
        next.ok_or_else(|| self.malformed("Unexpected end of input."))
    }

    fn expect(&mut self, choices: &[char], detail: &str) -> Result<char> {
        if !self.rest.starts_with(choices) {
            return Err(self.malformed(detail));
        }
        self.next()
    }

    fn finish(self, detail: &str) -> Result<()> {
        match trim_space(self.rest) {
            "" => Ok(()),
            _ => Err(self.malformed(detail)),
        }
    }

    fn malformed(&self, detail: &str) -> SqlError {
        let Self { kind, whole, .. } = self;
        sql_error!(
            INVALID_TEXT_REPRESENTATION,
            "malformed {kind} literal: \"{whole}\""
        )
        .with_detail(detail)
    }
}
