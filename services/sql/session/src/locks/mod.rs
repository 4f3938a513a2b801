//! The locks that a session waits for: advisory ones, `LOCK TABLE`, and those of rows under
//! `SKIP LOCKED` and `NOWAIT`. They hold across query processors.
//!
//! They exclude only each other. Ordinary statements take none, and are judged at their commit.

mod advisory;
mod rows;
mod tables;

use std::collections::BTreeMap;

use bytes::Bytes;
use dsql_core::LockMode;
use dsql_fiber::wait;
use dsql_txn::{Acquisition, LockHolder, Ticket};
use dsql_types::{Oid, Result, SqlError, sql_error};

use crate::Session;

/// All of them are renewed twice a second. PostgreSQL's table holds about as many by default.
const MAX_LOCKS: usize = 10_000;

#[derive(Default)]
pub(crate) struct Locks {
    holder: Option<LockHolder>,
    held: BTreeMap<(Subject, LockMode), Held>,
    /// A lock was gained after the snapshot was taken, which may lack its last holder's work.
    pub outdate_snapshot: bool,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    /// A database, and the key as one `bigint` or as two integers.
    Advisory(Oid, i64, Option<i64>),
    Table(Oid),
    Row(Bytes),
    NotificationLog,
}

struct Held {
    ticket: Ticket,
    /// How many times it must be unlocked.
    for_session: u64,
    /// The savepoints that had been made when the transaction took it.
    for_transaction: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Lifetime {
    Session,
    Transaction,
}

impl Session {
    /// Releases the transaction's locks that came after so many savepoints, or more.
    #[inline]
    pub(crate) fn release_locks_since(&mut self, savepoints: u64) {
        if !self.locks.held.is_empty() && !self.replay.is_under_way() {
            for held in self.locks.held.values_mut() {
                held.for_transaction.take_if(|made| *made >= savepoints);
            }
            self.release_unneeded_locks();
        }
    }

    /// A session that may have lost a lock cannot be told so in any way but by its end.
    #[inline]
    pub(crate) fn check_locks(&self) -> Result<()> {
        match &self.locks.holder {
            Some(holder) if holder.has_lost_a_lock() => Err(sql_error!(
                ADMIN_SHUTDOWN,
                "terminating connection because its locks could not be renewed"
            )),
            _ => Ok(()),
        }
    }

    /// The lock only spares senders their conflicts, so nothing goes wrong if it is lost.
    pub(crate) fn take_turn_to_notify(&mut self) -> Result<Ticket> {
        let ticket = self.acquire(&Subject::NotificationLog, LockMode::EXCLUSIVE, true)?;
        ticket.ok_or_else(|| SqlError::internal("a lock was refused to one who waits"))
    }

    /// Gives false if another holder is in the way and `waits` is not set.
    fn take_lock(
        &mut self,
        lock: (Subject, LockMode),
        lifetime: Lifetime,
        waits: bool,
    ) -> Result<bool> {
        if !self.locks.held.contains_key(&lock) {
            // A replay keeps the locks of the first run, and must make do with them.
            if self.replay.is_under_way() {
                return Ok(false);
            }
            let Some(ticket) = self.acquire(&lock.0, lock.1, waits)? else {
                return Ok(false);
            };
            self.locks.outdate_snapshot |= !matches!(lock.0, Subject::Row(_));
            let held = Held {
                ticket,
                for_session: 0,
                for_transaction: None,
            };
            self.locks.held.insert(lock.clone(), held);
        }
        let savepoints = self.transaction.savepoints_made;
        self.locks
            .held
            .entry(lock)
            .and_modify(|held| match lifetime {
                Lifetime::Session => held.for_session += 1,
                Lifetime::Transaction => {
                    held.for_transaction = held.for_transaction.or(Some(savepoints))
                }
            });
        Ok(true)
    }

    fn acquire(
        &mut self,
        subject: &Subject,
        mode: LockMode,
        waits: bool,
    ) -> Result<Option<Ticket>> {
        if self.locks.held.len() >= MAX_LOCKS {
            return Err(sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "a session can hold at most {MAX_LOCKS} locks"
            ));
        }
        let new_holder = || LockHolder::new(&self.engine.client);
        let holder = &*self.locks.holder.get_or_insert_with(new_holder);
        let limit = self.settings.effects().lock_timeout.filter(|_| waits);
        let acquiring = async {
            let acquiring = holder.acquire(subject.name(), mode, waits);
            match limit {
                Some(limit) => tokio::time::timeout(limit, acquiring).await.ok(),
                None => Some(acquiring.await),
            }
        };
        let error = match self.interrupts.wait(acquiring) {
            Ok(Some(Ok(Acquisition::Granted(ticket)))) => return Ok(Some(ticket)),
            Ok(Some(Ok(Acquisition::Busy))) => return Ok(None),
            Ok(Some(Ok(Acquisition::Deadlock))) => {
                sql_error!(DEADLOCK_DETECTED, "deadlock detected")
            }
            Ok(Some(Err(error))) => error.into(),
            Ok(None) => sql_error!(
                LOCK_NOT_AVAILABLE,
                "canceling statement due to lock timeout"
            ),
            Err(interrupt) => interrupt,
        };
        wait(holder.release(&[]));
        Err(error)
    }

    /// It waits for the answer, so that a client that is told of it finds the locks free.
    fn release_unneeded_locks(&mut self) {
        let is_unneeded =
            |_: &_, held: &mut Held| held.for_session == 0 && held.for_transaction.is_none();
        let unneeded = self.locks.held.extract_if(.., is_unneeded);
        let tickets: Vec<_> = unneeded.map(|(_, held)| held.ticket).collect();
        self.release_tickets(&tickets);
    }

    pub(crate) fn release_tickets(&self, tickets: &[Ticket]) {
        if let Some(holder) = &self.locks.holder {
            wait(holder.release(tickets));
        }
    }
}

impl Subject {
    fn name(&self) -> Bytes {
        match self {
            Self::Advisory(database, first, second) => {
                let keys = std::iter::once(first).chain(second);
                let keys = keys.flat_map(|key| key.to_be_bytes());
                (b"a"
                    .iter()
                    .copied()
                    .chain(database.to_be_bytes())
                    .chain(keys))
                .collect()
            }
            Self::Table(table) => [b"t", &table.to_be_bytes()[..]].concat().into(),
            Self::Row(key) => [b"r", &key[..]].concat().into(),
            Self::NotificationLog => Bytes::from_static(b"n"),
        }
    }
}

fn shared_or_exclusive(shared: bool) -> LockMode {
    match shared {
        true => LockMode::SHARED,
        false => LockMode::EXCLUSIVE,
    }
}
