//! Running a `READ COMMITTED` block again on a new snapshot, unseen by the client.
//!
//! The client chose each statement by the results before it. So the replay stands only if every
//! result comes out the same, and then the client might as well have run at the later time.

use std::hash::Hasher;
use std::mem;
use std::rc::Rc;

use dsql_logical::Field;
use dsql_parser::{Node, Shape};
use dsql_types::{Result, SqlError, SqlState, Value};
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use tokio::time::Instant;

use super::Phase;
use super::record::{Entry, Request, Running, diverged};
use super::retry::{MAX_ATTEMPTS, MAX_RETRY_TIME};
use crate::cursor::Cursor;
use crate::statement::Statement;
use crate::utility::Arguments;
use crate::{Completion, Encoding, Format, Frontend, Report, RowLayout, Session};

impl Session {
    /// The block is over even if the commit fails.
    pub(super) fn commit_block(&mut self) -> Result<()> {
        self.replay.running = None;
        let (mut attempts, mut first_conflict) = (0, None);
        loop {
            self.transaction.phase = Phase::Implicit;
            let conflict = match self.commit() {
                Err(error) if error.code == SqlState::SERIALIZATION_FAILURE => error,
                outcome => return outcome,
            };
            attempts += 1;
            let waited = first_conflict.get_or_insert_with(Instant::now).elapsed();
            if !self.can_replay() || attempts >= MAX_ATTEMPTS || waited > MAX_RETRY_TIME {
                return Err(conflict);
            }
            self.back_off(attempts)?;
            let is_same = self.replay_block();
            self.transaction.phase = Phase::Implicit;
            if !is_same? {
                return Err(conflict);
            }
        }
    }

    /// After a lock is gained, moves to a snapshot that has the work of its last holder, if the
    /// transaction allows that. Call this before a statement is planned.
    #[inline]
    pub(crate) fn catch_up(&mut self, next: Option<&Statement>) -> Result<()> {
        if !self.locks.outdate_snapshot {
            return Ok(());
        }
        let is_control = next.is_some_and(|it| matches!(it.parsed.node, Node::TransactionStmt(_)));
        if is_control || self.transaction.phase == Phase::FailedBlock {
            return Ok(());
        }
        self.locks.outdate_snapshot = false;
        if !self.transaction.has_snapshot || self.portals.keys().any(|name| !name.is_empty()) {
            return Ok(());
        }
        if self.transaction.data.is_untouched() && self.lasting.cursors.is_empty() {
            self.drop_snapshot();
        } else if self.can_replay() {
            let is_same = self.replay_block();
            if !matches!(is_same, Ok(true)) {
                // The first run is gone, so no savepoint may revive the block.
                self.transaction.savepoints.clear();
                return Err(is_same.err().unwrap_or_else(diverged));
            }
        }
        Ok(())
    }

    fn can_replay(&self) -> bool {
        let has_cursors = !self.lasting.cursors.is_empty();
        self.replay.is_recording() && self.transaction.modes.replays() && !has_cursors
    }

    /// Says whether every result was the same. If not, the transaction must be rolled back.
    fn replay_block(&mut self) -> Result<bool> {
        let state = &self.transaction;
        let counts = (state.statements, state.savepoints_made, state.among_several);
        let (lasting, started) = (Rc::clone(&self.lasting), self.statement_started);
        let text = self.text.take();
        self.replay.is_under_way = true;
        let entries = self.rewind();
        let mut outcomes = entries
            .iter()
            .map(|(entry, digest)| self.replay_entry(entry, *digest));
        let outcome = outcomes.find(|it| !matches!(it, Ok(true)));

        if let Some(record) = &mut self.replay.record {
            record.entries = entries;
        }
        self.replay.is_under_way = false;
        self.discard_notices();
        let state = &mut self.transaction;
        (state.statements, state.savepoints_made, state.among_several) = counts;
        (self.lasting, self.statement_started, self.text) = (lasting, started, text);
        outcome.unwrap_or(Ok(true))
    }

