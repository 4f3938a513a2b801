//! `to_timestamp` and `to_date` of text: makes a value of the fields that `scan` has read.

use std::ops::Index;

use dsql_types::datetime::calendar::{
    self, Clock, Date, HOUR, JULIAN_DAY_OF_EPOCH, MINUTE, SECOND,
};
use dsql_types::{Modifier, Result, SqlError, Type, Value, datetime, sql_error};

use super::pattern::{Code, Field};
use super::scan::scan;
use super::{DATE, Registry, TIMESTAMPTZ, from_fields, session_zone};
use crate::{Body, Call};

pub(super) fn register(registry: &mut Registry) {
    let args = [Type::TEXT, Type::TEXT];
    registry
        .function(
            "to_timestamp",
            &args,
            TIMESTAMPTZ,
            Body::Scalar(to_timestamp),
        )
        .stable();
    registry
        .function("to_date", &args, DATE, Body::Pure(to_date))
        .stable();
}

fn to_timestamp(call: &mut Call, args: &[Value]) -> Result<Value> {
    let text = args[0].as_str()?;
    let reading = scan(text, args[1].as_str()?)?;
    let (date, time) = (reading.date(text)?, reading.time(text)?);
    let instant = match reading.offset(text)? {
        Some(offset) => from_fields(date, time - offset, None)?,
        None => from_fields(date, time, Some(session_zone(call)))?,
    };
    datetime::apply_modifier(
        Value::Timestamp(instant),
        reading.precision.unwrap_or(Modifier::NONE),
    )
}

fn to_date(args: &[Value]) -> Result<Value> {
    let text = args[0].as_str()?;
    let reading = scan(text, args[1].as_str()?)?;
    let date = reading.date(text)?;
    reading.time(text).and(reading.offset(text))?;
    let days = calendar::checked_date(date.to_days());
    days.map(Value::Date)
        .map_err(|_| sql_error!(DATETIME_FIELD_OVERFLOW, "date out of range: \"{text}\""))
}

/// The fields that were read. As in PostgreSQL, a zero is the same as no value.
#[derive(Default)]
pub(super) struct Reading {
    values: [i64; Slot::Unused as usize + 1],
    /// Whether the date is given by ISO weeks, once a field has told.
    iso: Option<bool>,
    twelve_hours: bool,
    short_year: bool,
    zoned: bool,
    pub west: bool,
    precision: Option<Modifier>,
}

#[derive(Clone, Copy)]
pub(super) enum Slot {
    Bc,
    Century,
    Year,
    Month,
    Week,
    WeekOfMonth,
    Day,
    DayOfYear,
    /// Sunday is 1.
    Weekday,
    Julian,
    Afternoon,
    Hour,
    Minute,
    Second,
    SecondOfDay,
    Millis,
    Micros,
    ZoneHour,
    ZoneMinute,
    Unused,
}

impl Index<Slot> for Reading {
    type Output = i64;

    fn index(&self, slot: Slot) -> &i64 {
        &self.values[slot as usize]
    }
}

impl Reading {
    /// Records what a field says about how the others are meant.
    pub fn note(&mut self, field: Field) -> Result<()> {
        use Code::*;

        match field.code {
            Hour12 | Meridiem { .. } => self.twelve_hours = true,
            Year(digits) | IsoYear(digits) => self.short_year = digits <= 2,
            ZoneHour | ZoneMinute => self.zoned = true,
            Fraction(digits) if field.spelling.starts_with('F') => {
                self.precision = Some(Modifier(digits as i32))
            }
            _ => {}
        }
        let iso = match field.code {
            IsoYear(_) | IsoWeek | IsoWeekday | IsoDayOfYear => true,
            Year(_)
            | YearWithComma
            | Month
            | MonthName { .. }
            | RomanMonth
            | WeekOfMonth
            | WeekOfYear
            | Day
            | DayOfYear
            | Weekday => false,
            _ => return Ok(()),
        };
        if self.iso.replace(iso) == Some(!iso) {
            let hint =
                "Do not mix Gregorian and ISO week date conventions in a formatting template.";
            return Err(sql_error!(
                INVALID_DATETIME_FORMAT,
                "invalid combination of date conventions"
            )
            .with_hint(hint));
        }
        Ok(())
    }

    pub fn set(&mut self, slot: Slot, value: i64, field: Field) -> Result<()> {
        let before = std::mem::replace(&mut self.values[slot as usize], value);
        if before != 0 && before != value {
            return Err(sql_error!(
                INVALID_DATETIME_FORMAT,
                "conflicting values for \"{}\" field in formatting string",
                field.spelling
            ));
        }
        Ok(())
    }

