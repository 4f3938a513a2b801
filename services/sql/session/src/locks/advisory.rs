//! `pg_advisory_lock` and its relatives.

use dsql_expr::AdvisoryFunction;
use dsql_types::{Result, Value, sql_error};

use super::{Lifetime, Subject, shared_or_exclusive};
use crate::Session;

impl Session {
    pub(crate) fn call_advisory(
        &mut self,
        function: AdvisoryFunction,
        args: &[Value],
    ) -> Result<Value> {
        let nothing = || Value::text("");
        match function {
            AdvisoryFunction::Lock {
                shared,
                waits,
                for_session,
            } => {
                let lock = (self.advisory_subject(args)?, shared_or_exclusive(shared));
                let lifetime = match for_session {
                    true => Lifetime::Session,
                    false => Lifetime::Transaction,
                };
                let is_taken = self.take_lock(lock, lifetime, waits)?;
                if is_taken && for_session {
                    // A rollback keeps the lock, so a retry would take it twice.
                    self.retry.finish();
                }
                Ok(if waits {
                    nothing()
                } else {
                    Value::Bool(is_taken)
                })
            }
            AdvisoryFunction::Unlock { shared } => self.unlock(args, shared).map(Value::Bool),
            AdvisoryFunction::UnlockAll => {
                self.unlock_all();
                Ok(nothing())
            }
        }
    }

    pub(crate) fn unlock_all(&mut self) {
        for held in self.locks.held.values_mut() {
            held.for_session = 0;
        }
        self.retry.finish();
        self.release_unneeded_locks();
    }

    fn unlock(&mut self, args: &[Value], shared: bool) -> Result<bool> {
        let lock = (self.advisory_subject(args)?, shared_or_exclusive(shared));
        let held = self.locks.held.get_mut(&lock);
        let Some(held) = held.filter(|held| held.for_session > 0) else {
            let mode = if shared { "ShareLock" } else { "ExclusiveLock" };
            self.warn(sql_error!(WARNING, "you don't own a lock of type {mode}"));
            return Ok(false);
        };
        held.for_session -= 1;
        self.retry.finish();
        self.release_unneeded_locks();
        Ok(true)
    }

    fn advisory_subject(&self, args: &[Value]) -> Result<Subject> {
        let second = args.get(1).map(Value::as_int).transpose()?;
        Ok(Subject::Advisory(self.database, args[0].as_int()?, second))
    }
}
