//! Finite decimals of any size: the working form of every calculation that may pass 128 bits.

use std::sync::Arc;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive, Zero};

use super::{Form, MAX_SCALE, MAX_WHOLE_DIGITS, Numeric, overflow};
use crate::Result;

/// `unscaled / 10^scale`. The scale may be negative, and no limit holds until [`Self::finish`].
#[derive(Clone, Default)]
pub(super) struct Decimal {
    pub unscaled: BigInt,
    pub scale: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    /// Halves go away from zero.
    Nearest,
    TowardsZero,
    Down,
    Up,
}

impl Rounding {
    /// The divisor is not zero.
    #[inline]
    pub(super) fn divide<T: Integer + Signed + Clone>(self, dividend: &T, divisor: &T) -> T {
        let (quotient, remainder) = dividend.div_rem(divisor);
        let negative = dividend.is_negative() != divisor.is_negative();
        let away_from_zero = match self {
            _ if remainder.is_zero() => false,
            Self::Nearest => remainder.abs() >= divisor.abs() - remainder.abs(),
            Self::TowardsZero => false,
            Self::Down => negative,
            Self::Up => !negative,
        };
        match (away_from_zero, negative) {
            (false, _) => quotient,
            (true, false) => quotient + T::one(),
            (true, true) => quotient - T::one(),
        }
    }
}

pub(super) fn power_of_ten(exponent: i32) -> BigInt {
    BigInt::from(10).pow(exponent.unsigned_abs())
}

impl Decimal {
    pub fn new(unscaled: impl Into<BigInt>, scale: i32) -> Self {
        Self {
            unscaled: unscaled.into(),
            scale,
        }
    }

    /// Checks the limits of the type.
    pub fn finish(self) -> Result<Numeric> {
        if self.scale > MAX_SCALE {
            return Err(overflow());
        }
        let scale = self.scale.max(0);
        if self.unscaled.is_zero() {
            return Ok(Numeric::small(0, scale as u16));
        }
        // The estimate spares nearly every number the exact comparison.
        let magnitude = self.log10();
        let limit = f64::from(MAX_WHOLE_DIGITS);
        if magnitude > limit + 0.5
            || magnitude > limit - 0.5
                && self.unscaled.abs() >= power_of_ten(MAX_WHOLE_DIGITS + self.scale)
        {
            return Err(overflow());
        }
        let unscaled = self.rescale(scale, Rounding::Nearest).unscaled;
        let scale = scale as u16;
        Ok(match unscaled.to_i64() {
            Some(unscaled) => Numeric::small(unscaled, scale),
            None => Numeric(Form::Big {
                unscaled: Arc::new(unscaled),
                scale,
            }),
        })
    }

    pub fn rescale(self, scale: i32, rounding: Rounding) -> Self {
        let unscaled = match scale - self.scale {
            0 => self.unscaled,
            more @ 1.. => self.unscaled * power_of_ten(more),
            fewer => rounding.divide(&self.unscaled, &power_of_ten(fewer)),
        };
        Self { unscaled, scale }
    }

    /// Both integers at the greater scale, and that scale.
    pub fn align(self, other: Self) -> (BigInt, BigInt, i32) {
        let scale = self.scale.max(other.scale);
        let widen = |decimal: Self| decimal.rescale(scale, Rounding::Nearest).unscaled;
        (widen(self), widen(other), scale)
    }

    pub fn add(&mut self, other: Self) {
        let (left, right, scale) = std::mem::take(self).align(other);
        *self = Self::new(left + right, scale);
    }

    pub fn times(&self, other: &Self) -> Self {
        Self::new(&self.unscaled * &other.unscaled, self.scale + other.scale)
    }

    /// The divisor is not zero.
    pub fn divide(&self, divisor: &Self, scale: i32, rounding: Rounding) -> Self {
        let shift = scale + divisor.scale - self.scale;
        let factor = power_of_ten(shift);
        let unscaled = if shift >= 0 {
            rounding.divide(&(&self.unscaled * factor), &divisor.unscaled)
        } else {
            rounding.divide(&self.unscaled, &(&divisor.unscaled * factor))
        };
        Self { unscaled, scale }
    }

    /// An estimate of the logarithm of the absolute value, which is not zero.
    pub fn log10(&self) -> f64 {
        let dropped = self.unscaled.bits().saturating_sub(64);
        let leading = (self.unscaled.magnitude() >> dropped).to_f64();
        leading.unwrap_or(1.0).log10() + dropped as f64 * std::f64::consts::LOG10_2
            - f64::from(self.scale)
    }

    /// Drops all but about `digits` leading digits.
    pub fn keep_digits(self, digits: i32) -> Self {
        let scale = digits - self.log10() as i32;
        if scale < self.scale {
            self.rescale(scale, Rounding::Nearest)
        } else {
            self
        }
    }
}
