//! Groups rows in a hash table, and gives the groups in the order in which they first appeared.

use std::sync::Arc;

use dsql_expr::{Accumulator, AggregateCall};
use dsql_planner::physical::Aggregate;
use dsql_types::{Result, SortOrder, Value};

use super::sort::sorted;
use super::{Operator, create};
use crate::context::Context;
use crate::memory::{Memory, Share};
use crate::rows::{RowBuffer, RowSet};

/// What an accumulator is taken to occupy beyond what it reports.
const ACCUMULATOR_BYTES: usize = 64;

pub struct AggregateRun {
    node: Arc<Aggregate>,
    input: Box<dyn Operator>,
    groups: RowSet,
    /// For each group in turn, one for each aggregate.
    states: Vec<Progress>,
    share: Share,
    scratch: Vec<Value>,
    next: usize,
}

enum Progress {
    Running(Box<dyn Accumulator>),
    /// For `ORDER BY`: rows of the keys and then the arguments, to be aggregated at the end.
    Ordered(Box<RowBuffer>),
    /// The same for `DISTINCT`, whose keys are among the arguments.
    Distinct(Box<RowSet>),
}

impl AggregateRun {
    pub fn new(node: Arc<Aggregate>) -> Self {
        Self {
            input: create(&node.input),
            node,
            groups: RowSet::default(),
            states: Vec::new(),
            share: Share::default(),
            scratch: Vec::new(),
            next: 0,
        }
    }

    fn clear(&mut self, memory: &mut Memory) {
        for state in self.states.drain(..) {
            match state {
                Progress::Running(_) => {}
                Progress::Ordered(mut rows) => rows.clear(memory),
                Progress::Distinct(mut rows) => rows.clear(memory),
            }
        }
        self.groups.clear(memory);
        memory.release(&mut self.share);
        self.next = 0;
    }

    /// The number of the group whose key is in `scratch`.
    fn group(&mut self, memory: &mut Memory) -> Result<usize> {
        let (number, new) = self.groups.insert(&self.scratch, memory)?;
        for (_, call) in self.node.aggregates.iter().filter(|_| new) {
            let (state, bytes) = if call.distinct {
                (Progress::Distinct(Box::default()), size_of::<RowSet>())
            } else if !call.order_by.is_empty() {
                (Progress::Ordered(Box::default()), size_of::<RowBuffer>())
            } else {
                (Progress::Running(call.accumulator()?), 0)
            };
            self.states.push(state);
            memory.grow(&mut self.share, ACCUMULATOR_BYTES + bytes)?;
        }
        Ok(number)
    }

    fn group_of_row(&mut self, context: &mut Context) -> Result<usize> {
        let keys = self.node.group_by.iter();
        if keys.len() == 0 {
            return Ok(0);
        } else if self.node.merges {
            self.scratch.clear();
            (self.scratch).extend(keys.map(|(id, _)| context.get(*id).clone()));
        } else {
            context.eval_into(keys.map(|(_, expr)| expr), &mut self.scratch)?;
        }
        self.group(&mut context.state.memory)
    }

    fn add_row(&mut self, context: &mut Context) -> Result<()> {
        let first_state = self.group_of_row(context)? * self.node.aggregates.len();
        let (merges, args) = (self.node.merges, &mut self.scratch);
        for ((id, call), state) in self
            .node
            .aggregates
            .iter()
            .zip(&mut self.states[first_state..])
        {
            if !merges && !call.eval_args(args, context)? {
                continue;
            }
            for (place, (key, _)) in call.order_by.iter().enumerate() {
                args.insert(place, key.eval(context)?);
            }
            match state {
                Progress::Running(accumulator) => {
                    let bytes_before = accumulator.size_bytes();
                    match merges {
                        true => accumulator.merge(context.get(*id))?,
                        false => accumulator.add(args)?,
                    }
                    let growth = accumulator.size_bytes().saturating_sub(bytes_before);
                    context.state.memory.grow(&mut self.share, growth)?;
                }
                Progress::Ordered(rows) => rows.push(args, &mut context.state.memory)?,
                Progress::Distinct(rows) => drop(rows.insert(args, &mut context.state.memory)?),
            }
        }
        Ok(())
    }
}

impl Operator for AggregateRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.clear(&mut context.state.memory);
        if self.node.group_by.is_empty() {
            self.scratch.clear();
            self.group(&mut context.state.memory)?;
        }
        self.input.open(context)?;
        while self.input.next(context)? {
            self.add_row(context)?;
        }
        Ok(())
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        if self.next == self.groups.rows().len() {
            return Ok(false);
        }
        context.check_interrupt()?;
        for ((id, _), value) in (self.node.group_by.iter()).zip(self.groups.rows().row(self.next)) {
            context.set(*id, value.clone());
        }
        let states = &self.states[self.next * self.node.aggregates.len()..];
        for ((id, call), state) in self.node.aggregates.iter().zip(states) {
            let value = match state {
                Progress::Running(accumulator) => accumulator.finish()?,
                Progress::Ordered(rows) => aggregate_sorted(call, rows, context)?,
                Progress::Distinct(rows) => aggregate_sorted(call, rows.rows(), context)?,
            };
            context.set(*id, value);
        }
        self.next += 1;
        Ok(true)
    }
}

fn aggregate_sorted(
    call: &AggregateCall,
    rows: &RowBuffer,
    context: &mut Context,
) -> Result<Value> {
    let mut orders: Vec<SortOrder> = call.order_by.iter().map(|(_, order)| *order).collect();
    let keys = orders.len();
    // PostgreSQL finds distinct values by sorting them, and `array_agg` shows it.
    if call.distinct && call.function.name != "count" {
        orders.resize(keys + call.args.len(), SortOrder::default());
    }
    let mut accumulator = call.accumulator()?;
    for number in sorted(rows, &orders, context)? {
        context.check_interrupt()?;
        accumulator.add(&rows.row(number)[keys..])?;
    }
    accumulator.finish()
}
