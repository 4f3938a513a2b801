//! The casts among numbers, strings, booleans and identifiers.

use dsql_types::{Modifier, Numeric, Result, Type, Value, sql_error, text};

use super::Registry;
use super::math::{Width, narrow_float};
use super::types::*;
use crate::Body::{self, Pure, Scalar};
use crate::Call;
use crate::casts::Coercion::{self, Assignment, Explicit, Implicit};

/// Each casts implicitly to those after it, and by assignment to those before.
const NUMBERS: [Type; 6] = [INT2, INT4, INT8, NUMERIC, FLOAT4, FLOAT8];

pub(super) fn register(registry: &mut Registry) {
    register_numbers(registry);
    register_identifiers(registry);
    register_strings(registry);
    let to_bool = Pure(|args| Ok(Value::Bool(args[0].as_int()? != 0)));
    callable_cast(registry, INT4, BOOL, Explicit, to_bool);
    let from_bool = Pure(|args| Ok(Value::Int(args[0].as_bool()?.into())));
    callable_cast(registry, BOOL, INT4, Explicit, from_bool);
}

/// A cast that may also be called by the name of its result: `int4(1.5)`.
fn callable_cast(registry: &mut Registry, from: Type, to: Type, coercion: Coercion, body: Body) {
    let name = registry.cast(from, to, coercion, body).name;
    registry.function(name, &[from], to, body);
}

fn register_numbers(registry: &mut Registry) {
    let bodies = [
        to_integer::<i16>,
        to_integer::<i32>,
        to_integer::<i64>,
        to_numeric,
        to_float4,
        to_float8,
    ];
    for (from_rank, from) in NUMBERS.into_iter().enumerate() {
        for (to_rank, (to, body)) in NUMBERS.into_iter().zip(bodies).enumerate() {
            if to_rank < from_rank {
                callable_cast(registry, from, to, Assignment, Pure(body));
            } else if to_rank > from_rank {
                callable_cast(registry, from, to, Implicit, Pure(body));
            }
        }
    }
    // These replace the casts above, so that an index sees through them.
    for (from, to) in [(INT2, INT4), (INT2, INT8), (INT4, INT8)] {
        registry.relabel(from, to, Implicit);
    }
}

fn to_integer<W: Width>(args: &[Value]) -> Result<Value> {
    W::value(match &args[0] {
        Value::Int(value) => Some(*value),
        Value::Numeric(number) if !number.is_finite() => {
            let what = if number.is_nan() { "NaN" } else { "infinity" };
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "cannot convert {what} to {}",
                W::TYPE
            ));
        }
        Value::Numeric(number) => number.to_int().and_then(|wide| wide.try_into().ok()),
        other => {
            let rounded = other.as_float()?.round_ties_even();
            i64::try_from(rounded as i128)
                .ok()
                .filter(|_| !rounded.is_nan())
        }
    })
}

fn to_numeric(args: &[Value]) -> Result<Value> {
    Ok(Value::Numeric(match &args[0] {
        Value::Float4(value) => Numeric::from_float((*value).into(), f32::DIGITS as usize)?,
        Value::Float8(value) => Numeric::from_float(*value, f64::DIGITS as usize)?,
        other => Numeric::from_int(other.as_int()?.into()),
    }))
}

fn to_float4(args: &[Value]) -> Result<Value> {
    match &args[0] {
        Value::Int(value) => Ok(Value::Float4(*value as f32)),
        Value::Numeric(number) => {
            // By way of text, because going through a wider float would round twice.
            let value: f32 = number.to_string().parse().unwrap_or(f32::NAN);
            check_float_range(number, value.into(), FLOAT4)?;
            Ok(Value::Float4(value))
        }
        other => narrow_float(other.as_float()?),
    }
}

fn to_float8(args: &[Value]) -> Result<Value> {
    Ok(Value::Float8(match &args[0] {
        Value::Int(value) => *value as f64,
        Value::Numeric(number) => check_float_range(number, number.to_f64(), FLOAT8)?,
        other => other.as_float()?,
    }))
}

fn check_float_range(number: &Numeric, value: f64, ty: Type) -> Result<f64> {
    if value.is_infinite() != number.is_infinite() || (value == 0.0) != number.is_zero() {
        return Err(sql_error!(
            NUMERIC_VALUE_OUT_OF_RANGE,
            "\"{number}\" is out of range for type {ty}"
        ));
    }
    Ok(value)
}

