//! `sqrt`, `exp`, `ln`, `log` and `power`: their special cases, and the scale of their results.
//!
//! PostgreSQL picks each scale from a rough guess at the result's size. The guesses here give the
//! same numbers, since the scale shows in the output.

use std::cmp::Ordering;
use std::f64::consts::{LN_10, LOG10_E};

use super::decimal::Decimal;
use super::{
    MAX_INEXACT_SCALE, MAX_WHOLE_DIGITS, Numeric, Rounding, division_by_zero, inexact_scale,
    overflow,
};
use crate::{Result, sql_error};

/// PostgreSQL's bound on the argument of `exp`.
const MAX_EXPONENT: f64 = 6000.0;

impl Numeric {
    pub fn sqrt(&self) -> Result<Self> {
        if self.sign() < 0 {
            return Err(sql_error!(
                INVALID_ARGUMENT_FOR_POWER_FUNCTION,
                "cannot take square root of a negative number"
            ));
        }
        let (Some(decimal), Some(weight)) =
            (self.decimal(), self.with_digits(|digits| digits.weight()))
        else {
            return Ok(self.clone());
        };
        let scale = inexact_scale(weight * 2 + 1, decimal.scale);
        decimal.sqrt(scale).finish()
    }

    pub fn exp(&self) -> Result<Self> {
        match self.decimal() {
            Some(decimal) => exponential(&decimal, self.to_f64(), decimal.scale),
            None if self.sign() < 0 => Ok(Self::ZERO),
            None => Ok(self.clone()),
        }
    }

    pub fn ln(&self) -> Result<Self> {
        self.check_logarithm()?;
        let Some(decimal) = self.decimal() else {
            return Ok(self.clone());
        };
        let scale = inexact_scale(self.ln_magnitude()?, decimal.scale);
        decimal.ln(scale).rescale(scale, Rounding::Nearest).finish()
    }

    pub fn log(&self, base: &Self) -> Result<Self> {
        if self.is_nan() || base.is_nan() {
            return Ok(Self::NAN);
        }
        base.check_logarithm()?;
        self.check_logarithm()?;
        let (number_decimal, base_decimal) = match (self.decimal(), base.decimal()) {
            (Some(number), Some(base)) => (number, base),
            (Some(_), None) => return Ok(Self::ZERO),
            (None, Some(_)) => return Ok(Self::INFINITY),
            (None, None) => return Ok(Self::NAN),
        };
        if *base == Self::ONE {
            return Err(division_by_zero());
        }
        let base_magnitude = base.ln_magnitude()?;
        let magnitude = self.ln_magnitude()? - base_magnitude;
        let scale = inexact_scale(magnitude, number_decimal.scale.max(base_decimal.scale));
        let working = scale + magnitude.max(0) - base_magnitude.min(0);
        let (dividend, divisor) = (number_decimal.ln(working), base_decimal.ln(working));
        dividend.divide(&divisor, scale, Rounding::Nearest).finish()
    }

    pub fn power(&self, exponent: &Self) -> Result<Self> {
        if self.is_nan() || exponent.is_nan() {
            let is_one = exponent.is_zero() || *self == Self::ONE;
            return Ok(if is_one { Self::ONE } else { Self::NAN });
        }
        if self.is_zero() && exponent.sign() < 0 {
            return Err(sql_error!(
                INVALID_ARGUMENT_FOR_POWER_FUNCTION,
                "zero raised to a negative power is undefined"
            ));
        }
        let whole = exponent.min_scale().is_none_or(|scale| scale == 0);
        if self.sign() < 0 && !whole {
            return Err(sql_error!(
                INVALID_ARGUMENT_FOR_POWER_FUNCTION,
                "a negative number raised to a non-integer power yields a complex result"
            ));
        }
        let odd = exponent.remainder(&Self::from_int(2))?.abs() == Self::ONE;
        let magnitude = match (self.abs().decimal(), exponent.decimal()) {
            (Some(base), Some(power)) => match exponent.to_int().map(i32::try_from) {
                Some(Ok(exponent)) if whole => whole_power(&base, exponent)?,
                _ if self.is_zero() => Self::small(0, inexact_scale(0, 0) as u16),
                _ => self.abs().real_power(&base, &power)?,
            },
            _ => self.abs().infinite_power(exponent),
        };
        let negative = self.sign() < 0 && odd;
        Ok(if negative {
            magnitude.negated()
        } else {
            magnitude
        })
    }

