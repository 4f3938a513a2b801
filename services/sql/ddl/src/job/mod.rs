//! Builds an index, or moves a table under a new primary key, while writes go on.
//!
//! 1. One commit adds the index as unreadable and records the job. Writers that began earlier
//!    fail their schema check, so every write that commits later maintains the index.
//! 2. The job copies the rows in batches. A batch locks the rows that it read, so it cannot
//!    commit a stale entry, and it records how far it came, so any runner can go on from there.
//! 3. One commit makes the index readable.
//!
//! A job that fails removes its index. One whose runner dies is taken over by another.

mod backfill;
mod runner;
mod stages;

use std::collections::BTreeMap;
use std::time::Duration;

use dsql_catalog::{Job, JobKind, JobStatus, Relation, Table};
use dsql_fiber::wait;
use dsql_txn::WriteKind;
use dsql_types::{Oid, Result, SqlError, SqlState, sql_error};

use self::runner::{Progress, Runner};
use crate::DdlRuntime;
use crate::editor::Editor;

/// A build that grows past this goes to a job. Committing small entries takes some four times
/// their size in memory, and a million narrow rows still fit on the faster, inline path.
const MAX_INLINE_BYTES: usize = 48 << 20;

/// A table that was written to during this many inline builds in a row counts as busy.
const INLINE_ATTEMPTS: usize = 2;

/// How long `sys.jobs` shows a finished job at least, as in Aurora DSQL.
const FINISHED_JOB_RETENTION: Duration = Duration::from_secs(30 * 60);

/// How a new index gets its entries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Build {
    /// In the statement's transaction.
    Inline,
    /// As `Inline`, but giving up early if a job should do it.
    InlineIfSmall,
    Job,
}

impl Build {
    pub fn check_size(self, written_bytes: usize) -> Result<()> {
        if self == Self::InlineIfSmall && written_bytes > MAX_INLINE_BYTES {
            return Err(sql_error!(PROGRAM_LIMIT_EXCEEDED, "the build needs a job"));
        }
        Ok(())
    }
}

/// Carries out a statement that adds one index. Under [`Build::Job`] it returns that index,
/// unless there was nothing to do.
type Define<'a> = &'a dyn Fn(&mut Editor, Build) -> Result<Option<Oid>>;

/// Builds inline, or by a job if the statement stands alone and the table is large or busy.
pub(crate) fn build_as_fits(editor: &mut Editor, define: Define) -> Result<()> {
    if !editor.runtime.stands_alone() {
        return define(editor, Build::Inline).map(drop);
    }
    for _ in 0..INLINE_ATTEMPTS {
        let defined = define(editor, Build::InlineIfSmall);
        let code = match defined.and_then(|_| editor.runtime.commit_and_begin()) {
            Err(error) if error.code == SqlState::SERIALIZATION_FAILURE => error.code,
            Err(error) if error.code == SqlState::PROGRAM_LIMIT_EXCEEDED => error.code,
            result => return result,
        };
        editor.runtime.rollback_and_begin()?;
        if code == SqlState::PROGRAM_LIMIT_EXCEEDED {
            break;
        }
    }
    build_by_job(editor, define)
}

/// Starts a job and runs it to its end.
pub(crate) fn build_by_job(editor: &mut Editor, define: Define) -> Result<()> {
    let Some(index) = define(editor, Build::Job)? else {
        return Ok(());
    };
    let mut runner = Runner::new(editor, index);
    submit(editor, index, Some(runner.id))?;
    editor.runtime.commit_and_begin()?;
    runner.run_for_client(editor)
}

/// Records the job of an unreadable index. With no `runner`, the first to see it takes it.
pub(crate) fn submit(editor: &mut Editor, index: Oid, runner: Option<u64>) -> Result<Job> {
    let now = editor.environment.clock.now();
    for old in wait(Job::list(editor.txn()))? {
        if old.is_finished() && now.since(old.updated) > FINISHED_JOB_RETENTION {
            old.delete(editor.txn())?;
        }
    }
    let Some(relation @ Relation::Index(..)) = editor.catalog().relation(index) else {
        return Err(SqlError::internal("a job has no index"));
    };
    let is_rewrite = matches!(&relation, Relation::Index(table, _) if is_being_rewritten(table));
    let job = Job {
        id: format!("{index:08x}{:016x}", editor.environment.random.next_u64()),
        database: editor.database(),
        kind: if is_rewrite {
            JobKind::TableRewrite
        } else {
            JobKind::IndexBuild
        },
        index,
        name: format!(
            "{}.{}",
            editor.schema_name(relation.schema()),
            relation.name()
        ),
        status: runner.map_or(JobStatus::Submitted, |_| JobStatus::Processing),
        details: None,
        error: None,
        started: now,
        updated: now,
        runner: runner.unwrap_or_default(),
        filling: Vec::new(),
        remaining: None,
    };
    job.save(WriteKind::Checked, editor.txn())?;
    Ok(job)
}

