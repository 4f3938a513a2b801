//! The sums behind a variance. They are exact, so they may pass the limits of a `numeric`.

use num_bigint::BigInt;
use num_traits::Signed;

use super::decimal::Decimal;
use super::{Form, Numeric, Rounding};
use crate::{Result, Value};

/// The sum of some numbers, and that of their squares.
#[derive(Default)]
pub struct Moments {
    sum: Decimal,
    squares: Decimal,
    /// One of the numbers was infinite or NaN.
    undefined: bool,
}

impl Moments {
    pub fn add(&mut self, number: &Numeric) {
        match number.decimal() {
            Some(decimal) => {
                self.squares.add(decimal.times(&decimal));
                self.sum.add(decimal);
            }
            None => self.undefined = true,
        }
    }

    /// Of `count` numbers, with at least one degree of freedom. With `root`, its square root.
    pub fn variance(&self, count: i64, degrees_of_freedom: i64, root: bool) -> Result<Numeric> {
        if self.undefined {
            return Ok(Numeric::NAN);
        }
        let scaled = self.squares.times(&Decimal::new(count, 0));
        let (scaled, squared, scale) = scaled.align(self.sum.times(&self.sum));
        let spread = Decimal::new(scaled - squared, scale);
        if !spread.unscaled.is_positive() {
            return Ok(Numeric::ZERO);
        }
        let divisor = i128::from(count) * i128::from(degrees_of_freedom);
        // Only its leading digits are looked at, so it need not be within the limits.
        let dividend = Numeric(Form::Big {
            unscaled: spread.unscaled.clone().into(),
            scale: scale as u16,
        });
        let scale = dividend.quotient_scale(&Numeric::from_int(divisor));
        let variance = spread.divide(&Decimal::new(divisor, 0), scale, Rounding::Nearest);
        if root { variance.sqrt(scale) } else { variance }.finish()
    }

    /// The state, for [`Self::merge`] elsewhere.
    pub fn to_value(&self) -> Value {
        let mut parts = vec![Value::Bool(self.undefined)];
        for decimal in [&self.sum, &self.squares] {
            parts.push(Value::Bytes(decimal.unscaled.to_signed_bytes_le().into()));
            parts.push(Value::Int(decimal.scale.into()));
        }
        Value::array(parts)
    }

    pub fn merge(&mut self, state: &Value) -> Result<()> {
        let [undefined, sum, sum_scale, squares, squares_scale] = &state.as_array()?.elements[..]
        else {
            return Err(state.mismatch("the sums of a variance"));
        };
        let decimal = |unscaled: &Value, scale: &Value| -> Result<Decimal> {
            let unscaled = BigInt::from_signed_bytes_le(unscaled.as_bytes()?);
            Ok(Decimal::new(unscaled, (scale.as_int()? as u16).into()))
        };
        self.undefined |= undefined.as_bool()?;
        self.sum.add(decimal(sum, sum_scale)?);
        self.squares.add(decimal(squares, squares_scale)?);
        Ok(())
    }
}
