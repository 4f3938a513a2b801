//! Reads text by a template, for `to_timestamp` and `to_date`.
//!
//! Unless the template has `FX`, spaces around fields are skipped and any separator matches any
//! other. Reading stops, without an error, when either the text or the template runs out.

use dsql_types::datetime::calendar::{MONTH_NAMES, WEEKDAY_NAMES};
use dsql_types::{Result, SqlError, sql_error};

use super::from_char::{Reading, Slot};
use super::pattern::{Code, Field, Item, Pattern, ROMAN_MONTHS, is_separator};

pub(super) fn scan(text: &str, template: &str) -> Result<Reading> {
    let mut scanner = Scanner::new(text, false);
    let mut items = Pattern::new(template).enumerate().peekable();
    while let Some((index, item)) = items.next()
        && !scanner.rest.is_empty()
    {
        match item {
            Item::Field(Field {
                code: Code::Exact, ..
            }) => scanner.exact = true,
            Item::Field(field) => {
                let digits_follow = items.peek().is_some_and(|(_, next)| is_numeric(*next));
                scanner.skip_spaces();
                scanner.field(field, digits_follow)?;
                scanner.skipped = 0;
                scanner.skip_spaces();
            }
            _ => {
                if index == 0 {
                    scanner.skip_spaces();
                }
                scanner.filler(matches!(item, Item::Separator(_)));
            }
        }
    }
    Ok(scanner.reading)
}

/// By the rules of the SQL standard, under which the text and the template must match throughout.
pub(super) fn scan_exactly(text: &str, template: &str) -> Result<Reading> {
    let mismatch = |message: &str| sql_error!(INVALID_DATETIME_FORMAT, "{message}");
    let mut scanner = Scanner::new(text, true);
    let mut items = Pattern::new(template).peekable();
    while let Some(item) = items.next() {
        match item {
            _ if scanner.rest.is_empty() => {
                return Err(mismatch("input string is too short for datetime format"));
            }
            Item::Field(field) => {
                scanner.field(field, items.peek().is_some_and(|next| is_numeric(*next)))?;
            }
            Item::Separator(mark) if !"-./,':; ".contains(mark) => {
                return Err(mismatch(&format!(
                    "invalid datetime format separator: \"{mark}\""
                )));
            }
            Item::Separator(mark) | Item::Literal(mark) => {
                let unmatched = || mismatch(&format!("unmatched format character \"{mark}\""));
                scanner.rest = scanner.rest.strip_prefix(mark).ok_or_else(unmatched)?;
            }
        }
    }
    match scanner.rest.trim_ascii_start() {
        "" => Ok(scanner.reading),
        _ => Err(mismatch(
            "trailing characters remain in input string after datetime format",
        )),
    }
}

struct Scanner<'a> {
    text: &'a str,
    rest: &'a str,
    exact: bool,
    /// How many more characters were skipped since the last field than the template has.
    skipped: i64,
    reading: Reading,
}

impl<'a> Scanner<'a> {
    fn new(text: &'a str, exact: bool) -> Self {
        Self {
            text,
            rest: text,
            exact,
            skipped: 0,
            reading: Reading::default(),
        }
    }

    fn skip_spaces(&mut self) {
        if !self.exact {
            let rest = self.rest.trim_ascii_start();
            self.skipped += (self.rest.len() - rest.len()) as i64;
            self.rest = rest;
        }
    }

    fn skip_character(&mut self) {
        self.rest = &self.rest[self.rest.ceil_char_boundary(1)..];
    }

    fn filler(&mut self, separates: bool) {
        let matches = if separates {
            self.rest.starts_with(is_separator)
        } else {
            self.skipped <= 0
        };
        if self.exact || matches {
            self.skip_character();
        } else {
            self.skipped -= 1;
        }
    }

    fn field(&mut self, field: Field, digits_follow: bool) -> Result<()> {
        self.reading.note(field)?;
        let (slot, value) = match field.code {
            Code::Meridiem { dotted: true } => {
                (Slot::Afternoon, self.name(field, ["a.m.", "p.m."])?)
            }
            Code::Meridiem { .. } => (Slot::Afternoon, self.name(field, ["am", "pm"])?),
            Code::Era { dotted: true } => (Slot::Bc, self.name(field, ["a.d.", "b.c."])?),
            Code::Era { .. } => (Slot::Bc, self.name(field, ["ad", "bc"])?),
            Code::MonthName { short } => {
                (Slot::Month, self.name(field, cut(MONTH_NAMES, short))? + 1)
            }
            Code::WeekdayName { short } => (
                Slot::Weekday,
                self.name(field, cut(WEEKDAY_NAMES, short))? + 1,
            ),
            Code::RomanMonth => (Slot::Month, self.name(field, ROMAN_MONTHS)? + 1),
            Code::ZoneName | Code::Offset | Code::Exact => {
                return Err(sql_error!(
                    FEATURE_NOT_SUPPORTED,
                    "formatting field \"{}\" is only supported in to_char",
                    field.spelling
                ));
            }
            _ => {
                // A number has a fixed width only where nothing else would tell its end.
                let is_fixed = digits_follow && field.pads_numbers && field.ordinal.is_none();
                let found = self.numeric_field(field, is_fixed)?;
                if field.ordinal.is_some() {
                    self.skip_character();
                    self.skip_character();
                }
                found
            }
        };
        self.reading.set(slot, value, field)
    }

