//! Trigonometric and hyperbolic functions.
//!
//! Those in degrees are scaled so that the well-known angles come out exact: `sind(30)` is 0.5.

use std::f64::consts::LN_2;

use dsql_types::{Result, Value, sql_error};

use super::floats::{same_width, unary};
use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::types::FLOAT8;

pub(super) fn register(registry: &mut Registry) {
    let mut add = |name, body| {
        registry.function(name, &[FLOAT8], FLOAT8, Pure(body));
    };
    add("sin", |args| unary(args, |angle| Ok(finite(angle)?.sin())));
    add("cos", |args| unary(args, |angle| Ok(finite(angle)?.cos())));
    add("tan", |args| unary(args, |angle| Ok(finite(angle)?.tan())));
    add("cot", |args| {
        unary(args, |angle| Ok(finite(angle)?.tan().recip()))
    });
    add("asin", |args| {
        unary(args, |value| Ok(within_one(value)?.asin()))
    });
    add("acos", |args| {
        unary(args, |value| Ok(within_one(value)?.acos()))
    });
    add("atan", |args| same_width(&args[0], f64::atan));

    add("sind", |args| {
        unary(args, |angle| Ok(sine_and_cosine(angle)?.0))
    });
    add("cosd", |args| {
        unary(args, |angle| Ok(sine_and_cosine(angle)?.1))
    });
    add("tand", |args| {
        unary(args, |angle| {
            sine_and_cosine(angle).map(|(sine, cosine)| ratio(sine, cosine))
        })
    });
    add("cotd", |args| {
        unary(args, |angle| {
            sine_and_cosine(angle).map(|(sine, cosine)| ratio(cosine, sine))
        })
    });
    add("asind", |args| unary(args, asin_degrees));
    add("acosd", |args| unary(args, acos_degrees));
    add("atand", |args| {
        same_width(&args[0], |value| to_degrees(value.atan()))
    });

    add("sinh", |args| same_width(&args[0], f64::sinh));
    add("cosh", |args| same_width(&args[0], f64::cosh));
    add("tanh", |args| same_width(&args[0], f64::tanh));
    add("asinh", |args| same_width(&args[0], asinh));
    add("acosh", |args| {
        unary(args, |value| refuse_if(value < 1.0, value).map(acosh))
    });
    add("atanh", |args| {
        unary(args, |value| within_one(value).map(atanh))
    });

    let radians = Pure(|args| atan2(args).map(Value::Float8));
    let degrees = Pure(|args| atan2(args).map(to_degrees).map(Value::Float8));
    registry.function("atan2", &[FLOAT8; 2], FLOAT8, radians);
    registry.function("atan2d", &[FLOAT8; 2], FLOAT8, degrees);
}

fn refuse_if(outside: bool, value: f64) -> Result<f64> {
    if outside {
        return Err(sql_error!(
            NUMERIC_VALUE_OUT_OF_RANGE,
            "input is out of range"
        ));
    }
    Ok(value)
}

fn finite(angle: f64) -> Result<f64> {
    refuse_if(angle.is_infinite(), angle)
}

fn within_one(value: f64) -> Result<f64> {
    refuse_if(value.abs() > 1.0, value)
}

fn atan2(args: &[Value]) -> Result<f64> {
    Ok(args[0].as_float()?.atan2(args[1].as_float()?))
}

fn to_degrees(radians: f64) -> f64 {
    radians / 1_f64.atan() * 45.0
}

/// Folds the angle into the first quadrant.
fn sine_and_cosine(angle: f64) -> Result<(f64, f64)> {
    let turned = finite(angle)? % 360.0;
    let mut sine_sign = if turned < 0.0 { -1.0 } else { 1.0 };
    let mut cosine_sign = 1.0;
    let mut angle = turned * sine_sign;
    if angle > 180.0 {
        angle = 360.0 - angle;
        sine_sign = -sine_sign;
    }
    if angle > 90.0 {
        angle = 180.0 - angle;
        cosine_sign = -1.0;
    }
    let (sine, cosine) = first_quadrant(angle);
    Ok((sine_sign * sine, cosine_sign * cosine))
}

fn first_quadrant(angle: f64) -> (f64, f64) {
    let sine = |angle: f64| angle.to_radians().sin() / 30_f64.to_radians().sin() / 2.0;
    let versine = |angle: f64| 1.0 - angle.to_radians().cos();
    let cosine = |angle: f64| 1.0 - versine(angle) / versine(60.0) / 2.0;
    (
        if angle <= 30.0 {
            sine(angle)
        } else {
            cosine(90.0 - angle)
        },
        if angle <= 60.0 {
            cosine(angle)
        } else {
            sine(90.0 - angle)
        },
    )
}

/// Adding zero turns a negative zero into a plain one.
fn ratio(dividend: f64, divisor: f64) -> f64 {
    let (sine, cosine) = first_quadrant(45.0);
    dividend / divisor / (sine / cosine) + 0.0
}

/// The arcsine and arccosine, in degrees, of the absolute value.
fn inverses(value: f64) -> Result<(f64, f64)> {
    let value = within_one(value)?.abs();
    Ok(if value <= 0.5 {
        let angle = value.asin() / 0.5_f64.asin() * 30.0;
        (angle, 90.0 - angle)
    } else {
        let angle = value.acos() / 0.5_f64.acos() * 60.0;
        (90.0 - angle, angle)
    })
}

fn asin_degrees(value: f64) -> Result<f64> {
    Ok(inverses(value)?.0.copysign(value))
}

fn acos_degrees(value: f64) -> Result<f64> {
    let (arcsine, arccosine) = inverses(value)?;
    Ok(if value < 0.0 {
        90.0 + arcsine
    } else {
        arccosine
    })
}

/// Above this, one is too small to change a number's square.
const HUGE: f64 = (1 << 28) as f64;

// Rust has its own formulas for the next three, whose last digits differ from the C library's.

fn asinh(value: f64) -> f64 {
    let (size, square) = (value.abs(), value * value);
    let result = if size > HUGE {
        size.ln() + LN_2
    } else if size > 2.0 {
        (2.0 * size + 1.0 / ((square + 1.0).sqrt() + size)).ln()
    } else {
        (size + square / (1.0 + (1.0 + square).sqrt())).ln_1p()
    };
    result.copysign(value)
}

fn acosh(value: f64) -> f64 {
    if value > HUGE {
        value.ln() + LN_2
    } else if value > 2.0 {
        (2.0 * value - 1.0 / (value + (value * value - 1.0).sqrt())).ln()
    } else {
        let excess = value - 1.0;
        (excess + (2.0 * excess + excess * excess).sqrt()).ln_1p()
    }
}

fn atanh(value: f64) -> f64 {
    let (size, double) = (value.abs(), 2.0 * value.abs());
    let ratio = if size < 0.5 {
        double + double * size / (1.0 - size)
    } else {
        double / (1.0 - size)
    };
    (0.5 * ratio.ln_1p()).copysign(value)
}
