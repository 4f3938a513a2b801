//! `FOR UPDATE` and `FOR SHARE`, which mark the key of each row that passes.

use std::sync::Arc;

use dsql_logical::WhenLocked;
use dsql_planner::physical::Lock;
use dsql_types::Result;

use crate::context::Context;
use crate::entries::primary_key;
use crate::operators::{Operator, create};

pub struct LockRun {
    node: Arc<Lock>,
    input: Box<dyn Operator>,
}

impl LockRun {
    pub fn new(node: Arc<Lock>) -> Self {
        let input = create(&node.input);
        Self { node, input }
    }
}

impl Operator for LockRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.input.open(context)
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        while self.input.next(context)? {
            if self.lock_row(context)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl LockRun {
    /// Gives false if the row is to be skipped.
    fn lock_row(&self, context: &mut Context) -> Result<bool> {
        let locking = self.node.locking;
        let mut keys = Vec::new();
        for locked in &self.node.tables {
            // A key is NULL only where an outer join found no row.
            let mut absent = false;
            let key = primary_key(&locked.table, |position| {
                let value = context.get(locked.columns[position]);
                absent |= value.is_null();
                Ok(value.clone())
            })?;
            if absent {
                continue;
            }
            if locking.when_locked != WhenLocked::Proceed
                && !context.runtime.claim_row(&locked.table, &key, locking)?
            {
                return Ok(false);
            }
            keys.push(key);
        }
        let transaction = context.runtime.transaction();
        for key in keys {
            match locking.shared {
                true => transaction.lock_shared(&key)?,
                false => transaction.lock(&key)?,
            }
        }
        Ok(true)
    }
}
