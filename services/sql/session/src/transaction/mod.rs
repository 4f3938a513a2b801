//! A session's transaction: how it starts, takes its snapshot, and ends.
//!
//! Every statement runs in a transaction. An implicit one ends with the query's text or at a
//! `Sync`. `BEGIN` turns it into a block, which after an error accepts only a rollback.

mod control;
mod nested;
mod record;
mod replay;
mod retry;

use std::mem;

use dsql_catalog::Catalog;
use dsql_core::Error;
use dsql_expr::Host;
use dsql_fiber::wait;
use dsql_routines::Deferred;
use dsql_txn::{Step, Transaction};
use dsql_types::{Result, SqlError, sql_error};
pub(crate) use record::{Replay, Request};
pub(crate) use retry::Retry;

use crate::Session;
use crate::notify::Pending;
use crate::session::NO_DATABASE;
use crate::settings::{Modes, Snapshot};

/// Aurora DSQL's published limits on one transaction, for `dsql.limits = 'aws'`.
const AWS_MAX_ROWS: u64 = 3000;
const AWS_MAX_BYTES: usize = 10 << 20;

/// What a client is told when the session is ready for its next request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Idle,
    InBlock,
    Failed,
}

pub(crate) struct TransactionState {
    pub data: Transaction,
    pub phase: Phase,
    pub modes: Modes,
    /// Whether the start time is fixed, and the session's catalog is the one of that time.
    pub has_snapshot: bool,
    /// The statements that have begun to run.
    pub statements: u64,
    /// Whether the statement came in one text with others, which makes them a kind of block.
    pub among_several: bool,
    /// Whether the running DDL must stay uncommitted, since its pipeline may go on.
    pub more_may_follow: bool,
    pub rows_written: u64,
    /// What `txid_current` gives, once it has been asked.
    pub id: Option<i64>,
    pub notifications: Pending,
    pub savepoints: Vec<Savepoint>,
    /// Counts savepoints as they are made, so that a portal can be dated against them.
    pub savepoints_made: u64,
    /// The settings to return to on a rollback.
    initial_settings: Option<Snapshot>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    NotStarted,
    Implicit,
    Block,
    FailedBlock,
}

pub(crate) struct Savepoint {
    name: String,
    number: u64,
    step: Step,
    /// `None` if there was no snapshot yet. It is filled in when one is taken.
    catalog: Option<Catalog>,
    settings: Snapshot,
    deferred: Deferred,
    modes: Modes,
    rows_written: u64,
    notifications: usize,
}

impl TransactionState {
    pub fn new(data: Transaction) -> Self {
        Self {
            data,
            phase: Phase::NotStarted,
            modes: Modes::default(),
            has_snapshot: false,
            statements: 0,
            among_several: false,
            more_may_follow: false,
            rows_written: 0,
            id: None,
            notifications: Pending::default(),
            savepoints: Vec::new(),
            savepoints_made: 0,
            initial_settings: None,
        }
    }

    pub fn in_block(&self) -> bool {
        self.among_several || matches!(self.phase, Phase::Block | Phase::FailedBlock)
    }

    /// Whether the running statement is all that the transaction holds.
    pub fn stands_alone(&self) -> bool {
        !self.in_block() && self.statements <= 1 && !self.more_may_follow
    }
}

impl Session {
    pub fn status(&self) -> Status {
        match self.transaction.phase {
            Phase::NotStarted | Phase::Implicit => Status::Idle,
            Phase::Block => Status::InBlock,
            Phase::FailedBlock => Status::Failed,
        }
    }

    pub(crate) fn ensure_transaction(&mut self) {
        if self.transaction.phase == Phase::NotStarted {
            self.transaction.phase = Phase::Implicit;
            self.transaction.modes = self.settings.effects().default_modes;
            self.transaction.initial_settings = Some(self.settings.snapshot());
            self.settings.set_transaction_time(self.statement_started);
        }
    }

