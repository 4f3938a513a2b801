//! The words of dates, times and intervals. All are looked up in lower case.

use super::calendar::{MONTH_NAMES, WEEKDAY_NAMES};

/// A unit of an interval, or a field to extract or truncate to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Microsecond,
    Millisecond,
    Second,
    Minute,
    Hour,
    Day,
    Week,
    Month,
    Quarter,
    Year,
    Decade,
    Century,
    Millennium,
    Zone,
    ZoneHour,
    ZoneMinute,
    Weekday,
    IsoWeekday,
    DayOfYear,
    IsoYear,
    Julian,
    Epoch,
}

/// Only this many letters of a unit count, so `microseconds` needs no plural of its own.
const SIGNIFICANT_LETTERS: usize = 10;

impl Unit {
    /// The words of intervals and of `date_trunc`.
    pub fn named(word: &str) -> Option<Self> {
        Some(match word.get(..SIGNIFICANT_LETTERS).unwrap_or(word) {
            "microsecon" | "us" | "usec" | "usecs" | "usecond" | "useconds" => Self::Microsecond,
            "millisecon" | "ms" | "msec" | "msecs" | "msecond" | "mseconds" => Self::Millisecond,
            "s" | "sec" | "secs" | "second" | "seconds" => Self::Second,
            "m" | "min" | "mins" | "minute" | "minutes" => Self::Minute,
            "h" | "hr" | "hrs" | "hour" | "hours" => Self::Hour,
            "d" | "day" | "days" => Self::Day,
            "w" | "week" | "weeks" => Self::Week,
            "mon" | "mons" | "month" | "months" => Self::Month,
            "qtr" | "quarter" => Self::Quarter,
            "y" | "yr" | "yrs" | "year" | "years" => Self::Year,
            "dec" | "decs" | "decade" | "decades" => Self::Decade,
            "c" | "cent" | "century" | "centuries" => Self::Century,
            "mil" | "mils" | "millennium" | "millennia" => Self::Millennium,
            "timezone" => Self::Zone,
            "timezone_h" => Self::ZoneHour,
            "timezone_m" => Self::ZoneMinute,
            _ => return None,
        })
    }

    /// The words of `extract`, which knows more.
    pub fn of_field(word: &str) -> Option<Self> {
        Self::named(word).or_else(|| match Word::named(word)? {
            Word::Label(unit) => Some(unit),
            Word::Special(Special::Epoch) => Some(Self::Epoch),
            _ => None,
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Word {
    Special(Special),
    Now,
    /// Today, or this many days from it.
    Day(i64),
    Midnight,
    Month(i64),
    Weekday,
    Meridiem {
        afternoon: bool,
    },
    Era {
        bc: bool,
    },
    Daylight,
    /// Says what the next number is: `y2001m02d04`, `J2451187`.
    Label(Unit),
    /// The `T` of ISO 8601.
    TimeFollows,
    Filler,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Special {
    Epoch,
    Infinity,
    MinusInfinity,
}

impl Word {
    pub fn named(word: &str) -> Option<Self> {
        Some(match word {
            "t" => Self::TimeFollows,
            "epoch" => Self::Special(Special::Epoch),
            "infinity" => Self::Special(Special::Infinity),
            "-infinity" => Self::Special(Special::MinusInfinity),
            "now" => Self::Now,
            "yesterday" => Self::Day(-1),
            "today" => Self::Day(0),
            "tomorrow" => Self::Day(1),
            "allballs" => Self::Midnight,
            "am" | "pm" => Self::Meridiem {
                afternoon: word == "pm",
            },
            "ad" | "bc" => Self::Era { bc: word == "bc" },
            "dst" => Self::Daylight,
            "at" | "on" => Self::Filler,
            "y" => Self::Label(Unit::Year),
            "m" => Self::Label(Unit::Month),
            "d" => Self::Label(Unit::Day),
            "h" => Self::Label(Unit::Hour),
            "mm" => Self::Label(Unit::Minute),
            "s" => Self::Label(Unit::Second),
            "j" | "jd" | "julian" => Self::Label(Unit::Julian),
            "dow" => Self::Label(Unit::Weekday),
            "isodow" => Self::Label(Unit::IsoWeekday),
            "doy" => Self::Label(Unit::DayOfYear),
            "isoyear" => Self::Label(Unit::IsoYear),
            "sept" => Self::Month(9),
            "tues" | "weds" | "thur" | "thurs" => Self::Weekday,
            _ if position(&WEEKDAY_NAMES, word).is_some() => Self::Weekday,
            _ => Self::Month(position(&MONTH_NAMES, word)? as i64 + 1),
        })
    }
}

/// Finds a name in full or by its first three letters.
fn position(names: &[&str], word: &str) -> Option<usize> {
    let matches =
        |name: &&str| word.eq_ignore_ascii_case(name) || word.eq_ignore_ascii_case(&name[..3]);
    names.iter().position(matches)
}
