//! `extract`, which gives an exact number, and `date_part`, which gives a float.

use dsql_types::datetime::calendar::{
    self, Clock, DAY, Date, JULIAN_DAY_OF_EPOCH, SECOND, UNIX_EPOCH,
};
use dsql_types::datetime::{Unit, Zone};
use dsql_types::{Interval, Numeric, Result, SqlError, Type, Value, sql_error};

use super::convert::midnight;
use super::{
    DATE, INTERVAL, Registry, TIME, TIMESTAMP, TIMESTAMPTZ, TIMETZ, session_zone, to_fields,
};
use crate::Body::Scalar;
use crate::Call;

pub(super) fn register(registry: &mut Registry) {
    for ty in [DATE, TIME, TIMETZ, TIMESTAMP, TIMESTAMPTZ, INTERVAL] {
        let functions = [
            ("extract", Type::NUMERIC, Scalar(extract)),
            ("date_part", Type::FLOAT8, Scalar(date_part)),
        ];
        for (name, returns, body) in functions {
            let function = registry.function(name, &[Type::TEXT, ty], returns, body);
            if ty == TIMESTAMPTZ {
                function.stable();
            }
        }
    }
}

enum Field {
    Whole(i64),
    /// A number with this many decimals, without its point.
    Scaled(i128, u16),
    /// The same, with the float that PostgreSQL gets by adding up its parts.
    Summed(i128, u16, f64),
    /// A Julian day, and the microseconds since its midnight.
    Julian(i64, i64),
    Infinite {
        negative: bool,
    },
    /// A field that keeps cycling has no value at infinity.
    Undefined,
}

fn extract(call: &mut Call, args: &[Value]) -> Result<Value> {
    Ok(Value::Numeric(
        match field(call, &args[0], &args[1], call.args[1].ty)? {
            Field::Whole(value) => Numeric::from_int(value.into()),
            Field::Scaled(unscaled, scale) | Field::Summed(unscaled, scale, _) => {
                Numeric::from_scaled(unscaled, scale)
            }
            Field::Julian(day, time) => {
                let fraction =
                    Numeric::from_int(time.into()).divided_by(&Numeric::from_int(DAY.into()))?;
                Numeric::from_int(day.into()).plus(&fraction)?
            }
            Field::Infinite { negative } => {
                Numeric::parse(if negative { "-Infinity" } else { "Infinity" })?
            }
            Field::Undefined => return Ok(Value::Null),
        },
    ))
}

fn date_part(call: &mut Call, args: &[Value]) -> Result<Value> {
    let field = match &args[1] {
        date @ Value::Date(_) => field(
            call,
            &args[0],
            &Value::Timestamp(midnight(date, None)?),
            TIMESTAMP,
        )?,
        value => field(call, &args[0], value, call.args[1].ty)?,
    };
    Ok(Value::Float8(match field {
        Field::Whole(value) => value as f64,
        Field::Scaled(unscaled, scale) => unscaled as f64 / 10_f64.powi(scale.into()),
        Field::Summed(.., sum) => sum,
        Field::Julian(day, time) => day as f64 + time as f64 / DAY as f64,
        Field::Infinite { negative: true } => f64::NEG_INFINITY,
        Field::Infinite { negative: false } => f64::INFINITY,
        Field::Undefined => return Ok(Value::Null),
    }))
}

fn field(call: &Call, name: &Value, value: &Value, ty: Type) -> Result<Field> {
    let name = name.as_str()?.to_ascii_lowercase();
    let unit = Unit::of_field(&name).ok_or_else(|| match name.as_str() {
        "now" | "today" | "tomorrow" | "yesterday" | "infinity" | "-infinity" | "allballs"
            if !matches!(ty, TIME | TIMETZ | INTERVAL) =>
        {
            unsupported_unit(&name, ty)
        }
        _ => unknown_unit(&name, ty),
    })?;
    let field = match *value {
        Value::Date(days) => of_date(unit, days),
        Value::Timestamp(micros) => of_timestamp(
            unit,
            micros,
            (ty == TIMESTAMPTZ).then(|| session_zone(call)),
        ),
        Value::Time(micros) if unit == Unit::Epoch => Some(Field::Scaled(micros.into(), 6)),
        Value::Time(micros) => of_clock(unit, micros),
        Value::TimeTz(micros, east) => of_zoned_time(unit, micros, east.into()),
        Value::Interval(interval) => of_interval(unit, interval),
        _ => return Err(value.mismatch("a date or time")),
    };
    field.ok_or_else(|| unsupported_unit(&name, ty))
}

pub(super) fn unknown_unit(name: &str, ty: Type) -> SqlError {
    sql_error!(
        INVALID_PARAMETER_VALUE,
        "unit \"{name}\" not recognized for type {ty}"
    )
}

pub(super) fn unsupported_unit(name: &str, ty: Type) -> SqlError {
    sql_error!(
        FEATURE_NOT_SUPPORTED,
        "unit \"{name}\" not supported for type {ty}"
    )
}

