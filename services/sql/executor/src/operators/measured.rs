//! Records what a node does, for `EXPLAIN ANALYZE`.

use dsql_planner::physical::{Measured, Measurement};
use dsql_types::Result;
use tokio::time::Instant;

use super::{Operator, create};
use crate::context::Context;

pub struct MeasuredRun {
    input: Box<dyn Operator>,
    slot: usize,
    /// Whether it has been asked for a row since it was opened.
    started: bool,
}

impl MeasuredRun {
    pub fn new(node: &Measured) -> Self {
        Self {
            input: create(&node.input),
            slot: node.slot,
            started: false,
        }
    }

    fn measure<T>(
        &mut self,
        context: &mut Context,
        work: impl FnOnce(&mut dyn Operator, &mut Context) -> Result<T>,
    ) -> Result<T> {
        let (began, round_trips) = (Instant::now(), context.runtime.transaction().round_trips);
        let result = work(&mut *self.input, context)?;
        let round_trips = context
            .runtime
            .transaction()
            .round_trips
            .saturating_sub(round_trips);
        let (measurement, time) = (self.measurement(context), began.elapsed());
        measurement.round_trips += round_trips;
        measurement.time += time;
        if !self.started {
            measurement.until_first_row += time;
        }
        Ok(result)
    }

    fn measurement<'c>(&self, context: &'c mut Context) -> &'c mut Measurement {
        let measurements = &mut context.state.measurements;
        if measurements.len() <= self.slot {
            measurements.resize(self.slot + 1, Measurement::default());
        }
        &mut measurements[self.slot]
    }
}

impl Operator for MeasuredRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.started = false;
        self.measurement(context).loops += 1;
        self.measure(context, |input, context| input.open(context))
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        let found = self.measure(context, |input, context| input.next(context))?;
        self.started = true;
        self.measurement(context).rows += u64::from(found);
        Ok(found)
    }
}
