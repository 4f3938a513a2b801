//! Joins that read their right side for each row of the left.

use std::sync::Arc;

use bytes::Bytes;
use dsql_logical::JoinKind;
use dsql_planner::physical::{LookupJoin, NestedLoop};
use dsql_types::{Result, Value};

use super::{Operator, create};
use crate::context::Context;
use crate::rows::RowBuffer;
use crate::scan::{self, BatchSize};

pub struct NestedLoopRun {
    node: Arc<NestedLoop>,
    left: Box<dyn Operator>,
    right: Box<dyn Operator>,
    /// Whether the right side may have more rows for the current left row.
    within_row: bool,
}

impl NestedLoopRun {
    pub fn new(node: Arc<NestedLoop>) -> Self {
        Self {
            left: create(&node.left),
            right: create(&node.right),
            node,
            within_row: false,
        }
    }
}

impl Operator for NestedLoopRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.within_row = false;
        self.left.open(context)
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        if self.within_row && self.right.next(context)? {
            return Ok(true);
        }
        let kind = self.node.kind;
        while self.left.next(context)? {
            self.right.open(context)?;
            let matched = self.right.next(context)?;
            self.within_row = matched && matches!(kind, JoinKind::Inner | JoinKind::Left);
            if !matched {
                context.set_null(&self.node.right_columns);
            }
            if gives_row(kind, matched) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

pub struct LookupJoinRun {
    node: Arc<LookupJoin>,
    left: Box<dyn Operator>,
    left_ended: bool,
    batch_size: BatchSize,
    left_rows: RowBuffer,
    /// For each row of the batch, the stored row under its key.
    found: Vec<Option<Bytes>>,
    next: usize,
}

impl LookupJoinRun {
    pub fn new(node: Arc<LookupJoin>) -> Self {
        Self {
            left: create(&node.left),
            node,
            left_ended: false,
            batch_size: BatchSize::small(),
            left_rows: RowBuffer::default(),
            found: Vec::new(),
            next: 0,
        }
    }

    fn read_batch(&mut self, context: &mut Context) -> Result<()> {
        self.left_rows.clear(&mut context.state.memory);
        let (mut keys, size) = (Vec::new(), self.batch_size.take());
        while keys.len() < size && !self.left_rows.fills_batch() {
            if !self.left.next(context)? {
                self.left_ended = true;
                break;
            }
            self.left_rows.save(&self.node.left_columns, context)?;
            keys.push(scan::single_key(&self.node.right, context)?);
        }
        let present: Vec<Bytes> = keys.iter().flatten().cloned().collect();
        let mut rows = scan::read_keys(&self.node.right, &present, context)?.into_iter();
        let row_under = |key: Option<Bytes>| key.and_then(|_| rows.next().flatten());
        self.found = keys.into_iter().map(row_under).collect();
        self.next = 0;
        Ok(())
    }
}

impl Operator for LookupJoinRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.left_ended = false;
        self.batch_size = BatchSize::small();
        self.found.clear();
        self.next = 0;
        self.left.open(context)
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        loop {
            let Some(found) = self.found.get_mut(self.next).map(Option::take) else {
                if self.left_ended {
                    return Ok(false);
                }
                self.read_batch(context)?;
                continue;
            };
            context.load(&self.node.left_columns, self.left_rows.row(self.next));
            self.next += 1;
            let right = &self.node.right;
            let matched = match found {
                Some(stored) => scan::accept(right, &stored, context)?,
                None => false,
            };
            for column in right.columns.iter().filter(|_| !matched) {
                context.set(column.id, Value::Null);
            }
            if gives_row(self.node.kind, matched) {
                return Ok(true);
            }
        }
    }
}

/// Whether a left row that has a match, or has none, appears in the result.
pub fn gives_row(kind: JoinKind, matched: bool) -> bool {
    match kind {
        JoinKind::Inner | JoinKind::Semi => matched,
        JoinKind::Left | JoinKind::Full => true,
        JoinKind::Anti => !matched,
    }
}
