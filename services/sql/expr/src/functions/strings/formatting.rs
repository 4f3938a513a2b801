//! Builds text from values of any type: `concat`, `format` and the quoting functions.

use dsql_types::limits::check_value_bytes;
use dsql_types::text::{self, quote_identifier, quote_literal};
use dsql_types::{Modifier, Result, SqlError, Value, sql_error};

use super::{character_count, text_value};
use crate::Body::{Pure, Scalar};
use crate::Call;
use crate::functions::Registry;
use crate::functions::conversions::unpadded;
use crate::functions::types::*;

pub(super) fn register(registry: &mut Registry) {
    registry
        .operator("||", &[TEXT, ANYNONARRAY], TEXT, Scalar(concatenate))
        .stable();
    registry
        .operator("||", &[ANYNONARRAY, TEXT], TEXT, Scalar(concatenate))
        .stable();
    let mut variadic = |name, args, body| {
        registry
            .function(name, args, TEXT, Scalar(body))
            .stable()
            .takes_nulls()
            .variadic();
    };
    variadic("concat", &[ANY][..], |call, args| join(call, args, 0, ""));
    variadic("concat_ws", &[TEXT, ANY], |call, args| match &args[0] {
        Value::Null => Ok(Value::Null),
        separator => join(call, args, 1, separator.as_str()?),
    });
    variadic("format", &[TEXT, ANY], format);
    registry
        .function("format", &[TEXT], TEXT, Scalar(format))
        .stable()
        .takes_nulls();

    let identifier = Pure(|args| text_value(quote_identifier(args[0].as_str()?).as_bytes()));
    registry.function("quote_ident", &[TEXT], TEXT, identifier);
    registry.function("quote_literal", &[TEXT], TEXT, Scalar(quote));
    registry
        .function("quote_literal", &[ANYELEMENT], TEXT, Scalar(quote))
        .stable();
    registry
        .function("quote_nullable", &[TEXT], TEXT, Scalar(quote))
        .takes_nulls();
    registry
        .function("quote_nullable", &[ANYELEMENT], TEXT, Scalar(quote))
        .stable()
        .takes_nulls();
}

/// An argument as its type writes it.
fn output(call: &Call, args: &[Value], index: usize) -> Result<String> {
    text::to_string(&args[index], call.args[index].ty, call.host.io())
}

/// An argument cast to `text`, which for two types differs from its output.
fn cast_to_text(call: &Call, args: &[Value], index: usize) -> Result<String> {
    match &args[index] {
        Value::Bool(value) => Ok(value.to_string()),
        padded @ Value::Padded(_) => unpadded(padded).map(String::from),
        _ => output(call, args, index),
    }
}

fn concatenate(call: &mut Call, args: &[Value]) -> Result<Value> {
    let joined = cast_to_text(call, args, 0)? + &cast_to_text(call, args, 1)?;
    text_value(joined.as_bytes())
}

fn quote(call: &mut Call, args: &[Value]) -> Result<Value> {
    if args[0].is_null() {
        return Ok(Value::text("NULL"));
    }
    text_value(quote_literal(&cast_to_text(call, args, 0)?).as_bytes())
}

/// Joins the arguments from `first` on that are not NULL.
fn join(call: &Call, args: &[Value], first: usize, separator: &str) -> Result<Value> {
    let mut out = Vec::new();
    let mut before = "";
    for index in (first..args.len()).filter(|index| !args[*index].is_null()) {
        out.extend_from_slice(std::mem::replace(&mut before, separator).as_bytes());
        text::write(&args[index], call.args[index].ty, call.host.io(), &mut out)?;
        check_value_bytes(out.len())?;
    }
    text_value(&out)
}

fn format(call: &mut Call, args: &[Value]) -> Result<Value> {
    if args[0].is_null() {
        return Ok(Value::Null);
    }
    let mut formatter = Formatter {
        call,
        args,
        rest: args[0].as_str()?,
        last_used: 0,
        out: String::new(),
    };
    while let Some((plain, rest)) = formatter.rest.split_once('%') {
        formatter.out.push_str(plain);
        formatter.rest = rest;
        formatter.specifier()?;
    }
    text_value((formatter.out + formatter.rest).as_bytes())
}

