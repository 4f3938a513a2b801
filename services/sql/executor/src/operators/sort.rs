//! Sorts rows in memory. Rows that compare equal keep their order.

use std::cmp::Ordering;
use std::sync::Arc;

use dsql_planner::physical::Sort;
use dsql_types::{Result, SortOrder, Value};

use super::{Operator, create, rows_wanted};
use crate::context::Context;
use crate::rows::RowBuffer;

/// Under a limit, surplus rows are dropped only once there are this many, to spread the cost.
const MIN_SURPLUS_ROWS: usize = 256;

/// This many rows are sorted at one go. Longer runs come from merges, which can be interrupted
/// and let other connections run.
const RUN_ROWS: usize = 4096;

pub struct SortRun {
    node: Arc<Sort>,
    input: Box<dyn Operator>,
    rows: RowBuffer,
    order: std::vec::IntoIter<usize>,
}

impl SortRun {
    pub fn new(node: Arc<Sort>) -> Self {
        Self {
            input: create(&node.input),
            node,
            rows: RowBuffer::default(),
            order: Default::default(),
        }
    }

    /// Keeps the first `count` rows alone, in order.
    fn keep_first(&mut self, count: usize, context: &mut Context) -> Result<()> {
        let order = sorted(&self.rows, &self.node.orders, context)?;
        let memory = &mut context.state.memory;
        let mut kept = RowBuffer::default();
        for number in order.into_iter().take(count) {
            kept.push(self.rows.row(number), memory)?;
        }
        std::mem::replace(&mut self.rows, kept).clear(memory);
        Ok(())
    }

    /// Whether the frame's row sorts before a row that is held.
    fn precedes(&self, held: usize, context: &Context) -> bool {
        let row = self.node.columns.iter().map(|id| context.get(*id));
        compare(row, self.rows.row(held), &self.node.orders).is_lt()
    }
}

impl Operator for SortRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.rows.clear(&mut context.state.memory);
        let wanted = rows_wanted(self.node.limit.as_ref(), context)?;
        let wanted = wanted.unwrap_or(usize::MAX).max(1);
        let capacity = wanted.saturating_add(wanted.max(MIN_SURPLUS_ROWS));
        let mut last_wanted = None;
        self.input.open(context)?;
        while self.input.next(context)? {
            if last_wanted.is_none_or(|last| self.precedes(last, context)) {
                self.rows.save(&self.node.columns, context)?;
            }
            if self.rows.len() == capacity {
                self.keep_first(wanted, context)?;
                last_wanted = Some(wanted - 1);
            }
        }
        self.order = sorted(&self.rows, &self.node.orders, context)?.into_iter();
        Ok(())
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        let Some(number) = self.order.next() else {
            return Ok(false);
        };
        context.check_interrupt()?;
        context.load(&self.node.columns, self.rows.row(number));
        Ok(true)
    }
}

/// The numbers of the rows, in the order of their first columns.
pub fn sorted(rows: &RowBuffer, orders: &[SortOrder], context: &mut Context) -> Result<Vec<usize>> {
    let order = |left: &usize, right: &usize| compare(rows.row(*left), rows.row(*right), orders);
    let mut numbers: Vec<usize> = (0..rows.len()).collect();
    for run in numbers.chunks_mut(RUN_ROWS) {
        context.check_interrupt()?;
        run.sort_by(order);
    }
    let mut run_rows = RUN_ROWS;
    while run_rows < numbers.len() {
        let mut merged = Vec::with_capacity(numbers.len());
        for pair in numbers.chunks(2 * run_rows) {
            let (mut left, mut right) = pair.split_at(run_rows.min(pair.len()));
            while let (Some(first), Some(second)) = (left.first(), right.first()) {
                context.check_interrupt()?;
                let source = if order(first, second).is_le() {
                    &mut left
                } else {
                    &mut right
                };
                merged.extend(source.split_off_first());
            }
            merged.extend(left.iter().chain(right));
        }
        (numbers, run_rows) = (merged, 2 * run_rows);
    }
    Ok(numbers)
}

fn compare<'a>(
    left: impl IntoIterator<Item = &'a Value>,
    right: &[Value],
    orders: &[SortOrder],
) -> Ordering {
    let pairs = orders.iter().zip(left.into_iter().zip(right));
    let mut outcomes = pairs.map(|(order, (left, right))| order.compare(left, right));
    let deciding = outcomes.find(|outcome| outcome.is_ne());
    deciding.unwrap_or(Ordering::Equal)
}
