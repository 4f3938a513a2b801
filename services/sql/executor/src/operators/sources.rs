//! Operators whose rows come from neither storage nor another operator.

use std::sync::Arc;

use dsql_expr::{ColumnId, Rows};
use dsql_planner::physical::{Functions, Values};
use dsql_types::{Result, Value};

use super::Operator;
use crate::context::Context;

pub struct ValuesRun {
    node: Arc<Values>,
    next: usize,
}

impl ValuesRun {
    pub fn new(node: Arc<Values>) -> Self {
        Self { node, next: 0 }
    }
}

impl Operator for ValuesRun {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.next = 0;
        Ok(())
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        let Some(row) = self.node.rows.get(self.next) else {
            return Ok(false);
        };
        context.check_interrupt()?;
        self.next += 1;
        for (id, expr) in self.node.columns.iter().zip(row) {
            let value = expr.eval(context)?;
            context.set(*id, value);
        }
        Ok(true)
    }
}

pub struct InputRun {
    pub columns: Arc<[ColumnId]>,
}

impl Operator for InputRun {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        Ok(())
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        context.check_interrupt()?;
        let Some(row) = context.runtime.input_row()? else {
            return Ok(false);
        };
        for (id, value) in self.columns.iter().zip(row) {
            context.set(*id, value);
        }
        Ok(true)
    }
}

pub struct FunctionsRun {
    node: Arc<Functions>,
    /// `None` for the calls that have ended.
    results: Vec<Option<Rows>>,
    ordinal: i64,
}

impl FunctionsRun {
    pub fn new(node: Arc<Functions>) -> Self {
        Self {
            node,
            results: Vec::new(),
            ordinal: 0,
        }
    }
}

impl Operator for FunctionsRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.ordinal = 0;
        self.results.clear();
        for (_, call) in &self.node.calls {
            self.results.push(Some(call.eval_set(context)?));
        }
        Ok(())
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        context.check_interrupt()?;
        for ((id, _), result) in self.node.calls.iter().zip(&mut self.results) {
            let value = result.as_mut().and_then(Iterator::next).transpose()?;
            if value.is_none() {
                *result = None;
            }
            context.set(*id, value.unwrap_or_default());
        }
        self.ordinal += 1;
        if let Some(id) = self.node.ordinality {
            context.set(id, Value::Int(self.ordinal));
        }
        Ok(self.results.iter().any(Option::is_some))
    }
}
