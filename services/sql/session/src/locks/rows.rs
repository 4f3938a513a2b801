//! `SKIP LOCKED` and `NOWAIT`, which lock each row so that a queue hands out each job once.

use bytes::Bytes;
use dsql_catalog::Table;
use dsql_fiber::wait;
use dsql_logical::{Locking, WhenLocked};
use dsql_types::{Result, sql_error};

use super::{Lifetime, Subject, shared_or_exclusive};
use crate::Session;

impl Session {
    /// Gives false if the row is to be skipped.
    pub(crate) fn lock_row(&mut self, table: &Table, key: &[u8], how: Locking) -> Result<bool> {
        let key = Bytes::copy_from_slice(key);
        let lock = (Subject::Row(key.clone()), shared_or_exclusive(how.shared));
        if self.locks.held.contains_key(&lock) {
            return Ok(true);
        }
        let error = if !self.take_lock(lock.clone(), Lifetime::Transaction, false)? {
            let name = &table.name;
            sql_error!(
                LOCK_NOT_AVAILABLE,
                "could not obtain lock on row in relation \"{name}\""
            )
        } else if wait(self.transaction.data.is_outdated(&key))? {
            // Its last holder committed after the snapshot, so the job may be done already.
            let ticket = self.locks.held.remove(&lock).map(|held| held.ticket);
            self.release_tickets(ticket.as_slice());
            sql_error!(
                SERIALIZATION_FAILURE,
                "could not serialize access due to concurrent update"
            )
        } else {
            return Ok(true);
        };
        if how.when_locked == WhenLocked::Skip {
            return Ok(false);
        }
        self.replay.note_refusal();
        Err(error)
    }
}
