//! Runs physical plans against a transaction.
//!
//! Operators pull rows from their inputs one at a time. A row is never passed: it lies in the
//! columns of the execution's one frame, and only operators that hold rows back copy them.

mod context;
mod entries;
mod memory;
mod operators;
mod rows;
mod scan;
mod subqueries;
mod write;

use std::sync::Arc;

use context::{Context, State};
use dsql_catalog::Table;
use dsql_core::{ObjectId, ObjectUse};
use dsql_expr::{Host, RoutineCall};
use dsql_planner::Plan;
use dsql_planner::physical::Measurement;
use dsql_txn::{Step, Transaction};
use dsql_types::{Oid, Result, Value};
pub use entries::{IndexEntry, decode_row, describe_index_key, index_entry};
pub use memory::MAX_QUERY_BYTES;
use operators::Operator;
use rows::RowBuffer;
pub use write::{
    Effects, Event, EventKind, Firing, Key, Occasion, check_pending_bytes, row_record,
};

/// What the executor needs from the session.
pub trait Runtime: Host {
    fn transaction(&mut self) -> &mut Transaction;
    fn next_row_id(&mut self) -> Result<i64>;
    /// These positions of a system relation's rows. `key` is one's place and the value it must have.
    fn system_rows(
        &mut self,
        table: &Table,
        positions: &[usize],
        key: Option<(usize, &Value)>,
    ) -> Result<Vec<Vec<Value>>>;
    /// Takes the lock of a row for `SKIP LOCKED` or `NOWAIT`. Gives false if it is to be skipped.
    fn claim_row(&mut self, table: &Table, key: &[u8], how: dsql_logical::Locking) -> Result<bool>;
    /// The next row of `COPY FROM`.
    fn input_row(&mut self) -> Result<Option<Vec<Value>>>;
    /// Called as rows are changed, so that the session can keep count of them.
    fn count_written(&mut self, table: Oid, rows: u64) -> Result<()>;

    /// Ends a statement whose writes have left something to check or to do.
    fn run_effects(&mut self, effects: Effects) -> Result<()>;

    /// As [`Host::call_routine`], from a running plan.
    fn call_routine_for(&mut self, call: RoutineCall, caller: Caller) -> Result<Vec<Value>>;

    /// Runs a trigger's function. Gives the row to go on with, or `None` to skip it.
    fn fire(&mut self, firing: Firing, caller: Option<Caller>) -> Result<Option<Vec<Value>>>;

    /// Whether `session_replication_role` is `replica`, which turns keys and most triggers off.
    fn is_replica(&self) -> bool;
}

/// The statement that waits for a function or a trigger.
#[derive(Clone, Copy)]
pub struct Caller<'a> {
    /// What it reads as of, and so does a function that is not volatile.
    pub step: Step,
    pub tables: &'a [(Oid, ObjectUse)],
}

/// A running plan. It borrows nothing, so that it can rest in a suspended portal.
pub struct Execution {
    plan: Arc<Plan>,
    state: State,
    root: Box<dyn Operator>,
    phase: Phase,
    row: Vec<Value>,
    row_count: u64,
}

enum Phase {
    Unopened,
    Streaming,
    /// All the writes are made, and these rows are left to give from `next` on.
    Replaying {
        rows: RowBuffer,
        next: usize,
    },
    Finished,
}

impl Execution {
    /// Fixes which of the transaction's own writes it sees, and records the tables it uses.
    pub fn start(
        plan: Arc<Plan>,
        parameters: Vec<Value>,
        runtime: &mut dyn Runtime,
    ) -> Result<Self> {
        let transaction = runtime.transaction();
        let state = State::new(&plan, parameters, transaction.step());
        for (table, how) in &plan.tables {
            transaction.use_object(ObjectId(*table), *how);
        }
        Ok(Self {
            root: operators::create(&plan.root.node),
            plan,
            state,
            phase: Phase::Unopened,
            row: Vec::new(),
            row_count: 0,
        })
    }

    /// Hides the transaction's later writes from it. Call it before the first row.
    pub fn read_as_of(&mut self, step: Step) {
        self.state.step = step;
    }

    /// A statement that writes has made all its changes before it gives its first row.
    pub fn next(&mut self, runtime: &mut dyn Runtime) -> Result<Option<&[Value]>> {
        let context = &mut Context {
            plan: &self.plan,
            state: &mut self.state,
            runtime,
        };
        // Operators cannot go on after an error, so every early return leaves this finished.
        let mut phase = std::mem::replace(&mut self.phase, Phase::Finished);
        if let Phase::Unopened = phase {
            self.root.open(context)?;
            phase = Phase::Streaming;
            if self.plan.write_nodes > 0 {
                let rows = run_to_end(&mut *self.root, &mut self.row_count, context)?;
                if !context.state.writes.effects.is_empty() {
                    let effects = std::mem::take(&mut context.state.writes.effects);
                    context.runtime.run_effects(effects)?;
                }
                phase = Phase::Replaying { rows, next: 0 };
            }
        }
        match &mut phase {
            Phase::Streaming if self.root.next(context)? => {
                context.copy_columns(&self.plan.root.columns, &mut self.row);
                self.row_count += 1;
            }
            Phase::Replaying { rows, next } if *next < rows.len() => {
                rows.row(*next).clone_into(&mut self.row);
                *next += 1;
            }
            _ => return Ok(None),
        }
        self.phase = phase;
        Ok(Some(&self.row))
    }

    /// Makes all its writes as one part of a larger statement, such as `COPY` or a cascade, and
    /// gives their number. What they leave to do is added to that statement's `effects`.
    pub fn run_as_part(mut self, effects: &mut Effects, runtime: &mut dyn Runtime) -> Result<u64> {
        std::mem::swap(&mut self.state.writes.effects, effects);
        let context = &mut Context {
            plan: &self.plan,
            state: &mut self.state,
            runtime,
        };
        let opened = self.root.open(context);
        let ran = opened.and_then(|()| run_to_end(&mut *self.root, &mut self.row_count, context));
        std::mem::swap(&mut self.state.writes.effects, effects);
        ran.map(|_| self.row_count)
    }

    /// What the nodes of a plan for `EXPLAIN` have recorded.
    pub fn into_measurements(self) -> Vec<Measurement> {
        self.state.measurements
    }

    /// The count for the command tag, once `next` has given `None`.
    pub fn row_count(&self) -> u64 {
        self.row_count
    }
}

fn run_to_end(
    root: &mut dyn Operator,
    row_count: &mut u64,
    context: &mut Context,
) -> Result<RowBuffer> {
    let plan = context.plan;
    let mut rows = RowBuffer::default();
    while root.next(context)? {
        *row_count += 1;
        if plan.fields.is_some() {
            rows.save(&plan.root.columns, context)?;
        }
    }
    operators::finish_writing_ctes(context)?;
    Ok(rows)
}
