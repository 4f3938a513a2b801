//! Reads dates, times and timestamps from text.

use super::calendar::{self, Clock, DAY, Date, UNIX_EPOCH};
use super::fields::{self, Fields};
use super::tokens::{self, Fault};
use super::words::Special;
use super::{TimeSettings, Zone, decode, interval_input};
use crate::{Modifier, Result, SqlError, Type, Value, sql_error};

/// `modifier` matters to how an interval is read. The result is not yet rounded to it.
pub fn parse(text: &str, ty: Type, modifier: Modifier, settings: &TimeSettings) -> Result<Value> {
    let type_name = match ty {
        Type::INTERVAL => {
            return interval_input::parse(text, modifier, settings).map(Value::Interval);
        }
        Type::DATE => "date",
        Type::TIME => "time",
        Type::TIMETZ => "time with time zone",
        Type::TIMESTAMP => "timestamp",
        _ => "timestamp with time zone",
    };
    let time_only = matches!(ty, Type::TIME | Type::TIMETZ);
    let fields = match plain_iso(text).filter(|_| !time_only) {
        Some(fields) => fields,
        None => decode::decode(text, time_only, settings)
            .map_err(|fault| refusal(fault, text, type_name))?,
    };
    let value = match (ty, fields.special) {
        (Type::TIME, _) => Ok(Value::Time(fields.clock.to_micros() as i64)),
        (Type::TIMETZ, _) => Ok(time_with_zone(&fields, settings)),
        (Type::DATE, Some(Special::Epoch)) => Ok(Value::Date((UNIX_EPOCH / DAY) as i32)),
        (Type::DATE, Some(Special::Infinity)) => Ok(Value::Date(i32::MAX)),
        (Type::DATE, Some(Special::MinusInfinity)) => Ok(Value::Date(i32::MIN)),
        (Type::DATE, None) => calendar::checked_date(fields.date.to_days()).map(Value::Date),
        (_, Some(Special::Epoch)) => Ok(Value::Timestamp(UNIX_EPOCH)),
        (_, Some(Special::Infinity)) => Ok(Value::Timestamp(i64::MAX)),
        (_, Some(Special::MinusInfinity)) => Ok(Value::Timestamp(i64::MIN)),
        (_, None) => {
            let mut micros = fields.date.at(0) + fields.clock.to_micros();
            if ty == Type::TIMESTAMPTZ {
                let zone = fields.zone.as_ref().unwrap_or(&settings.zone);
                micros = zone.to_instant_unchecked(micros);
            }
            calendar::checked_timestamp(micros).map(Value::Timestamp)
        }
    };
    value.map_err(|error| SqlError::new(error.code, format!("{}: \"{text}\"", error.message)))
}

/// With no date, the zone's offset is that of today.
fn time_with_zone(fields: &Fields, settings: &TimeSettings) -> Value {
    let date = match fields.has(fields::DATE) {
        true => fields.date,
        false => calendar::split(settings.zone.to_local(settings.now)).0,
    };
    let micros = fields.clock.to_micros() as i64;
    let zone = fields.zone.as_ref().unwrap_or(&settings.zone);
    let east = date.at(micros) - zone.to_instant_unchecked(date.at(micros));
    Value::TimeTz(micros, (east / i128::from(calendar::SECOND)) as i32)
}

/// Reads `+05:30` or `-0800` as a zone. `None` if the text is not an offset at all.
pub fn parse_offset(text: &str) -> Result<Option<Zone>> {
    match tokens::offset(text) {
        Ok(offset) => Ok(Some(Zone::fixed(offset, ""))),
        Err(Fault::Syntax) => Ok(None),
        Err(_) => Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "numeric time zone \"{text}\" out of range"
        )),
    }
}

/// What programs write: `2024-02-29[ 12:34:56[.789][Z|+01|+01:00]]`, with a space or a `T`.
/// Anything else, and anything wrong, is left to the full parser.
pub(super) fn plain_iso(text: &str) -> Option<Fields> {
    let (date, rest) = text.split_at_checked(10)?;
    let [year, month, day] = three_numbers(date, b'-')?;
    let mut fields = Fields {
        date: Date::new(year, month, day),
        ..Fields::default()
    };
    if year == 0 || !fields.date.is_valid() {
        return None;
    }
    if rest.is_empty() {
        return Some(fields);
    }
    let (time, rest) = rest.strip_prefix([' ', 'T'])?.split_at_checked(8)?;
    let [hour, minute, second] = three_numbers(time, b':')?;
    let (fraction, zone) = rest.split_at(rest.find(['+', '-', 'Z']).unwrap_or(rest.len()));
    let micros = match fraction.strip_prefix('.') {
        Some(digits) if digits.len() <= 6 => {
            number(digits.as_bytes())? * 10_i64.pow(6 - digits.len() as u32)
        }
        None if fraction.is_empty() => 0,
        _ => return None,
    };
    fields.clock = Clock {
        hour,
        minute,
        second,
        micros,
    };
    fields.clock.time_of_day()?;
    let offset = match zone.as_bytes() {
        [] => return Some(fields),
        b"Z" => 0,
        [_, b'0'..=b'9', _] | [_, b'0'..=b'9', _, b':', b'0'..=b'9', _] => {
            tokens::offset(zone).ok()?
        }
        _ => return None,
    };
    fields.zone = Some(Zone::fixed(offset, ""));
    Some(fields)
}

/// Three numbers with a separator between them, of which the last two have two digits.
fn three_numbers(text: &str, separator: u8) -> Option<[i64; 3]> {
    let (first, rest) = text.as_bytes().split_last_chunk::<6>()?;
    if rest[0] != separator || rest[3] != separator {
        return None;
    }
    Some([number(first)?, number(&rest[1..3])?, number(&rest[4..])?])
}

fn number(digits: &[u8]) -> Option<i64> {
    digits.iter().try_fold(0, |value, digit| {
        digit
            .is_ascii_digit()
            .then(|| value * 10 + i64::from(digit - b'0'))
    })
}

pub(super) fn refusal(fault: Fault, text: &str, type_name: &str) -> SqlError {
    let overflow = || {
        sql_error!(
            DATETIME_FIELD_OVERFLOW,
            "date/time field value out of range: \"{text}\""
        )
    };
    match fault {
        Fault::Syntax => sql_error!(
            INVALID_DATETIME_FORMAT,
            "invalid input syntax for type {type_name}: \"{text}\""
        ),
        Fault::Overflow => overflow(),
        Fault::MonthOrDay => {
            overflow().with_hint("Perhaps you need a different \"datestyle\" setting.")
        }
        Fault::Offset => sql_error!(
            INVALID_TIME_ZONE_DISPLACEMENT_VALUE,
            "time zone displacement out of range: \"{text}\""
        ),
        Fault::UnknownZone(name) => {
            sql_error!(
                INVALID_PARAMETER_VALUE,
                "time zone \"{name}\" not recognized"
            )
        }
    }
}