    /// Fixes the start time. Whatever looks at the catalog calls this first.
    #[inline]
    pub(crate) fn ensure_snapshot(&mut self) -> Result<()> {
        if self.transaction.has_snapshot {
            return Ok(());
        }
        let catalog = wait(self.engine.catalogs.catalog(&mut self.transaction.data))?;
        if catalog.generation() != self.catalog.generation()
            && self.database != NO_DATABASE
            && catalog.database(self.database).is_none()
        {
            return Err(sql_error!(
                ADMIN_SHUTDOWN,
                "terminating connection because its database was dropped"
            ));
        }
        // Even the same generation may have a later version, which is how `setval` is noticed.
        self.catalog = catalog;
        self.require_temporary_intact()?;
        for savepoint in &mut self.transaction.savepoints {
            savepoint.catalog = Some(self.catalog.clone());
        }
        let state = &mut self.transaction;
        state.data.start_reading(state.modes.is_serializable());
        state.has_snapshot = true;
        Ok(())
    }

    /// Commits an implicit transaction. A block stays open.
    pub(crate) fn finish_implicit(&mut self) -> Result<()> {
        match self.transaction.phase {
            Phase::Implicit => self.commit(),
            _ => Ok(()),
        }
    }

    /// After a failure the transaction is still to be rolled back.
    fn commit(&mut self) -> Result<()> {
        if !self.transaction.notifications.is_empty() {
            self.ensure_snapshot()?;
        }
        if self.transaction.has_snapshot {
            self.commit_data()?;
            self.end_transaction(None);
        } else {
            self.end_transaction(Some(self.engine.client.begin()));
        }
        self.settings.commit();
        self.retry.finish();
        Ok(())
    }

    fn rollback(&mut self) {
        if let Some(settings) = self.transaction.initial_settings.take() {
            self.settings.restore(settings);
        }
        self.end_transaction(Some(self.engine.client.begin()));
    }

    fn end_transaction(&mut self, next: Option<Transaction>) {
        let state = &mut self.transaction;
        if let Some(next) = next {
            state.data = next;
        }
        state.phase = Phase::NotStarted;
        state.has_snapshot = false;
        state.statements = 0;
        state.rows_written = 0;
        state.id = None;
        state.notifications.truncate(0);
        state.savepoints.clear();
        state.initial_settings = None;
        self.release_locks_since(0);
        self.replay.abandon();
        self.close_portals_since(0);
        self.routines.deferred = Deferred::default();
    }

    /// What an error does to the transaction.
    pub(crate) fn abort(&mut self) {
        self.retry.finish();
        self.copy_batch = None;
        let state = &mut self.transaction;
        state.among_several = false;
        if !state.in_block() {
            return self.rollback();
        }
        state.phase = Phase::FailedBlock;
        let undone = state.savepoints.last().map_or(0, |it| it.number);
        if let Some(savepoint) = state.savepoints.last() {
            self.settings.restore(savepoint.settings.clone());
        } else if let Some(settings) = state.initial_settings.clone() {
            // Nothing can revive the writes, so their memory is freed now.
            state.data = self.engine.client.begin();
            self.settings.restore(settings);
        }
        self.release_locks_since(undone);
    }

    /// Commits the writes so far, and carries on in the same block with a new snapshot.
    pub(crate) fn commit_so_far(&mut self) -> Result<()> {
        self.replay.abandon();
        let committed = self.commit_data();
        if committed.is_err() {
            // The writes from before each savepoint are gone too, so none may revive the block.
            self.transaction.savepoints.clear();
            return committed.and(self.discard_so_far());
        }
        // Running the statement again would repeat what is committed here.
        self.retry.finish();
        self.resume()
    }

    pub(crate) fn discard_so_far(&mut self) -> Result<()> {
        self.transaction.data = self.engine.client.begin();
        self.resume()
    }

    /// Carries on with no writes, and takes a new snapshot when one is next needed.
    pub(crate) fn drop_snapshot(&mut self) {
        self.transaction.data = self.engine.client.begin();
        self.leave_snapshot();
    }

