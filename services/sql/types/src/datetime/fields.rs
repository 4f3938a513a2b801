//! The fields of a date and time as they are gathered, and which field a bare number fills.
//!
//! Each method that reads something returns the set of fields that it filled. A field may be
//! filled only once, and those already filled decide what the next number means.

use super::Zone;
use super::calendar::{Clock, Date, JULIAN_DAY_OF_EPOCH};
use super::settings::DateOrder;
use super::tokens::{Fault, Parsed, fraction_micros, leading_field};
use super::words::{Special, Word};

/// A set of fields, one bit for each.
pub(super) type Set = u16;

pub(super) const YEAR: Set = 1;
pub(super) const MONTH: Set = 1 << 1;
pub(super) const DAY: Set = 1 << 2;
pub(super) const HOUR: Set = 1 << 3;
pub(super) const MINUTE: Set = 1 << 4;
pub(super) const SECOND: Set = 1 << 5;
pub(super) const ZONE: Set = 1 << 6;
pub(super) const DAY_OF_YEAR: Set = 1 << 7;
pub(super) const WEEKDAY: Set = 1 << 8;
pub(super) const MERIDIEM: Set = 1 << 9;
pub(super) const ERA: Set = 1 << 10;
pub(super) const SPECIAL: Set = 1 << 11;
/// The word `DST`, or an abbreviation that implies it.
pub(super) const DAYLIGHT: Set = 1 << 12;
pub(super) const DATE: Set = YEAR | MONTH | DAY;
pub(super) const TIME: Set = HOUR | MINUTE | SECOND;

#[derive(Default)]
pub(super) struct Fields {
    pub filled: Set,
    pub date: Date,
    pub clock: Clock,
    pub zone: Option<Zone>,
    pub special: Option<Special>,
    pub order: DateOrder,
    pub bc: bool,
    /// The year came from a day count, so it needs no era or century.
    pub exact_year: bool,
    pub two_digit_year: bool,
}

impl Fields {
    pub fn has(&self, fields: Set) -> bool {
        self.filled & fields == fields
    }

    /// A whole date with separators: `1999-01-08`, `8/jan/99`, `1999.008`.
    pub fn separated_date(&mut self, text: &str) -> Parsed<Set> {
        let parts = date_parts(text)?;
        let is_word = |part: &&str| part.starts_with(|c: char| c.is_ascii_alphabetic());
        let mut filled = self.filled;
        let mut named_month = false;
        for part in parts.iter().copied().filter(is_word) {
            let Some(Word::Month(month)) = Word::named(part) else {
                return Err(Fault::Syntax);
            };
            (self.date.month, named_month) = (month, true);
            fill(&mut filled, MONTH)?;
        }
        for part in parts.iter().filter(|part| !is_word(part)) {
            let found = self.number(part, named_month, filled)?;
            fill(&mut filled, found)?;
        }
        if filled & !(DAY_OF_YEAR | ZONE) != DATE {
            return Err(Fault::Syntax);
        }
        Ok(filled & !self.filled)
    }

    /// One number, whose field follows from its length, the order of dates, and `filled`.
    pub fn number(&mut self, text: &str, named_month: bool, filled: Set) -> Parsed<Set> {
        let (value, rest) = leading_field(text)?;
        let digits = text.len() - rest.len();
        if digits == 0 {
            return Err(Fault::Syntax);
        }
        if !rest.is_empty() {
            if digits > 2 {
                return self.run_together(text, filled | DATE);
            }
            self.clock.micros = fraction_micros(rest)?;
        }
        let is_long = text.len() >= 3;
        let year_leads = is_long || self.order == DateOrder::Ymd;
        let field = match (filled & YEAR != 0, filled & MONTH != 0, filled & DAY != 0) {
            (true, false, false) if text.len() == 3 && (1..=366).contains(&value) => {
                (self.date.month, self.date.day) = (1, value);
                return Ok(DAY_OF_YEAR | MONTH | DAY);
            }
            (true, true, false) if named_month && is_long && self.two_digit_year => {
                // What was taken for the year of `08-Jan-1999` was its day.
                (self.date.day, self.date.year) = (self.date.year, value);
                self.two_digit_year = false;
                return Ok(DAY);
            }
            (false, false, false) if year_leads => YEAR,
            (false, false, false) if self.order == DateOrder::Dmy => DAY,
            (_, false, false) | (false, false, true) => MONTH,
            (false, true, false) if named_month && year_leads => YEAR,
            (_, true, false) => DAY,
            (false, true, true) => YEAR,
            (true, true, true) => return self.run_together(text, filled),
            (true, false, true) => return Err(Fault::Syntax),
        };
        match field {
            YEAR => (self.date.year, self.two_digit_year) = (value, !is_long),
            MONTH => self.date.month = value,
            _ => self.date.day = value,
        }
        Ok(field)
    }