    fn given(&self, slot: Slot) -> Option<i64> {
        Some(self[slot]).filter(|value| *value != 0)
    }

    pub fn date(&self, text: &str) -> Result<Date> {
        let mut date = match self.given(Slot::Julian) {
            Some(day) => Date::from_days(day - JULIAN_DAY_OF_EPOCH),
            None => Date::new(self.year(), 1, 1),
        };
        let first_of_week = |slot| self.given(slot).map(|week| (week - 1) * 7 + 1);
        let mut day_of_year = first_of_week(Slot::Week).or(self.given(Slot::DayOfYear));
        if self.iso == Some(true)
            && let Some(mut day) = day_of_year.take()
        {
            if self[Slot::Week] != 0 {
                day += self
                    .given(Slot::Weekday)
                    .map_or(0, |weekday| (weekday + 5) % 7);
            } else {
                self.require_year(date)?;
            }
            // The fourth of January is always in the first week.
            let anchor = Date::new(date.year, 1, 4);
            date = Date::from_days(anchor.to_days() - anchor.iso_weekday() + day);
        }
        date.day = first_of_week(Slot::WeekOfMonth)
            .or(self.given(Slot::Day))
            .unwrap_or(date.day);
        date.month = self.given(Slot::Month).unwrap_or(date.month);
        if let Some(day) = day_of_year
            && (date.month <= 1 || date.day <= 1)
        {
            self.require_year(date)?;
            let counted = Date::from_days(Date::new(date.year, 1, day).to_days());
            if counted.year != date.year {
                return Err(out_of_range(text));
            }
            date.month = if date.month <= 1 {
                counted.month
            } else {
                date.month
            };
            date.day = if date.day <= 1 { counted.day } else { date.day };
        }
        if date.is_valid() {
            Ok(date)
        } else {
            Err(out_of_range(text))
        }
    }

    fn require_year(&self, date: Date) -> Result<()> {
        if date.year == 0 && self[Slot::Bc] == 0 {
            return Err(sql_error!(
                INVALID_DATETIME_FORMAT,
                "cannot calculate day of year without year information"
            ));
        }
        Ok(())
    }

    /// Astronomical. With no year and no century it is 1 BC.
    fn year(&self) -> i64 {
        let sign = if self[Slot::Bc] == 0 { 1 } else { -1 };
        let (year, century) = (self[Slot::Year], self[Slot::Century] * sign);
        let signed = match (year, century) {
            (0, 0) => 0,
            (0, 1..) => century * 100 - 99,
            (0, _) => century * 100,
            _ if century == 0 || !self.short_year => year * sign,
            _ => century.signum() * ((century.abs() - 1) * 100 + (year + 99) % 100 + 1),
        };
        signed + i64::from(signed < 0)
    }

    pub fn time(&self, text: &str) -> Result<i64> {
        let counted = Clock::from_micros(self[Slot::SecondOfDay] * SECOND);
        let mut clock = Clock {
            hour: self.given(Slot::Hour).unwrap_or(counted.hour),
            minute: self.given(Slot::Minute).unwrap_or(counted.minute),
            second: self.given(Slot::Second).unwrap_or(counted.second),
            micros: self[Slot::Millis] * 1000 + self[Slot::Micros],
        };
        if self.twelve_hours {
            if !(1..=12).contains(&clock.hour) {
                let error = sql_error!(
                    INVALID_DATETIME_FORMAT,
                    "hour \"{}\" is invalid for the 12-hour clock",
                    clock.hour
                );
                return Err(
                    error.with_hint("Use the 24-hour clock, or give an hour between 1 and 12.")
                );
            }
            clock.hour = clock.hour % 12 + self[Slot::Afternoon] * 12;
        }
        let is_ordinary = clock.hour < 24 && clock.second < 60 && clock.micros < SECOND;
        clock
            .time_of_day()
            .filter(|_| is_ordinary)
            .ok_or_else(|| out_of_range(text))
    }

    /// Microseconds east.
    pub fn offset(&self, text: &str) -> Result<Option<i64>> {
        let (hours, minutes) = (self[Slot::ZoneHour], self[Slot::ZoneMinute]);
        if !(0..16).contains(&hours) || !(0..60).contains(&minutes) {
            return Err(sql_error!(
                INVALID_TIME_ZONE_DISPLACEMENT_VALUE,
                "time zone displacement out of range: \"{text}\""
            ));
        }
        let offset = hours * HOUR + minutes * MINUTE;
        Ok(self
            .zoned
            .then_some(if self.west { -offset } else { offset }))
    }
}

fn out_of_range(text: &str) -> SqlError {
    sql_error!(
        DATETIME_FIELD_OVERFLOW,
        "date/time field value out of range: \"{text}\""
    )
}
