//! Arithmetic on intervals, and the `justify` functions.

use dsql_types::datetime::calendar::{DAY, SECOND};
use dsql_types::{Interval, Result, Type, Value, sql_error};

use super::{INTERVAL, Registry, as_interval};
use crate::Body::Pure;

const SECONDS_IN_DAY: f64 = 86_400.0;

pub(super) fn register(registry: &mut Registry) {
    let mut operator = |name, args: &[Type], body| {
        registry.operator(name, args, INTERVAL, Pure(body));
    };
    operator("-", &[INTERVAL], |a| map(&a[0], negate));
    operator("+", &[INTERVAL, INTERVAL], |a| {
        map(&a[0], |left| add(left, as_interval(&a[1])?))
    });
    operator("-", &[INTERVAL, INTERVAL], |a| {
        map(&a[0], |left| subtract(left, as_interval(&a[1])?))
    });
    operator("*", &[INTERVAL, Type::FLOAT8], |a| {
        multiply(&a[0], a[1].as_float()?)
    });
    operator("*", &[Type::FLOAT8, INTERVAL], |a| {
        multiply(&a[1], a[0].as_float()?)
    });
    operator("/", &[INTERVAL, Type::FLOAT8], |a| {
        map(&a[0], |left| divide(left, a[1].as_float()?))
    });

    let mut function = |name, body| {
        registry.function(name, &[INTERVAL], INTERVAL, Pure(body));
    };
    function("justify_hours", |a| map(&a[0], justify_hours));
    function("justify_days", |a| map(&a[0], justify_days));
    function("justify_interval", |a| map(&a[0], justify_interval));
}

fn map(value: &Value, change: impl FnOnce(Interval) -> Result<Interval>) -> Result<Value> {
    change(as_interval(value)?).map(Value::Interval)
}

pub(super) fn negate(interval: Interval) -> Result<Interval> {
    subtract(Interval::default(), interval)
}

pub(super) fn add(left: Interval, right: Interval) -> Result<Interval> {
    let (left, right) = (left.parts(), right.parts());
    Interval::checked(left.0 + right.0, left.1 + right.1, left.2 + right.2)
}

fn subtract(left: Interval, right: Interval) -> Result<Interval> {
    let (left, right) = (left.parts(), right.parts());
    Interval::checked(left.0 - right.0, left.1 - right.1, left.2 - right.2)
}

fn multiply(interval: &Value, factor: f64) -> Result<Value> {
    map(interval, |interval| scale(interval, |part| part * factor))
}

pub(super) fn divide(interval: Interval, divisor: f64) -> Result<Interval> {
    if divisor == 0.0 {
        return Err(sql_error!(DIVISION_BY_ZERO, "division by zero"));
    }
    scale(interval, |part| part / divisor)
}

/// Scales each part. Fractions spill downwards, at 30 days a month and 24 hours a day, and are
/// rounded to six places on the way so that a third of three months is exactly one.
fn scale(interval: Interval, apply: impl Fn(f64) -> f64) -> Result<Interval> {
    let round = |value: f64| (value * 1e6).round_ties_even() / 1e6;
    let (months, days) = (apply(interval.months.into()), apply(interval.days.into()));
    let spilled_days = round(months.fract() * 30.0);
    let seconds = round((days.fract() + spilled_days - spilled_days.trunc()) * SECONDS_IN_DAY);
    let carried_days = (seconds / SECONDS_IN_DAY).trunc();
    let seconds = seconds - carried_days * SECONDS_IN_DAY;
    let days = days.trunc() + carried_days + spilled_days.trunc();
    let micros = apply(interval.micros as f64) + seconds * SECOND as f64;
    if !micros.is_finite() {
        return Err(Interval::out_of_range());
    }
    Interval::checked(months as i64, days as i64, micros.round_ties_even() as i128)
}

fn justify_hours(interval: Interval) -> Result<Interval> {
    let (months, days, micros) = interval.parts();
    let (days, micros) = carry(days.into(), micros, DAY.into());
    Interval::checked(months, days as i64, micros)
}

fn justify_days(interval: Interval) -> Result<Interval> {
    let (months, days, micros) = interval.parts();
    let (months, days) = carry(months.into(), days.into(), 30);
    Interval::checked(months as i64, days as i64, micros)
}

fn justify_interval(interval: Interval) -> Result<Interval> {
    let (days, micros) = carry(0, interval.span(), DAY.into());
    Interval::checked((days / 30) as i64, (days % 30) as i64, micros)
}

/// Moves whole units from `small` to `large`, and leaves both with the same sign.
fn carry(large: i128, small: i128, unit: i128) -> (i128, i128) {
    let total = large * unit + small;
    (total / unit, total % unit)
}
