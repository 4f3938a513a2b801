//! Groups rows in a hash table, and gives the groups in the order in which they first appeared.

use std::sync::Arc;

use dsql_expr::{Accumulator, AggregateCall};
use dsql_planner::physical::Aggregate;
use dsql_types::{Result, SortOrder, Value};
use smallvec::SmallVec;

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
    /// The groups that the current row belongs to.
    row_groups: SmallVec<[usize; 1]>,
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
            row_groups: SmallVec::new(),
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

    /// Finds the row's group, or its group in each grouping set.
    fn find_groups(&mut self, context: &mut Context) -> Result<()> {
        let keys = self.node.group_by.iter();
        self.row_groups.clear();
        if keys.len() == 0 {
            self.row_groups.push(0);
            return Ok(());
        } else if self.node.merges {
            self.scratch.clear();
            (self.scratch).extend(keys.map(|(id, _)| context.get(*id).clone()));
        } else {
            context.eval_into(keys.map(|(_, expr)| expr), &mut self.scratch)?;
        }
        if self.node.sets.is_empty() {
            let group = self.group(&mut context.state.memory)?;
            self.row_groups.push(group);
            return Ok(());
        }
        let whole_key = self.scratch.clone();
        for set in 0..self.node.sets.len() {
            let group = self.group_in_set(set, &whole_key, &mut context.state.memory)?;
            self.row_groups.push(group);
        }
        Ok(())
    }

    fn group_in_set(&mut self, set: usize, key: &[Value], memory: &mut Memory) -> Result<usize> {
        key.clone_into(&mut self.scratch);
        self.scratch[0] = Value::Int(set as i64 + 1);
        for &omitted in &self.node.sets[set] {
            self.scratch[omitted] = Value::Null;
        }
        self.group(memory)
    }

    /// A grouping set of no keys has its one group even if there are no rows.
    fn add_total_groups(&mut self, memory: &mut Memory) -> Result<()> {
        let width = self.node.group_by.len();
        for set in 0..self.node.sets.len() {
            if self.node.sets[set].len() + 1 == width {
                self.group_in_set(set, &vec![Value::Null; width], memory)?;
            }
        }
        Ok(())
    }

    fn add_row(&mut self, context: &mut Context) -> Result<()> {
        self.find_groups(context)?;
        let (calls, args) = (&self.node.aggregates, &mut self.scratch);
        for (place, (id, call)) in calls.iter().enumerate() {
            if !self.node.merges && !call.eval_args(args, context)? {
                continue;
            }
            for (place, (key, _)) in call.order_by.iter().enumerate() {
                args.insert(place, key.eval(context)?);
            }
            for group in &self.row_groups {
                match &mut self.states[group * calls.len() + place] {
                    Progress::Running(accumulator) => {
                        let bytes_before = accumulator.size_bytes();
                        match self.node.merges {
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
        self.add_total_groups(&mut context.state.memory)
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
                Progress::Running(accumulator) => call.finish(&**accumulator, context.runtime)?,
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
    call.finish(&*accumulator, context.runtime)
}
