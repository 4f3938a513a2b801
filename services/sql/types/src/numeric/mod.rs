//! Exact decimal numbers, with PostgreSQL's rules for the scale of each result.
//!
//! A number is an integer and a count of decimals: `12.50` is 1250 with a scale of 2. While the
//! integer fits 64 bits, arithmetic runs in 128 bits and allocates nothing. Everything else goes
//! through [`Decimal`].

mod arithmetic;
mod decimal;
mod digits;
mod moments;
mod powers;
mod series;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use decimal::Decimal;
pub use decimal::Rounding;
pub(crate) use digits::Digits;
pub use moments::Moments;
use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive};

use crate::{Result, SqlError, sql_error};

/// PostgreSQL's bounds on the digits before and after the point.
const MAX_WHOLE_DIGITS: i32 = 131_072;
const MAX_SCALE: i32 = 16_383;
/// An inexact result has at least this many digits, but never more decimals than the next bound.
const MIN_SIGNIFICANT_DIGITS: i32 = 16;
const MAX_INEXACT_SCALE: i32 = 1000;

#[derive(Clone)]
pub struct Numeric(pub(crate) Form);

#[derive(Clone)]
pub(crate) enum Form {
    Small {
        unscaled: i64,
        scale: u16,
    },
    /// Only for what does not fit `Small`.
    Big {
        unscaled: Arc<BigInt>,
        scale: u16,
    },
    NegativeInfinity,
    Infinity,
    NaN,
}

impl Numeric {
    pub const ZERO: Self = Self::small(0, 0);
    pub const ONE: Self = Self::small(1, 0);
    pub const NAN: Self = Self(Form::NaN);
    pub const INFINITY: Self = Self(Form::Infinity);
    pub const NEGATIVE_INFINITY: Self = Self(Form::NegativeInfinity);

    pub(crate) const fn small(unscaled: i64, scale: u16) -> Self {
        Self(Form::Small { unscaled, scale })
    }

    #[inline]
    pub fn from_int(value: i128) -> Self {
        Self::from_scaled(value, 0)
    }

    /// `unscaled / 10^scale`, shown with `scale` decimals.
    #[inline]
    pub fn from_scaled(unscaled: i128, scale: u16) -> Self {
        match i64::try_from(unscaled) {
            Ok(unscaled) => Self::small(unscaled, scale),
            Err(_) => Self(Form::Big {
                unscaled: Arc::new(unscaled.into()),
                scale,
            }),
        }
    }

    /// As [`Self::from_scaled`], for any size. A negative scale stands for trailing zeros.
    pub(crate) fn from_big(unscaled: BigInt, scale: i32) -> Result<Self> {
        Decimal { unscaled, scale }.finish()
    }

    fn infinity(sign: i32) -> Self {
        match sign.cmp(&0) {
            Ordering::Less => Self::NEGATIVE_INFINITY,
            Ordering::Equal => Self::NAN,
            Ordering::Greater => Self::INFINITY,
        }
    }

    pub fn is_nan(&self) -> bool {
        matches!(self.0, Form::NaN)
    }

    pub fn is_infinite(&self) -> bool {
        matches!(self.0, Form::Infinity | Form::NegativeInfinity)
    }

    pub fn is_finite(&self) -> bool {
        self.scale().is_some()
    }

    pub fn is_zero(&self) -> bool {
        matches!(self.0, Form::Small { unscaled: 0, .. })
    }

    /// -1, 0 or 1. It is 0 for NaN.
    pub fn sign(&self) -> i32 {
        match &self.0 {
            Form::Small { unscaled, .. } => unscaled.signum() as i32,
            Form::Big { unscaled, .. } if unscaled.is_negative() => -1,
            Form::NegativeInfinity => -1,
            Form::Big { .. } | Form::Infinity => 1,
            Form::NaN => 0,
        }
    }

