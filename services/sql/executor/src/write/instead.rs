//! A write to a view, which stores nothing and leaves each row to its `INSTEAD OF` triggers.

use std::sync::Arc;

use dsql_catalog::Timing;
use dsql_logical::Action;
use dsql_planner::physical::Write;
use dsql_types::{Result, Value};

use super::{Occasion, new_row, updated_row};
use crate::context::Context;
use crate::operators::{Operator, create};

pub struct InsteadRun {
    node: Arc<Write>,
    input: Box<dyn Operator>,
    occasion: Occasion,
}

impl InsteadRun {
    pub fn new(node: Arc<Write>) -> Self {
        Self {
            input: create(&node.input),
            occasion: Occasion::of(&node).swap_remove(0),
            node,
        }
    }

    /// The row for `RETURNING`, unless a trigger says that it did nothing.
    fn fire(&self, context: &mut Context) -> Result<Option<Vec<Value>>> {
        let (old, mut new) = match &self.node.action {
            Action::Insert { values, .. } => (None, Some(new_row(&self.node, values, context)?)),
            Action::Update { old, values } => {
                let old = context.values(old);
                let new = updated_row(&self.node, &old, values, context)?;
                (Some(old), Some(new))
            }
            Action::Delete { old } => (Some(context.values(old)), None),
        };
        let timing = Timing::InsteadOf;
        let is_done = self
            .occasion
            .fire_for_row(timing, old.as_deref(), new.as_mut(), context)?;
        Ok(new.or(old).filter(|_| is_done))
    }
}

impl Operator for InsteadRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.occasion.begin(context)?;
        self.input.open(context)
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        while self.input.next(context)? {
            if let Some(row) = self.fire(context)? {
                context.load(&self.node.target.columns, &row);
                return Ok(true);
            }
        }
        self.occasion.end(context).map(|()| false)
    }
}
