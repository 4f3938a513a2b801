//! Adding to and subtracting dates, times and timestamps, and `age`.

use dsql_types::datetime::Zone;
use dsql_types::datetime::calendar::{self, DAY, Date};
use dsql_types::{Interval, Result, Type, Value, sql_error};

use super::convert::{map_finite, midnight, to_instant, today};
use super::intervals::negate;
use super::{
    DATE, INTERVAL, Registry, TIME, TIMESTAMP, TIMESTAMPTZ, as_date, as_interval, as_time,
    as_timestamp, from_fields, session_zone, to_fields,
};
use crate::Body::{Pure, Scalar};
use crate::Call;

pub(super) fn register(registry: &mut Registry) {
    register_dates(registry);
    register_intervals(registry);
    let body = Pure(|a| {
        Ok(Value::Interval(Interval::from_micros(
            as_time(&a[0])? - as_time(&a[1])?,
        )))
    });
    registry.operator("-", &[TIME, TIME], INTERVAL, body);
    for ty in [TIMESTAMP, TIMESTAMPTZ] {
        registry.operator("-", &[ty, ty], INTERVAL, Pure(timestamp_difference));
        let between = registry.function("age", &[ty, ty], INTERVAL, Scalar(age));
        // PostgreSQL calls it immutable, but it depends on the session's zone, which storage and
        // a cached plan do not have.
        if ty == TIMESTAMPTZ {
            between.stable();
        }
        registry
            .function("age", &[ty], INTERVAL, Scalar(age))
            .stable();
    }
}

fn register_dates(registry: &mut Registry) {
    registry.operator(
        "+",
        &[DATE, Type::INT4],
        DATE,
        Pure(|a| plus_days(&a[0], a[1].as_int()?)),
    );
    registry.operator(
        "+",
        &[Type::INT4, DATE],
        DATE,
        Pure(|a| plus_days(&a[1], a[0].as_int()?)),
    );
    registry.operator(
        "-",
        &[DATE, Type::INT4],
        DATE,
        Pure(|a| plus_days(&a[0], -a[1].as_int()?)),
    );
    registry.operator("-", &[DATE, DATE], Type::INT4, Pure(date_difference));
    registry.operator(
        "+",
        &[DATE, TIME],
        TIMESTAMP,
        Pure(|a| date_at(&a[0], &a[1])),
    );
    registry.operator(
        "+",
        &[TIME, DATE],
        TIMESTAMP,
        Pure(|a| date_at(&a[1], &a[0])),
    );
    registry.function(
        "timestamp",
        &[DATE, TIME],
        TIMESTAMP,
        Pure(|a| date_at(&a[0], &a[1])),
    );
    let body = Scalar(|call, a| to_instant(&date_at(&a[0], &a[1])?, session_zone(call)));
    registry
        .function("timestamptz", &[DATE, TIME], TIMESTAMPTZ, body)
        .stable();
}

fn register_intervals(registry: &mut Registry) {
    let results = [
        (DATE, TIMESTAMP),
        (TIME, TIME),
        (TIMESTAMP, TIMESTAMP),
        (TIMESTAMPTZ, TIMESTAMPTZ),
    ];
    for (ty, returns) in results {
        let add = Scalar(|call, a| shift(call, &a[0], as_interval(&a[1])?));
        let add_to = Scalar(|call, a| shift(call, &a[1], as_interval(&a[0])?));
        let subtract = Scalar(|call, a| shift(call, &a[0], negate(as_interval(&a[1])?)?));
        let operators = [
            ("+", [ty, INTERVAL], add),
            ("+", [INTERVAL, ty], add_to),
            ("-", [ty, INTERVAL], subtract),
        ];
        for (name, args, body) in operators {
            let operator = registry.operator(name, &args, returns, body);
            if ty == TIMESTAMPTZ {
                operator.stable();
            }
        }
    }
}

