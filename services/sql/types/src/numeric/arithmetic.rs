//! The four operations, remainders and rounding.

use num_bigint::BigInt;
use num_traits::{Signed, Zero};

use super::decimal::power_of_ten;
use super::{
    Form, MAX_SCALE, MAX_WHOLE_DIGITS, Numeric, Rounding, division_by_zero, inexact_scale,
    small_power,
};
use crate::{Result, sql_error};

impl Numeric {
    pub fn negated(&self) -> Self {
        match &self.0 {
            Form::Small { unscaled, scale } => Self::from_scaled(-i128::from(*unscaled), *scale),
            Form::Big { unscaled, scale } => {
                let negated = -unscaled.as_ref();
                match i128::try_from(&negated) {
                    Ok(narrow) => Self::from_scaled(narrow, *scale),
                    Err(_) => Self(Form::Big {
                        unscaled: negated.into(),
                        scale: *scale,
                    }),
                }
            }
            _ => Self::infinity(-self.sign()),
        }
    }

    pub fn abs(&self) -> Self {
        if self.sign() < 0 {
            self.negated()
        } else {
            self.clone()
        }
    }

    pub fn plus(&self, other: &Self) -> Result<Self> {
        if let Some((left, right, scale)) = self.aligned(other) {
            return Ok(Self::from_scaled(left + right, scale));
        }
        match (self.decimal(), other.decimal()) {
            (Some(left), Some(right)) => {
                let (left, right, scale) = left.align(right);
                Self::from_big(left + right, scale)
            }
            (Some(_), None) => Ok(other.clone()),
            (None, Some(_)) => Ok(self.clone()),
            (None, None) if self == other => Ok(self.clone()),
            (None, None) => Ok(Self::NAN),
        }
    }

    pub fn minus(&self, other: &Self) -> Result<Self> {
        self.plus(&other.negated())
    }

    pub fn times(&self, other: &Self) -> Result<Self> {
        if let (Some((left, left_scale)), Some((right, right_scale))) =
            (self.as_small(), other.as_small())
            && i32::from(left_scale) + i32::from(right_scale) <= MAX_SCALE
        {
            return Ok(Self::from_scaled(left * right, left_scale + right_scale));
        }
        let (Some(left), Some(right)) = (self.decimal(), other.decimal()) else {
            return Ok(Self::infinity(self.sign() * other.sign()));
        };
        let product = left.times(&right);
        let scale = product.scale.min(MAX_SCALE);
        product.rescale(scale, Rounding::Nearest).finish()
    }

    /// The `/` operator, which gives at least 16 significant digits.
    pub fn divided_by(&self, divisor: &Self) -> Result<Self> {
        self.divide(divisor, self.quotient_scale(divisor), Rounding::Nearest)
    }

    /// The whole part of the quotient.
    pub fn whole_quotient(&self, divisor: &Self) -> Result<Self> {
        self.divide(divisor, 0, Rounding::TowardsZero)
    }

    /// PostgreSQL guesses a quotient's size from the first groups of four digits.
    pub(super) fn quotient_scale(&self, divisor: &Self) -> i32 {
        let leading = |number: &Self| {
            let group = number.with_digits(|digits| (digits.weight(), digits.group(0)));
            group.unwrap_or_default()
        };
        let ((weight, group), (divisor_weight, divisor_group)) = (leading(self), leading(divisor));
        let weight = weight - divisor_weight - i32::from(group <= divisor_group);
        inexact_scale(weight * 4, self.scale().max(divisor.scale()).unwrap_or(0))
    }

    fn divide(&self, divisor: &Self, scale: i32, rounding: Rounding) -> Result<Self> {
        if divisor.is_zero() && !self.is_nan() {
            return Err(division_by_zero());
        }
        if let Some(quotient) = self.divide_small(divisor, scale, rounding) {
            return Ok(quotient);
        }
        match (self.decimal(), divisor.decimal()) {
            (Some(left), Some(right)) => left.divide(&right, scale, rounding).finish(),
            (Some(_), None) if divisor.is_infinite() => Ok(Self::ZERO),
            (None, Some(_)) => Ok(Self::infinity(self.sign() * divisor.sign())),
            _ => Ok(Self::NAN),
        }
    }

