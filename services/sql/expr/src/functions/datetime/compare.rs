//! Comparisons, `OVERLAPS` and `isfinite`.

use std::cmp::Ordering;

use dsql_types::datetime::Zone;
use dsql_types::datetime::calendar::{self, DAY};
use dsql_types::{Result, Type, Value};

use super::arithmetic::plus_interval;
use super::{DATE, INTERVAL, Registry, TIME, TIMESTAMP, TIMESTAMPTZ, as_interval, session_zone};
use crate::Body::{Pure, Scalar};
use crate::{Body, Call};

pub(super) fn register(registry: &mut Registry) {
    for ty in [DATE, TIME, TIMESTAMP, TIMESTAMPTZ, INTERVAL] {
        registry.comparisons(ty, ty);
    }
    for (one, other) in [
        (DATE, TIMESTAMP),
        (DATE, TIMESTAMPTZ),
        (TIMESTAMP, TIMESTAMPTZ),
    ] {
        for (name, body) in MIXED_COMPARISONS {
            for args in [[one, other], [other, one]] {
                let operator = registry.operator(name, &args, Type::BOOL, body);
                if other == TIMESTAMPTZ {
                    operator.stable();
                }
            }
        }
    }
    for ty in [TIME, TIMESTAMP, TIMESTAMPTZ] {
        for (first, second) in [
            (ty, ty),
            (ty, INTERVAL),
            (INTERVAL, ty),
            (INTERVAL, INTERVAL),
        ] {
            let args = [ty, first, ty, second];
            let function = registry.function("overlaps", &args, Type::BOOL, Scalar(overlaps));
            function.takes_nulls();
            if ty == TIMESTAMPTZ && args.contains(&INTERVAL) {
                function.stable();
            }
        }
    }
    registry
        .function("overlaps", &[Type::TIMETZ; 4], Type::BOOL, Scalar(overlaps))
        .takes_nulls();
    for ty in [DATE, TIMESTAMP, TIMESTAMPTZ, INTERVAL] {
        registry.function("isfinite", &[ty], Type::BOOL, Pure(is_finite));
    }
}

const MIXED_COMPARISONS: [(&str, Body); 6] = [
    ("=", Scalar(|call, a| compare(call, a, Ordering::is_eq))),
    ("<>", Scalar(|call, a| compare(call, a, Ordering::is_ne))),
    ("<", Scalar(|call, a| compare(call, a, Ordering::is_lt))),
    ("<=", Scalar(|call, a| compare(call, a, Ordering::is_le))),
    (">", Scalar(|call, a| compare(call, a, Ordering::is_gt))),
    (">=", Scalar(|call, a| compare(call, a, Ordering::is_ge))),
];

/// Compares on a scale wide enough for dates that no timestamp can hold.
fn compare(call: &Call, args: &[Value], holds: fn(Ordering) -> bool) -> Result<Value> {
    let is_zoned = |index: usize| call.args[index].ty == TIMESTAMPTZ;
    let zone_if = |needed: bool| needed.then(|| session_zone(call));
    let left = position(&args[0], zone_if(is_zoned(1)))?;
    let right = position(&args[1], zone_if(is_zoned(0)))?;
    Ok(Value::Bool(holds(left.cmp(&right))))
}

fn position(value: &Value, zone: Option<&Zone>) -> Result<i128> {
    let micros = match *value {
        Value::Date(i32::MIN) | Value::Timestamp(i64::MIN) => return Ok(i128::MIN),
        Value::Date(i32::MAX) | Value::Timestamp(i64::MAX) => return Ok(i128::MAX),
        Value::Date(days) => i128::from(days) * i128::from(DAY),
        Value::Timestamp(micros) => micros.into(),
        _ => return Err(value.mismatch("a date or timestamp")),
    };
    Ok(zone.map_or(micros, |zone| zone.to_instant_unchecked(micros)))
}

/// A period excludes its end. A NULL bound gives NULL only where the answer depends on it.
fn overlaps(call: &mut Call, args: &[Value]) -> Result<Value> {
    let zone = (call.args[0].ty == TIMESTAMPTZ).then(|| session_zone(call));
    let first = period(&args[0], &args[1], zone)?;
    let second = period(&args[2], &args[3], zone)?;
    let (earlier, later) = if first.0 <= second.0 {
        (first, second)
    } else {
        (second, first)
    };
    let ends_known = !earlier.1.is_null() && !later.1.is_null();
    Ok(if later.0.is_null() {
        Value::Null
    } else if earlier.0 < later.0 && later.0 < earlier.1 && !earlier.1.is_null() {
        Value::Bool(true)
    } else if ends_known {
        Value::Bool(earlier.0 == later.0)
    } else {
        Value::Null
    })
}

/// The bounds in order. NULL sorts last, so a single known bound is the start.
fn period(start: &Value, end: &Value, zone: Option<&Zone>) -> Result<(Value, Value)> {
    let end = match end {
        Value::Interval(_) if start.is_null() => Value::Null,
        Value::Interval(_) => plus_interval(start, as_interval(end)?, zone)?,
        _ => end.clone(),
    };
    Ok(if *start <= end {
        (start.clone(), end)
    } else {
        (end, start.clone())
    })
}

fn is_finite(args: &[Value]) -> Result<Value> {
    Ok(Value::Bool(match args[0] {
        Value::Date(days) => calendar::is_finite_date(days),
        Value::Timestamp(micros) => calendar::is_finite(micros),
        _ => true,
    }))
}