    fn resume(&mut self) -> Result<()> {
        self.leave_snapshot();
        self.ensure_snapshot()
    }

    /// Portals cannot outlive their snapshot, and savepoints can go back no further than this.
    fn leave_snapshot(&mut self) {
        self.close_portals_since(0);
        self.routines.deferred.forget_events();
        let state = &mut self.transaction;
        state.has_snapshot = false;
        state.rows_written = 0;
        for savepoint in &mut state.savepoints {
            savepoint.step = state.data.step();
            savepoint.catalog = None;
            savepoint.deferred.forget_events();
            savepoint.rows_written = 0;
            savepoint.notifications = savepoint.notifications.min(state.notifications.len());
        }
    }

    /// A commit is never interrupted: its outcome would be unknown.
    fn commit_data(&mut self) -> Result<()> {
        self.fill_held_cursors()?;
        if self.routines.deferred.has_events() {
            dsql_routines::run_deferred(self)?;
        }
        if let Some(schema) = self.temporary_schema() {
            dsql_ddl::apply_on_commit(schema, self)?;
        }
        self.check_write_limits()?;
        self.check_locks()?;
        self.guard_locked_tables();
        match self.transaction.notifications.is_empty() {
            true => self.send_commit(),
            false => self.commit_notifying(Self::send_commit),
        }
    }

    fn send_commit(&mut self) -> Result<()> {
        let data = mem::replace(&mut self.transaction.data, self.engine.client.begin());
        match wait(crate::metrics::commit(data)) {
            Ok(()) => {
                self.release_held_cursors();
                self.note_temporary_committed();
                if self.changes.is_worth_reporting() {
                    self.report_changes();
                }
                Ok(())
            }
            Err(error) => Err(self.explain_commit_error(error)),
        }
    }

    fn explain_commit_error(&self, error: Error) -> SqlError {
        let detail = match &error {
            Error::Conflict { key: Some(key) } => self.catalog.describe_key(key, self.io()),
            Error::SchemaChanged(object) | Error::WrittenDuringRebuild(object) => {
                self.catalog.describe_object(object.0)
            }
            _ => None,
        };
        match detail {
            Some(detail) => SqlError::from(error).with_detail(detail),
            None => error.into(),
        }
    }

    pub(crate) fn check_write_limits(&self) -> Result<()> {
        if !self.settings.effects().aws_limits {
            return Ok(());
        }
        let exceeded = if self.transaction.rows_written > AWS_MAX_ROWS {
            "limit of 3,000 rows"
        } else if self.transaction.data.written_bytes() > AWS_MAX_BYTES {
            "size limit of 10 MiB"
        } else {
            return Ok(());
        };
        Err(
            sql_error!(PROGRAM_LIMIT_EXCEEDED, "transaction {exceeded} exceeded")
                .with_detail("The limit applies because dsql.limits is set to 'aws'."),
        )
    }

    pub(crate) fn require_writable(&self, command: &str) -> Result<()> {
        if self.transaction.modes.read_only {
            return Err(sql_error!(
                READ_ONLY_SQL_TRANSACTION,
                "cannot execute {command} in a read-only transaction"
            ));
        }
        Ok(())
    }

    pub(crate) fn require_not_failed(&self) -> Result<()> {
        if self.transaction.phase == Phase::FailedBlock {
            return Err(sql_error!(
                IN_FAILED_SQL_TRANSACTION,
                "current transaction is aborted, commands ignored until end of transaction block"
            ));
        }
        Ok(())
    }

    pub(crate) fn require_standing_alone(&self, command: &str) -> Result<()> {
        let refusal = match self.transaction.in_block() {
            _ if self.routines.is_nested() => "cannot be executed from a function",
            true => "cannot run inside a transaction block",
            false if self.transaction.stands_alone() => return Ok(()),
            false => "cannot be executed within a pipeline",
        };
        Err(sql_error!(ACTIVE_SQL_TRANSACTION, "{command} {refusal}"))
    }
}
