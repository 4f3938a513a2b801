//! `date_trunc` and `date_bin`.

use dsql_types::datetime::calendar::{self, DAY, Date, HOUR, MINUTE, SECOND};
use dsql_types::datetime::{Unit, Zone};
use dsql_types::{Interval, Result, Type, Value, sql_error};

use super::convert::{map_finite, zone_named};
use super::extract::{unknown_unit, unsupported_unit};
use super::{
    INTERVAL, Registry, TIMESTAMP, TIMESTAMPTZ, as_interval, as_timestamp, from_fields,
    session_zone, to_fields,
};
use crate::Body::{Pure, Scalar};

pub(super) fn register(registry: &mut Registry) {
    const TEXT: Type = Type::TEXT;
    registry.function(
        "date_trunc",
        &[TEXT, INTERVAL],
        INTERVAL,
        Pure(truncate_interval),
    );
    registry.function(
        "date_trunc",
        &[TEXT, TIMESTAMP],
        TIMESTAMP,
        Pure(|a| truncate(a, None)),
    );
    let body = Scalar(|call, a| truncate(a, Some(session_zone(call))));
    registry
        .function("date_trunc", &[TEXT, TIMESTAMPTZ], TIMESTAMPTZ, body)
        .stable();
    let body = Pure(|a| truncate(a, Some(&zone_named(a[2].as_str()?)?)));
    registry
        .function("date_trunc", &[TEXT, TIMESTAMPTZ, TEXT], TIMESTAMPTZ, body)
        .stable();
    for ty in [TIMESTAMP, TIMESTAMPTZ] {
        registry.function("date_bin", &[INTERVAL, ty, ty], ty, Pure(bin));
    }
}

fn truncate(args: &[Value], zone: Option<&Zone>) -> Result<Value> {
    map_finite(&args[1], |timestamp| {
        let ty = if zone.is_some() {
            TIMESTAMPTZ
        } else {
            TIMESTAMP
        };
        let name = args[0].as_str()?.to_ascii_lowercase();
        let unit = Unit::named(&name).ok_or_else(|| unknown_unit(&name, ty))?;
        let (date, time) = to_fields(timestamp, zone);
        // Within a day the offset is kept, so the two runs of a repeated hour stay apart.
        if let Some(length) = fixed_length(unit) {
            return calendar::checked_timestamp((timestamp - time % length).into());
        }
        let start = first_day(unit, date).ok_or_else(|| unsupported_unit(&name, ty))?;
        from_fields(start, 0, zone)
    })
}

fn fixed_length(unit: Unit) -> Option<i64> {
    match unit {
        Unit::Microsecond => Some(1),
        Unit::Millisecond => Some(1000),
        Unit::Second => Some(SECOND),
        Unit::Minute => Some(MINUTE),
        Unit::Hour => Some(HOUR),
        _ => None,
    }
}

fn first_day(unit: Unit, date: Date) -> Option<Date> {
    let years_back = |years: i64| Date::new(date.year - years, 1, 1);
    Some(match unit {
        Unit::Day => date,
        Unit::Week => Date::from_days(date.to_days() + 1 - date.iso_weekday()),
        Unit::Month => Date::new(date.year, date.month, 1),
        Unit::Quarter => Date::new(date.year, date.month - (date.month - 1) % 3, 1),
        Unit::Year => years_back(0),
        Unit::Decade => years_back(date.year.rem_euclid(10)),
        Unit::Century => years_back((date.year - 1).rem_euclid(100)),
        Unit::Millennium => years_back((date.year - 1).rem_euclid(1000)),
        _ => return None,
    })
}

fn truncate_interval(args: &[Value]) -> Result<Value> {
    let name = args[0].as_str()?.to_ascii_lowercase();
    let unit = Unit::named(&name).ok_or_else(|| unknown_unit(&name, INTERVAL))?;
    let interval = as_interval(&args[1])?;
    let whole_months = |step: i32| Interval {
        months: interval.months / step * step,
        ..Interval::default()
    };
    Ok(Value::Interval(match unit {
        Unit::Millennium => whole_months(12_000),
        Unit::Century => whole_months(1200),
        Unit::Decade => whole_months(120),
        Unit::Year => whole_months(12),
        Unit::Quarter => whole_months(3),
        Unit::Month => whole_months(1),
        Unit::Day => Interval {
            micros: 0,
            ..interval
        },
        _ => {
            let length = fixed_length(unit).ok_or_else(|| unsupported_unit(&name, INTERVAL))?;
            Interval {
                micros: interval.micros / length * length,
                ..interval
            }
        }
    }))
}

fn bin(args: &[Value]) -> Result<Value> {
    map_finite(&args[1], |timestamp| {
        let (stride, origin) = (as_interval(&args[0])?, as_timestamp(&args[2])?);
        if !calendar::is_finite(origin) {
            return Err(sql_error!(DATETIME_FIELD_OVERFLOW, "origin out of range"));
        }
        if stride.months != 0 {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "timestamps cannot be binned into intervals containing months or years"
            ));
        }
        let days = i64::from(stride.days).checked_mul(DAY);
        let length = days.and_then(|days| days.checked_add(stride.micros));
        let length = length.ok_or_else(Interval::out_of_range)?;
        if length <= 0 {
            return Err(sql_error!(
                DATETIME_FIELD_OVERFLOW,
                "stride must be greater than zero"
            ));
        }
        let distance = timestamp
            .checked_sub(origin)
            .ok_or_else(Interval::out_of_range)?;
        calendar::checked_timestamp(i128::from(timestamp) - i128::from(distance.rem_euclid(length)))
    })
}
