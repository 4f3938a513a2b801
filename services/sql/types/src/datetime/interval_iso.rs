//! Reads the intervals of ISO 8601: `P1Y2M3DT4H5M6S`, `P0001-02-03T04:05:06`, `P00010203T040506`.

use super::Unit;
use super::interval_input::{Amount, Sum};
use super::tokens::{Fault, Parsed};

/// A float holds the whole part exactly up to here.
const MAX_AMOUNT: f64 = 1e15;

/// How the part before the `T`, or the part after it, is written.
struct Half {
    designators: &'static [(char, Unit)],
    separator: char,
    /// The digits of the form that has neither designators nor separators.
    packed_digits: usize,
    /// The unit that a fraction after that form has.
    packed_fraction: Unit,
}

const DATE: Half = Half {
    designators: &[
        ('Y', Unit::Year),
        ('M', Unit::Month),
        ('D', Unit::Day),
        ('W', Unit::Week),
    ],
    separator: '-',
    packed_digits: 8,
    packed_fraction: Unit::Day,
};

const TIME: Half = Half {
    designators: &[('H', Unit::Hour), ('M', Unit::Minute), ('S', Unit::Second)],
    separator: ':',
    packed_digits: 6,
    packed_fraction: Unit::Microsecond,
};

pub(super) fn decode(text: &str) -> Parsed<Sum> {
    let text = text.strip_prefix('P').filter(|rest| !rest.is_empty());
    let mut sum = Sum::default();
    for (index, part) in text.ok_or(Fault::Syntax)?.split('T').enumerate() {
        let half = if index == 0 { &DATE } else { &TIME };
        if !part.is_empty() {
            half.decode(part, &mut sum)?;
        }
    }
    Ok(sum)
}

impl Half {
    fn decode(&self, text: &str, sum: &mut Sum) -> Parsed<()> {
        let (first, rest) = number(text)?;
        let digits = text
            .trim_start_matches('-')
            .bytes()
            .take_while(u8::is_ascii_digit);
        if rest.is_empty() && digits.count() == self.packed_digits {
            self.packed(first, sum)
        } else if rest.is_empty() || rest.starts_with(self.separator) {
            self.separated(text, sum)
        } else {
            self.designated(text, sum)
        }
    }

    fn packed(&self, amount: Amount, sum: &mut Sum) -> Parsed<()> {
        let parts = [
            amount.whole / 10_000,
            amount.whole / 100 % 100,
            amount.whole % 100,
        ];
        for (whole, (_, unit)) in parts.into_iter().zip(self.designators) {
            sum.add(
                Amount {
                    whole,
                    fraction: 0.0,
                },
                *unit,
            )?;
        }
        sum.add(Amount { whole: 0, ..amount }, self.packed_fraction)
    }

    fn separated(&self, mut text: &str, sum: &mut Sum) -> Parsed<()> {
        for (_, unit) in &self.designators[..3] {
            let (amount, rest) = number(text)?;
            sum.add(amount, *unit)?;
            if rest.is_empty() {
                return Ok(());
            }
            text = rest.strip_prefix(self.separator).ok_or(Fault::Syntax)?;
        }
        Err(Fault::Syntax)
    }

    fn designated(&self, mut text: &str, sum: &mut Sum) -> Parsed<()> {
        while !text.is_empty() {
            let (amount, rest) = number(text)?;
            let found = self
                .designators
                .iter()
                .find(|(letter, _)| rest.starts_with(*letter));
            sum.add(amount, found.ok_or(Fault::Syntax)?.1)?;
            text = &rest[1..];
        }
        Ok(())
    }
}

/// A decimal number, perhaps with an exponent, and what follows it.
fn number(text: &str) -> Parsed<(Amount, &str)> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let mut rest = unsigned.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
        let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        rest = digits.trim_start_matches(|c: char| c.is_ascii_digit());
    }
    let value: f64 = text[..text.len() - rest.len()]
        .parse()
        .map_err(|_| Fault::Syntax)?;
    if value.abs() > MAX_AMOUNT {
        return Err(Fault::Overflow);
    }
    Ok((
        Amount {
            whole: value as i64,
            fraction: value.fract(),
        },
        rest,
    ))
}
