//! The aggregates.
//!
//! One can be computed in parts if the result is the same however the rows are divided. That
//! rules out sums of floats, and those that keep the order of their input.

mod collect;
mod fold;
pub mod ordered;
mod regression;
mod statistics;

use dsql_types::{Result, SqlError, Value};

use super::Registry;
use super::types::{ANY, INT8};
use crate::Accumulator;
use crate::Body::Aggregate;

pub(super) fn register(registry: &mut Registry) {
    for args in [&[][..], &[ANY]] {
        registry.function("count", args, INT8, Aggregate(|| Box::new(Count(0))));
    }
    collect::register(registry);
    fold::register(registry);
    ordered::register(registry);
    regression::register(registry);
    statistics::register(registry);
}

struct Count(i64);

impl Accumulator for Count {
    fn add(&mut self, _: &[Value]) -> Result<()> {
        self.0 += 1;
        Ok(())
    }

    fn finish(&self) -> Result<Value> {
        Ok(Value::Int(self.0))
    }

    fn partial(&self) -> Option<Value> {
        Some(Value::Int(self.0))
    }

    fn merge(&mut self, partial: &Value) -> Result<()> {
        self.0 += partial.as_int()?;
        Ok(())
    }
}

pub(super) fn indivisible() -> SqlError {
    SqlError::internal("this aggregate cannot be computed in parts")
}