fn register_identifiers(registry: &mut Registry) {
    // An `integer` and an `oid` share their 32 bits, so each wraps around into the other.
    let unsigned = Pure(|args| Ok(Value::Int((args[0].as_int()? as u32).into())));
    let signed = Pure(|args| Ok(Value::Int((args[0].as_int()? as i32).into())));
    let checked = Pure(|args| match u32::try_from(args[0].as_int()?) {
        Ok(_) => Ok(args[0].clone()),
        Err(_) => Err(sql_error!(NUMERIC_VALUE_OUT_OF_RANGE, "OID out of range")),
    });
    let types = Type::BUILT_IN.iter().map(|info| info.ty);
    for ty in types.filter(|ty| *ty == OID || ty.is_oid_alias()) {
        registry.cast(INT2, ty, Implicit, unsigned);
        registry.cast(INT4, ty, Implicit, unsigned);
        registry.cast(INT8, ty, Implicit, checked);
        registry.cast(ty, INT4, Assignment, signed);
        registry.relabel(ty, INT8, Assignment);
        if ty != OID {
            registry.relabel(OID, ty, Implicit);
            registry.relabel(ty, OID, Implicit);
        }
    }
    registry.function("oid", &[INT8], OID, checked);
    registry.function("int8", &[OID], INT8, Pure(|args| Ok(args[0].clone())));
    for from in [TEXT, VARCHAR] {
        registry
            .cast(from, Type::REGCLASS, Implicit, Scalar(to_regclass))
            .stable();
    }
    registry
        .function("regclass", &[TEXT], Type::REGCLASS, Scalar(to_regclass))
        .stable();
}

fn to_regclass(call: &mut Call, args: &[Value]) -> Result<Value> {
    text::parse(
        args[0].as_str()?,
        Type::REGCLASS,
        Modifier::NONE,
        call.host.io(),
    )
}

fn register_strings(registry: &mut Registry) {
    let plain = Pure(|args| unpadded(&args[0]).map(Value::text));
    let padded = Pure(|args| Ok(Value::Padded(args[0].as_str()?.into())));
    let name = Pure(|args| Ok(Value::text(text::truncate_name(unpadded(&args[0])?))));
    registry.relabel(TEXT, VARCHAR, Implicit);
    registry.relabel(VARCHAR, TEXT, Implicit);
    registry.relabel(Type::PG_NODE_TREE, TEXT, Implicit);
    registry.relabel(NAME, TEXT, Implicit);
    registry.relabel(NAME, VARCHAR, Assignment);
    registry.function("text", &[NAME], TEXT, plain);
    callable_cast(registry, BPCHAR, TEXT, Implicit, plain);
    registry.cast(BPCHAR, VARCHAR, Implicit, plain);
    registry.cast(TEXT, BPCHAR, Implicit, padded);
    registry.cast(VARCHAR, BPCHAR, Implicit, padded);
    callable_cast(registry, NAME, BPCHAR, Assignment, padded);
    for from in [TEXT, VARCHAR, BPCHAR] {
        callable_cast(registry, from, NAME, Implicit, name);
        registry.cast(from, CHAR, Assignment, Scalar(to_char));
    }

    callable_cast(registry, CHAR, TEXT, Implicit, Scalar(spell));
    registry.cast(CHAR, VARCHAR, Assignment, Scalar(spell));
    registry.cast(CHAR, BPCHAR, Assignment, Scalar(spell));
    callable_cast(registry, BOOL, TEXT, Assignment, Scalar(spell));
    registry.cast(BOOL, VARCHAR, Assignment, Scalar(spell));
    registry.cast(BOOL, BPCHAR, Assignment, Scalar(spell));

    let code = Pure(|args| {
        Ok(Value::Int(
            (text::char_byte(args[0].as_str()?) as i8).into(),
        ))
    });
    callable_cast(registry, CHAR, INT4, Explicit, code);
    let from_code = Pure(|args| match i8::try_from(args[0].as_int()?) {
        Ok(code) => Ok(text::char_value(code as u8)),
        Err(_) => Err(sql_error!(
            NUMERIC_VALUE_OUT_OF_RANGE,
            "\"char\" out of range"
        )),
    });
    registry.cast(INT4, CHAR, Explicit, from_code);
}

pub(super) fn unpadded(value: &Value) -> Result<&str> {
    match value {
        Value::Padded(text) => Ok(text.trim_end_matches(' ')),
        other => other.as_str(),
    }
}

fn to_char(call: &mut Call, args: &[Value]) -> Result<Value> {
    text::parse(args[0].as_str()?, CHAR, Modifier::NONE, call.host.io())
}

/// A boolean or a `"char"` as any of the string types.
fn spell(call: &mut Call, args: &[Value]) -> Result<Value> {
    let spelled = match &args[0] {
        Value::Bool(value) => value.to_string(),
        other => text::to_string(other, CHAR, call.host.io())?,
    };
    Ok(match call.returns {
        BPCHAR => Value::Padded(spelled.into()),
        _ => Value::text(spelled),
    })
}
