//! Reads intervals: `1 year 2 mons ago`, `1-2 3 4:05:06`, and through `interval_iso`, `P1Y2M`.
//!
//! Tokens are read from right to left, so that a unit is known before its number.

use super::calendar::{DAY, HOUR, MINUTE, SECOND};
use super::modifier::Precision;
use super::settings::IntervalStyle;
use super::tokens::{self, Fault, Parsed, Shape, Token};
use super::{Interval, TimeSettings, Unit, input, interval_iso};
use crate::{Modifier, Result, sql_error};

pub(super) fn parse(text: &str, modifier: Modifier, settings: &TimeSettings) -> Result<Interval> {
    let precision = Precision::of_interval(modifier);
    let sum = match tokens::tokenize(text).and_then(|tokens| decode(&tokens, precision, settings)) {
        Err(Fault::Syntax) => interval_iso::decode(text),
        other => other,
    };
    let sum = sum.map_err(|fault| match fault {
        Fault::Overflow => {
            sql_error!(
                INTERVAL_FIELD_OVERFLOW,
                "interval field value out of range: \"{text}\""
            )
        }
        fault => input::refusal(fault, text, "interval"),
    })?;
    let months = i64::from(sum.years) * 12 + i64::from(sum.months);
    Interval::checked(months, sum.days.into(), sum.micros.into())
}

/// The amounts read so far.
#[derive(Default)]
pub(super) struct Sum {
    years: i32,
    months: i32,
    days: i32,
    micros: i64,
}

/// A number in two parts of the same sign, so that a large whole part stays exact.
#[derive(Clone, Copy)]
pub(super) struct Amount {
    pub whole: i64,
    pub fraction: f64,
}

impl Sum {
    /// A fraction spills into smaller units, but that of a year no further than months.
    pub fn add(&mut self, amount: Amount, unit: Unit) -> Parsed<()> {
        match unit {
            Unit::Microsecond => self.add_micros(amount, 1),
            Unit::Millisecond => self.add_micros(amount, 1000),
            Unit::Second => self.add_micros(amount, SECOND),
            Unit::Minute => self.add_micros(amount, MINUTE),
            Unit::Hour => self.add_micros(amount, HOUR),
            Unit::Day => {
                accumulate(&mut self.days, amount.whole, 1)?;
                self.spill_days(amount.fraction)
            }
            Unit::Week => {
                accumulate(&mut self.days, amount.whole, 7)?;
                self.spill_days(amount.fraction * 7.0)
            }
            Unit::Month => {
                accumulate(&mut self.months, amount.whole, 1)?;
                self.spill_days(amount.fraction * 30.0)
            }
            Unit::Year => self.add_years(amount, 1),
            Unit::Decade => self.add_years(amount, 10),
            Unit::Century => self.add_years(amount, 100),
            Unit::Millennium => self.add_years(amount, 1000),
            _ => Err(Fault::Syntax),
        }
    }

    fn add_years(&mut self, amount: Amount, scale: i32) -> Parsed<()> {
        accumulate(&mut self.years, amount.whole, scale)?;
        let months = (amount.fraction * f64::from(scale) * 12.0).round_ties_even();
        accumulate(&mut self.months, months as i64, 1)
    }

    fn spill_days(&mut self, days: f64) -> Parsed<()> {
        accumulate(&mut self.days, days as i64, 1)?;
        self.add_micros(
            Amount {
                whole: 0,
                fraction: days.fract(),
            },
            DAY,
        )
    }

    fn add_micros(&mut self, amount: Amount, scale: i64) -> Parsed<()> {
        // Exactly half a microsecond rounds towards zero.
        let spilled = amount.fraction * scale as f64;
        let rounded = if spilled.fract().abs() > 0.5 {
            spilled.round()
        } else {
            spilled
        };
        let whole = amount.whole.checked_mul(scale);
        let total =
            whole.and_then(|whole| self.micros.checked_add(whole)?.checked_add(rounded as i64));
        self.micros = total.ok_or(Fault::Overflow)?;
        Ok(())
    }

