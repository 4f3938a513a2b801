//! `INSERT`, `UPDATE` and `DELETE`.
//!
//! Changes are worked out a batch at a time, so that all the keys that must be unique can be read
//! in one request. They are then applied one by one, so the outcome, and the first error, are
//! those of a system that takes each row in turn.

mod changes;
mod conflicts;
mod constraints;
mod effects;
mod instead;
mod lock;
mod state;
mod triggers;

use std::collections::VecDeque;
use std::sync::Arc;

use changes::Change;
use dsql_catalog::{Operation, ROW_ID, Timing};
use dsql_expr::Volatility;
use dsql_logical::{Action, Assignments};
use dsql_planner::physical::Write;
use dsql_types::{Oid, Result, Value};
pub use effects::{Effects, Event, EventKind, Key, check_pending_bytes};
pub use instead::InsteadRun;
pub use lock::LockRun;
pub use state::WriteState;
pub use triggers::{Firing, Occasion, row_record};

use crate::context::Context;
use crate::entries::primary_key;
use crate::memory::{MAX_BATCH_BYTES, row_bytes};
use crate::operators::{Operator, create};

/// Enough to make the cost of a round trip to storage vanish.
const MAX_BATCH_ROWS: usize = 1024;

pub struct WriteRun {
    node: Arc<Write>,
    input: Box<dyn Operator>,
    input_ended: bool,
    /// The changes that have been applied and not yet given as rows.
    batch: VecDeque<Change>,
    /// The passed columns of the last row that the input gave.
    last_input: Vec<Value>,
    /// Empty unless the table has triggers. An insert with `DO UPDATE` has two.
    occasions: Vec<Occasion>,
    /// Those of `ON CONFLICT`.
    arbiters: Vec<Oid>,
}

impl WriteRun {
    pub fn new(node: Arc<Write>) -> Self {
        Self {
            input: create(&node.input),
            occasions: Occasion::of(&node),
            node,
            input_ended: false,
            batch: VecDeque::new(),
            last_input: Vec::new(),
            arbiters: Vec::new(),
        }
    }

    fn write_batch(&mut self, context: &mut Context) -> Result<()> {
        context.load(&self.node.passed, &self.last_input);
        // A failure of one row must not hide that of an earlier one.
        let gathered = self.gather(context);
        context.copy_columns(&self.node.passed, &mut self.last_input);

        state::read_ahead(self.batch.iter().flat_map(Change::keys_to_check), context)?;
        let has_events =
            effects::has_key_events(&self.node.target.table) || !self.occasions.is_empty();
        let runs_routines = !self.occasions.is_empty() || !context.plan.routines.is_empty();
        for _ in 0..self.batch.len() {
            let resolved = match self.batch.pop_front() {
                Some(change) => conflicts::resolve(
                    change,
                    &self.node,
                    &self.arbiters,
                    self.occasions.last(),
                    context,
                )?,
                None => break,
            };
            if let Some(change) = resolved {
                if runs_routines {
                    state::require_unchanged(&self.node, &change, context)?;
                }
                change.apply(&self.node, context)?;
                if has_events {
                    self.note_events(&change, context)?;
                }
                self.batch.push_back(change);
            }
        }
        context
            .runtime
            .count_written(self.node.target.table.oid, self.batch.len() as u64)?;
        gathered?;
        for occasion in self.occasions.iter().rev().filter(|_| self.input_ended) {
            occasion.end(context)?;
        }
        Ok(())
    }

    fn note_events(&self, change: &Change, context: &mut Context) -> Result<()> {
        let occasion = self
            .occasions
            .iter()
            .find(|it| (it.operation == Operation::Insert) == change.old.is_none());
        if let Some(occasion) = occasion {
            occasion.note_transition(change, context)?;
            occasion.note_after(change, true, context)?;
        }
        let (old, new) = (change.old.as_deref(), change.new.as_deref());
        context
            .state
            .writes
            .effects
            .note_keys(&self.node.target.table, old, new)?;
        occasion.map_or(Ok(()), |occasion| {
            occasion.note_after(change, false, context)
        })
    }

