//! CTEs and recursive queries, whose rows are stored for others to read.
//!
//! Both run only as far as they are read, so a limit ends a recursion that has no end of its own.

use std::sync::Arc;

use dsql_planner::physical::{Cte, Recursive, StoredScan};
use dsql_types::{Result, SqlError, Value, check_depth};

use super::{Operator, create};
use crate::context::{ComputedFor, Context, load};
use crate::rows::{RowBuffer, RowSet};

/// The one run of a CTE that all its readers share.
pub struct CteRun {
    operator: Box<dyn Operator>,
    computed_for: ComputedFor,
    rows: RowBuffer,
    opened: bool,
    ended: bool,
}

impl CteRun {
    /// Takes the run out of the shared state for as long as `work` needs it.
    fn with<T>(
        id: usize,
        context: &mut Context,
        work: impl FnOnce(&mut Self, &Cte, &mut Context) -> Result<T>,
    ) -> Result<T> {
        check_depth()?;
        let cte = context.plan.ctes[id].as_ref();
        let cte = cte.ok_or_else(|| SqlError::internal("a CTE has no plan"))?;
        let mut run = context.state.ctes[id].take().unwrap_or_else(|| Self {
            operator: create(&cte.plan.output.node),
            computed_for: ComputedFor::default(),
            rows: RowBuffer::default(),
            opened: false,
            ended: false,
        });
        let result = work(&mut run, cte, context)?;
        context.state.ctes[id] = Some(run);
        Ok(result)
    }

    fn advance(&mut self, context: &mut Context) -> Result<bool> {
        if !std::mem::replace(&mut self.opened, true) {
            self.operator.open(context)?;
        }
        self.ended = self.ended || !self.operator.next(context)?;
        Ok(!self.ended)
    }
}

/// Runs the CTEs that write to their ends. Later ones go first, as they may read earlier ones.
pub fn finish_writing_ctes(context: &mut Context) -> Result<()> {
    for (id, cte) in context.plan.ctes.iter().enumerate().rev() {
        if cte.as_ref().is_some_and(|cte| cte.writes) {
            CteRun::with(id, context, |run, cte, context| {
                while run.advance(context)? {
                    run.rows.save(&cte.plan.output.columns, context)?;
                }
                Ok(())
            })?;
        }
    }
    Ok(())
}

pub struct CteScanRun {
    pub node: Arc<StoredScan>,
    pub next: usize,
}

impl Operator for CteScanRun {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.next = 0;
        Ok(())
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        context.check_interrupt()?;
        CteRun::with(self.node.id, context, |run, cte, context| {
            // A join that reads ahead has its readers at different outer rows, so another one
            // may have started the run again since this one's last row.
            let outer = &cte.plan.dependencies.outer;
            if !cte.writes && run.computed_for.expired(outer, context) {
                run.rows.clear(&mut context.state.memory);
                (run.opened, run.ended) = (false, false);
            }
            while self.next >= run.rows.len() {
                if !run.advance(context)? {
                    return Ok(false);
                }
                run.rows.save(&cte.plan.output.columns, context)?;
            }
            context.load(&self.node.columns, run.rows.row(self.next));
            self.next += 1;
            Ok(true)
        })
    }
}

pub struct RecursiveRun {
    node: Arc<Recursive>,
    start: Box<dyn Operator>,
    step: Box<dyn Operator>,
    started: bool,
    /// Never restarts, so that no round of any run looks like an earlier one.
    round: i64,
    /// The rows of this round, which are the work table of the next.
    produced: RowBuffer,
    seen: RowSet,
    row: Vec<Value>,
}

impl RecursiveRun {
    pub fn new(node: Arc<Recursive>) -> Self {
        Self {
            start: create(&node.start.node),
            step: create(&node.step.node),
            node,
            started: false,
            round: 0,
            produced: RowBuffer::default(),
            seen: RowSet::default(),
            row: Vec::new(),
        }
    }

    fn begin_round(&mut self, context: &mut Context) -> Result<()> {
        let work_table = context.state.work_tables.entry(self.node.id).or_default();
        std::mem::swap(work_table, &mut self.produced);
        self.produced.clear(&mut context.state.memory);
        self.started = true;
        self.round += 1;
        context.set(self.node.round, Value::Int(self.round));
        self.step.open(context)
    }
}

impl Operator for RecursiveRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.started = false;
        self.produced.clear(&mut context.state.memory);
        self.seen.clear(&mut context.state.memory);
        self.start.open(context)
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        loop {
            let (operator, source) = match self.started {
                false => (&mut self.start, &self.node.start),
                true => (&mut self.step, &self.node.step),
            };
            if !operator.next(context)? {
                if self.produced.is_empty() {
                    return Ok(false);
                }
                self.begin_round(context)?;
                continue;
            }
            context.copy_columns(&source.columns, &mut self.row);
            let memory = &mut context.state.memory;
            if self.node.all || self.seen.insert(&self.row, memory)?.1 {
                self.produced.push(&self.row, memory)?;
                context.load(&self.node.columns, &self.row);
                return Ok(true);
            }
        }
    }
}

pub struct WorkTableRun {
    pub node: Arc<StoredScan>,
    pub next: usize,
}

impl Operator for WorkTableRun {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.next = 0;
        Ok(())
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        context.check_interrupt()?;
        let state = &mut *context.state;
        let rows = state.work_tables.get(&self.node.id);
        let Some(rows) = rows.filter(|rows| self.next < rows.len()) else {
            return Ok(false);
        };
        load(&mut state.frame, &self.node.columns, rows.row(self.next));
        self.next += 1;
        Ok(true)
    }
}
