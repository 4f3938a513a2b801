//! A number as decimal digits: its text, and conversions that go by way of digits.

use std::fmt;

use num_bigint::{BigInt, Sign};

use super::{Form, MAX_SCALE, MAX_WHOLE_DIGITS, Numeric, overflow};
use crate::{Result, Type, text};

/// A finite number's absolute value, as `0.significant * 10^point`.
#[derive(Clone, Copy)]
pub(crate) struct Digits<'a> {
    /// ASCII, with no zero at either end. Zero has none, and its point is 0.
    pub significant: &'a [u8],
    pub point: i32,
}

impl Digits<'_> {
    /// The digit at `index`, which may lie among the zeros on either side.
    pub fn at(self, index: i32) -> u8 {
        let digit = usize::try_from(index).ok();
        let digit = digit.and_then(|index| self.significant.get(index));
        digit.map_or(0, |digit| digit - b'0')
    }

    pub fn write(self, decimals: i32, out: &mut Vec<u8>) {
        let ascii = |index| b'0' + self.at(index);
        out.extend(((self.point - 1).min(0)..self.point).map(ascii));
        if decimals > 0 {
            out.push(b'.');
            out.extend((self.point..self.point + decimals).map(ascii));
        }
    }

    /// The power of 10,000 of the first group. PostgreSQL keeps digits in groups of four, which
    /// shows in its binary format and in the scales it chooses.
    pub fn weight(self) -> i32 {
        if self.significant.is_empty() {
            return 0;
        }
        (self.point - 1).div_euclid(4)
    }

    pub fn group(self, index: i32) -> u16 {
        let start = self.point - 4 * (self.weight() - index + 1);
        (start..start + 4).fold(0, |group, at| group * 10 + u16::from(self.at(at)))
    }

    pub fn group_count(self) -> i32 {
        if self.significant.is_empty() {
            return 0;
        }
        self.weight() - (self.point - self.significant.len() as i32).div_euclid(4) + 1
    }
}

impl Numeric {
    pub fn parse(text: &str) -> Result<Self> {
        let invalid = || text::invalid_syntax(Type::NUMERIC, text);
        let trimmed = text::trim_space(text);
        let negative = trimmed.starts_with('-');
        let unsigned = trimmed.strip_prefix(['+', '-']).unwrap_or(trimmed);
        if unsigned.starts_with(char::is_alphabetic) {
            return match unsigned.to_ascii_lowercase().as_str() {
                "nan" if unsigned == trimmed => Ok(Self::NAN),
                "inf" | "infinity" => Ok(Self::infinity(if negative { -1 } else { 1 })),
                _ => Err(invalid()),
            };
        }
        let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => {
                let exponent = text::saturating_integer(exponent).ok_or_else(invalid)?;
                (mantissa, exponent)
            }
            None => (unsigned, 0),
        };
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = whole.bytes().chain(fraction.bytes());
        if whole.len() + fraction.len() == 0 || !digits.clone().all(|byte| byte.is_ascii_digit()) {
            return Err(invalid());
        }
        if exponent.unsigned_abs() >= (i32::MAX / 2) as u64 {
            return Err(overflow());
        }
        let digits = digits.map(|digit| digit - b'0');
        Self::from_digits(negative, digits, fraction.len() as i64 - exponent)
    }

    /// From digit values, of which the last stands for `10^-scale`.
    pub(crate) fn from_digits(
        negative: bool,
        digits: impl Iterator<Item = u8> + Clone,
        scale: i64,
    ) -> Result<Self> {
        let digits = digits.skip_while(|digit| *digit == 0);
        let count = digits.clone().count() as i64;
        if scale > MAX_SCALE.into() || count > 0 && count - scale > MAX_WHOLE_DIGITS.into() {
            return Err(overflow());
        }
        if count == 0 || count <= 18 && scale >= 0 {
            let magnitude = digits.fold(0, |sum, digit| sum * 10 + i64::from(digit));
            let unscaled = if negative { -magnitude } else { magnitude };
            return Ok(Self::small(unscaled, scale.max(0) as u16));
        }
        let sign = if negative { Sign::Minus } else { Sign::Plus };
        let unscaled = BigInt::from_radix_be(sign, &digits.collect::<Vec<_>>(), 10);
        Self::from_big(unscaled.ok_or_else(overflow)?, scale as i32)
    }

    /// Keeps `digits` significant digits, as many as the float's type can be trusted with.
    pub fn from_float(value: f64, digits: usize) -> Result<Self> {
        if !value.is_finite() {
            return Self::parse(&value.to_string());
        }
        let rounded = Self::parse(&format!("{value:.*e}", digits.saturating_sub(1)))?;
        rounded.trim_scale()
    }

    /// The nearest float, which is infinite or zero when it is out of range.
    pub fn to_f64(&self) -> f64 {
        if let Some((unscaled, scale)) = self.as_small()
            && unscaled.unsigned_abs() < 1 << f64::MANTISSA_DIGITS
            && let Some(divisor) = super::small_power(scale.into())
        {
            // Both are exact as floats, so the one division rounds correctly.
            return unscaled as f64 / divisor as f64;
        }
        self.to_string().parse().unwrap_or(f64::NAN)
    }

    /// Drops the zeros at the end of its decimals.
    pub fn trim_scale(&self) -> Result<Self> {
        self.round(self.min_scale().unwrap_or(0), super::Rounding::TowardsZero)
    }

    /// `None` if it is not finite.
    pub(crate) fn with_digits<T>(&self, use_digits: impl FnOnce(Digits) -> T) -> Option<T> {
        let mut buffer = itoa::Buffer::new();
        let long;
        let (all, scale) = match &self.0 {
            Form::Small { unscaled: 0, .. } => ("", 0),
            Form::Small { unscaled, scale } => (buffer.format(unscaled.unsigned_abs()), *scale),
            Form::Big { unscaled, scale } => {
                long = unscaled.magnitude().to_string();
                (long.as_str(), *scale)
            }
            _ => return None,
        };
        Some(use_digits(Digits {
            significant: all.trim_end_matches('0').as_bytes(),
            point: all.len() as i32 - i32::from(scale),
        }))
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        if self.sign() < 0 {
            out.push(b'-');
        }
        let Some(scale) = self.scale() else {
            let word = if self.is_nan() { "NaN" } else { "Infinity" };
            return out.extend_from_slice(word.as_bytes());
        };
        self.with_digits(|digits| digits.write(scale, out));
    }
}

impl fmt::Display for Numeric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut bytes = Vec::new();
        self.write(&mut bytes);
        f.write_str(&String::from_utf8_lossy(&bytes))
    }
}

impl fmt::Debug for Numeric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
