//! The operators and functions that take a regular expression.

use std::ops::Range;
use std::rc::Rc;

use dsql_types::limits::{check_array_elements, check_value_bytes};
use dsql_types::{Result, Text, Type, Value, sql_error};

use super::compiled::{Match, Regex};
use super::options::Options;
use crate::Body::{Pure, Scalar, Set};
use crate::functions::Registry;
use crate::functions::arrays::rows_of;
use crate::functions::strings::{character_count, character_offset};
use crate::functions::types::*;
use crate::{Body, Call, Rows};

pub(super) fn register(registry: &mut Registry) {
    for ty in [TEXT, NAME, BPCHAR] {
        let mut add = |name, body| {
            registry.operator(name, &[ty, TEXT], BOOL, Pure(body));
        };
        add("~", |args| Ok(Value::Bool(is_match(args, false)?)));
        add("!~", |args| Ok(Value::Bool(!is_match(args, false)?)));
        add("~*", |args| Ok(Value::Bool(is_match(args, true)?)));
        add("!~*", |args| Ok(Value::Bool(!is_match(args, true)?)));
    }
    // Every argument after the text and the pattern may be left out, from the end.
    let mut add = |name, optional: &[Type], returns, body: Body| {
        for count in 0..=optional.len() {
            registry.function(
                name,
                &[&[TEXT; 2], &optional[..count]].concat(),
                returns,
                body,
            );
        }
    };
    add("regexp_like", &[TEXT], BOOL, Pure(like));
    add("regexp_match", &[TEXT], TEXT_ARRAY, Pure(first_match));
    add("regexp_matches", &[TEXT], TEXT_ARRAY, Set(all_matches));
    add("regexp_count", &[INT4, TEXT], INT4, Scalar(count));
    add(
        "regexp_instr",
        &[INT4, INT4, INT4, TEXT, INT4],
        INT4,
        Scalar(locate),
    );
    add(
        "regexp_substr",
        &[INT4, INT4, TEXT, INT4],
        TEXT,
        Scalar(extract),
    );
    let to_array = Scalar(|call, args| split(call, args, "regexp_split_to_array"));
    add("regexp_split_to_array", &[TEXT], TEXT_ARRAY, to_array);
    let to_table = Set(|call, args| split(call, args, "regexp_split_to_table").map(rows_of));
    add("regexp_split_to_table", &[TEXT], TEXT, to_table);
    add(
        "substring",
        &[],
        TEXT,
        Pure(|args| substring(args[0].as_str()?, args[1].as_str()?)),
    );
    for optional in [
        &[][..],
        &[TEXT],
        &[INT4],
        &[INT4, INT4],
        &[INT4, INT4, TEXT],
    ] {
        registry.function(
            "regexp_replace",
            &[&[TEXT; 3], optional].concat(),
            TEXT,
            Scalar(replace),
        );
    }
}

/// The matches of a pattern, which do not overlap.
struct Matches {
    regex: Rc<Regex>,
    text: Text,
    /// Where to look next, if anywhere.
    from: Option<usize>,
}

impl Matches {
    /// Of the second argument in the first, from character `start` on.
    fn new(args: &[Value], options: Options, start: i64) -> Result<Self> {
        let text = args[0].as_str()?;
        let within = start == 1 || start - 1 <= character_count(text);
        Ok(Self {
            regex: Regex::cached(args[1].as_str()?, options)?,
            text: text.into(),
            from: within.then(|| character_offset(text, start - 1)),
        })
    }

    fn next(&mut self) -> Result<Option<Match>> {
        let Some(from) = self.from.take() else {
            return Ok(None);
        };
        let found = self.regex.find(&self.text, from)?;
        if let Some(Match { whole, .. }) = &found {
            let following = self.text[whole.end..].chars().next();
            let step = if whole.is_empty() {
                following.map(char::len_utf8)
            } else {
                Some(0)
            };
            self.from = step.map(|step| whole.end + step);
        }
        Ok(found)
    }

