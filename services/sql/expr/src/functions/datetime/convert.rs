//! Casts between the types, `AT TIME ZONE`, and the current date and time.

use dsql_types::datetime::calendar::{self, DAY, Date, SECOND};
use dsql_types::datetime::{self, Zone};
use dsql_types::{Interval, Result, SqlError, Type, Value, sql_error, text};

use super::{
    DATE, INTERVAL, Registry, TIME, TIMESTAMP, TIMESTAMPTZ, as_date, as_interval, as_time,
    as_timestamp, from_fields, session_zone, to_fields,
};
use crate::Body::{Pure, Scalar};
use crate::casts::Coercion::{Assignment, Implicit};
use crate::functions::exact;
use crate::{Body, Call, Expr, ExprKind, Form};

pub(super) fn register(registry: &mut Registry) {
    register_casts(registry);
    register_zones(registry);
    register_clock(registry);
}

fn register_casts(registry: &mut Registry) {
    // Each cast is also a function with its result's name, as in `date(created_at)`.
    let mut cast = |from, to: Type, coercion, body: Body| {
        let name = to.info().map_or("", |info| info.name);
        let uses_zone = from == TIMESTAMPTZ || to == TIMESTAMPTZ;
        let volatility = if uses_zone {
            crate::Volatility::Stable
        } else {
            crate::Volatility::Immutable
        };
        registry.cast(from, to, coercion, body).volatility = volatility;
        registry.function(name, &[from], to, body).volatility = volatility;
    };
    cast(
        DATE,
        TIMESTAMP,
        Implicit,
        Pure(|a| midnight(&a[0], None).map(Value::Timestamp)),
    );
    cast(
        DATE,
        TIMESTAMPTZ,
        Implicit,
        Scalar(|call, a| midnight(&a[0], Some(session_zone(call))).map(Value::Timestamp)),
    );
    cast(TIMESTAMP, DATE, Assignment, Pure(|a| date_of(&a[0], None)));
    cast(TIMESTAMP, TIME, Assignment, Pure(|a| time_of(&a[0], None)));
    cast(
        TIMESTAMP,
        TIMESTAMPTZ,
        Implicit,
        Scalar(|call, a| to_instant(&a[0], session_zone(call))),
    );
    cast(
        TIMESTAMPTZ,
        DATE,
        Assignment,
        Scalar(|call, a| date_of(&a[0], Some(session_zone(call)))),
    );
    cast(
        TIMESTAMPTZ,
        TIME,
        Assignment,
        Scalar(|call, a| time_of(&a[0], Some(session_zone(call)))),
    );
    cast(
        TIMESTAMPTZ,
        TIMESTAMP,
        Assignment,
        Scalar(|call, a| to_local(&a[0], session_zone(call))),
    );
    cast(
        TIME,
        INTERVAL,
        Implicit,
        Pure(|a| Ok(Value::Interval(Interval::from_micros(as_time(&a[0])?)))),
    );
    cast(
        INTERVAL,
        TIME,
        Assignment,
        Pure(|a| Ok(Value::Time(as_interval(&a[0])?.micros.rem_euclid(DAY)))),
    );
}

fn register_zones(registry: &mut Registry) {
    let body = Pure(|a| to_local(&a[1], &zone_named(a[0].as_str()?)?));
    registry.function("timezone", &[Type::TEXT, TIMESTAMPTZ], TIMESTAMP, body);
    let body = Pure(|a| to_instant(&a[1], &zone_named(a[0].as_str()?)?));
    registry.function("timezone", &[Type::TEXT, TIMESTAMP], TIMESTAMPTZ, body);
    let body = Scalar(|call, a| shift_by_interval(call, a, 1));
    registry.function("timezone", &[INTERVAL, TIMESTAMPTZ], TIMESTAMP, body);
    let body = Scalar(|call, a| shift_by_interval(call, a, -1));
    registry.function("timezone", &[INTERVAL, TIMESTAMP], TIMESTAMPTZ, body);
}

