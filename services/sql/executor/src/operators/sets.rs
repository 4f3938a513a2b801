//! `DISTINCT`, `UNION`, `INTERSECT` and `EXCEPT`.

use std::sync::Arc;

use dsql_logical::SetKind;
use dsql_planner::physical::{Append, Distinct, SetOperation};
use dsql_types::{Result, Value};

use super::{Operator, create};
use crate::context::Context;
use crate::rows::RowSet;

pub struct DistinctRun {
    node: Arc<Distinct>,
    input: Box<dyn Operator>,
    seen: RowSet,
    row: Vec<Value>,
}

impl DistinctRun {
    pub fn new(node: Arc<Distinct>) -> Self {
        Self {
            input: create(&node.input),
            node,
            seen: RowSet::default(),
            row: Vec::new(),
        }
    }
}

impl Operator for DistinctRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.seen.clear(&mut context.state.memory);
        self.input.open(context)
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        while self.input.next(context)? {
            context.copy_columns(&self.node.on, &mut self.row);
            if let (_, true) = self.seen.insert(&self.row, &mut context.state.memory)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

pub struct AppendRun {
    node: Arc<Append>,
    inputs: Vec<Box<dyn Operator>>,
    current: usize,
}

impl AppendRun {
    pub fn new(node: Arc<Append>) -> Self {
        Self {
            inputs: node
                .inputs
                .iter()
                .map(|input| create(&input.node))
                .collect(),
            node,
            current: 0,
        }
    }
}

impl Operator for AppendRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.current = 0;
        self.inputs[0].open(context)
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        while !self.inputs[self.current].next(context)? {
            self.current += 1;
            match self.inputs.get_mut(self.current) {
                Some(input) => input.open(context)?,
                None => return Ok(false),
            }
        }
        let sources = &self.node.inputs[self.current].columns;
        for (id, source) in self.node.columns.iter().zip(sources) {
            context.set(*id, context.get(*source).clone());
        }
        Ok(true)
    }
}

/// Counts the rows of the right side, and then lets the left side's through against the counts.
pub struct SetOperationRun {
    node: Arc<SetOperation>,
    left: Box<dyn Operator>,
    right: Box<dyn Operator>,
    rows: RowSet,
    counts: Vec<u64>,
    row: Vec<Value>,
}

impl SetOperationRun {
    pub fn new(node: Arc<SetOperation>) -> Self {
        Self {
            left: create(&node.left.node),
            right: create(&node.right.node),
            node,
            rows: RowSet::default(),
            counts: Vec::new(),
            row: Vec::new(),
        }
    }

    fn admits_row(&mut self, context: &mut Context) -> Result<bool> {
        let intersects = self.node.kind == SetKind::Intersect;
        if !intersects && !self.node.all {
            return Ok(self.rows.insert(&self.row, &mut context.state.memory)?.1);
        }
        let count = self
            .rows
            .find(&self.row)
            .map(|number| &mut self.counts[number]);
        let Some(count) = count.filter(|count| **count > 0) else {
            return Ok(!intersects);
        };
        *count = if self.node.all { *count - 1 } else { 0 };
        Ok(intersects)
    }
}

impl Operator for SetOperationRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.rows.clear(&mut context.state.memory);
        self.counts.clear();
        self.right.open(context)?;
        while self.right.next(context)? {
            context.copy_columns(&self.node.right.columns, &mut self.row);
            match self.rows.insert(&self.row, &mut context.state.memory)? {
                (_, true) => self.counts.push(1),
                (number, false) => self.counts[number] += 1,
            }
        }
        self.left.open(context)
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        while self.left.next(context)? {
            context.copy_columns(&self.node.left.columns, &mut self.row);
            if self.admits_row(context)? {
                context.load(&self.node.columns, &self.row);
                return Ok(true);
            }
        }
        Ok(false)
    }
}
