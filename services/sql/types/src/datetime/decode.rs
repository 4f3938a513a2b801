//! Gives each token of a date or time its meaning, from left to right.

use super::abbreviations::{self, Abbreviation};
use super::calendar::{self, Clock, Date};
use super::fields::{
    DATE, DAY, DAYLIGHT, ERA, Fields, HOUR, MERIDIEM, MINUTE, MONTH, SECOND, SPECIAL, Set, TIME,
    WEEKDAY, YEAR, ZONE, fill,
};
use super::tokens::{self, Fault, Parsed, Shape, Token};
use super::words::Word;
use super::{TimeSettings, Unit, Zone};

/// With `time_only`, the date is optional and bare numbers are times.
pub(super) fn decode(text: &str, time_only: bool, settings: &TimeSettings) -> Parsed<Fields> {
    let tokens = tokens::tokenize(text)?;
    let mut decoder = Decoder {
        fields: Fields {
            order: settings.date_order,
            ..Fields::default()
        },
        settings,
        time_only,
        expected: None,
        named_month: false,
        afternoon: None,
        offset: None,
        adds_daylight: false,
    };
    for index in 0..tokens.len() {
        let found = decoder.token(&tokens, index)?;
        fill(&mut decoder.fields.filled, found)?;
    }
    decoder.finish()
}

struct Decoder<'a> {
    fields: Fields,
    settings: &'a TimeSettings,
    time_only: bool,
    /// The label, or the `T`, that says what comes next.
    expected: Option<Word>,
    named_month: bool,
    afternoon: Option<bool>,
    /// A zone that was given as a plain offset, to which `DST` may add an hour.
    offset: Option<i64>,
    adds_daylight: bool,
}

