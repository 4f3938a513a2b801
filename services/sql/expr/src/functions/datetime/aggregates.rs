//! `sum` and `avg` of intervals.

use dsql_types::{Interval, Result, Value};

use super::{INTERVAL, Registry, as_interval, intervals};
use crate::{Accumulator, Body};

pub(super) fn register(registry: &mut Registry) {
    let sum = Body::Aggregate(|| Box::new(Total::default()));
    registry.function("sum", &[INTERVAL], INTERVAL, sum);
    let average = Body::Aggregate(|| {
        Box::new(Total {
            averages: true,
            ..Total::default()
        })
    });
    registry.function("avg", &[INTERVAL], INTERVAL, average);
}

#[derive(Default)]
struct Total {
    averages: bool,
    sum: Interval,
    count: i64,
}

impl Total {
    fn include(&mut self, sum: &Value, count: i64) -> Result<()> {
        self.sum = intervals::add(self.sum, as_interval(sum)?)?;
        self.count += count;
        Ok(())
    }
}

impl Accumulator for Total {
    fn add(&mut self, args: &[Value]) -> Result<()> {
        self.include(&args[0], 1)
    }

    fn finish(&self) -> Result<Value> {
        match self.count {
            0 => Ok(Value::Null),
            count if self.averages => {
                intervals::divide(self.sum, count as f64).map(Value::Interval)
            }
            _ => Ok(Value::Interval(self.sum)),
        }
    }

    fn partial(&self) -> Option<Value> {
        Some(Value::array(vec![
            Value::Interval(self.sum),
            Value::Int(self.count),
        ]))
    }

    fn merge(&mut self, partial: &Value) -> Result<()> {
        match partial.as_array()?.elements.as_slice() {
            [sum, count] => self.include(sum, count.as_int()?),
            _ => Err(partial.mismatch("a sum and a count")),
        }
    }
}
