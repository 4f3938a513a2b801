//! The modifiers of `timestamp(3)` and `interval day to second(0)`, packed as in PostgreSQL.

use super::calendar::{self, HOUR, MINUTE};
use super::{Interval, Unit};
use crate::{Modifier, Result, Type, Value, sql_error};

/// Values hold microseconds.
const MAX_DIGITS: i32 = 6;

/// The bits by which the grammar names an interval's fields, from the largest to the smallest.
const FIELDS: [(i32, Unit, &str); 6] = [
    (1 << 2, Unit::Year, "year"),
    (1 << 1, Unit::Month, "month"),
    (1 << 3, Unit::Day, "day"),
    (1 << 10, Unit::Hour, "hour"),
    (1 << 11, Unit::Minute, "minute"),
    (1 << 12, Unit::Second, "second"),
];
const ALL_FIELDS: i32 = 0x7fff;
const ALL_DIGITS: i32 = 0xffff;

/// An interval's modifier, unpacked.
#[derive(Clone, Copy)]
pub(super) struct Precision {
    fields: i32,
    digits: i32,
}

impl Precision {
    pub fn of_interval(modifier: Modifier) -> Self {
        Self {
            fields: modifier.0 >> 16 & ALL_FIELDS,
            digits: modifier.0 & ALL_DIGITS,
        }
    }

    /// The unit of a number that states none, and the smallest that is kept.
    pub fn last_field(self) -> Unit {
        self.named()
            .next_back()
            .map_or(Unit::Second, |(unit, _)| unit)
    }

    pub fn is_minute_to_second(self) -> bool {
        self.named()
            .map(|(unit, _)| unit)
            .eq([Unit::Minute, Unit::Second])
    }

    fn named(self) -> impl DoubleEndedIterator<Item = (Unit, &'static str)> {
        let present = FIELDS
            .into_iter()
            .filter(move |(bit, ..)| self.fields & bit != 0);
        present.map(|(_, unit, name)| (unit, name))
    }
}

/// A precision above six means six.
pub fn modifier(ty: Type, arguments: &[i32]) -> Result<Modifier> {
    let digits = |digits: i32| {
        let (name, zone) = match ty {
            Type::TIME => ("TIME", ""),
            Type::TIMETZ => ("TIME", " WITH TIME ZONE"),
            Type::INTERVAL => ("INTERVAL", ""),
            Type::TIMESTAMP => ("TIMESTAMP", ""),
            _ => ("TIMESTAMP", " WITH TIME ZONE"),
        };
        if digits < 0 {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "{name}({digits}){zone} precision must not be negative"
            ));
        }
        Ok(digits.min(MAX_DIGITS))
    };
    match (ty, arguments) {
        (Type::DATE, _) => Err(sql_error!(
            SYNTAX_ERROR,
            "type modifier is not allowed for type \"date\""
        )),
        (Type::INTERVAL, [ALL_FIELDS]) => Ok(Modifier::NONE),
        (Type::INTERVAL, &[fields]) if is_field_range(fields) => {
            Ok(Modifier(fields << 16 | ALL_DIGITS))
        }
        (Type::INTERVAL, &[fields, precision]) if is_field_range(fields) => {
            Ok(Modifier(fields << 16 | digits(precision)?))
        }
        (Type::INTERVAL, _) => Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "invalid INTERVAL type modifier"
        )),
        (_, &[precision]) => digits(precision).map(Modifier),
        _ => Err(sql_error!(INVALID_PARAMETER_VALUE, "invalid type modifier")),
    }
}

/// Fields must be adjacent, and may not reach from months to days.
fn is_field_range(fields: i32) -> bool {
    let (long, short) = FIELDS.split_at(2);
    let mut ranges =
        (1..=short.len()).flat_map(|count| long.windows(count).chain(short.windows(count)));
    fields == ALL_FIELDS
        || ranges.any(|range| range.iter().map(|field| field.0).sum::<i32>() == fields)
}

pub fn display_with(ty: Type, modifier: Modifier) -> String {
    let digits = modifier.0;
    match ty {
        _ if modifier.0 < 0 => ty.to_string(),
        Type::TIME => format!("time({digits}) without time zone"),
        Type::TIMETZ => format!("time({digits}) with time zone"),
        Type::TIMESTAMP => format!("timestamp({digits}) without time zone"),
        Type::TIMESTAMPTZ => format!("timestamp({digits}) with time zone"),
        Type::INTERVAL => {
            let precision = Precision::of_interval(modifier);
            let mut names = precision.named().map(|(_, name)| name);
            let mut text = match (names.next(), names.next_back()) {
                (Some(first), Some(last)) if precision.fields != ALL_FIELDS => {
                    format!("interval {first} to {last}")
                }
                (Some(only), None) => format!("interval {only}"),
                _ => "interval".into(),
            };
            if precision.digits != ALL_DIGITS {
                text += &format!("({})", precision.digits);
            }
            text
        }
        _ => format!("{ty}({digits})"),
    }
}

pub fn apply_modifier(value: Value, modifier: Modifier) -> Result<Value> {
    Ok(match value {
        _ if modifier.0 < 0 => value,
        Value::Time(micros) => Value::Time(round(micros, modifier.0) as i64),
        Value::TimeTz(micros, east) => Value::TimeTz(round(micros, modifier.0) as i64, east),
        Value::Timestamp(micros) if calendar::is_finite(micros) => {
            Value::Timestamp(calendar::checked_timestamp(round(micros, modifier.0))?)
        }
        Value::Interval(interval) => Value::Interval(restrict(interval, modifier)?),
        _ => value,
    })
}

fn restrict(interval: Interval, modifier: Modifier) -> Result<Interval> {
    let precision = Precision::of_interval(modifier);
    let (months, days, _) = interval.parts();
    let whole = |unit: i64| i128::from(interval.micros / unit * unit);
    match precision.last_field() {
        Unit::Year => Interval::checked(months / 12 * 12, 0, 0),
        Unit::Month => Interval::checked(months, 0, 0),
        Unit::Day => Interval::checked(months, days, 0),
        Unit::Hour => Interval::checked(months, days, whole(HOUR)),
        Unit::Minute => Interval::checked(months, days, whole(MINUTE)),
        _ => Interval::checked(months, days, round(interval.micros, precision.digits)),
    }
}

/// Halves round away from zero.
fn round(micros: i64, digits: i32) -> i128 {
    let step = 10_i128.pow((MAX_DIGITS - digits.min(MAX_DIGITS)) as u32);
    let micros = i128::from(micros);
    (micros + micros.signum() * (step / 2)) / step * step
}