impl Decoder<'_> {
    fn token(&mut self, tokens: &[Token], index: usize) -> Parsed<Set> {
        let text = tokens[index].text.as_str();
        let shape_at = |index: usize| tokens.get(index).map(|token| token.shape);
        // A time may follow a date, which it needs only to place itself in a named zone.
        let zone_ends =
            index == 0 && tokens.len() > 1 && shape_at(tokens.len() - 1) == Some(Shape::Date);
        let date_leads = zone_ends || index == 0 && shape_at(1) == Some(Shape::Time);
        match tokens[index].shape {
            Shape::Date if self.time_only && date_leads => self.fields.separated_date(text),
            Shape::Date => self.separated(text),
            Shape::Time => self.time(text),
            Shape::Signed => self.set_offset(tokens::offset(text)?),
            Shape::Number => match self.expected.take() {
                Some(label) => self.labelled_number(label, text),
                None if !self.time_only => self.bare_number(text),
                None if zone_ends && text.contains('.') => self.fields.separated_date(text),
                None => self.fields.run_together(text, self.fields.filled | DATE),
            },
            Shape::Word => self.word(text, shape_at(index + 1)),
        }
    }

    /// A date, a zone's name, or a number with an offset attached: `040506-08`.
    fn separated(&mut self, text: &str) -> Parsed<Set> {
        let expected = self.expected.take();
        if expected.is_none() && !self.time_only && !self.fields.has(MONTH | DAY) {
            return self.fields.separated_date(text);
        }
        if expected.is_none() && !text.starts_with(|c: char| c.is_ascii_digit()) {
            let (zone, _) = Zone::named(text).ok_or_else(|| Fault::UnknownZone(text.into()))?;
            self.fields.zone = Some(zone);
            return Ok(ZONE);
        }
        if self.fields.has(TIME) {
            return Err(Fault::Syntax);
        }
        let (number, offset) = text.split_at(text.find('-').ok_or(Fault::Syntax)?);
        let zone = self.set_offset(tokens::offset(offset)?)?;
        let assumed = if self.time_only { DATE } else { 0 };
        let found = match expected {
            Some(label @ Word::Label(Unit::Julian)) => self.labelled_number(label, number)? | TIME,
            Some(Word::Label(_)) => return Err(Fault::Syntax),
            _ => self
                .fields
                .run_together(number, self.fields.filled | assumed)?,
        };
        Ok(found | zone)
    }

    fn time(&mut self, text: &str) -> Parsed<Set> {
        if let Some(Word::Label(_)) = self.expected.take() {
            return Err(Fault::Syntax);
        }
        self.fields.clock = tokens::clock(text, false)?;
        self.fields.clock.time_of_day().ok_or(Fault::Overflow)?;
        Ok(TIME)
    }

    fn bare_number(&mut self, text: &str) -> Parsed<Set> {
        let filled = self.fields.filled;
        let lacks_part = filled & DATE == 0 || filled & TIME == 0;
        match text.find('.') {
            Some(_) if filled & DATE == 0 => self.fields.separated_date(text),
            Some(3..) => self.fields.run_together(text, filled),
            _ if text.len() >= 6 && lacks_part => self.fields.run_together(text, filled),
            _ => self.fields.number(text, self.named_month, filled),
        }
    }

    fn labelled_number(&mut self, label: Word, text: &str) -> Parsed<Set> {
        let fields = &mut self.fields;
        let (value, rest) = tokens::leading_field(text)?;
        fields.special = None;
        let Word::Label(unit) = label else {
            return fields.run_together(text, fields.filled | DATE);
        };
        let (slot, field) = match unit {
            Unit::Julian => {
                fields.set_julian_day(value);
                if rest.is_empty() {
                    return Ok(DATE);
                }
                let time = tokens::fraction(rest)? * calendar::DAY as f64;
                fields.clock = Clock::from_micros(time as i64);
                return Ok(DATE | TIME);
            }
            Unit::Second => {
                fields.clock.micros = tokens::fraction_micros(rest)?;
                (&mut fields.clock.second, SECOND)
            }
            _ if !rest.is_empty() => return Err(Fault::Syntax),
            Unit::Year => (&mut fields.date.year, YEAR),
            Unit::Month if fields.has(MONTH | HOUR) => (&mut fields.clock.minute, MINUTE),
            Unit::Month => (&mut fields.date.month, MONTH),
            Unit::Day => (&mut fields.date.day, DAY),
            Unit::Hour => (&mut fields.clock.hour, HOUR),
            Unit::Minute => (&mut fields.clock.minute, MINUTE),
            _ => return Err(Fault::Syntax),
        };
        *slot = value;
        Ok(field)
    }

    fn word(&mut self, text: &str, next: Option<Shape>) -> Parsed<Set> {
        match abbreviations::find(text) {
            Some(Abbreviation::Standard(offset)) => return self.set_offset(offset),
            Some(Abbreviation::Daylight(offset)) => return Ok(self.set_offset(offset)? | DAYLIGHT),
            Some(Abbreviation::Changing(_)) => {
                self.fields.zone = Zone::abbreviated(text);
                return Ok(ZONE);
            }
            None => {}
        }
        let Some(word) = Word::named(text) else {
            self.fields.zone = Some(Zone::named(text).ok_or(Fault::Syntax)?.0);
            return Ok(ZONE);
        };
        Ok(match word {
            Word::Special(_) | Word::Day(_) | Word::Month(_) | Word::Weekday if self.time_only => {
                return Err(Fault::Syntax);
            }
            Word::Special(special) => {
                self.fields.special = Some(special);
                SPECIAL
            }
            Word::Now => self.now()?,
            Word::Day(days) => {
                let (today, _) = self.local_now();
                self.fields
                    .set_exact_date(Date::from_days(today.to_days() + days));
                DATE
            }
            Word::Midnight => TIME | self.set_offset(0)?,
            Word::Month(month) => self.month(month),
            Word::Weekday => WEEKDAY,
            Word::Meridiem { afternoon } => {
                self.afternoon = Some(afternoon);
                MERIDIEM
            }
            Word::Era { bc } => {
                self.fields.bc = bc;
                ERA
            }
            Word::Daylight => {
                self.adds_daylight = true;
                self.offset = self.offset.map(|offset| offset + 3600);
                DAYLIGHT
            }
            Word::TimeFollows
                if !(self.time_only || self.fields.has(DATE))
                    || !matches!(next, Some(Shape::Number | Shape::Time | Shape::Date)) =>
            {
                return Err(Fault::Syntax);
            }
            Word::Label(_) | Word::TimeFollows => {
                self.expected = Some(word);
                0
            }
            Word::Filler => 0,
        })
    }

    fn now(&mut self) -> Parsed<Set> {
        let (date, time) = self.local_now();
        self.fields.clock = Clock::from_micros(time);
        if self.time_only {
            return Ok(TIME);
        }
        self.fields.set_exact_date(date);
        let offset = self.settings.zone.offset_at(self.settings.now);
        Ok(DATE | TIME | self.set_offset(offset)?)
    }

    fn local_now(&self) -> (Date, i64) {
        calendar::split(self.settings.zone.to_local(self.settings.now))
    }

    fn month(&mut self, month: i64) -> Set {
        let fields = &mut self.fields;
        let earlier = std::mem::replace(&mut fields.date.month, month);
        let named_before = std::mem::replace(&mut self.named_month, true);
        // What was taken for the month of `8 January` was its day.
        if fields.has(MONTH) && !fields.has(DAY) && !named_before && (1..=31).contains(&earlier) {
            fields.date.day = earlier;
            return DAY;
        }
        MONTH
    }

    fn set_offset(&mut self, offset: i64) -> Parsed<Set> {
        match self.offset.replace(offset) {
            None => Ok(ZONE),
            Some(_) => Err(Fault::Syntax),
        }
    }

    fn finish(self) -> Parsed<Fields> {
        let mut fields = self.fields;
        fields.finish_date()?;
        if let Some(afternoon) = self.afternoon {
            if fields.clock.hour > 12 {
                return Err(Fault::Overflow);
            }
            fields.clock.hour = fields.clock.hour % 12 + if afternoon { 12 } else { 0 };
        }
        let is_complete = if self.time_only {
            fields.clock.time_of_day().ok_or(Fault::Overflow)?;
            let needs_date = fields
                .zone
                .as_ref()
                .is_some_and(|zone| !zone.needs_no_date());
            let is_undated = fields.filled & DATE == 0 && !needs_date;
            fields.has(TIME) && (fields.has(DATE) || is_undated || self.offset.is_some())
        } else {
            fields.has(DATE) || fields.special.is_some()
        };
        let stray_daylight =
            self.adds_daylight && self.offset.is_none() && fields.special.is_none();
        if !is_complete || stray_daylight {
            return Err(Fault::Syntax);
        }
        if let Some(offset) = self.offset {
            fields.zone = Some(Zone::fixed(offset, ""));
        }
        Ok(fields)
    }
}
