//! Exact sums, and averages, variances and standard deviations.

use dsql_types::{Moments, Numeric, Result, Value};

use super::indivisible;
use crate::Accumulator;
use crate::Body::Aggregate;
use crate::functions::Registry;
use crate::functions::math::float_overflow;
use crate::functions::types::*;

#[derive(Clone, Copy)]
enum Statistic {
    Sum,
    Average,
    Spread { sample: bool, root: bool },
}

pub(super) fn register(registry: &mut Registry) {
    macro_rules! statistic {
        ($name:literal, $statistic:expr) => {
            for ty in [INT2, INT4, INT8, NUMERIC] {
                registry.function(
                    $name,
                    &[ty],
                    NUMERIC,
                    Aggregate(|| Exact::start($statistic)),
                );
            }
            for ty in FLOATS {
                registry.function(
                    $name,
                    &[ty],
                    FLOAT8,
                    Aggregate(|| Inexact::start($statistic)),
                );
            }
        };
    }
    use Statistic::{Average, Spread, Sum};
    statistic!("avg", Average);
    statistic!(
        "variance",
        Spread {
            sample: true,
            root: false
        }
    );
    statistic!(
        "var_samp",
        Spread {
            sample: true,
            root: false
        }
    );
    statistic!(
        "var_pop",
        Spread {
            sample: false,
            root: false
        }
    );
    statistic!(
        "stddev",
        Spread {
            sample: true,
            root: true
        }
    );
    statistic!(
        "stddev_samp",
        Spread {
            sample: true,
            root: true
        }
    );
    statistic!(
        "stddev_pop",
        Spread {
            sample: false,
            root: true
        }
    );
    for ty in [INT8, NUMERIC] {
        registry.function("sum", &[ty], NUMERIC, Aggregate(|| Exact::start(Sum)));
    }
}

/// Over integers or numerics.
struct Exact {
    statistic: Statistic,
    count: i64,
    sum: Numeric,
    /// Kept for a spread, in place of the sum.
    moments: Moments,
}

impl Exact {
    fn start(statistic: Statistic) -> Box<dyn Accumulator> {
        Box::new(Self {
            statistic,
            count: 0,
            sum: Numeric::ZERO,
            moments: Moments::default(),
        })
    }
}

impl Accumulator for Exact {
    fn add(&mut self, args: &[Value]) -> Result<()> {
        let number = match &args[0] {
            Value::Int(value) => &Numeric::from_int((*value).into()),
            other => other.as_numeric()?,
        };
        self.count += 1;
        match self.statistic {
            Statistic::Spread { .. } => self.moments.add(number),
            _ => self.sum = self.sum.plus(number)?,
        }
        Ok(())
    }

    fn finish(&self) -> Result<Value> {
        Ok(Value::Numeric(match (self.statistic, self.count) {
            (_, 0) | (Statistic::Spread { sample: true, .. }, 1) => return Ok(Value::Null),
            (Statistic::Sum, _) => self.sum.clone(),
            (Statistic::Average, count) => self.sum.divided_by(&Numeric::from_int(count.into()))?,
            (Statistic::Spread { sample, root }, count) => {
                self.moments
                    .variance(count, count - i64::from(sample), root)?
            }
        }))
    }

    fn partial(&self) -> Option<Value> {
        Some(Value::array(vec![
            Value::Int(self.count),
            Value::Numeric(self.sum.clone()),
            self.moments.to_value(),
        ]))
    }

    fn merge(&mut self, partial: &Value) -> Result<()> {
        let [count, sum, moments] = &partial.as_array()?.elements[..] else {
            return Err(partial.mismatch("a count and its sums"));
        };
        self.count += count.as_int()?;
        self.sum = self.sum.plus(sum.as_numeric()?)?;
        self.moments.merge(moments)
    }
}

/// Over floats, by the method of Youngs and Cramer, which avoids subtracting large sums.
struct Inexact {
    statistic: Statistic,
    count: f64,
    sum: f64,
    /// The sum of the squared distances from the mean.
    deviations: f64,
}

impl Inexact {
    fn start(statistic: Statistic) -> Box<dyn Accumulator> {
        Box::new(Self {
            statistic,
            count: 0.0,
            sum: 0.0,
            deviations: 0.0,
        })
    }
}

impl Accumulator for Inexact {
    fn add(&mut self, args: &[Value]) -> Result<()> {
        let value = args[0].as_float()?;
        let finite = self.sum.is_finite() && value.is_finite();
        self.count += 1.0;
        self.sum += value;
        if !finite {
            self.deviations = f64::NAN;
        } else if self.count > 1.0 {
            let distance = value * self.count - self.sum;
            self.deviations += distance * distance / (self.count * (self.count - 1.0));
            if self.sum.is_infinite() || self.deviations.is_infinite() {
                return Err(float_overflow());
            }
        }
        Ok(())
    }

    fn finish(&self) -> Result<Value> {
        Ok(Value::Float8(match (self.statistic, self.count) {
            (_, 0.0) | (Statistic::Spread { sample: true, .. }, 1.0) => return Ok(Value::Null),
            (Statistic::Sum, _) => self.sum,
            (Statistic::Average, count) => self.sum / count,
            (Statistic::Spread { sample, root }, count) => {
                let variance = self.deviations / (count - f64::from(sample));
                if root { variance.sqrt() } else { variance }
            }
        }))
    }

    fn partial(&self) -> Option<Value> {
        None
    }

    fn merge(&mut self, _: &Value) -> Result<()> {
        Err(indivisible())
    }
}