    fn negated(self) -> Option<Self> {
        Some(Self {
            years: self.years.checked_neg()?,
            months: self.months.checked_neg()?,
            days: self.days.checked_neg()?,
            micros: self.micros.checked_neg()?,
        })
    }
}

fn accumulate(total: &mut i32, count: i64, scale: i32) -> Parsed<()> {
    let added = i32::try_from(count)
        .ok()
        .and_then(|count| count.checked_mul(scale));
    *total = added
        .and_then(|added| total.checked_add(added))
        .ok_or(Fault::Overflow)?;
    Ok(())
}

fn decode(tokens: &[Token], precision: Precision, settings: &TimeSettings) -> Parsed<Sum> {
    const fn bit(unit: Unit) -> u32 {
        1 << unit as u32
    }
    const SECONDS: u32 = bit(Unit::Second) | bit(Unit::Millisecond) | bit(Unit::Microsecond);

    // In standard SQL a leading minus covers every field, if no other has a sign of its own.
    let (first, others) = tokens.split_first().ok_or(Fault::Syntax)?;
    let all_negative = settings.interval_style == IntervalStyle::SqlStandard
        && first.text.starts_with('-')
        && !others
            .iter()
            .any(|token| token.text.starts_with(['+', '-']));

    let mut sum = Sum::default();
    let mut next_unit = Some(precision.last_field());
    let (mut seen, mut ago) = (0, false);
    for Token { shape, text } in tokens.iter().rev() {
        let negative = all_negative || text.starts_with('-');
        let found = if *shape == Shape::Word {
            next_unit = Unit::named(text);
            ago |= text == "ago";
            if next_unit.is_none() && text != "ago" {
                return Err(Fault::Syntax);
            }
            0
        } else if *shape == Shape::Time || *shape == Shape::Signed && text.contains(':') {
            let micros = match clock_micros(text.trim_start_matches(['+', '-']), precision) {
                Err(_) if *shape == Shape::Signed => return Err(Fault::Syntax),
                other => other?,
            };
            sum.micros = if negative { -micros } else { micros };
            next_unit = Some(Unit::Day);
            SECONDS | bit(Unit::Minute) | bit(Unit::Hour)
        } else {
            let (amount, is_months) = amount(text, negative)?;
            let unit = if is_months {
                Unit::Month
            } else {
                next_unit.ok_or(Fault::Syntax)?
            };
            sum.add(amount, unit)?;
            next_unit = Some(if unit == Unit::Hour { Unit::Day } else { unit });
            if unit == Unit::Second && amount.fraction != 0.0 {
                SECONDS
            } else {
                bit(unit)
            }
        };
        if seen & found != 0 {
            return Err(Fault::Syntax);
        }
        seen |= found;
    }
    match (seen, ago) {
        (0, _) => Err(Fault::Syntax),
        (_, true) => sum.negated().ok_or(Fault::Overflow),
        (_, false) => Ok(sum),
    }
}

fn clock_micros(text: &str, precision: Precision) -> Parsed<i64> {
    let clock = tokens::clock(text, precision.is_minute_to_second())?;
    clock.to_micros().try_into().map_err(|_| Fault::Overflow)
}

/// A number, or years and months as in `1-2`. The flag tells that it was the latter.
fn amount(text: &str, negative: bool) -> Parsed<(Amount, bool)> {
    let (whole, rest) = tokens::leading_integer(text)?;
    let sign = if negative { -1 } else { 1 };
    let whole = if whole > 0 { whole * sign } else { whole };
    let Some(months) = rest.strip_prefix('-') else {
        let fraction = tokens::fraction(rest)? * sign as f64;
        return Ok((Amount { whole, fraction }, false));
    };
    let (months, rest) = tokens::leading_field(months)?;
    if !(0..12).contains(&months) {
        return Err(Fault::Overflow);
    }
    if !rest.is_empty() {
        return Err(Fault::Syntax);
    }
    let whole = whole
        .checked_mul(12)
        .and_then(|years| years.checked_add(months * sign));
    let whole = whole.ok_or(Fault::Overflow)?;
    Ok((
        Amount {
            whole,
            fraction: 0.0,
        },
        true,
    ))
}