fn shift(call: &Call, start: &Value, interval: Interval) -> Result<Value> {
    let zone = (call.returns == TIMESTAMPTZ).then(|| session_zone(call));
    plus_interval(start, interval, zone)
}

/// Months and then days move the local date and keep the time on the clock. The rest is elapsed
/// time. A time of day wraps round.
pub(super) fn plus_interval(
    start: &Value,
    interval: Interval,
    zone: Option<&Zone>,
) -> Result<Value> {
    let (months, days, micros) = interval.parts();
    match start {
        Value::Time(time) => Ok(Value::Time((time + interval.micros % DAY).rem_euclid(DAY))),
        Value::Date(_) => plus_interval(&Value::Timestamp(midnight(start, None)?), interval, None),
        _ => map_finite(start, |mut timestamp| {
            if months != 0 {
                let (date, time) = to_fields(timestamp, zone);
                timestamp = from_fields(date.plus_months(months), time, zone)?;
            }
            if days != 0 {
                let (date, time) = to_fields(timestamp, zone);
                timestamp = from_fields(
                    Date {
                        day: date.day + days,
                        ..date
                    },
                    time,
                    zone,
                )?;
            }
            calendar::checked_timestamp(i128::from(timestamp) + micros)
        }),
    }
}

fn plus_days(date: &Value, days: i64) -> Result<Value> {
    match as_date(date)? {
        i32::MIN | i32::MAX => Ok(date.clone()),
        start => calendar::checked_date(i64::from(start) + days).map(Value::Date),
    }
}

fn date_at(date: &Value, time: &Value) -> Result<Value> {
    plus_interval(date, Interval::from_micros(as_time(time)?), None)
}

fn date_difference(args: &[Value]) -> Result<Value> {
    let (end, start) = (as_date(&args[0])?, as_date(&args[1])?);
    if !calendar::is_finite_date(end) || !calendar::is_finite_date(start) {
        return Err(sql_error!(
            DATETIME_FIELD_OVERFLOW,
            "cannot subtract infinite dates"
        ));
    }
    Ok(Value::Int(i64::from(end) - i64::from(start)))
}

fn timestamp_difference(args: &[Value]) -> Result<Value> {
    let (end, start) = (as_timestamp(&args[0])?, as_timestamp(&args[1])?);
    if !calendar::is_finite(end) || !calendar::is_finite(start) {
        return Err(sql_error!(
            DATETIME_FIELD_OVERFLOW,
            "cannot subtract infinite timestamps"
        ));
    }
    let micros = end.checked_sub(start).ok_or_else(Interval::out_of_range)?;
    Interval::checked(0, micros / DAY, (micros % DAY).into()).map(Value::Interval)
}

/// Subtracts field by field. A borrowed month has the length of the earlier date's month.
fn age(call: &mut Call, args: &[Value]) -> Result<Value> {
    let zone = (call.args[0].ty == TIMESTAMPTZ).then(|| session_zone(call));
    let (end, start) = match args {
        [end, start] => (as_timestamp(end)?, as_timestamp(start)?),
        _ => (midnight(&today(call)?, zone)?, as_timestamp(&args[0])?),
    };
    if !calendar::is_finite(end) || !calendar::is_finite(start) {
        return Err(sql_error!(
            DATETIME_FIELD_OVERFLOW,
            "timestamp out of range"
        ));
    }
    let (later, later_time) = to_fields(end.max(start), zone);
    let (earlier, earlier_time) = to_fields(end.min(start), zone);
    let micros = later_time - earlier_time;
    let days = later.day - earlier.day + micros.div_euclid(DAY);
    let month_days = earlier.days_in_month();
    let borrowed = i64::from(days < 0);
    let months = (later.year - earlier.year) * 12 + later.month - earlier.month - borrowed;
    let age = Interval::checked(
        months,
        days + borrowed * month_days,
        micros.rem_euclid(DAY).into(),
    )?;
    Ok(Value::Interval(if end < start {
        negate(age)?
    } else {
        age
    }))
}
