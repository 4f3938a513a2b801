//! `time with time zone`.

use dsql_types::datetime::calendar::{self, DAY, SECOND};
use dsql_types::{Result, Type, Value, sql_error};

use super::convert::{map_finite, midnight, zone_named};
use super::{
    DATE, INTERVAL, Registry, TIME, TIMESTAMPTZ, TIMETZ, as_interval, as_time, as_timestamp,
    session_zone,
};
use crate::Body::{Pure, Scalar};
use crate::Call;
use crate::casts::Coercion::{Assignment, Implicit};

pub(super) fn register(registry: &mut Registry) {
    registry.comparisons(TIMETZ, TIMETZ);
    registry.cast(
        TIMETZ,
        TIME,
        Assignment,
        Pure(|args| Ok(Value::Time(parts(&args[0])?.0))),
    );
    registry
        .cast(TIME, TIMETZ, Implicit, Scalar(in_session_zone))
        .stable();
    let of_timestamp = Scalar(|call, args| Ok(at_instant(call, as_timestamp(&args[0])?)));
    registry
        .cast(TIMESTAMPTZ, TIMETZ, Assignment, of_timestamp)
        .stable();
    let current = Scalar(|call, _| Ok(at_instant(call, now(call))));
    registry
        .function("current_time", &[], TIMETZ, current)
        .stable();

    let mut add = |name, args: [Type; 2], returns, body| {
        registry.operator(name, &args, returns, Pure(body));
    };
    add("+", [TIMETZ, INTERVAL], TIMETZ, |args| {
        later(&args[0], &args[1], 1)
    });
    add("+", [INTERVAL, TIMETZ], TIMETZ, |args| {
        later(&args[1], &args[0], 1)
    });
    add("-", [TIMETZ, INTERVAL], TIMETZ, |args| {
        later(&args[0], &args[1], -1)
    });
    add("+", [DATE, TIMETZ], TIMESTAMPTZ, |args| {
        on_date(&args[0], &args[1])
    });
    add("+", [TIMETZ, DATE], TIMESTAMPTZ, |args| {
        on_date(&args[1], &args[0])
    });
    let body = Pure(|args| on_date(&args[0], &args[1]));
    registry.function("timestamptz", &[DATE, TIMETZ], TIMESTAMPTZ, body);

    let by_name = Scalar(|call, args| {
        in_zone(
            &args[1],
            zone_named(args[0].as_str()?)?.offset_at(now(call)),
        )
    });
    registry
        .function("timezone", &[Type::TEXT, TIMETZ], TIMETZ, by_name)
        .stable();
    registry.function("timezone", &[INTERVAL, TIMETZ], TIMETZ, Pure(by_interval));
}

/// The microseconds since midnight, and the zone's seconds east of UTC.
fn parts(value: &Value) -> Result<(i64, i32)> {
    match value {
        Value::TimeTz(micros, east) => Ok((*micros, *east)),
        other => Err(other.mismatch("a time with time zone")),
    }
}

fn now(call: &Call) -> i64 {
    call.host.io().formats.time.now
}

fn at_instant(call: &Call, instant: i64) -> Value {
    if !calendar::is_finite(instant) {
        return Value::Null;
    }
    let zone = session_zone(call);
    Value::TimeTz(
        zone.to_local(instant).rem_euclid(DAY),
        zone.offset_at(instant) as i32,
    )
}

/// The offset is the one that the zone has at that time today.
fn in_session_zone(call: &mut Call, args: &[Value]) -> Result<Value> {
    let (zone, micros) = (session_zone(call), as_time(&args[0])?);
    let local = calendar::split(zone.to_local(now(call))).0.at(micros);
    let east = (local - zone.to_instant_unchecked(local)) / i128::from(SECOND);
    Ok(Value::TimeTz(micros, east as i32))
}

fn later(time: &Value, interval: &Value, direction: i64) -> Result<Value> {
    let (micros, east) = parts(time)?;
    let moved = micros + direction * (as_interval(interval)?.micros % DAY);
    Ok(Value::TimeTz(moved.rem_euclid(DAY), east))
}

fn on_date(date: &Value, time: &Value) -> Result<Value> {
    let (micros, east) = parts(time)?;
    let in_utc = i128::from(micros - i64::from(east) * SECOND);
    map_finite(&Value::Timestamp(midnight(date, None)?), |start| {
        calendar::checked_timestamp(i128::from(start) + in_utc)
    })
}

fn in_zone(time: &Value, new_east: i64) -> Result<Value> {
    let (micros, east) = parts(time)?;
    let moved = micros + (new_east - i64::from(east)) * SECOND;
    Ok(Value::TimeTz(moved.rem_euclid(DAY), new_east as i32))
}

fn by_interval(args: &[Value]) -> Result<Value> {
    let offset = as_interval(&args[0])?;
    match i32::try_from(offset.micros / SECOND) {
        Ok(east) if offset.months == 0 && offset.days == 0 => in_zone(&args[1], east.into()),
        _ => Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "interval time zone must not include months or days"
        )),
    }
}