fn register_clock(registry: &mut Registry) {
    let mut add = |name, returns, body| {
        registry.function(name, &[], returns, Scalar(body)).stable();
    };
    for name in ["now", "transaction_timestamp", "current_timestamp"] {
        add(name, TIMESTAMPTZ, |call, _| Ok(now(call)));
    }
    add("current_date", DATE, |call, _| today(call));
    add("localtime", TIME, |call, _| {
        time_of(&now(call), Some(session_zone(call)))
    });
    add("localtimestamp", TIMESTAMP, |call, _| {
        to_local(&now(call), session_zone(call))
    });
    let body = Scalar(|call, _| {
        let reading = call.host.environment()?.clock.now();
        Ok(Value::Timestamp(datetime::from_clock(reading)))
    });
    registry
        .function("clock_timestamp", &[], TIMESTAMPTZ, body)
        .volatile();
    registry
        .function("timeofday", &[], Type::TEXT, Scalar(time_of_day))
        .volatile();
}

fn time_of_day(call: &mut Call, _: &[Value]) -> Result<Value> {
    let reading = Value::Timestamp(datetime::from_clock(call.host.environment()?.clock.now()));
    let template = Value::text("Dy Mon DD HH24:MI:SS.US YYYY TZ");
    let args = vec![
        Expr::constant(reading, TIMESTAMPTZ),
        Expr::constant(template, Type::TEXT),
    ];
    let function = exact(Form::Function, "to_char", &[TIMESTAMPTZ, Type::TEXT])
        .ok_or_else(|| SqlError::internal("to_char is missing"))?;
    Expr::new(ExprKind::Call { function, args }, Type::TEXT).eval_on_row(&[], call.host)
}

fn now(call: &Call) -> Value {
    Value::Timestamp(call.host.io().formats.time.now)
}

pub(super) fn today(call: &Call) -> Result<Value> {
    date_of(&now(call), Some(session_zone(call)))
}

/// An abbreviation comes before a zone of the same name, as it does in input.
pub(super) fn zone_named(name: &str) -> Result<Zone> {
    Zone::abbreviated(&name.to_ascii_lowercase())
        .or_else(|| Some(Zone::named(name)?.0))
        .ok_or_else(|| {
            sql_error!(
                INVALID_PARAMETER_VALUE,
                "time zone \"{name}\" not recognized"
            )
        })
}

/// The timestamp at which a date begins.
pub(super) fn midnight(date: &Value, zone: Option<&Zone>) -> Result<i64> {
    match as_date(date)? {
        i32::MIN => Ok(i64::MIN),
        i32::MAX => Ok(i64::MAX),
        days => from_fields(Date::from_days(days.into()), 0, zone)
            .map_err(|_| sql_error!(DATETIME_FIELD_OVERFLOW, "date out of range for timestamp")),
    }
}

fn date_of(timestamp: &Value, zone: Option<&Zone>) -> Result<Value> {
    Ok(Value::Date(match as_timestamp(timestamp)? {
        i64::MIN => i32::MIN,
        i64::MAX => i32::MAX,
        micros => calendar::checked_date(to_fields(micros, zone).0.to_days())?,
    }))
}

fn time_of(timestamp: &Value, zone: Option<&Zone>) -> Result<Value> {
    Ok(match as_timestamp(timestamp)? {
        i64::MIN | i64::MAX => Value::Null,
        micros => Value::Time(to_fields(micros, zone).1),
    })
}

fn to_local(instant: &Value, zone: &Zone) -> Result<Value> {
    map_finite(instant, |micros| {
        calendar::checked_timestamp(zone.to_local(micros).into())
    })
}

pub(super) fn to_instant(local: &Value, zone: &Zone) -> Result<Value> {
    map_finite(local, |micros| zone.to_instant(micros.into()))
}

fn shift_by_interval(call: &Call, args: &[Value], direction: i128) -> Result<Value> {
    map_finite(&args[1], |micros| {
        let offset = as_interval(&args[0])?;
        if offset.months != 0 || offset.days != 0 {
            let offset = text::to_string(&args[0], INTERVAL, call.host.io())?;
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "interval time zone \"{offset}\" must not include months or days"
            ));
        }
        let whole_seconds = i128::from(offset.micros / SECOND * SECOND);
        calendar::checked_timestamp(i128::from(micros) + direction * whole_seconds)
    })
}

/// Changes a timestamp, unless it is infinite.
pub(super) fn map_finite(
    timestamp: &Value,
    change: impl FnOnce(i64) -> Result<i64>,
) -> Result<Value> {
    match as_timestamp(timestamp)? {
        infinite @ (i64::MIN | i64::MAX) => Ok(Value::Timestamp(infinite)),
        micros => change(micros).map(Value::Timestamp),
    }
}