    fn numeric_field(&mut self, field: Field, is_fixed: bool) -> Result<(Slot, i64)> {
        if field.code == Code::ZoneHour {
            self.zone_sign();
        }
        let width = match field.code {
            Code::Hour12 | Code::Hour24 | Code::ZoneHour | Code::ZoneMinute => 2,
            Code::Fraction(digits) => digits as usize,
            Code::IsoDayOfYear => 3,
            Code::IsoWeekday => 1,
            _ => field.spelling.len(),
        };
        let is_fixed = is_fixed && field.code != Code::YearWithComma;
        let (value, digits) = self.number(field, is_fixed.then_some(width))?;
        Ok(match field.code {
            Code::Hour12 | Code::Hour24 => (Slot::Hour, value),
            Code::Minute => (Slot::Minute, value),
            Code::Second => (Slot::Second, value),
            Code::Fraction(_) if field.spelling == "MS" => (Slot::Millis, value * scale(digits, 3)),
            Code::Fraction(_) => (Slot::Micros, value * scale(digits, 6)),
            Code::SecondOfDay => (Slot::SecondOfDay, value),
            Code::Year(..4) | Code::IsoYear(..4) if digits < 4 => {
                (Slot::Year, year_near_2020(value))
            }
            Code::Year(_) | Code::IsoYear(_) => (Slot::Year, value),
            Code::YearWithComma => {
                self.rest = self
                    .rest
                    .strip_prefix(',')
                    .ok_or_else(|| invalid(self.rest, field))?;
                (Slot::Year, value * 1000 + self.number(field, Some(3))?.0)
            }
            Code::Century => (Slot::Century, value),
            Code::Month => (Slot::Month, value),
            Code::WeekOfMonth => (Slot::WeekOfMonth, value),
            Code::WeekOfYear | Code::IsoWeek => (Slot::Week, value),
            Code::Day => (Slot::Day, value),
            Code::DayOfYear | Code::IsoDayOfYear => (Slot::DayOfYear, value),
            Code::Weekday => (Slot::Weekday, value),
            Code::IsoWeekday => (Slot::Weekday, if value >= 7 { 1 } else { value + 1 }),
            Code::Julian => (Slot::Julian, value),
            Code::ZoneHour => (Slot::ZoneHour, value),
            Code::ZoneMinute => (Slot::ZoneMinute, value),
            // A quarter names no single day, so it is read and dropped.
            _ => (Slot::Unused, 0),
        })
    }

    /// A minus may already have been skipped as a separator.
    fn zone_sign(&mut self) {
        let read = &self.text[..self.text.len() - self.rest.len()];
        self.reading.west = self.skipped > 0 && read.ends_with('-');
        if let Some(rest) = self.rest.strip_prefix(['+', '-', ' ']) {
            self.reading.west = self.rest.starts_with('-');
            self.rest = rest;
        }
    }

    /// The value, and how many characters it took.
    fn number(&mut self, field: Field, width: Option<usize>) -> Result<(i64, usize)> {
        let text = self.rest.trim_ascii_start();
        if width.is_some_and(|width| text.len() < width) {
            return Err(sql_error!(
                INVALID_DATETIME_FORMAT,
                "source string too short for \"{}\" formatting field",
                field.spelling
            ));
        }
        let window = &text[..text.floor_char_boundary(width.unwrap_or(usize::MAX))];
        let sign = usize::from(window.starts_with(['+', '-']));
        let length = sign
            + window
                .bytes()
                .skip(sign)
                .take_while(u8::is_ascii_digit)
                .count();
        if length == sign || width.is_some_and(|width| length < width) {
            return Err(invalid(
                &window[..window.floor_char_boundary(field.spelling.len())],
                field,
            ));
        }
        let value: i32 = window[..length].parse().map_err(|_| {
            sql_error!(
                DATETIME_FIELD_OVERFLOW,
                "value for \"{}\" in source string is out of range",
                field.spelling
            )
        })?;
        self.rest = &text[length..];
        Ok((value.into(), length))
    }

    /// The place of the longest name that comes next, in any case.
    fn name<const N: usize>(&mut self, field: Field, names: [&str; N]) -> Result<i64> {
        let comes_next = |name: &str| {
            self.rest
                .get(..name.len())
                .is_some_and(|start| start.eq_ignore_ascii_case(name))
        };
        let found = (0..).zip(names).filter(|(_, name)| comes_next(name));
        let Some((place, name)) = found.max_by_key(|(_, name)| name.len()) else {
            return Err(invalid(
                self.rest.split(' ').next().unwrap_or_default(),
                field,
            ));
        };
        self.rest = &self.rest[name.len()..];
        Ok(place)
    }
}

fn is_numeric(item: Item) -> bool {
    match item {
        Item::Literal(character) | Item::Separator(character) => character.is_ascii_digit(),
        Item::Field(field) => !matches!(
            field.code,
            Code::Meridiem { .. }
                | Code::Era { .. }
                | Code::MonthName { .. }
                | Code::WeekdayName { .. }
                | Code::RomanMonth
                | Code::ZoneName
                | Code::ZoneHour
                | Code::Offset
                | Code::Exact
        ),
    }
}

fn cut<const N: usize>(names: [&str; N], short: bool) -> [&str; N] {
    names.map(|name| if short { &name[..3] } else { name })
}

/// What turns the digits after a point into a count of the last of `places`.
fn scale(digits: usize, places: usize) -> i64 {
    10_i64.pow(places.saturating_sub(digits) as u32)
}

fn year_near_2020(year: i64) -> i64 {
    match year {
        70..100 => year + 1900,
        520..1000 => year + 1000,
        1000.. => year,
        _ => year + 2000,
    }
}

fn invalid(found: &str, field: Field) -> SqlError {
    sql_error!(
        INVALID_DATETIME_FORMAT,
        "invalid value \"{found}\" for \"{}\"",
        field.spelling
    )
}
