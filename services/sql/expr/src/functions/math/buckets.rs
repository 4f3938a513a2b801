//! `width_bucket`: which bar of a histogram a value falls in.

use dsql_types::{Numeric, Result, SqlError, SqlState, Value, sql_error};

use super::Width;
use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::types::*;

pub(super) fn register(registry: &mut Registry) {
    for ty in [FLOAT8, NUMERIC] {
        registry.function(
            "width_bucket",
            &[ty, ty, ty, INT4],
            INT4,
            Pure(equal_widths),
        );
    }
    let args = [ANYCOMPATIBLE, ANYCOMPATIBLEARRAY];
    registry.function("width_bucket", &args, INT4, Pure(by_thresholds));
}

fn equal_widths(args: &[Value]) -> Result<Value> {
    let (operand, first, last, count) = (&args[0], &args[1], &args[2], args[3].as_int()?);
    let complaint = if count <= 0 {
        "count must be greater than zero"
    } else if args[..3]
        .iter()
        .any(|value| is(value, f64::is_nan, Numeric::is_nan))
    {
        "operand, lower bound, and upper bound cannot be NaN"
    } else if args[1..3]
        .iter()
        .any(|value| is(value, f64::is_infinite, Numeric::is_infinite))
    {
        "lower and upper bounds must be finite"
    } else if first == last {
        "lower bound cannot equal upper bound"
    } else {
        let before = first.cmp(last);
        return i32::value(Some(if operand.cmp(first) == before {
            0
        } else if operand.cmp(last) != before {
            count + 1
        } else {
            buckets_before(operand, first, last, count)?.min(count - 1) + 1
        }));
    };
    Err(SqlError::new(
        SqlState::INVALID_ARGUMENT_FOR_WIDTH_BUCKET_FUNCTION,
        complaint,
    ))
}

fn is(value: &Value, float: fn(f64) -> bool, numeric: fn(&Numeric) -> bool) -> bool {
    match value {
        Value::Numeric(number) => numeric(number),
        other => other.as_float().is_ok_and(float),
    }
}

fn buckets_before(operand: &Value, first: &Value, last: &Value, count: i64) -> Result<i64> {
    if let Value::Numeric(first) = first {
        let offset = operand.as_numeric()?.minus(first)?;
        let width = last.as_numeric()?.minus(first)?;
        let whole = offset
            .times(&Numeric::from_int(count.into()))?
            .whole_quotient(&width)?;
        return Ok(whole.to_int().unwrap_or(0) as i64);
    }
    let first = first.as_float()?;
    Ok((count as f64 * (operand.as_float()? - first) / (last.as_float()? - first)) as i64)
}

fn by_thresholds(args: &[Value]) -> Result<Value> {
    let thresholds = args[1].as_array()?;
    if thresholds.dimensions.len() > 1 {
        return Err(sql_error!(
            ARRAY_SUBSCRIPT_ERROR,
            "thresholds must be one-dimensional array"
        ));
    }
    if thresholds.elements.iter().any(Value::is_null) {
        return Err(sql_error!(
            NULL_VALUE_NOT_ALLOWED,
            "thresholds array must not contain NULLs"
        ));
    }
    let passed = thresholds
        .elements
        .partition_point(|threshold| *threshold <= args[0]);
    Ok(Value::Int(passed as i64))
}
