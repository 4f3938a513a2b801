//! The proleptic Gregorian calendar, and the ranges of dates and timestamps.
//!
//! Years are astronomical: year 0 is 1 BC. Days and microseconds count from 2000-01-01.

use std::ops::Range;

use crate::{Result, sql_error};

/// Lengths in microseconds.
pub const SECOND: i64 = 1_000_000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;

/// 1970-01-01 as a timestamp.
pub const UNIX_EPOCH: i64 = -10_957 * DAY;
/// The Julian day number of 2000-01-01.
pub const JULIAN_DAY_OF_EPOCH: i64 = 2_451_545;
/// The calendar repeats after 400 years, weekdays included.
pub const DAYS_IN_400_YEARS: i64 = 146_097;

/// From 4714-11-24 BC to the end of 5874897.
const DATES: Range<i64> = -JULIAN_DAY_OF_EPOCH..2_145_031_949;
/// From 4714-11-24 BC to the end of 294276.
const TIMESTAMPS: Range<i64> = -JULIAN_DAY_OF_EPOCH * DAY..106_751_983 * DAY;
/// Counting years from March puts the leap day last. This is the distance back to 2000-01-01.
const JANUARY_TO_MARCH: i64 = 60;

pub const MONTH_NAMES: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
pub const WEEKDAY_NAMES: [&str; 7] = [
    "Sunday",
    "Monday",
    "Tuesday",
    "Wednesday",
    "Thursday",
    "Friday",
    "Saturday",
];

/// A day by its year, month and day of the month.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Date {
    pub year: i64,
    pub month: i64,
    pub day: i64,
}

/// A time of day or a duration, as a clock shows it. All parts have the sign of the whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Clock {
    pub hour: i64,
    pub minute: i64,
    pub second: i64,
    pub micros: i64,
}

impl Date {
    pub fn new(year: i64, month: i64, day: i64) -> Self {
        Self { year, month, day }
    }

    pub fn from_days(days: i64) -> Self {
        let days = days - JANUARY_TO_MARCH;
        let cycle = days.div_euclid(DAYS_IN_400_YEARS);
        let in_cycle = days.rem_euclid(DAYS_IN_400_YEARS);
        let leap_days = in_cycle / 1460 - in_cycle / 36_524 + in_cycle / 146_096;
        let years = (in_cycle - leap_days) / 365;
        let in_year = in_cycle - (365 * years + years / 4 - years / 100);
        let months = (5 * in_year + 2) / 153;
        Self {
            year: 2000 + cycle * 400 + years + i64::from(months >= 10),
            month: (months + 2) % 12 + 1,
            day: in_year - (153 * months + 2) / 5 + 1,
        }
    }

    /// The month must be valid. A day past its end runs on into the next.
    pub fn to_days(self) -> i64 {
        let years = self.year - 2000 - i64::from(self.month <= 2);
        let (cycle, years) = (years.div_euclid(400), years.rem_euclid(400));
        let in_year = (153 * ((self.month + 9) % 12) + 2) / 5 + self.day - 1;
        let in_cycle = 365 * years + years / 4 - years / 100 + in_year;
        cycle * DAYS_IN_400_YEARS + in_cycle + JANUARY_TO_MARCH
    }

    /// The timestamp of a time on this day, not yet checked for its range.
    pub fn at(self, time: i64) -> i128 {
        i128::from(self.to_days()) * i128::from(DAY) + i128::from(time)
    }

    pub fn is_valid(self) -> bool {
        (1..=12).contains(&self.month) && (1..=self.days_in_month()).contains(&self.day)
    }

    pub fn days_in_month(self) -> i64 {
        let is_leap = self.year % 4 == 0 && (self.year % 100 != 0 || self.year % 400 == 0);
        match self.month {
            2 => 28 + i64::from(is_leap),
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        }
    }

    /// Stops at the end of a shorter month.
    pub fn plus_months(self, months: i64) -> Self {
        let months = self.year * 12 + self.month - 1 + months;
        let mut date = Self::new(months.div_euclid(12), months.rem_euclid(12) + 1, self.day);
        date.day = date.day.min(date.days_in_month());
        date
    }

    /// Sunday is 0.
    pub fn weekday(self) -> i64 {
        (self.to_days() + 6).rem_euclid(7)
    }

    /// Monday is 1 and Sunday 7.
    pub fn iso_weekday(self) -> i64 {
        (self.weekday() + 6) % 7 + 1
    }

    pub fn day_of_year(self) -> i64 {
        self.to_days() - Self::new(self.year, 1, 1).to_days() + 1
    }

    /// The year and week of ISO 8601, where a week belongs to the year of its Thursday.
    pub fn iso_week(self) -> (i64, i64) {
        let thursday = Self::from_days(self.to_days() + 4 - self.iso_weekday());
        (thursday.year, (thursday.day_of_year() - 1) / 7 + 1)
    }

    pub fn is_bc(self) -> bool {
        self.year <= 0
    }

    /// The year as it is written, with or without BC.
    pub fn year_of_era(self) -> i64 {
        if self.is_bc() {
            1 - self.year
        } else {
            self.year
        }
    }
}

impl Clock {
    pub fn from_micros(micros: i64) -> Self {
        Self {
            hour: micros / HOUR,
            minute: micros % HOUR / MINUTE,
            second: micros % MINUTE / SECOND,
            micros: micros % SECOND,
        }
    }

    pub fn to_micros(self) -> i128 {
        let below_hour = self.minute * MINUTE + self.second * SECOND + self.micros;
        i128::from(self.hour) * i128::from(HOUR) + i128::from(below_hour)
    }

    /// Allows a leap second and `24:00:00`, but nothing past that.
    pub fn time_of_day(self) -> Option<i64> {
        let is_valid = (0..=24).contains(&self.hour)
            && (0..60).contains(&self.minute)
            && (0..=60).contains(&self.second)
            && (0..=SECOND).contains(&self.micros)
            && self.to_micros() <= DAY.into();
        is_valid.then(|| self.to_micros() as i64)
    }
}

/// The day of a finite timestamp, and the microseconds since its midnight.
pub fn split(timestamp: i64) -> (Date, i64) {
    let date = Date::from_days(timestamp.div_euclid(DAY));
    (date, timestamp.rem_euclid(DAY))
}

pub fn is_finite(timestamp: i64) -> bool {
    timestamp != i64::MIN && timestamp != i64::MAX
}

pub fn is_finite_date(days: i32) -> bool {
    days != i32::MIN && days != i32::MAX
}

pub fn checked_date(days: i64) -> Result<i32> {
    if !DATES.contains(&days) {
        return Err(sql_error!(DATETIME_FIELD_OVERFLOW, "date out of range"));
    }
    Ok(days as i32)
}

pub fn checked_timestamp(micros: i128) -> Result<i64> {
    let micros = i64::try_from(micros).ok();
    micros
        .filter(|micros| TIMESTAMPS.contains(micros))
        .ok_or_else(|| sql_error!(DATETIME_FIELD_OVERFLOW, "timestamp out of range"))
}