    fn divide_small(&self, divisor: &Self, scale: i32, rounding: Rounding) -> Option<Self> {
        let ((left, left_scale), (right, right_scale)) = (self.as_small()?, divisor.as_small()?);
        let shift = u32::try_from(scale + i32::from(right_scale) - i32::from(left_scale)).ok()?;
        let dividend = left.checked_mul(10_i128.checked_pow(shift)?)?;
        let quotient = rounding.divide(&dividend, &right);
        Some(Self::from_scaled(quotient, scale as u16))
    }

    /// Has the sign of the dividend.
    pub fn remainder(&self, divisor: &Self) -> Result<Self> {
        if divisor.is_zero() && !self.is_nan() {
            return Err(division_by_zero());
        }
        if let Some((left, right, scale)) = self.aligned(divisor) {
            return Ok(Self::from_scaled(left % right, scale));
        }
        match (self.decimal(), divisor.decimal()) {
            (Some(left), Some(right)) => {
                let (left, right, scale) = left.align(right);
                Self::from_big(left % right, scale)
            }
            (Some(_), None) if divisor.is_infinite() => Ok(self.clone()),
            _ => Ok(Self::NAN),
        }
    }

    pub fn gcd(&self, other: &Self) -> Result<Self> {
        let (Some(left), Some(right)) = (self.decimal(), other.decimal()) else {
            return Ok(Self::NAN);
        };
        let (left, right, scale) = left.align(right);
        Self::from_big(gcd(left, right), scale)
    }

    pub fn lcm(&self, other: &Self) -> Result<Self> {
        let (Some(left), Some(right)) = (self.decimal(), other.decimal()) else {
            return Ok(Self::NAN);
        };
        let (left, right, scale) = left.align(right);
        let divisor = gcd(left.clone(), right.clone()).max(BigInt::from(1));
        Self::from_big((left / divisor * right).abs(), scale)
    }

    /// To `scale` decimals, or with a negative one to tens, hundreds and so on.
    pub fn round(&self, scale: i32, rounding: Rounding) -> Result<Self> {
        let scale = scale.clamp(-MAX_WHOLE_DIGITS - 1, MAX_SCALE);
        if let Some((unscaled, old_scale)) = self.as_small()
            && let Ok(new_scale) = u16::try_from(scale)
            && let Some(factor) = small_power(new_scale.abs_diff(old_scale).into())
        {
            let rescaled = if new_scale >= old_scale {
                unscaled * factor
            } else {
                rounding.divide(&unscaled, &factor)
            };
            return Ok(Self::from_scaled(rescaled, new_scale));
        }
        match self.decimal() {
            Some(decimal) => decimal.rescale(scale, rounding).finish(),
            None => Ok(self.clone()),
        }
    }

    /// Rounds it for a `numeric(precision, scale)`, or refuses it.
    pub fn fit(&self, precision: i32, scale: i32) -> Result<Self> {
        let rounded = self.round(scale, Rounding::Nearest)?;
        let digits = precision + (-scale).max(0);
        let fits = match &rounded.0 {
            Form::Small { unscaled, .. } => {
                small_power(digits).is_none_or(|limit| i128::from(*unscaled).abs() < limit)
            }
            Form::Big { unscaled, .. } => unscaled.abs() < power_of_ten(digits),
            _ => rounded.is_nan(),
        };
        if fits {
            return Ok(rounded);
        }
        let rule = match precision - scale {
            _ if rounded.is_infinite() => "cannot hold an infinite value".into(),
            0 => "must round to an absolute value less than 1".into(),
            whole => format!("must round to an absolute value less than 10^{whole}"),
        };
        let detail = format!("A field with precision {precision}, scale {scale} {rule}.");
        Err(sql_error!(NUMERIC_VALUE_OUT_OF_RANGE, "numeric field overflow").with_detail(detail))
    }
}

/// Euclid's method. The library's removes one bit at a time, which is slow for a long number.
fn gcd(mut left: BigInt, mut right: BigInt) -> BigInt {
    while !right.is_zero() {
        left %= &right;
        std::mem::swap(&mut left, &mut right);
    }
    left.abs()
}