    /// The decimals that it is shown with, if it is finite.
    pub fn scale(&self) -> Option<i32> {
        match self.0 {
            Form::Small { scale, .. } | Form::Big { scale, .. } => Some(scale.into()),
            _ => None,
        }
    }

    /// The fewest decimals that show it exactly, if it is finite.
    pub fn min_scale(&self) -> Option<i32> {
        self.with_digits(|digits| (digits.significant.len() as i32 - digits.point).max(0))
    }

    /// Rounds halves away from zero. `None` if it is not finite or does not fit.
    pub fn to_int(&self) -> Option<i128> {
        match self.round(0, Rounding::Nearest).ok()?.0 {
            Form::Small { unscaled, .. } => Some(unscaled.into()),
            Form::Big { unscaled, .. } => unscaled.to_i128(),
            _ => None,
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        match &self.0 {
            Form::Big { unscaled, .. } => size_of::<BigInt>() + unscaled.bits() as usize / 8,
            _ => 0,
        }
    }

    /// `None` if it is not finite.
    fn decimal(&self) -> Option<Decimal> {
        match &self.0 {
            Form::Small { unscaled, scale } => Some(Decimal::new(*unscaled, (*scale).into())),
            Form::Big { unscaled, scale } => {
                Some(Decimal::new(BigInt::clone(unscaled), (*scale).into()))
            }
            _ => None,
        }
    }

    /// Both integers at the greater scale, where they and their sum surely fit 128 bits.
    #[inline]
    fn aligned(&self, other: &Self) -> Option<(i128, i128, u16)> {
        let (left, left_scale) = self.as_small()?;
        let (right, right_scale) = other.as_small()?;
        let scale = left_scale.max(right_scale);
        let left = left * small_power(i32::from(scale - left_scale))?;
        let right = right * small_power(i32::from(scale - right_scale))?;
        Some((left, right, scale))
    }

    #[inline]
    fn as_small(&self) -> Option<(i128, u16)> {
        match self.0 {
            Form::Small { unscaled, scale } => Some((unscaled.into(), scale)),
            _ => None,
        }
    }

    fn rank(&self) -> u8 {
        match self.0 {
            Form::NegativeInfinity => 0,
            Form::Small { .. } | Form::Big { .. } => 1,
            Form::Infinity => 2,
            Form::NaN => 3,
        }
    }
}

/// Ten to the `exponent`, if that fits 64 bits.
#[inline]
fn small_power(exponent: i32) -> Option<i128> {
    const POWERS: [i64; 19] = {
        let mut powers = [1; 19];
        let mut index = 1;
        while index < powers.len() {
            powers[index] = powers[index - 1] * 10;
            index += 1;
        }
        powers
    };
    Some((*POWERS.get(usize::try_from(exponent).ok()?)?).into())
}

/// The scale of an inexact result whose first digit is near `10^magnitude`.
fn inexact_scale(magnitude: i32, operand_scale: i32) -> i32 {
    let wanted = (MIN_SIGNIFICANT_DIGITS - magnitude).max(operand_scale);
    wanted.clamp(0, MAX_INEXACT_SCALE)
}

fn overflow() -> SqlError {
    sql_error!(NUMERIC_VALUE_OUT_OF_RANGE, "value overflows numeric format")
}

fn division_by_zero() -> SqlError {
    sql_error!(DIVISION_BY_ZERO, "division by zero")
}

impl Ord for Numeric {
    fn cmp(&self, other: &Self) -> Ordering {
        if let Some((left, right, _)) = self.aligned(other) {
            return left.cmp(&right);
        }
        match (self.decimal(), other.decimal()) {
            (Some(left), Some(right)) => {
                let (left, right, _) = left.align(right);
                left.cmp(&right)
            }
            _ => self.rank().cmp(&other.rank()),
        }
    }
}

crate::order::compare_by_ord!(Numeric);

impl Hash for Numeric {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.sign().hash(state);
        self.with_digits(|digits| (digits.significant, digits.point).hash(state));
    }
}