    /// It is not negative, and it or the exponent is infinite.
    fn infinite_power(&self, exponent: &Self) -> Self {
        match (self.cmp(&Self::ONE), exponent.sign()) {
            (Ordering::Equal, _) | (_, 0) => Self::ONE,
            (Ordering::Greater, 1) | (Ordering::Less, -1) => Self::INFINITY,
            _ => Self::ZERO,
        }
    }

    /// `exp(exponent * ln(base))`, where `base` is this positive number.
    fn real_power(&self, base: &Decimal, exponent: &Decimal) -> Result<Self> {
        let rough_scale = (8 - self.ln_magnitude()?).max(0);
        let rough_ln = base.ln(rough_scale).rescale(rough_scale, Rounding::Nearest);
        let rough = rough_ln
            .times(exponent)
            .rescale(rough_scale, Rounding::Nearest);
        let estimate = rough.finish()?.to_f64();
        if estimate.abs() > MAX_EXPONENT + 20.0 {
            let zero = Self::small(0, MAX_INEXACT_SCALE as u16);
            return if estimate < 0.0 {
                Ok(zero)
            } else {
                Err(overflow())
            };
        }
        let operand_scale = base.scale.max(exponent.scale);
        let magnitude = (estimate * LOG10_E) as i32;
        let digits = inexact_scale(magnitude, operand_scale) + magnitude.max(0);
        let logarithm = base.ln(digits + rough_scale).times(exponent);
        exponential(&logarithm, estimate, operand_scale)
    }

    fn check_logarithm(&self) -> Result<()> {
        let what = match self.sign() {
            -1 => "a negative number",
            0 if !self.is_nan() => "zero",
            _ => return Ok(()),
        };
        Err(sql_error!(
            INVALID_ARGUMENT_FOR_LOGARITHM,
            "cannot take logarithm of {what}"
        ))
    }

    /// About the power of ten of the first digit of this positive number's logarithm.
    fn ln_magnitude(&self) -> Result<i32> {
        let from_one = self.minus(&Self::ONE)?.abs();
        let magnitude = if from_one.is_zero() {
            None
        } else if from_one <= Self::small(1, 1) {
            from_one.with_digits(|digits| digits.point - 1)
        } else {
            self.with_digits(|digits| {
                let leading = f64::from(digits.group(0)) * 1e4 + f64::from(digits.group(1));
                let logarithm = leading.ln() + f64::from(digits.weight() * 4 - 4) * LN_10;
                logarithm.abs().log10() as i32
            })
        };
        Ok(magnitude.unwrap_or(0))
    }
}

fn exponential(exponent: &Decimal, estimate: f64, operand_scale: i32) -> Result<Numeric> {
    let magnitude = (estimate * LOG10_E).clamp(-MAX_EXPONENT, MAX_EXPONENT) as i32;
    let scale = inexact_scale(magnitude, operand_scale);
    if estimate >= MAX_EXPONENT {
        return Err(overflow());
    }
    if estimate <= -MAX_EXPONENT {
        return Ok(Numeric::small(0, scale as u16));
    }
    let result = exponent.exp(estimate, scale);
    result.rescale(scale, Rounding::Nearest).finish()
}

/// The base is not negative, and not zero under a negative exponent.
fn whole_power(base: &Decimal, exponent: i32) -> Result<Numeric> {
    let scale = inexact_scale(0, base.scale);
    let zero = Numeric::small(0, scale as u16);
    if exponent == 0 {
        return Numeric::ONE.round(scale, Rounding::Nearest);
    }
    if base.unscaled.bits() == 0 {
        return Ok(zero);
    }
    let magnitude = base.log10() * f64::from(exponent);
    if magnitude > f64::from(MAX_WHOLE_DIGITS + 1) {
        return Err(overflow());
    }
    if magnitude + 2.0 < f64::from(-scale) {
        return Ok(zero);
    }
    let power = base.whole_power(exponent.unsigned_abs(), magnitude as i32 + scale);
    if exponent < 0 {
        return Decimal::new(1, 0)
            .divide(&power, scale, Rounding::Nearest)
            .finish();
    }
    power.rescale(scale, Rounding::Nearest).finish()
}
