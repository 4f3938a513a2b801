//! Joins by holding the right side in memory, with the rows of each key in a chain.

use std::sync::Arc;

use dsql_logical::JoinKind;
use dsql_planner::physical::HashJoin;
use dsql_types::{Result, Value};

use super::joins::gives_row;
use super::{Operator, create};
use crate::context::{ComputedFor, Context};
use crate::rows::{RowBuffer, RowSet};

pub struct HashJoinRun {
    node: Arc<HashJoin>,
    left: Box<dyn Operator>,
    right: Box<dyn Operator>,
    table: Table,
    computed_for: ComputedFor,
    /// The table is built only when it is needed, so that an empty left side spares the work.
    table_checked: bool,
    position: Position,
    key: Vec<Value>,
}

#[derive(Default)]
struct Table {
    rows: RowBuffer,
    keys: RowSet,
    /// For each key, its first and last row.
    chains: Vec<(usize, usize)>,
    /// For each row, the next one with its key.
    links: Vec<Option<usize>>,
    /// For each row, whether any left row has matched it.
    matched: Vec<bool>,
}

#[derive(Clone, Copy)]
enum Position {
    /// The right row to try next for the left row that is in the frame.
    Probing(Option<usize>),
    /// The left side has ended, and a full join goes through the right rows from here.
    Leftovers(usize),
}

impl HashJoinRun {
    pub fn new(node: Arc<HashJoin>) -> Self {
        Self {
            left: create(&node.left),
            right: create(&node.right),
            node,
            table: Table::default(),
            computed_for: ComputedFor::default(),
            table_checked: false,
            position: Position::Probing(None),
            key: Vec::new(),
        }
    }

    fn ensure_table(&mut self, context: &mut Context) -> Result<()> {
        if std::mem::replace(&mut self.table_checked, true) {
            return Ok(());
        }
        if (self.computed_for).must_rerun(&self.node.right_dependencies, context) {
            self.build_table(context)?;
        } else if self.node.kind == JoinKind::Full {
            self.table.matched.fill(false);
        }
        Ok(())
    }

    fn build_table(&mut self, context: &mut Context) -> Result<()> {
        let table = &mut self.table;
        table.rows.clear(&mut context.state.memory);
        table.keys.clear(&mut context.state.memory);
        table.chains.clear();
        table.links.clear();
        self.right.open(context)?;
        while self.right.next(context)? {
            context.eval_into(&self.node.right_keys, &mut self.key)?;
            let can_match = !self.key.iter().any(Value::is_null);
            if !can_match && self.node.kind != JoinKind::Full {
                continue;
            }
            let row = table.rows.len();
            table.rows.save(&self.node.right_columns, context)?;
            table.links.push(None);
            if can_match {
                match table.keys.insert(&self.key, &mut context.state.memory)? {
                    (_, true) => table.chains.push((row, row)),
                    (key, false) => {
                        let last = std::mem::replace(&mut table.chains[key].1, row);
                        table.links[last] = Some(row);
                    }
                }
            }
        }
        table.matched = vec![false; table.rows.len()];
        Ok(())
    }

    /// Follows a chain to a row that meets the condition, and leaves it in the frame.
    fn find_match(&mut self, mut candidate: Option<usize>, context: &mut Context) -> Result<bool> {
        self.position = Position::Probing(None);
        while let Some(row) = candidate {
            context.check_interrupt()?;
            candidate = self.table.links[row];
            context.load(&self.node.right_columns, self.table.rows.row(row));
            if context.holds(self.node.condition.as_ref())? {
                self.table.matched[row] = true;
                if !matches!(self.node.kind, JoinKind::Semi | JoinKind::Anti) {
                    self.position = Position::Probing(candidate);
                }
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn next_leftover(&mut self, from: usize, context: &mut Context) -> Result<bool> {
        context.check_interrupt()?;
        self.ensure_table(context)?;
        let Some(row) = (from..self.table.rows.len()).find(|row| !self.table.matched[*row]) else {
            return Ok(false);
        };
        self.position = Position::Leftovers(row + 1);
        context.set_null(&self.node.left_columns);
        context.load(&self.node.right_columns, self.table.rows.row(row));
        Ok(true)
    }
}

impl Operator for HashJoinRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.table_checked = false;
        self.position = Position::Probing(None);
        self.left.open(context)
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        let candidate = match self.position {
            Position::Leftovers(from) => return self.next_leftover(from, context),
            Position::Probing(candidate) => candidate,
        };
        if self.find_match(candidate, context)? {
            return Ok(true);
        }
        let kind = self.node.kind;
        while self.left.next(context)? {
            self.ensure_table(context)?;
            if self.table.rows.is_empty() && !gives_row(kind, false) {
                return Ok(false);
            }
            context.eval_into(&self.node.left_keys, &mut self.key)?;
            let chain = self.table.keys.find(&self.key);
            let matched = self.find_match(chain.map(|key| self.table.chains[key].0), context)?;
            if !matched {
                context.set_null(&self.node.right_columns);
            }
            if gives_row(kind, matched) {
                return Ok(true);
            }
        }
        Ok(kind == JoinKind::Full && self.next_leftover(0, context)?)
    }
}