    /// Returns to the state after `BEGIN`, and lends out the statements since.
    fn rewind(&mut self) -> Vec<(Entry, u64)> {
        let initial_settings = self.transaction.initial_settings.take();
        let id = self.transaction.id;
        self.end_transaction(Some(self.engine.client.begin()));
        let state = &mut self.transaction;
        state.id = id;
        (state.phase, state.initial_settings) = (Phase::Block, initial_settings);
        let Some(record) = &mut self.replay.record else {
            return Vec::new();
        };
        state.modes = record.modes;
        self.settings.restore(record.settings.clone());
        record.draws.rewind();
        mem::take(&mut record.entries)
    }

    fn replay_entry(&mut self, entry: &Entry, digest: u64) -> Result<bool> {
        (self.lasting, self.statement_started) = (Rc::clone(&entry.lasting), entry.started);
        self.transaction.savepoints_made = entry.savepoints_made;
        self.replay.running = Some(Running::new(entry.clone()));
        let outcome = self.repeat(&entry.request);
        if let Err(error) = &outcome {
            self.replay.note_failure(error);
            self.abort();
        }
        let running = self.replay.running.take();
        match outcome {
            // Class 57 is a cancellation, or an outage.
            Err(error) if error.code.as_str().starts_with("57") => Err(error),
            _ => Ok(running.is_some_and(|it| {
                !it.has_diverged && it.output.finish() == digest && it.entry.calls.is_empty()
            })),
        }
    }

    fn repeat(&mut self, request: &Request) -> Result<()> {
        self.interrupts.check()?;
        self.transaction.statements += 1;
        let (mut cursor, limit) = match request {
            Request::Text(text) => (self.repeat_text(text)?, None),
            Request::Statement(statement) => (self.start(statement, &mut Unseen)?, None),
            Request::Prepared(prepared, values, limit) => {
                let Some(statement) = &prepared.statement else {
                    return Err(diverged());
                };
                self.admit(statement)?;
                let cursor = match self.plan_prepared(prepared)? {
                    Some(plan) => self.start_plan(plan, values.clone())?,
                    None => {
                        let types = &prepared.parameters;
                        self.run_utility(statement, Some(Arguments { types, values }), &mut Unseen)?
                    }
                };
                (cursor, *limit)
            }
        };
        let completion = self.fetch(&mut cursor, &[], limit, &mut Unseen)?;
        self.complete(&completion, &mut Unseen)
    }

    fn repeat_text(&mut self, text: &str) -> Result<Cursor> {
        if let Some(shape) = Shape::of(text)
            && let Some(cursor) = self.start_by_shape(text, &shape)?
        {
            return Ok(cursor);
        }
        let script = self.parse(text)?;
        self.start(script.first().ok_or_else(diverged)?, &mut Unseen)
    }
}

/// Where the output of a replay goes. A block with a `COPY` is never replayed.
struct Unseen;

impl Frontend for Unseen {
    fn fields(&mut self, _: &[Field], _: Encoding) -> Result<()> {
        Ok(())
    }

    fn row(&mut self, _: &[Value], _: &RowLayout) -> Result<()> {
        Ok(())
    }

    fn complete(&mut self, _: &Completion) -> Result<()> {
        Ok(())
    }

    fn report(&mut self, _: &Report, _: Encoding) {}

    fn start_copy_in(&mut self, _: usize, _: Format) -> Result<()> {
        no_copy()
    }

    fn read_copy_data<'a>(&'a mut self, _: &'a mut Vec<u8>) -> LocalBoxFuture<'a, Result<bool>> {
        std::future::ready(no_copy()).boxed_local()
    }

    fn start_copy_out(&mut self, _: usize, _: Format) -> Result<()> {
        no_copy()
    }

    fn write_copy_line(&mut self, _: &[u8]) -> Result<()> {
        no_copy()
    }

    fn end_copy_out(&mut self) -> Result<()> {
        no_copy()
    }

    fn sync_is_next(&self) -> bool {
        false
    }

    fn hold(&mut self) {}

    fn retract(&mut self) -> bool {
        false
    }
}

fn no_copy<T>() -> Result<T> {
    Err(SqlError::internal("COPY was replayed"))
}
