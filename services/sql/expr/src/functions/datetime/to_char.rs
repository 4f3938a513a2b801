//! `to_char` of timestamps and intervals. Dates and times reach it by their implicit casts.

use dsql_types::datetime::Observance;
use dsql_types::datetime::calendar::{
    self, Clock, Date, JULIAN_DAY_OF_EPOCH, MONTH_NAMES, WEEKDAY_NAMES,
};
use dsql_types::{Result, Type, Value, sql_error};

use super::pattern::{Case, Code, Field, Item, Pattern, ROMAN_MONTHS};
use super::{INTERVAL, Registry, TIMESTAMP, TIMESTAMPTZ, session_zone, to_fields};
use crate::{Body, Call};

pub(super) fn register(registry: &mut Registry) {
    for ty in [TIMESTAMP, TIMESTAMPTZ, INTERVAL] {
        registry
            .function(
                "to_char",
                &[ty, Type::TEXT],
                Type::TEXT,
                Body::Scalar(to_char),
            )
            .stable();
    }
}

/// The fields to write. Those of an interval are counts, which may be zero or negative.
struct Subject {
    date: Date,
    clock: Clock,
    observance: Option<Observance>,
    is_interval: bool,
}

fn to_char(call: &mut Call, args: &[Value]) -> Result<Value> {
    let template = args[1].as_str()?;
    let subject = match args[0] {
        _ if template.is_empty() => return Ok(Value::Null),
        Value::Timestamp(micros) if calendar::is_finite(micros) => {
            let zone = (call.args[0].ty == TIMESTAMPTZ).then(|| session_zone(call));
            let (date, time) = to_fields(micros, zone);
            let observance = zone.map(|zone| zone.observance(micros));
            Subject {
                date,
                clock: Clock::from_micros(time),
                observance,
                is_interval: false,
            }
        }
        Value::Interval(interval) => {
            let (months, days, _) = interval.parts();
            let date = Date::new(months / 12, months % 12, days);
            let clock = Clock::from_micros(interval.micros);
            Subject {
                date,
                clock,
                observance: None,
                is_interval: true,
            }
        }
        _ => return Ok(Value::Null),
    };
    let mut out = String::new();
    for item in Pattern::new(template) {
        call.host.check_interrupt()?;
        match item {
            Item::Literal(character) | Item::Separator(character) => out.push(character),
            Item::Field(field) => out += &subject.write(field)?,
        }
    }
    Ok(Value::text(out))
}

impl Subject {
    fn write(&self, field: Field) -> Result<String> {
        if self.is_interval && needs_calendar(field.code) {
            let error = sql_error!(
                INVALID_DATETIME_FORMAT,
                "invalid format specification for an interval value"
            );
            return Err(error.with_hint("Intervals are not tied to specific calendar dates."));
        }
        let Some(digits) = self.number(field) else {
            return Ok(in_case(self.word(field), field.case));
        };
        let suffix = field
            .ordinal
            .map(|case| in_case(ordinal_suffix(&digits).into(), case));
        Ok(digits + &suffix.unwrap_or_default())
    }

