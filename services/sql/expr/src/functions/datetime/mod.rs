//! Functions, operators and casts of dates and times.
//!
//! `timestamp` and `timestamptz` share their code: it takes an optional zone, which is the
//! session's for `timestamptz` and absent for `timestamp`.

mod aggregates;
mod arithmetic;
mod compare;
mod construct;
mod convert;
mod extract;
mod from_char;
mod intervals;
mod pattern;
mod scan;
mod series;
pub(super) mod standard;
mod to_char;
mod truncate;
mod zoned_time;

use dsql_types::datetime::Zone;
use dsql_types::datetime::calendar::{self, Date};
use dsql_types::{Interval, Result, Type, Value};

use super::Registry;
use crate::Call;

const DATE: Type = Type::DATE;
const TIME: Type = Type::TIME;
const TIMETZ: Type = Type::TIMETZ;
const TIMESTAMP: Type = Type::TIMESTAMP;
const TIMESTAMPTZ: Type = Type::TIMESTAMPTZ;
const INTERVAL: Type = Type::INTERVAL;

pub(super) fn register(registry: &mut Registry) {
    aggregates::register(registry);
    arithmetic::register(registry);
    compare::register(registry);
    construct::register(registry);
    convert::register(registry);
    extract::register(registry);
    from_char::register(registry);
    intervals::register(registry);
    series::register(registry);
    to_char::register(registry);
    truncate::register(registry);
    zoned_time::register(registry);
}

fn session_zone<'a>(call: &'a Call) -> &'a Zone {
    &call.host.io().formats.time.zone
}

/// The day and time that a finite timestamp shows.
fn to_fields(timestamp: i64, zone: Option<&Zone>) -> (Date, i64) {
    calendar::split(zone.map_or(timestamp, |zone| zone.to_local(timestamp)))
}

fn from_fields(date: Date, time: i64, zone: Option<&Zone>) -> Result<i64> {
    match zone {
        Some(zone) => zone.to_instant(date.at(time)),
        None => calendar::checked_timestamp(date.at(time)),
    }
}

fn as_date(value: &Value) -> Result<i32> {
    match value {
        Value::Date(days) => Ok(*days),
        other => Err(other.mismatch("a date")),
    }
}

fn as_time(value: &Value) -> Result<i64> {
    match value {
        Value::Time(micros) => Ok(*micros),
        other => Err(other.mismatch("a time")),
    }
}

fn as_timestamp(value: &Value) -> Result<i64> {
    match value {
        Value::Timestamp(micros) => Ok(*micros),
        other => Err(other.mismatch("a timestamp")),
    }
}

fn as_interval(value: &Value) -> Result<Interval> {
    match value {
        Value::Interval(interval) => Ok(*interval),
        other => Err(other.mismatch("an interval")),
    }
}