    /// Passes over `count - 1` matches.
    fn advance(&mut self, count: i64, call: &mut Call) -> Result<Option<Match>> {
        for _ in 0..count - 1 {
            call.host.check_interrupt()?;
            if self.next()?.is_none() {
                break;
            }
        }
        call.host.check_interrupt()?;
        self.next()
    }

    fn part(&self, range: Option<Range<usize>>) -> Value {
        range.map_or(Value::Null, |range| Value::text(&self.text[range]))
    }

    fn next_array(&mut self) -> Result<Option<Value>> {
        let parts =
            |found: Match| (1..=found.groups.len().max(1)).map(move |number| found.group(number));
        let found = self.next()?;
        Ok(found.map(|found| Value::array(parts(found).map(|range| self.part(range)).collect())))
    }
}

impl Match {
    /// Number 0 is the whole match, and so is 1 in a pattern with no groups.
    fn group(&self, number: usize) -> Option<Range<usize>> {
        match number {
            0 => Some(self.whole.clone()),
            1 if self.groups.is_empty() => Some(self.whole.clone()),
            _ => self.groups.get(number - 1)?.clone(),
        }
    }
}

fn flags(argument: Option<&Value>) -> Result<(Options, bool)> {
    Options::from_flags(argument.map_or(Ok(""), Value::as_str)?)
}

/// For a function that has no use for the `g` flag.
fn options(argument: Option<&Value>, function: &str) -> Result<Options> {
    match flags(argument)? {
        (options, false) => Ok(options),
        (_, true) => Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "{function}() does not support the \"global\" option"
        )),
    }
}

/// An optional integer, whose default is the least that it may be.
fn parameter(argument: Option<&Value>, name: &str, allowed: Range<i64>) -> Result<i64> {
    let value = argument.map_or(Ok(allowed.start), Value::as_int)?;
    if !allowed.contains(&value) {
        return Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "invalid value for parameter \"{name}\": {value}"
        ));
    }
    Ok(value)
}

const POSITIVE: Range<i64> = 1..i64::MAX;
const NOT_NEGATIVE: Range<i64> = 0..i64::MAX;

fn is_match(args: &[Value], ignore_case: bool) -> Result<bool> {
    let options = Options {
        ignore_case,
        ..Options::default()
    };
    Regex::cached(args[1].as_str()?, options)?.is_match(args[0].as_str()?)
}

fn like(args: &[Value]) -> Result<Value> {
    let regex = Regex::cached(args[1].as_str()?, options(args.get(2), "regexp_like")?)?;
    regex.is_match(args[0].as_str()?).map(Value::Bool)
}

pub(super) fn substring(text: &str, pattern: &str) -> Result<Value> {
    let found = Regex::cached(pattern, Options::default())?.find(text, 0)?;
    let range = found.and_then(|found| found.group(1));
    Ok(range.map_or(Value::Null, |range| Value::text(&text[range])))
}

fn first_match(args: &[Value]) -> Result<Value> {
    let mut matches = Matches::new(args, options(args.get(2), "regexp_match")?, 1)?;
    Ok(matches.next_array()?.unwrap_or_default())
}

fn all_matches(_: &mut Call, args: &[Value]) -> Result<Rows> {
    let (options, global) = flags(args.get(2))?;
    let mut matches = Matches::new(args, options, 1)?;
    let rows = std::iter::from_fn(move || matches.next_array().transpose());
    Ok(Box::new(rows.take(if global { usize::MAX } else { 1 })))
}

fn count(call: &mut Call, args: &[Value]) -> Result<Value> {
    let start = parameter(args.get(2), "start", POSITIVE)?;
    let mut matches = Matches::new(args, options(args.get(3), "regexp_count")?, start)?;
    let mut count = 0;
    while matches.advance(1, call)?.is_some() {
        count += 1;
    }
    Ok(Value::Int(count))
}