    /// Whether something could tell that it works ahead. A trigger and a volatile function see
    /// the rows that the statement has written so far.
    fn goes_row_by_row(&self, context: &Context) -> bool {
        let (mut triggers, mut routines) = (
            self.node.target.table.triggers.iter(),
            context.plan.routines.iter(),
        );
        self.node.row_by_row
            || triggers.any(|it| it.for_each_row && it.timing == Timing::Before)
            || routines.any(|it| it.volatility == Volatility::Volatile)
    }

    fn gather(&mut self, context: &mut Context) -> Result<()> {
        let mut bytes = 0;
        let rows = if self.goes_row_by_row(context) {
            1
        } else {
            MAX_BATCH_ROWS
        };
        while self.batch.len() < rows && bytes < MAX_BATCH_BYTES {
            if !self.input.next(context)? {
                self.input_ended = true;
                break;
            }
            if let Some(mut change) = self.change_for_row(context)? {
                change.passed = context.values(&self.node.passed);
                bytes += row_bytes(change.row()) + row_bytes(&change.passed);
                self.batch.push_back(change);
            }
        }
        Ok(())
    }

    fn change_for_row(&self, context: &mut Context) -> Result<Option<Change>> {
        let write = &*self.node;
        let (old, values) = match &write.action {
            Action::Insert { values, .. } => {
                let new = new_row(write, values, context)?;
                return Change::after_triggers(
                    write,
                    self.occasions.first(),
                    None,
                    Some(new),
                    context,
                );
            }
            Action::Update { old, values } => (context.values(old), Some(values)),
            Action::Delete { old } => (context.values(old), None),
        };
        // A statement changes a row once, however often a join or another of its parts comes to
        // it. That other part may be a CTE that the new values read.
        let key = tracks_rows(write, context)
            .then(|| primary_key(&write.target.table, |position| Ok(old[position].clone())))
            .transpose()?;
        let writes = &context.state.writes;
        if key.as_ref().is_some_and(|key| writes.has_changed(key)) {
            return Ok(None);
        }
        let new = values.map(|values| updated_row(write, &old, values, context));
        let new = new.transpose()?;
        if let Some(key) = key
            && !state::mark_changed(&key, context)?
        {
            return Ok(None);
        }
        Change::after_triggers(write, self.occasions.first(), Some(old), new, context)
    }
}

impl Operator for WriteRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.input_ended = false;
        self.batch.clear();
        self.arbiters = conflicts::arbiters(&self.node, context)?;
        for occasion in &self.occasions {
            occasion.begin(context)?;
        }
        self.input.open(context)
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        while self.batch.is_empty() && !self.input_ended {
            self.write_batch(context)?;
        }
        let Some(change) = self.batch.pop_front() else {
            return Ok(false);
        };
        context.load(&self.node.passed, &change.passed);
        for &position in &self.node.returned {
            let id = self.node.target.columns[position];
            context.set(id, change.row()[position].clone());
        }
        Ok(true)
    }
}

/// Whether the statement must remember which rows it has changed.
fn tracks_rows(write: &Write, context: &Context) -> bool {
    write.may_repeat || context.plan.write_nodes > 1
}

fn new_row(write: &Write, values: &Assignments, context: &mut Context) -> Result<Vec<Value>> {
    let table = &write.target.table;
    let mut row = vec![Value::Null; table.columns.len()];
    for (position, expr) in values {
        row[*position] = expr.eval(context)?;
    }
    if table.primary.as_ref().is_some_and(changes::has_hidden_key) {
        row[ROW_ID] = Value::Int(context.runtime.next_row_id()?);
    }
    Ok(row)
}

fn updated_row(
    write: &Write,
    old: &[Value],
    values: &Assignments,
    context: &mut Context,
) -> Result<Vec<Value>> {
    let mut row = old.to_vec();
    for (column, value) in write
        .target
        .table
        .columns
        .iter()
        .zip(&mut row)
        .skip(ROW_ID + 1)
    {
        if !column.visible {
            *value = Value::Null;
        }
    }
    for (position, expr) in values {
        row[*position] = expr.eval(context)?;
    }
    Ok(row)
}
