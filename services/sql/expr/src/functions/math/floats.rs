//! Arithmetic on floats, where a finite calculation that overflows or vanishes is an error.
//!
//! `real` arithmetic runs in double precision and is then narrowed. For the four operations that
//! gives the same result as computing in single precision.

use std::f64::consts::PI;

use dsql_types::{Result, SqlError, Value, sql_error};

use super::division_by_zero;
use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::types::*;

pub(super) fn register(registry: &mut Registry) {
    for args in [
        [FLOAT4, FLOAT4],
        [FLOAT4, FLOAT8],
        [FLOAT8, FLOAT4],
        [FLOAT8, FLOAT8],
    ] {
        let returns = args[0].max(args[1]);
        let mut operator = |name, body| {
            registry.operator(name, &args, returns, Pure(body));
        };
        operator("+", |args| add(&args[0], &args[1]));
        operator("-", |args| {
            binary(&args[0], &args[1], |left, right| sum(left, -right))
        });
        operator("*", |args| binary(&args[0], &args[1], product));
        operator("/", |args| binary(&args[0], &args[1], quotient));
    }
    for ty in FLOATS {
        let absolute = Pure(|args| same_width(&args[0], f64::abs));
        registry.operator("+", &[ty], ty, Pure(|args| Ok(args[0].clone())));
        registry.operator(
            "-",
            &[ty],
            ty,
            Pure(|args| same_width(&args[0], |value| -value)),
        );
        registry.operator("@", &[ty], ty, absolute);
        registry.function("abs", &[ty], ty, absolute);
    }

    let raise = Pure(|args| binary(&args[0], &args[1], power));
    registry.operator("^", &[FLOAT8; 2], FLOAT8, raise);
    registry.function("power", &[FLOAT8; 2], FLOAT8, raise);
    registry.function("pow", &[FLOAT8; 2], FLOAT8, raise);
    registry.operator("|/", &[FLOAT8], FLOAT8, Pure(|args| unary(args, sqrt)));
    registry.operator(
        "||/",
        &[FLOAT8],
        FLOAT8,
        Pure(|args| same_width(&args[0], f64::cbrt)),
    );
    registry.function("pi", &[], FLOAT8, Pure(|_| Ok(Value::Float8(PI))));

    let mut function = |name, body| {
        registry.function(name, &[FLOAT8], FLOAT8, Pure(body));
    };
    function("round", |args| same_width(&args[0], f64::round_ties_even));
    function("trunc", |args| same_width(&args[0], f64::trunc));
    function("ceil", |args| same_width(&args[0], f64::ceil));
    function("ceiling", |args| same_width(&args[0], f64::ceil));
    function("floor", |args| same_width(&args[0], f64::floor));
    function("sign", |args| same_width(&args[0], sign));
    function("cbrt", |args| same_width(&args[0], f64::cbrt));
    function("sqrt", |args| unary(args, sqrt));
    function("exp", |args| {
        unary(args, |value| in_range(value.exp(), value.is_finite()))
    });
    function("ln", |args| unary(args, |value| logarithm(value, f64::ln)));
    function("log", |args| {
        unary(args, |value| logarithm(value, f64::log10))
    });
    function("log10", |args| {
        unary(args, |value| logarithm(value, f64::log10))
    });
    function("degrees", |args| {
        unary(args, |value| quotient(value, PI / 180.0))
    });
    function("radians", |args| {
        unary(args, |value| product(value, PI / 180.0))
    });
}

pub(in crate::functions) fn add(left: &Value, right: &Value) -> Result<Value> {
    binary(left, right, sum)
}

pub(in crate::functions) fn narrow_float(value: f64) -> Result<Value> {
    let narrow = value as f32;
    in_range(narrow.into(), is_ordinary(value))?;
    Ok(Value::Float4(narrow))
}

pub(in crate::functions) fn float_overflow() -> SqlError {
    sql_error!(NUMERIC_VALUE_OUT_OF_RANGE, "value out of range: overflow")
}

pub(super) fn unary(args: &[Value], operation: fn(f64) -> Result<f64>) -> Result<Value> {
    operation(args[0].as_float()?).map(Value::Float8)
}

#[inline]
fn binary(
    left: &Value,
    right: &Value,
    operation: impl Fn(f64, f64) -> Result<f64>,
) -> Result<Value> {
    let result = operation(left.as_float()?, right.as_float()?)?;
    match (left, right) {
        (Value::Float4(_), Value::Float4(_)) => narrow_float(result),
        _ => Ok(Value::Float8(result)),
    }
}

pub(super) fn same_width(value: &Value, operation: fn(f64) -> f64) -> Result<Value> {
    let result = operation(value.as_float()?);
    Ok(match value {
        Value::Float4(_) => Value::Float4(result as f32),
        _ => Value::Float8(result),
    })
}

fn is_ordinary(value: f64) -> bool {
    value.is_finite() && value != 0.0
}

/// `ordinary` says that the true result is neither zero nor infinite.
fn in_range(result: f64, ordinary: bool) -> Result<f64> {
    if ordinary && result.is_infinite() {
        return Err(float_overflow());
    }
    if ordinary && result == 0.0 {
        return Err(sql_error!(
            NUMERIC_VALUE_OUT_OF_RANGE,
            "value out of range: underflow"
        ));
    }
    Ok(result)
}

fn sum(left: f64, right: f64) -> Result<f64> {
    in_range(
        left + right,
        left.is_finite() && right.is_finite() && left != -right,
    )
}

fn product(left: f64, right: f64) -> Result<f64> {
    in_range(left * right, is_ordinary(left) && is_ordinary(right))
}

fn quotient(left: f64, right: f64) -> Result<f64> {
    if right == 0.0 && !left.is_nan() {
        return Err(division_by_zero());
    }
    in_range(left / right, is_ordinary(left) && right.is_finite())
}

fn sign(value: f64) -> f64 {
    f64::from(i8::from(value > 0.0) - i8::from(value < 0.0))
}

fn sqrt(value: f64) -> Result<f64> {
    if value < 0.0 {
        return Err(sql_error!(
            INVALID_ARGUMENT_FOR_POWER_FUNCTION,
            "cannot take square root of a negative number"
        ));
    }
    Ok(value.sqrt())
}

fn power(base: f64, exponent: f64) -> Result<f64> {
    if base == 0.0 && exponent < 0.0 {
        return Err(sql_error!(
            INVALID_ARGUMENT_FOR_POWER_FUNCTION,
            "zero raised to a negative power is undefined"
        ));
    }
    if base < 0.0 && exponent.floor() < exponent {
        return Err(sql_error!(
            INVALID_ARGUMENT_FOR_POWER_FUNCTION,
            "a negative number raised to a non-integer power yields a complex result"
        ));
    }
    in_range(
        base.powf(exponent),
        is_ordinary(base) && exponent.is_finite(),
    )
}

fn logarithm(value: f64, operation: fn(f64) -> f64) -> Result<f64> {
    if value <= 0.0 {
        let what = if value == 0.0 {
            "zero"
        } else {
            "a negative number"
        };
        return Err(sql_error!(
            INVALID_ARGUMENT_FOR_LOGARITHM,
            "cannot take logarithm of {what}"
        ));
    }
    Ok(operation(value))
}
