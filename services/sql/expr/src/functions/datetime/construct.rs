//! The `make_` functions, and `to_timestamp` of Unix seconds.

use dsql_types::datetime::calendar::{self, Clock, Date, HOUR, MINUTE, SECOND, UNIX_EPOCH};
use dsql_types::datetime::{self, Zone};
use dsql_types::{Interval, Result, Type, Value, sql_error};

use super::convert::zone_named;
use super::{DATE, INTERVAL, Registry, TIME, TIMESTAMP, TIMESTAMPTZ, from_fields, session_zone};
use crate::Body::{Pure, Scalar};

const TIMESTAMP_FIELDS: &[(&str, Option<&str>)] = &[
    ("year", None),
    ("month", None),
    ("mday", None),
    ("hour", None),
    ("min", None),
    ("sec", None),
    ("timezone", None),
];

const INTERVAL_PARTS: &[(&str, Option<&str>)] = &[
    ("years", Some("0")),
    ("months", Some("0")),
    ("weeks", Some("0")),
    ("days", Some("0")),
    ("hours", Some("0")),
    ("mins", Some("0")),
    ("secs", Some("0")),
];

pub(super) fn register(registry: &mut Registry) {
    const INT4: Type = Type::INT4;
    let fields = [INT4, INT4, INT4, INT4, INT4, Type::FLOAT8, Type::TEXT];
    registry
        .function("make_date", &fields[..3], DATE, Pure(make_date))
        .named(&[("year", None), ("month", None), ("day", None)]);
    registry
        .function(
            "make_time",
            &fields[3..6],
            TIME,
            Pure(|a| time(a).map(Value::Time)),
        )
        .named(&TIMESTAMP_FIELDS[3..6]);
    registry
        .function(
            "make_timestamp",
            &fields[..6],
            TIMESTAMP,
            Pure(|a| make_timestamp(a, None)),
        )
        .named(&TIMESTAMP_FIELDS[..6]);
    let body = Scalar(|call, a| make_timestamp(a, Some(session_zone(call))));
    registry
        .function("make_timestamptz", &fields[..6], TIMESTAMPTZ, body)
        .named(&TIMESTAMP_FIELDS[..6])
        .stable();
    let body = Pure(|a| make_timestamp(a, Some(&zone(a[6].as_str()?)?)));
    registry
        .function("make_timestamptz", &fields, TIMESTAMPTZ, body)
        .named(TIMESTAMP_FIELDS)
        .stable();

    let parts = [INT4, INT4, INT4, INT4, INT4, INT4, Type::FLOAT8];
    registry
        .function("make_interval", &parts, INTERVAL, Pure(make_interval))
        .named(INTERVAL_PARTS);
    // Shorter calls are overloads, so that they are written back without the defaults.
    for count in 0..parts.len() {
        registry.function(
            "make_interval",
            &parts[..count],
            INTERVAL,
            Pure(make_interval),
        );
    }
    registry.function(
        "to_timestamp",
        &[Type::FLOAT8],
        TIMESTAMPTZ,
        Pure(from_unix_seconds),
    );
}

fn make_date(args: &[Value]) -> Result<Value> {
    let date = date(args)?;
    let days = calendar::checked_date(date.to_days());
    days.map(Value::Date)
        .map_err(|_| sql_error!(DATETIME_FIELD_OVERFLOW, "date out of range: {}", show(date)))
}

fn make_timestamp(args: &[Value], zone: Option<&Zone>) -> Result<Value> {
    from_fields(date(args)?, time(&args[3..])?, zone).map(Value::Timestamp)
}

/// A negative year is BC, and there is no year zero.
fn date(args: &[Value]) -> Result<Date> {
    let year = args[0].as_int()?;
    let date = Date::new(
        year + i64::from(year < 0),
        args[1].as_int()?,
        args[2].as_int()?,
    );
    if year == 0 || !date.is_valid() {
        let date = show(date);
        return Err(sql_error!(
            DATETIME_FIELD_OVERFLOW,
            "date field value out of range: {date}"
        ));
    }
    Ok(date)
}

fn show(date: Date) -> String {
    format!("{}-{:02}-{:02}", date.year, date.month, date.day)
}

fn time(args: &[Value]) -> Result<i64> {
    let (hour, minute, seconds) = (args[0].as_int()?, args[1].as_int()?, args[2].as_float()?);
    let micros = (seconds * SECOND as f64).round_ties_even();
    let clock = Clock {
        hour,
        minute,
        ..Clock::from_micros(micros as i64)
    };
    let time = clock
        .time_of_day()
        .filter(|_| (0.0..=MINUTE as f64).contains(&micros));
    time.ok_or_else(|| {
        sql_error!(
            DATETIME_FIELD_OVERFLOW,
            "time field value out of range: {hour}:{minute:02}:{seconds:02}"
        )
    })
}

/// Here `+02` counts eastwards, as in input, and not westwards as in `AT TIME ZONE`.
fn zone(name: &str) -> Result<Zone> {
    if name.starts_with(|c: char| c.is_ascii_digit()) {
        let error = sql_error!(
            INVALID_PARAMETER_VALUE,
            "invalid input syntax for type numeric time zone: \"{name}\""
        );
        return Err(
            error.with_hint("Numeric time zones must have \"-\" or \"+\" as first character.")
        );
    }
    datetime::parse_offset(name)?.map_or_else(|| zone_named(name), Ok)
}

/// Years, months, weeks, days, hours, minutes and seconds. Those left out are zero.
fn make_interval(args: &[Value]) -> Result<Value> {
    let part = |index: usize| args.get(index).map_or(Ok(0), Value::as_int);
    let seconds = args.get(6).map_or(Ok(0.0), Value::as_float)?;
    let micros = (seconds * SECOND as f64).round_ties_even();
    if !micros.is_finite() {
        return Err(Interval::out_of_range());
    }
    let micros = (micros as i128).saturating_add((part(4)? * HOUR + part(5)? * MINUTE).into());
    Interval::checked(part(0)? * 12 + part(1)?, part(2)? * 7 + part(3)?, micros)
        .map(Value::Interval)
}

fn from_unix_seconds(args: &[Value]) -> Result<Value> {
    let seconds = args[0].as_float()?;
    if seconds.is_nan() {
        return Err(sql_error!(
            DATETIME_FIELD_OVERFLOW,
            "timestamp cannot be NaN"
        ));
    }
    if seconds.is_infinite() {
        return Ok(Value::Timestamp(if seconds < 0.0 {
            i64::MIN
        } else {
            i64::MAX
        }));
    }
    let micros = ((seconds + (UNIX_EPOCH / SECOND) as f64) * SECOND as f64).round_ties_even();
    let timestamp = calendar::checked_timestamp(micros as i128);
    timestamp.map(Value::Timestamp).map_err(|_| {
        sql_error!(
            DATETIME_FIELD_OVERFLOW,
            "timestamp out of range: \"{seconds}\""
        )
    })
}