    fn number(&self, field: Field) -> Option<String> {
        let Self { date, clock, .. } = *self;
        let width = |digits: u32| {
            if field.pads_numbers {
                digits as usize
            } else {
                0
            }
        };
        let plain = |value: i64, digits| format!("{value:0width$}", width = width(digits));
        // Here a minus sign does not take the place of a digit.
        let signed = |value: i64, digits| plain(value, digits + u32::from(value < 0));
        let year = |year: i64, digits: u32| {
            let year = if year <= 0 && !self.is_interval {
                1 - year
            } else {
                year
            };
            let shown = if digits < 4 {
                year % 10_i64.pow(digits)
            } else {
                year
            };
            plain(
                shown,
                if digits == 1 {
                    1
                } else {
                    digits + u32::from(self.is_interval && date.year < 0)
                },
            )
        };
        let day_of_year = || match self.is_interval {
            true => (date.year * 12 + date.month) * 30 + date.day,
            false => date.day_of_year(),
        };
        Some(match field.code {
            Code::Hour12 if clock.hour % 12 == 0 => plain(12, 2 + u32::from(clock.hour < 0)),
            Code::Hour12 => signed(clock.hour % 12, 2),
            Code::Hour24 => signed(clock.hour, 2),
            Code::Minute => signed(clock.minute, 2),
            Code::Second => signed(clock.second, 2),
            Code::Fraction(digits) => {
                let value = clock.micros / 10_i64.pow(6 - digits);
                format!("{value:0width$}", width = digits as usize)
            }
            Code::SecondOfDay => plain(clock.hour * 3600 + clock.minute * 60 + clock.second, 1),
            Code::Year(digits) => year(date.year, digits),
            Code::IsoYear(digits) => year(date.iso_week().0, digits),
            Code::YearWithComma => {
                let year = if self.is_interval {
                    date.year
                } else {
                    date.year_of_era()
                };
                format!("{},{:03}", year / 1000, year % 1000)
            }
            Code::Century if self.is_interval => signed(date.year / 100, 2),
            Code::Century if date.is_bc() => signed(date.year / 100 - 1, 2),
            Code::Century => signed((date.year + 99) / 100, 2),
            Code::Quarter if date.month != 0 => plain((date.month - 1) / 3 + 1, 1),
            Code::Month => signed(date.month, 2),
            Code::WeekOfMonth => plain((date.day - 1) / 7 + 1, 1),
            Code::WeekOfYear => plain((day_of_year() - 1) / 7 + 1, 2),
            Code::IsoWeek => plain(date.iso_week().1, 2),
            Code::Day => plain(date.day, 2),
            Code::DayOfYear => plain(day_of_year(), 3),
            Code::IsoDayOfYear => plain((date.iso_week().1 - 1) * 7 + date.iso_weekday(), 3),
            Code::Weekday => plain(date.weekday() + 1, 1),
            Code::IsoWeekday => plain(date.iso_weekday(), 1),
            Code::Julian => plain(date.to_days() + JULIAN_DAY_OF_EPOCH, 1),
            _ => return None,
        })
    }

    fn word(&self, field: Field) -> String {
        let date = self.date;
        let name = |name: &str, short: bool| match short {
            true => name[..3].to_string(),
            false if field.pads_names => format!("{name:9}"),
            false => name.to_string(),
        };
        let initials = |first: char, second: char, dotted: bool| match dotted {
            true => format!("{first}.{second}."),
            false => format!("{first}{second}"),
        };
        let offset = self
            .observance
            .as_ref()
            .map_or(0, |observance| observance.offset);
        let sign = if offset < 0 { '-' } else { '+' };
        let (hours, minutes) = (offset.abs() / 3600, offset.abs() / 60 % 60);
        match field.code {
            Code::Meridiem { dotted } if self.clock.hour % 24 >= 12 => initials('P', 'M', dotted),
            Code::Meridiem { dotted } => initials('A', 'M', dotted),
            Code::Era { dotted } if date.is_bc() => initials('B', 'C', dotted),
            Code::Era { dotted } => initials('A', 'D', dotted),
            Code::MonthName { short } => name(MONTH_NAMES[date.month as usize - 1], short),
            Code::WeekdayName { short } => name(WEEKDAY_NAMES[date.weekday() as usize], short),
            Code::RomanMonth if date.month != 0 || date.year != 0 => {
                // The months of a negative interval count back from December.
                let index = match date.month {
                    0 if date.year < 0 => 0,
                    month @ ..0 => month + 12,
                    month => (month + 11) % 12,
                };
                let width = if field.pads_numbers { 4 } else { 0 };
                format!("{:width$}", ROMAN_MONTHS[index as usize])
            }
            Code::ZoneName => self
                .observance
                .iter()
                .map(|zone| zone.abbreviation.as_str())
                .collect(),
            Code::ZoneHour => format!("{sign}{hours:02}"),
            Code::ZoneMinute => format!("{minutes:02}"),
            Code::Offset => {
                let width = if field.pads_numbers { 2 } else { 0 };
                match offset % 3600 {
                    0 => format!("{sign}{hours:0width$}"),
                    _ => format!("{sign}{hours:0width$}:{minutes:02}"),
                }
            }
            _ => String::new(),
        }
    }
}

fn needs_calendar(code: Code) -> bool {
    matches!(
        code,
        Code::Era { .. }
            | Code::MonthName { .. }
            | Code::WeekdayName { .. }
            | Code::Weekday
            | Code::IsoWeekday
            | Code::ZoneName
            | Code::ZoneHour
            | Code::ZoneMinute
            | Code::Offset
    )
}

fn ordinal_suffix(digits: &str) -> &'static str {
    match digits.as_bytes() {
        [.., b'1', _] => "th",
        [.., b'1'] => "st",
        [.., b'2'] => "nd",
        [.., b'3'] => "rd",
        _ => "th",
    }
}

fn in_case(mut word: String, case: Case) -> String {
    match case {
        Case::Upper => word.make_ascii_uppercase(),
        Case::Lower => word.make_ascii_lowercase(),
        Case::Title => {}
    }
    word
}