/// Runs the jobs that have no live runner, committing as it goes. With none it reads nothing.
pub fn resume_jobs(runtime: &mut dyn DdlRuntime) -> Result<()> {
    let editor = &mut Editor::new(runtime);
    let mut runners: BTreeMap<Oid, Runner> = BTreeMap::new();
    loop {
        // Jobs take turns, new ones too, so that a long one holds up no other.
        let catalog = editor.catalog().clone();
        let mut ongoing = BTreeMap::new();
        for index in catalog.unfinished_indexes() {
            let known = runners.remove(&index);
            let mut runner = known.unwrap_or_else(|| Runner::new(editor, index));
            if matches!(runner.take_turn(editor)?, Progress::Ongoing) {
                ongoing.insert(index, runner);
            }
        }
        if ongoing.is_empty() {
            return Ok(());
        }
        runners = ongoing;
    }
}

/// `sys.wait_for_job`: whether the job completed, as opposed to failed.
pub fn wait_for_job(id: &str, runtime: &mut dyn DdlRuntime) -> Result<bool> {
    let editor = &mut Editor::new(runtime);
    let client = editor.runtime.client();
    // The caller's snapshot would never show the job's progress.
    let jobs = wait(Job::list(&mut client.begin()))?;
    let database = editor.database();
    let mut found = jobs
        .into_iter()
        .find(|job| job.id == id && job.database == database);
    while let Some(job) = found {
        if job.is_finished() {
            return Ok(job.status == JobStatus::Completed);
        }
        editor.pause()?;
        found = wait(Job::of_index(job.index, &mut client.begin()))?;
    }
    let error = sql_error!(UNDEFINED_OBJECT, "job \"{id}\" does not exist");
    Err(error.with_hint("A job starts when the transaction that created it commits."))
}

/// Fails the jobs of the indexes that the table loses by becoming `new`, or by being dropped.
pub(crate) fn abandon_dropped(editor: &mut Editor, table: Oid, new: Option<&Table>) -> Result<()> {
    let Some(old) = editor.catalog().table(table).cloned() else {
        return Ok(());
    };
    for index in old.named_indexes().filter(|index| !index.readable) {
        if new.is_none_or(|new| new.index(index.oid).is_none())
            && let Some(mut job) = wait(Job::of_index(index.oid, editor.txn()))?
            && !job.is_finished()
        {
            let name = &index.name;
            let error = sql_error!(
                UNDEFINED_OBJECT,
                "index \"{name}\" was dropped during its build"
            );
            record_failure(editor, &mut job, error);
            // Blind, so that the job's batches cannot starve the drop. They fail on the schema.
            job.save(WriteKind::Blind, editor.txn())?;
        }
    }
    Ok(())
}

fn record_failure(editor: &Editor, job: &mut Job, error: SqlError) {
    job.status = JobStatus::Failed;
    job.updated = editor.environment.clock.now();
    job.details = Some(match &error.detail {
        Some(detail) => format!("{}: {detail}", error.message),
        None => error.message.clone(),
    });
    job.error = Some(error);
}

fn is_being_rewritten(table: &Table) -> bool {
    table.indexes.iter().any(|index| index.holds_row)
}

/// A rewrite copies the table's definition along with its rows, so that must hold still.
pub(crate) fn require_no_rewrite(table: &Table) -> Result<()> {
    if is_being_rewritten(table) {
        return Err(in_use(table));
    }
    Ok(())
}

pub(crate) fn require_no_builds(table: &Table) -> Result<()> {
    if table.indexes.iter().any(|index| !index.readable) {
        return Err(in_use(table));
    }
    Ok(())
}

fn in_use(table: &Table) -> SqlError {
    sql_error!(
        OBJECT_IN_USE,
        "table \"{}\" is being changed by a job",
        table.name
    )
    .with_hint("Find it in sys.jobs, and wait for it with sys.wait_for_job.")
}
