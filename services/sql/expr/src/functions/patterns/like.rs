//! `LIKE` and `ILIKE`.

use dsql_types::{Result, SqlError, Value, sql_error};

use crate::Body::{Pure, Scalar};
use crate::Call;
use crate::functions::Registry;
use crate::functions::strings::string_like;
use crate::functions::types::*;

/// A match may take the product of the two lengths, so it looks up after this many steps.
const STEPS_BETWEEN_INTERRUPTS: usize = 1 << 12;

pub(super) fn register(registry: &mut Registry) {
    for args in [[TEXT, TEXT], [NAME, TEXT], [BPCHAR, TEXT], [BYTEA, BYTEA]] {
        let mut add = |name, body| {
            registry.operator(name, &args, BOOL, Scalar(body));
        };
        add("~~", |call, args| {
            Ok(Value::Bool(like(call, args, u8::eq)?))
        });
        add("!~~", |call, args| {
            Ok(Value::Bool(!like(call, args, u8::eq)?))
        });
        if args[0] != BYTEA {
            add("~~*", |call, args| {
                Ok(Value::Bool(like(call, args, u8::eq_ignore_ascii_case)?))
            });
            add("!~~*", |call, args| {
                Ok(Value::Bool(!like(call, args, u8::eq_ignore_ascii_case)?))
            });
        }
    }
    for ty in [TEXT, BYTEA] {
        registry.function("like_escape", &[ty, ty], ty, Pure(like_escape));
    }
}

/// The bytes of the character that starts with `first`, which in a `bytea` is always one.
#[inline]
fn width(first: u8, string: &Value) -> usize {
    match string {
        Value::Bytes(_) => 1,
        _ => first.leading_ones().max(1) as usize,
    }
}

/// Only the last `%` is ever tried again: whatever an earlier one could skip, it can skip too.
fn like(call: &mut Call, args: &[Value], same: impl Fn(&u8, &u8) -> bool) -> Result<bool> {
    let (mut text, mut pattern) = (args[0].as_bytes()?, args[1].as_bytes()?);
    let mut retry = None;
    let mut steps = 0;
    while let Some(next) = text.first() {
        match pattern {
            [b'%'] => return Ok(true),
            [b'%', rest @ ..] => {
                pattern = rest;
                retry = Some((text, pattern));
            }
            [b'_', rest @ ..] => (text, pattern) = (&text[width(*next, &args[0])..], rest),
            [b'\\'] => {
                return Err(sql_error!(
                    INVALID_ESCAPE_SEQUENCE,
                    "LIKE pattern must not end with escape character"
                ));
            }
            [b'\\', wanted, rest @ ..] | [wanted @ (..b'\\' | b']'..), rest @ ..]
                if same(wanted, next) =>
            {
                (text, pattern) = (&text[1..], rest);
            }
            _ => {
                let Some((skipped, rest)) = retry else {
                    return Ok(false);
                };
                (text, pattern) = (&skipped[width(skipped[0], &args[0])..], rest);
                retry = Some((text, pattern));
            }
        }
        steps += 1;
        if steps % STEPS_BETWEEN_INTERRUPTS == 0 {
            call.host.check_interrupt()?;
        }
    }
    Ok(pattern.iter().all(|byte| *byte == b'%'))
}

pub(super) fn invalid_escape() -> SqlError {
    sql_error!(INVALID_ESCAPE_SEQUENCE, "invalid escape string")
        .with_hint("Escape string must be empty or one character.")
}

/// Rewrites a pattern so that the backslash is its escape character.
fn like_escape(args: &[Value]) -> Result<Value> {
    let (mut pattern, escape) = (args[0].as_bytes()?, args[1].as_bytes()?);
    match escape {
        b"\\" => return Ok(args[0].clone()),
        [first, ..] if width(*first, &args[1]) != escape.len() => return Err(invalid_escape()),
        _ => {}
    }
    let mut out = Vec::with_capacity(pattern.len());
    let mut escaped = false;
    while let Some(&first) = pattern.first() {
        let (character, rest) = pattern.split_at(width(first, &args[0]));
        out.extend_from_slice(match character {
            _ if escaped => character,
            _ if character == escape => b"\\",
            b"\\" => b"\\\\",
            _ => character,
        });
        escaped = !escaped && character == escape;
        pattern = rest;
    }
    string_like(&args[0], &out)
}