fn locate(call: &mut Call, args: &[Value]) -> Result<Value> {
    let start = parameter(args.get(2), "start", POSITIVE)?;
    let occurrence = parameter(args.get(3), "n", POSITIVE)?;
    let wants_end = parameter(args.get(4), "endoption", 0..2)? == 1;
    let group = parameter(args.get(6), "subexpr", NOT_NEGATIVE)? as usize;
    let mut matches = Matches::new(args, options(args.get(5), "regexp_instr")?, start)?;
    let range = matches
        .advance(occurrence, call)?
        .and_then(|found| found.group(group));
    let offset = range.map(|range| if wants_end { range.end } else { range.start });
    Ok(Value::Int(offset.map_or(0, |offset| {
        character_count(&matches.text[..offset]) + 1
    })))
}

fn extract(call: &mut Call, args: &[Value]) -> Result<Value> {
    let start = parameter(args.get(2), "start", POSITIVE)?;
    let occurrence = parameter(args.get(3), "n", POSITIVE)?;
    let group = parameter(args.get(5), "subexpr", NOT_NEGATIVE)? as usize;
    let mut matches = Matches::new(args, options(args.get(4), "regexp_substr")?, start)?;
    let found = matches.advance(occurrence, call)?;
    Ok(matches.part(found.and_then(|found| found.group(group))))
}

/// An empty match splits nothing at either end of the text, or just after another match.
fn split(call: &mut Call, args: &[Value], function: &str) -> Result<Value> {
    let mut matches = Matches::new(args, options(args.get(2), function)?, 1)?;
    let mut parts = Vec::new();
    let mut start = 0;
    while let Some(Match { whole, .. }) = matches.advance(1, call)? {
        if whole.start < matches.text.len() && whole.end > start {
            parts.push(matches.part(Some(start..whole.start)));
            check_array_elements(parts.len() + 1)?;
            start = whole.end;
        }
    }
    parts.push(Value::text(&matches.text[start..]));
    Ok(Value::array(parts))
}

fn replace(call: &mut Call, args: &[Value]) -> Result<Value> {
    let optional = &args[3..];
    let numbers = optional.partition_point(|value| matches!(value, Value::Int(_)));
    let (numbers, letters) = optional.split_at(numbers);
    let start = parameter(numbers.first(), "start", POSITIVE)?;
    let (options, global) = flags(letters.first())?;
    // Zero means every match.
    let occurrence = match numbers.get(1) {
        None => i64::from(!global),
        given => parameter(given, "n", NOT_NEGATIVE)?,
    };
    let mut matches = Matches::new(args, options, start)?;
    let mut out = String::new();
    let mut copied = 0;
    while let Some(found) = matches.advance(occurrence, call)? {
        out.push_str(&matches.text[copied..found.whole.start]);
        expand(args[2].as_str()?, &matches.text, &found, &mut out)?;
        copied = found.whole.end;
        if occurrence != 0 {
            break;
        }
    }
    Ok(Value::text(out + &matches.text[copied..]))
}

/// Writes a replacement, in which `\1` to `\9` stand for groups and `\&` for the whole match.
fn expand(mut template: &str, text: &str, found: &Match, out: &mut String) -> Result<()> {
    while let Some((plain, rest)) = template.split_once('\\') {
        let (inserted, taken) = match rest.as_bytes().first() {
            Some(b'&') => (&text[found.whole.clone()], 1),
            Some(digit @ b'1'..=b'9') => {
                let range = found
                    .groups
                    .get(usize::from(digit - b'1'))
                    .cloned()
                    .flatten();
                (&text[range.unwrap_or_default()], 1)
            }
            next => ("\\", usize::from(next == Some(&b'\\'))),
        };
        out.extend([plain, inserted]);
        check_value_bytes(out.len())?;
        template = &rest[taken..];
    }
    out.push_str(template);
    check_value_bytes(out.len())
}
