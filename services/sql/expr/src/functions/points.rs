//! The functions and operators of `point`.

use dsql_types::shape::{Point, TOLERANCE, are_close};
use dsql_types::{Result, Type, Value, sql_error};

use super::Registry;
use super::types::*;
use crate::Body::Pure;

const POINT: Type = Type::POINT;

pub(super) fn register(registry: &mut Registry) {
    let construct = Pure(|args| Ok(Value::point(args[0].as_float()?, args[1].as_float()?)));
    registry.function("point", &[FLOAT8; 2], POINT, construct);
    let mut add = |name, returns, body| {
        registry.operator(name, &[POINT; 2], returns, Pure(body));
    };
    add("+", POINT, |args| combine(args, |left, right| left + right));
    add("-", POINT, |args| combine(args, |left, right| left - right));
    add("<->", FLOAT8, |args| {
        let (x, y) = combine(args, |left, right| left - right)?.as_point()?;
        Ok(Value::Float8(x.hypot(y)))
    });
    add("~=", BOOL, |args| test(args, are_same));
    add("<>", BOOL, |args| {
        test(args, |left, right| !are_same(left, right))
    });
    add("<<", BOOL, |args| {
        test(args, |left, right| left.0 + TOLERANCE < right.0)
    });
    add(">>", BOOL, |args| {
        test(args, |left, right| left.0 > right.0 + TOLERANCE)
    });
    add("<<|", BOOL, |args| {
        test(args, |left, right| left.1 + TOLERANCE < right.1)
    });
    add("|>>", BOOL, |args| {
        test(args, |left, right| left.1 > right.1 + TOLERANCE)
    });
    add("?|", BOOL, |args| {
        test(args, |left, right| are_close(left.0, right.0))
    });
    add("?-", BOOL, |args| {
        test(args, |left, right| are_close(left.1, right.1))
    });
}

fn combine(args: &[Value], operation: fn(f64, f64) -> f64) -> Result<Value> {
    let checked = |left: f64, right: f64| match operation(left, right) {
        result if result.is_infinite() && left.is_finite() && right.is_finite() => Err(sql_error!(
            NUMERIC_VALUE_OUT_OF_RANGE,
            "value out of range: overflow"
        )),
        result => Ok(result),
    };
    let (left, right) = (args[0].as_point()?, args[1].as_point()?);
    Ok(Value::point(
        checked(left.0, right.0)?,
        checked(left.1, right.1)?,
    ))
}

fn test(args: &[Value], holds: fn(Point, Point) -> bool) -> Result<Value> {
    Ok(Value::Bool(holds(args[0].as_point()?, args[1].as_point()?)))
}

/// Points with a NaN are the same only if they are identical.
pub(super) fn are_same(left: Point, right: Point) -> bool {
    if [left.0, left.1, right.0, right.1]
        .iter()
        .any(|coordinate| coordinate.is_nan())
    {
        return Value::point(left.0, left.1) == Value::point(right.0, right.1);
    }
    are_close(left.0, right.0) && are_close(left.1, right.1)
}
