//! Drives one job, a transaction for each step.
//!
//! A step starts from the stored record and rewrites it. So it is safe to repeat after any
//! failure, and of two runners only one commits. The lease merely saves wasted work.

use std::time::Duration;

use dsql_catalog::{Job, JobStatus};
use dsql_fiber::wait;
use dsql_txn::WriteKind;
use dsql_types::{Oid, Result, SqlError, SqlState};
use tokio::time::Instant;

use super::{record_failure, stages};
use crate::editor::Editor;

/// A runner that has committed no step for this long is taken for dead. A step takes far less.
const LEASE: Duration = Duration::from_secs(3);

/// A batch delays the commits behind it and aborts writers of its rows, so it stays this small.
const MAX_BATCH_ROWS: usize = 4096;

/// Small, since nothing is known yet of what a row costs.
const FIRST_BATCH_ROWS: usize = 64;

/// Batches are sized to take about this long, which is well inside the lease.
const STEP_TIME: Duration = Duration::from_millis(250);

pub(super) struct Runner {
    pub id: u64,
    index: Oid,
    /// Shrinks after a conflict, so that the job gets past rows that are written all the time.
    batch_rows: usize,
    /// Once set, the only step left is to remove the index.
    failure: Option<SqlError>,
}

pub(super) enum Progress {
    Ongoing,
    OthersTurn,
    /// With the error, if it failed.
    Finished(Option<SqlError>),
}

impl Runner {
    pub fn new(editor: &Editor, index: Oid) -> Self {
        Self {
            id: editor.environment.random.next_u64(),
            index,
            batch_rows: FIRST_BATCH_ROWS,
            failure: None,
        }
    }

    /// Returns the job's own outcome, whoever ends up running it. A cancel fails the job.
    pub fn run_for_client(&mut self, editor: &mut Editor) -> Result<()> {
        loop {
            match self.take_turn(editor)? {
                Progress::Ongoing => {}
                Progress::Finished(error) => return error.map_or(Ok(()), Err),
                Progress::OthersTurn => {
                    if let Err(error) = editor.pause() {
                        self.handle(error)?;
                    }
                    editor.runtime.rollback_and_begin()?;
                }
            }
        }
    }

    /// Tries one step, and sizes the next batch by how that went.
    pub fn take_turn(&mut self, editor: &mut Editor) -> Result<Progress> {
        let started = Instant::now();
        let progress = match self.step(editor) {
            Ok(progress) => progress,
            Err(error) => {
                self.handle(error)?;
                editor.runtime.rollback_and_begin()?;
                return Ok(Progress::Ongoing);
            }
        };
        self.batch_rows = if started.elapsed() < STEP_TIME {
            (self.batch_rows * 2).min(MAX_BATCH_ROWS)
        } else {
            (self.batch_rows / 2).max(1)
        };
        Ok(progress)
    }

    fn step(&mut self, editor: &mut Editor) -> Result<Progress> {
        let job = wait(Job::of_index(self.index, editor.txn()))?;
        let Some(mut job) = job else {
            return Err(SqlError::internal("an unfinished index has no job"));
        };
        if job.is_finished() {
            return Ok(Progress::Finished(job.error));
        }
        if let Some(error) = self.failure.clone() {
            record_failure(editor, &mut job, error);
            job.save(WriteKind::Blind, editor.txn())?;
            stages::remove(editor, &job)?;
        } else {
            let now = editor.environment.clock.now();
            // Either way round, so that a clock that jumped back cannot extend a lease.
            let silence = now.since(job.updated).max(job.updated.since(now));
            if job.status == JobStatus::Processing && job.runner != self.id && silence < LEASE {
                return Ok(Progress::OthersTurn);
            }
            editor.runtime.check_interrupt()?;
            (job.status, job.runner) = (JobStatus::Processing, self.id);
            stages::advance(editor, &mut job, self.batch_rows)?;
            job.updated = editor.environment.clock.now();
            job.save(WriteKind::Checked, editor.txn())?;
        }
        editor.runtime.commit_and_begin()?;
        Ok(Progress::Ongoing)
    }

    /// Decides what an error means for the job. It is returned if this runner must stop.
    fn handle(&mut self, error: SqlError) -> Result<()> {
        match error.code {
            SqlState::SERIALIZATION_FAILURE | SqlState::STATEMENT_COMPLETION_UNKNOWN => {
                self.batch_rows = (self.batch_rows / 4).max(1);
            }
            // Wide rows or a low limit may need smaller batches.
            SqlState::PROGRAM_LIMIT_EXCEEDED if self.batch_rows > 1 => self.batch_rows /= 2,
            // These say nothing against the job, which is resumed when the trouble has passed.
            SqlState::CANNOT_CONNECT_NOW
            | SqlState::ADMIN_SHUTDOWN
            | SqlState::CONNECTION_FAILURE
            | SqlState::DISK_FULL
            | SqlState::IO_ERROR => return Err(error),
            _ if self.failure.is_some() => return Err(error),
            _ => self.failure = Some(error),
        }
        Ok(())
    }
}
