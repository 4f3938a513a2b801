//! Roots, logarithms and powers to any number of digits.
//!
//! The series run on integers that stand for multiples of `2^-bits`, with spare bits that absorb
//! the error of each step.

use num_bigint::BigInt;
use num_traits::{One, Signed, Zero};

use super::Rounding;
use super::decimal::{Decimal, power_of_ten};

/// The digits carried beyond those that a result needs.
pub(super) const GUARD_DIGITS: i32 = 20;

fn bits_for(digits: i32) -> u64 {
    (f64::from(digits.max(0) + GUARD_DIGITS) * std::f64::consts::LOG2_10) as u64 + 64
}

impl Decimal {
    /// It is not negative.
    pub(super) fn sqrt(&self, scale: i32) -> Self {
        // One more digit, cut off, decides the rounding exactly.
        let square = self.clone().rescale(2 * (scale + 1), Rounding::TowardsZero);
        Self::new(square.unscaled.sqrt(), scale + 1).rescale(scale, Rounding::Nearest)
    }

    /// It is positive. The result is right to well beyond `scale` decimals.
    pub(super) fn ln(&self, scale: i32) -> Self {
        let bits = bits_for(scale);
        let tens = self.log10().round() as i32;
        let near_one = Self::new(self.unscaled.clone(), self.scale + tens);
        let mut logarithm = ln_fixed(near_one.to_fixed(bits), bits);
        if tens != 0 {
            logarithm += ln_fixed(BigInt::from(10) << bits, bits) * tens;
        }
        Self::from_fixed(logarithm, bits, scale.max(0) + GUARD_DIGITS)
    }

    /// Its absolute value is below 8,192. The result is right to well beyond `scale` decimals.
    pub(super) fn exp(&self, estimate: f64, scale: i32) -> Self {
        const HALVINGS: u64 = 24;
        let whole_digits = (estimate * std::f64::consts::LOG10_E).max(0.0) as i32;
        let bits = bits_for(scale + whole_digits) + HALVINGS;
        let small = self.to_fixed(bits) >> HALVINGS;
        let mut sum = BigInt::one() << bits;
        let mut term = sum.clone();
        for index in 1_u32.. {
            term = ((term * &small) >> bits) / index;
            if term.is_zero() {
                break;
            }
            sum += &term;
        }
        for _ in 0..HALVINGS {
            sum = (&sum * &sum) >> bits;
        }
        Self::from_fixed(sum, bits, scale + GUARD_DIGITS)
    }

    /// It is not zero. The result is exact, or has at least `digits` leading digits right.
    pub(super) fn whole_power(&self, mut exponent: u32, digits: i32) -> Self {
        let digits = digits.max(0) + GUARD_DIGITS;
        let mut result = Self::new(1, 0);
        let mut square = self.clone();
        loop {
            if exponent & 1 == 1 {
                result = result.times(&square).keep_digits(digits);
            }
            exponent >>= 1;
            if exponent == 0 {
                return result;
            }
            square = square.times(&square).keep_digits(digits);
        }
    }

    fn to_fixed(&self, bits: u64) -> BigInt {
        let shifted = Self::new(&self.unscaled << bits, self.scale);
        shifted.rescale(0, Rounding::Nearest).unscaled
    }

    fn from_fixed(fixed: BigInt, bits: u64, scale: i32) -> Self {
        let unscaled =
            Rounding::Nearest.divide(&(fixed * power_of_ten(scale)), &(BigInt::one() << bits));
        Self::new(unscaled, scale)
    }
}

/// Square roots bring the value near one, where `ln x = 2 atanh((x - 1) / (x + 1))` converges fast.
fn ln_fixed(mut value: BigInt, bits: u64) -> BigInt {
    const ROOTS: u64 = 10;
    for _ in 0..ROOTS {
        value = (value << bits).sqrt();
    }
    let one = BigInt::one() << bits;
    let ratio = ((&value - &one) << bits) / (value + one);
    let square = (&ratio * &ratio) >> bits;
    let mut power = ratio.abs();
    let mut sum = BigInt::zero();
    let mut odd = 1_u32;
    while !power.is_zero() {
        sum += &power / odd;
        power = (power * &square) >> bits;
        odd += 2;
    }
    (sum << (ROOTS + 1)) * ratio.signum()
}
