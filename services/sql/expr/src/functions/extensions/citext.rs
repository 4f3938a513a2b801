//! `citext`: text that compares and matches whatever its case.

use dsql_types::limits::check_value_bytes;
use dsql_types::{Result, SqlError, Type, Value};

use super::Members;
use crate::Body::{Pure, Scalar, Set};
use crate::casts::Coercion::{Assignment, Implicit};
use crate::functions::conversions::unpadded;
use crate::functions::exact;
use crate::functions::types::*;
use crate::{Call, Form, Rows};

const CITEXT: Type = Type::CITEXT;

pub(super) fn register(members: &mut Members) {
    register_casts(members);
    members.comparisons(&["=", "<>", "<", "<=", ">", ">="], CITEXT);
    for name in ["min", "max"] {
        let body = members.model(Form::Function, name, &[TEXT]).body;
        members.function(name, &[CITEXT], CITEXT, body);
    }
    for (name, caseless) in [("~~", "~~*"), ("!~~", "!~~*"), ("~", "~*"), ("!~", "!~*")] {
        let body = members.model(Form::Operator, caseless, &[TEXT; 2]).body;
        for args in [[CITEXT, CITEXT], [CITEXT, TEXT]] {
            members.operator(name, &args, BOOL, body);
            members.operator(caseless, &args, BOOL, body);
        }
    }
    members.function("strpos", &[CITEXT; 2], INT4, Pure(position));
    members.function("replace", &[CITEXT; 3], TEXT, Pure(replace));
    members.function("split_part", &[CITEXT, CITEXT, INT4], TEXT, Pure(part));
    members.function(
        "translate",
        &[CITEXT, CITEXT, TEXT],
        TEXT,
        Scalar(translate),
    );
    register_regular_expressions(members);
}

fn register_casts(members: &mut Members) {
    let plain = Pure(|args| Ok(Value::text(args[0].as_str()?)));
    let padded = Pure(|args| Ok(Value::Padded(args[0].as_str()?.into())));
    let caseless = Pure(|args| Ok(Value::Caseless(unpadded(&args[0])?.into())));
    let truth = Pure(|args| Ok(Value::Caseless(args[0].as_bool()?.to_string().into())));
    members.0.cast(CITEXT, TEXT, Implicit, plain);
    members.0.cast(CITEXT, VARCHAR, Implicit, plain);
    members.0.cast(CITEXT, BPCHAR, Assignment, padded);
    for from in [TEXT, VARCHAR, BPCHAR] {
        members.0.cast(from, CITEXT, Assignment, caseless);
    }
    members.0.cast(BOOL, CITEXT, Assignment, truth);
}

fn register_regular_expressions(members: &mut Members) {
    let mut add = |name, others: &[Type], returns, body| {
        for flags in [&[][..], &[TEXT]] {
            let args = [&[CITEXT; 2], others, flags].concat();
            members.function(name, &args, returns, body);
        }
    };
    let body = Scalar(|call, args| scalar("regexp_match", call, &flagged(args, 2)?));
    add("regexp_match", &[], TEXT_ARRAY, body);
    let body = Scalar(|call, args| scalar("regexp_replace", call, &flagged(args, 3)?));
    add("regexp_replace", &[TEXT], TEXT, body);
    let body = Scalar(|call, args| scalar("regexp_split_to_array", call, &flagged(args, 2)?));
    add("regexp_split_to_array", &[], TEXT_ARRAY, body);
    let body = Set(|call, args| rows("regexp_matches", call, &flagged(args, 2)?));
    add("regexp_matches", &[], TEXT_ARRAY, body);
    let body = Set(|call, args| rows("regexp_split_to_table", call, &flagged(args, 2)?));
    add("regexp_split_to_table", &[], TEXT, body);
}

/// The arguments as `text`, with flags at `place` that ignore case unless they say otherwise.
fn flagged(args: &[Value], place: usize) -> Result<Vec<Value>> {
    let mut flags = args.get(place).map_or(Ok(""), Value::as_str)?.to_owned();
    if !flags.contains('c') {
        flags.push('i');
    }
    let texts = args[..place]
        .iter()
        .map(|arg| arg.as_str().map(Value::text));
    texts.chain([Ok(Value::text(flags))]).collect()
}

/// Calls the built-in function of this name that takes `text` alone.
fn scalar(name: &str, call: &mut Call, args: &[Value]) -> Result<Value> {
    match exact(Form::Function, name, &vec![TEXT; args.len()]).map(|found| found.body) {
        Some(Pure(body)) => body(args),
        Some(Scalar(body)) => body(call, args),
        _ => Err(SqlError::internal(format_args!("{name} is not scalar"))),
    }
}

fn rows(name: &str, call: &mut Call, args: &[Value]) -> Result<Rows> {
    match exact(Form::Function, name, &vec![TEXT; args.len()]).map(|found| found.body) {
        Some(Set(body)) => body(call, args),
        _ => Err(SqlError::internal(format_args!("{name} gives no set"))),
    }
}

fn lower(value: &Value) -> Result<String> {
    Ok(value.as_str()?.to_ascii_lowercase())
}

fn position(args: &[Value]) -> Result<Value> {
    let text = lower(&args[0])?;
    let found = text.find(&lower(&args[1])?);
    let before = found.map(|offset| text[..offset].chars().count() as i64);
    Ok(Value::Int(before.map_or(0, |count| count + 1)))
}

/// The parts of the first argument around the second. Folding moves no byte.
fn split(args: &[Value]) -> Result<Vec<&str>> {
    let (text, separator) = (args[0].as_str()?, lower(&args[1])?);
    let (mut parts, mut start) = (Vec::new(), 0);
    for (offset, _) in lower(&args[0])?.match_indices(&separator) {
        parts.push(&text[start..offset]);
        start = offset + separator.len();
    }
    parts.push(&text[start..]);
    Ok(parts)
}

fn replace(args: &[Value]) -> Result<Value> {
    let (parts, filling) = (split(args)?, args[2].as_str()?);
    if filling.contains('\\') {
        // PostgreSQL would read it as the replacement for a regular expression.
        return Err(SqlError::unsupported("a backslash in replace() of citext"));
    }
    check_value_bytes((parts.len() - 1).saturating_mul(filling.len()))?;
    Ok(Value::text(parts.join(filling)))
}

/// Unlike that of `text`, it gives NULL for a part that is not there.
fn part(args: &[Value]) -> Result<Value> {
    let mut parts = split(args)?;
    if args[1].as_str()?.is_empty() && !args[0].as_str()?.is_empty() {
        parts.retain(|part| !part.is_empty());
    }
    let place = usize::try_from(args[2].as_int()? - 1).ok();
    let found = place.and_then(|place| parts.get(place));
    Ok(found.map_or(Value::Null, |part| Value::text(*part)))
}

fn translate(call: &mut Call, args: &[Value]) -> Result<Value> {
    let (mut text, from) = (args[0].clone(), args[1].as_str()?);
    for from in [from.to_ascii_lowercase(), from.to_ascii_uppercase()] {
        let plain = Value::text(text.as_str()?);
        text = scalar(
            "translate",
            call,
            &[plain, Value::text(from), args[2].clone()],
        )?;
    }
    Ok(text)
}