    /// A date or a time with no separators: `19990108`, `040506.789`.
    pub fn run_together(&mut self, text: &str, filled: Set) -> Parsed<Set> {
        let (digits, fraction) = text.split_at(text.find('.').unwrap_or(text.len()));
        let value = |digits| leading_field(digits).map(|(value, _)| value);
        if !fraction.is_empty() {
            self.clock.micros = fraction_micros(fraction)?;
        } else if filled & DATE != DATE && digits.len() >= 6 {
            let (year, rest) = digits.split_at(digits.len() - 4);
            self.date = Date::new(value(year)?, value(&rest[..2])?, value(&rest[2..])?);
            self.two_digit_year |= year.len() == 2;
            return Ok(DATE);
        }
        if filled & TIME == TIME || !matches!(digits.len(), 4 | 6) {
            return Err(Fault::Syntax);
        }
        self.clock.hour = value(&digits[..2])?;
        self.clock.minute = value(&digits[2..4])?;
        self.clock.second = value(&digits[4..])?;
        Ok(TIME)
    }

    pub fn set_julian_day(&mut self, day: i64) {
        self.set_exact_date(Date::from_days(day - JULIAN_DAY_OF_EPOCH));
    }

    pub fn set_exact_date(&mut self, date: Date) {
        (self.date, self.exact_year) = (date, true);
    }

    /// Settles the era and century, and checks whichever fields of the date are filled.
    pub fn finish_date(&mut self) -> Parsed<()> {
        if self.has(YEAR) && !self.exact_year {
            self.date.year = match self.date.year {
                year @ 0..70 if self.two_digit_year && !self.bc => year + 2000,
                year @ 70..100 if self.two_digit_year && !self.bc => year + 1900,
                year if year <= 0 => return Err(Fault::Overflow),
                year if self.bc => 1 - year,
                year => year,
            };
        }
        if self.has(DAY_OF_YEAR) {
            self.date = Date::from_days(self.date.to_days());
        }
        let bad_month = self.has(MONTH) && !(1..=12).contains(&self.date.month);
        if bad_month || self.has(DAY) && !(1..=31).contains(&self.date.day) {
            return Err(Fault::MonthOrDay);
        }
        if self.has(DATE) && !self.date.is_valid() {
            return Err(Fault::Overflow);
        }
        Ok(())
    }
}

pub(super) fn fill(filled: &mut Set, found: Set) -> Parsed<()> {
    if *filled & found != 0 {
        return Err(Fault::Syntax);
    }
    *filled |= found;
    Ok(())
}

/// The runs of digits and of letters. Whatever ends a run is dropped as its separator.
fn date_parts(mut text: &str) -> Parsed<Vec<&str>> {
    let mut parts = Vec::new();
    while !text.is_empty() {
        text = text.trim_start_matches(|c: char| !c.is_ascii_alphanumeric());
        let numeric = text.bytes().next().ok_or(Fault::Syntax)?.is_ascii_digit();
        let ends = |c: char| !c.is_ascii_alphanumeric() || c.is_ascii_digit() != numeric;
        let (part, rest) = text.split_once(ends).unwrap_or((text, ""));
        parts.push(part);
        text = rest;
    }
    Ok(parts)
}