struct Formatter<'a, 'call> {
    call: &'a Call<'call>,
    args: &'a [Value],
    rest: &'a str,
    last_used: usize,
    out: String,
}

impl Formatter<'_, '_> {
    /// Handles what follows a `%`: `[position$][-][width | *[position$]]type`.
    fn specifier(&mut self) -> Result<()> {
        if self.eat('%') {
            self.out.push('%');
            return Ok(());
        }
        let position = self.position()?;
        let mut left_aligned = false;
        while self.eat('-') {
            left_aligned = true;
        }
        let width = self.width()?;
        let Some(kind) = self.rest.chars().next() else {
            return Err(bad_specifier("unterminated format() type specifier"));
        };
        if !matches!(kind, 's' | 'I' | 'L') {
            return Err(bad_specifier(&format!(
                "unrecognized format() type specifier \"{kind}\""
            )));
        }
        self.eat(kind);
        let index = self.argument(position)?;
        let text = self.render(kind, index)?;
        let padding = (width.abs() - character_count(&text)).max(0) as usize;
        check_value_bytes(self.out.len() + text.len() + padding)?;
        let padding = " ".repeat(padding);
        if left_aligned || width < 0 {
            self.out.extend([text, padding]);
        } else {
            self.out.extend([padding, text]);
        }
        Ok(())
    }

    fn render(&self, kind: char, index: usize) -> Result<String> {
        let text = || output(self.call, self.args, index);
        match (kind, self.args[index].is_null()) {
            ('s', true) => Ok(String::new()),
            ('s', false) => text(),
            ('L', true) => Ok("NULL".into()),
            ('L', false) => Ok(quote_literal(&text()?)),
            (_, false) => Ok(quote_identifier(&text()?).into_owned()),
            (_, true) => Err(sql_error!(
                NULL_VALUE_NOT_ALLOWED,
                "null values cannot be formatted as an SQL identifier"
            )),
        }
    }

    fn width(&mut self) -> Result<i64> {
        if !self.eat('*') {
            return Ok(self.number()?.unwrap_or(0).into());
        }
        let position = self.position()?;
        if position.is_none() && self.number()?.is_some() {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "width argument position must be ended by \"$\""
            ));
        }
        let index = self.argument(position)?;
        let given = match self.args[index] {
            Value::Null => return Ok(0),
            _ => output(self.call, self.args, index)?,
        };
        match text::parse(&given, INT4, Modifier::NONE, self.call.host.io())?.as_int()? {
            width if width == i64::from(i32::MIN) => Err(out_of_range()),
            width => Ok(width),
        }
    }

    /// A number and a `$`, or else nothing is taken.
    fn position(&mut self) -> Result<Option<usize>> {
        let start = self.rest;
        match (self.number()?, self.eat('$')) {
            (Some(0), true) => Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "format specifies argument 0, but arguments are numbered from 1"
            )),
            (Some(position), true) => Ok(Some(position as usize)),
            _ => {
                self.rest = start;
                Ok(None)
            }
        }
    }

    fn number(&mut self) -> Result<Option<i32>> {
        let length = self.rest.bytes().take_while(u8::is_ascii_digit).count();
        let (digits, rest) = self.rest.split_at(length);
        self.rest = rest;
        (length > 0)
            .then(|| digits.parse().map_err(|_| out_of_range()))
            .transpose()
    }

    fn argument(&mut self, position: Option<usize>) -> Result<usize> {
        self.last_used = position.unwrap_or(self.last_used + 1);
        if self.last_used >= self.args.len() {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "too few arguments for format()"
            ));
        }
        Ok(self.last_used)
    }

    fn eat(&mut self, expected: char) -> bool {
        let after = self.rest.strip_prefix(expected);
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }
}

fn bad_specifier(message: &str) -> SqlError {
    sql_error!(INVALID_PARAMETER_VALUE, "{message}").with_hint("For a single \"%\" use \"%%\".")
}

fn out_of_range() -> SqlError {
    sql_error!(NUMERIC_VALUE_OUT_OF_RANGE, "number is out of range")
}
