//! Covariance, correlation and linear regression. Each takes `y` and then `x`.

use dsql_types::{Result, Value};

use super::{Count, indivisible};
use crate::Accumulator;
use crate::Body::Aggregate;
use crate::functions::Registry;
use crate::functions::math::float_overflow;
use crate::functions::types::{FLOAT8, INT8};

pub(super) fn register(registry: &mut Registry) {
    macro_rules! statistic {
        ($name:literal, $formula:expr) => {
            let start = Aggregate(|| {
                Box::new(Regression {
                    sums: Sums::default(),
                    formula: $formula,
                })
            });
            registry.function($name, &[FLOAT8, FLOAT8], FLOAT8, start);
        };
    }
    statistic!("regr_sxx", |sums| Some(sums.xx));
    statistic!("regr_syy", |sums| Some(sums.yy));
    statistic!("regr_sxy", |sums| Some(sums.xy));
    statistic!("regr_avgx", |sums| Some(sums.x / sums.count));
    statistic!("regr_avgy", |sums| Some(sums.y / sums.count));
    statistic!("covar_pop", |sums| Some(sums.xy / sums.count));
    statistic!("covar_samp", |sums| (sums.count > 1.0)
        .then(|| sums.xy / (sums.count - 1.0)));
    statistic!("corr", |sums| {
        (sums.xx != 0.0 && sums.yy != 0.0).then(|| sums.xy / (sums.xx * sums.yy).sqrt())
    });
    statistic!("regr_r2", |sums| match (sums.xx, sums.yy) {
        (0.0, _) => None,
        (_, 0.0) => Some(1.0),
        (xx, yy) => Some(sums.xy * sums.xy / (xx * yy)),
    });
    statistic!("regr_slope", |sums| (sums.xx != 0.0)
        .then(|| sums.xy / sums.xx));
    statistic!("regr_intercept", |sums| {
        (sums.xx != 0.0).then(|| (sums.y - sums.x * sums.xy / sums.xx) / sums.count)
    });
    let count = Aggregate(|| Box::new(Count(0)));
    registry.function("regr_count", &[FLOAT8, FLOAT8], INT8, count);
}

struct Regression {
    sums: Sums,
    formula: fn(Sums) -> Option<f64>,
}

/// The products are of distances from the means, kept by the method of Youngs and Cramer.
#[derive(Clone, Copy, Default)]
struct Sums {
    count: f64,
    x: f64,
    y: f64,
    xx: f64,
    yy: f64,
    xy: f64,
}

impl Accumulator for Regression {
    fn add(&mut self, args: &[Value]) -> Result<()> {
        let (y, x, old) = (args[0].as_float()?, args[1].as_float()?, self.sums);
        let sums = &mut self.sums;
        (sums.count, sums.x, sums.y) = (old.count + 1.0, old.x + x, old.y + y);
        if old.count > 0.0 {
            let (from_x, from_y) = (x * sums.count - sums.x, y * sums.count - sums.y);
            let scale = 1.0 / (sums.count * old.count);
            sums.xx += from_x * from_x * scale;
            sums.yy += from_y * from_y * scale;
            sums.xy += from_x * from_y * scale;
        }
        let (finite_x, finite_y) = (
            old.x.is_finite() && x.is_finite(),
            old.y.is_finite() && y.is_finite(),
        );
        if (finite_x && (sums.x.is_infinite() || sums.xx.is_infinite()))
            || (finite_y && (sums.y.is_infinite() || sums.yy.is_infinite()))
            || (finite_x && finite_y && sums.xy.is_infinite())
        {
            return Err(float_overflow());
        }
        if !finite_x {
            (sums.xx, sums.xy) = (f64::NAN, f64::NAN);
        }
        if !finite_y {
            (sums.yy, sums.xy) = (f64::NAN, f64::NAN);
        }
        Ok(())
    }

    fn finish(&self) -> Result<Value> {
        let result = (self.formula)(self.sums).filter(|_| self.sums.count > 0.0);
        Ok(result.map_or(Value::Null, Value::Float8))
    }

    fn partial(&self) -> Option<Value> {
        None
    }

    fn merge(&mut self, _: &Value) -> Result<()> {
        Err(indivisible())
    }
}