fn of_date(unit: Unit, days: i32) -> Option<Field> {
    let field = match unit {
        Unit::Epoch => (i64::from(days) - UNIX_EPOCH / DAY) * (DAY / SECOND),
        Unit::Julian => i64::from(days) + JULIAN_DAY_OF_EPOCH,
        _ => of_calendar(unit, Date::from_days(days.into()))?,
    };
    Some(if calendar::is_finite_date(days) {
        Field::Whole(field)
    } else {
        at_infinity(unit, days < 0)
    })
}

fn of_timestamp(unit: Unit, micros: i64, zone: Option<&Zone>) -> Option<Field> {
    if !calendar::is_finite(micros) {
        return Some(at_infinity(unit, micros < 0));
    }
    let (date, time) = to_fields(micros, zone);
    let offset = || zone.map(|zone| zone.offset_at(micros));
    Some(match unit {
        Unit::Epoch => Field::Scaled(i128::from(micros) - i128::from(UNIX_EPOCH), 6),
        Unit::Julian => Field::Julian(date.to_days() + JULIAN_DAY_OF_EPOCH, time),
        Unit::Zone => Field::Whole(offset()?),
        Unit::ZoneHour => Field::Whole(offset()? / 3600),
        Unit::ZoneMinute => Field::Whole(offset()? / 60 % 60),
        _ => of_clock(unit, time).or_else(|| of_calendar(unit, date).map(Field::Whole))?,
    })
}

fn of_zoned_time(unit: Unit, micros: i64, east: i64) -> Option<Field> {
    Some(match unit {
        Unit::Epoch => Field::Scaled((micros - east * SECOND).into(), 6),
        Unit::Zone => Field::Whole(east),
        Unit::ZoneHour => Field::Whole(east / 3600),
        Unit::ZoneMinute => Field::Whole(east / 60 % 60),
        _ => of_clock(unit, micros)?,
    })
}

fn at_infinity(unit: Unit, negative: bool) -> Field {
    match unit {
        Unit::Year
        | Unit::IsoYear
        | Unit::Decade
        | Unit::Century
        | Unit::Millennium
        | Unit::Julian
        | Unit::Epoch => Field::Infinite { negative },
        _ => Field::Undefined,
    }
}

fn of_calendar(unit: Unit, date: Date) -> Option<i64> {
    // Years, centuries and millennia go from -1 straight to 1.
    let skip_zero = |count: i64| if count > 0 { count } else { count - 1 };
    Some(match unit {
        Unit::Day => date.day,
        Unit::Week => date.iso_week().1,
        Unit::Month => date.month,
        Unit::Quarter => (date.month + 2) / 3,
        Unit::Year => skip_zero(date.year),
        Unit::IsoYear => skip_zero(date.iso_week().0),
        Unit::Decade => date.year.div_euclid(10),
        Unit::Century => skip_zero((date.year + 99).div_euclid(100)),
        Unit::Millennium => skip_zero((date.year + 999).div_euclid(1000)),
        Unit::Weekday => date.weekday(),
        Unit::IsoWeekday => date.iso_weekday(),
        Unit::DayOfYear => date.day_of_year(),
        _ => return None,
    })
}

fn of_clock(unit: Unit, micros: i64) -> Option<Field> {
    let clock = Clock::from_micros(micros);
    let in_minute = clock.second * SECOND + clock.micros;
    let (second, fraction) = (clock.second as f64, clock.micros as f64);
    Some(match unit {
        Unit::Microsecond => Field::Whole(in_minute),
        Unit::Millisecond => Field::Summed(in_minute.into(), 3, second * 1e3 + fraction / 1e3),
        Unit::Second => Field::Summed(in_minute.into(), 6, second + fraction / 1e6),
        Unit::Minute => Field::Whole(clock.minute),
        Unit::Hour => Field::Whole(clock.hour),
        _ => return None,
    })
}

fn of_interval(unit: Unit, interval: Interval) -> Option<Field> {
    let (months, days, micros) = interval.parts();
    let (years, months) = (months / 12, months % 12);
    Some(Field::Whole(match unit {
        Unit::Day => days,
        Unit::Month => months,
        Unit::Quarter => months / 3 + 1,
        Unit::Year => years,
        Unit::Decade => years / 10,
        Unit::Century => years / 100,
        Unit::Millennium => years / 1000,
        Unit::Epoch => {
            // A year counts as 365.25 days and a month as 30.
            let parts = [years * 31_557_600, months * 30 * 86_400, days * 86_400];
            let exact = i128::from(parts.iter().sum::<i64>()) * i128::from(SECOND) + micros;
            let sum = parts
                .iter()
                .fold(micros as f64 / 1e6, |sum, seconds| sum + *seconds as f64);
            return Some(Field::Summed(exact, 6, sum));
        }
        _ => return of_clock(unit, interval.micros),
    }))
}
