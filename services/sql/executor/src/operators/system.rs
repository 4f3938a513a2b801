//! Reads a relation whose rows the session computes.
//!
//! With a key, the first run computes only the rows that have it. A run with another key computes
//! them all and sorts them, so that a correlated subquery searches and does not scan.

use std::ops::Range;
use std::sync::Arc;

use dsql_planner::physical::SystemScan;
use dsql_types::{Result, Value};

use super::Operator;
use crate::context::Context;

pub struct SystemScanRun {
    node: Arc<SystemScan>,
    rows: Vec<Vec<Value>>,
    held: Held,
    remaining: Range<usize>,
}

/// Which of the relation's rows have been computed.
enum Held {
    Nothing,
    WithKey(Value),
    All,
}

impl SystemScanRun {
    pub fn new(node: Arc<SystemScan>) -> Self {
        Self {
            node,
            rows: Vec::new(),
            held: Held::Nothing,
            remaining: 0..0,
        }
    }

    fn compute(&mut self, key: Option<(usize, &Value)>, context: &mut Context) -> Result<()> {
        let positions: Vec<usize> = self
            .node
            .columns
            .iter()
            .map(|(position, _)| *position)
            .collect();
        self.rows = context
            .runtime
            .system_rows(&self.node.table.table, &positions, key)?;
        self.held = key.map_or(Held::All, |(_, value)| Held::WithKey(value.clone()));
        Ok(())
    }

    fn rows_with(
        &mut self,
        place: usize,
        key: &Value,
        context: &mut Context,
    ) -> Result<Range<usize>> {
        match &self.held {
            Held::Nothing => self.compute(Some((place, key)), context)?,
            Held::WithKey(held) if held != key => {
                self.compute(None, context)?;
                self.rows
                    .sort_by(|left, right| left[place].cmp(&right[place]));
            }
            _ => {}
        }
        let first = self.rows.partition_point(|row| row[place] < *key);
        Ok(first..self.rows.partition_point(|row| row[place] <= *key))
    }
}

impl Operator for SystemScanRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        let node = Arc::clone(&self.node);
        self.remaining = match &node.key {
            Some((place, key)) => {
                let key = key.eval(context)?;
                self.rows_with(*place, &key, context)?
            }
            None => {
                if matches!(self.held, Held::Nothing) {
                    self.compute(None, context)?;
                }
                0..self.rows.len()
            }
        };
        Ok(())
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        let Some(number) = self.remaining.next() else {
            return Ok(false);
        };
        context.check_interrupt()?;
        for ((_, id), value) in self.node.columns.iter().zip(&self.rows[number]) {
            context.set(*id, value.clone());
        }
        Ok(true)
    }
}
