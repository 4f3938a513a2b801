//! `COPY FROM STDIN`.

use std::ops::Range;
use std::sync::Arc;

use dsql_catalog::{Relation, Table};
use dsql_core::{Error, ObjectId};
use dsql_ddl::DdlRuntime;
use dsql_executor::{Effects, Execution, Runtime};
use dsql_parser::ast::CopyStmt;
use dsql_planner::Plan;
use dsql_types::{Result, SqlError, SqlState};

use super::lines::{Lines, Next};
use super::options::{Header, Options};
use super::tuples::Tuples;
use super::{Batch, Cutter};
use crate::{Format, Frontend, Session, syntax};

/// One run of the plan takes this much: enough to spread its cost of starting and to fill its
/// requests to storage, and little enough to stay in the processor's cache.
const BATCH_LINES: u64 = 2048;
const BATCH_BYTES: usize = 512 << 10;

/// The state of one `COPY FROM`, besides its [`Batch`], which the session holds for the plan.
struct Load<'a> {
    copy: &'a CopyStmt,
    table: Arc<Table>,
    positions: Vec<usize>,
    plan: Arc<Plan>,
    lines: Box<dyn Cutter>,
    /// `Absent` once it has been read.
    header: Header,
    rows: u64,
    committed_rows: u64,
    /// What the rows so far leave to check or to do.
    effects: Effects,
}

impl Session {
    pub(super) fn copy_from(
        &mut self,
        copy: &CopyStmt,
        frontend: &mut dyn Frontend,
    ) -> Result<u64> {
        let name = copy
            .relation
            .as_ref()
            .ok_or_else(|| SqlError::internal("COPY FROM has no table"))?;
        let table = self.copied_table(name, "to")?;
        let positions = super::listed_positions(&table, &copy.attlist)?;
        let plan = self.plan_load(copy, &table, &positions)?;
        if self.temporary_schema() != Some(table.schema) {
            self.require_writable("COPY FROM")?;
        }
        let options = Options::read(copy, self.encoding())?;
        self.copy_batch = Some(Box::new(Batch::new(&table, &positions, &options)?));
        self.send_notices(frontend);
        frontend.start_copy_in(positions.len(), options.format)?;

        let lines: Box<dyn Cutter> = match options.format {
            Format::Text => Box::new(Lines::new(
                options.dialect.quoting,
                !options.encoding.converts(),
            )),
            Format::Binary => Box::new(Tuples::new(positions.len())),
        };
        let mut load = Load {
            copy,
            table,
            positions,
            plan,
            lines,
            header: options.header,
            rows: 0,
            committed_rows: 0,
            effects: Effects::default(),
        };
        let loaded = self.load(&mut load, frontend);
        self.copy_batch = None;
        match (loaded, load.committed_rows) {
            (Ok(()), _) => Ok(load.rows),
            (Err(error), 0) => Err(error),
            (Err(error), rows) => {
                let hint = error
                    .hint
                    .as_ref()
                    .map(|hint| format!("{hint} "))
                    .unwrap_or_default();
                Err(error.with_hint(format!(
                    "{hint}Because of dsql.copy_batch_rows, the first {rows} rows stay committed."
                )))
            }
        }
    }

    fn plan_load(
        &self,
        copy: &CopyStmt,
        table: &Arc<Table>,
        positions: &[usize],
    ) -> Result<Arc<Plan>> {
        let condition = copy
            .where_clause
            .as_deref()
            .map(|node| syntax::child(Some(node)));
        let statement = dsql_binder::bind_copy_from(
            table,
            positions,
            condition.transpose()?,
            self.binder_context(),
        )?;
        Ok(Arc::new(dsql_planner::plan(statement)?))
    }

    fn load(&mut self, load: &mut Load, frontend: &mut dyn Frontend) -> Result<()> {
        let commit_every = self.settings.effects().copy_batch_rows.unwrap_or(u64::MAX);
        loop {
            let room = commit_every - (load.rows - load.committed_rows);
            let more = self.fill_batch(load, room.min(BATCH_LINES) as usize, frontend);
            // An error in a line that was read comes before an error in reading further.
            if !more
                .as_ref()
                .is_err_and(|error| error.code == SqlState::CONNECTION_FAILURE)
            {
                load.rows += match load.table.triggers.is_empty() {
                    true => self.insert_batch(&load.plan, &mut load.effects)?,
                    false => self.insert_singly(&load.plan, &mut load.effects)?,
                };
            }
            let more = more?;
            let commits = load.rows - load.committed_rows >= commit_every;
            if !more || commits || !depends_on_later_rows(&load.table) {
                self.run_effects(std::mem::take(&mut load.effects))?;
            }
            if !more {
                break;
            }
            if commits {
                self.commit_load(load)?;
            }
        }
        // The client may send more after the end marker, and may still give up.
        while !load.lines.input_ended() {
            self.read_more(&mut *load.lines, frontend)?;
        }
        Ok(())
    }

    /// Returns whether there may be more lines.
    fn fill_batch(
        &mut self,
        load: &mut Load,
        lines: usize,
        frontend: &mut dyn Frontend,
    ) -> Result<bool> {
        self.batch()?.clear();
        loop {
            self.interrupts.check()?;
            let batch = self.batch()?;
            if batch.line_count() >= lines || batch.size_bytes() >= BATCH_BYTES {
                return Ok(true);
            }
            let read = match load.lines.next() {
                Ok(Next::End) if load.header == Header::Matching => {
                    return batch.check_header("", 1).map(|()| false);
                }
                Ok(Next::End) => return Ok(false),
                Ok(Next::NeedsData) => self.read_more(&mut *load.lines, frontend),
                Ok(Next::Line(bytes, number)) => {
                    match std::mem::replace(&mut load.header, Header::Absent) {
                        Header::Absent => batch.push(bytes, number)?,
                        Header::Present => drop(batch.decode(bytes, number)?),
                        Header::Matching => {
                            batch.check_header(&batch.decode(bytes, number)?, number)?
                        }
                    }
                    Ok(())
                }
                Err(error) => Err(error),
            };
            if let Err(error) = read {
                return Err(match load.lines.number() {
                    0 => error,
                    number => error.with_context(self.batch()?.place(number)),
                });
            }
        }
    }

    fn read_more(&mut self, lines: &mut dyn Cutter, frontend: &mut dyn Frontend) -> Result<()> {
        if !self
            .interrupts
            .wait(frontend.read_copy_data(lines.buffer()))??
        {
            lines.end_input();
        }
        Ok(())
    }

    /// The executor checks many rows at once, and its errors name no line. To find the line, the
    /// batch is undone and inserted again one row at a time.
    fn insert_batch(&mut self, plan: &Arc<Plan>, effects: &mut Effects) -> Result<u64> {
        let lines = self.batch()?.line_count();
        let (step, rows_written) = (self.transaction.data.step(), self.transaction.rows_written);
        let error = match self.insert_lines(plan, 0..lines, effects) {
            Err(error) if matches!(&error.code.as_str()[..2], "22" | "23") => error,
            result => return result,
        };
        self.transaction.data.rollback_to(step);
        self.transaction.rows_written = rows_written;
        for index in 0..lines {
            match self.insert_lines(plan, index..index + 1, effects) {
                Ok(_) => {}
                Err(error) if error.context.is_some() => return Err(error),
                Err(found) => {
                    // A default such as `nextval` differs the second time, so the first error is
                    // the true one unless an earlier line has a fault of another kind.
                    let error = if found.message == error.message {
                        error
                    } else {
                        found
                    };
                    let with_text = error.code != SqlState::UNIQUE_VIOLATION;
                    return Err(self.batch()?.in_line(error, index, with_text));
                }
            }
        }
        Err(error)
    }

    /// Rows that fire triggers cannot be inserted again to find the line of an error.
    fn insert_singly(&mut self, plan: &Arc<Plan>, effects: &mut Effects) -> Result<u64> {
        // Even a load of no rows fires the triggers of the statement.
        let mut rows = self.insert_lines(plan, 0..0, effects)?;
        for index in 0..self.batch()?.line_count() {
            rows += match self.insert_lines(plan, index..index + 1, effects) {
                Err(error) if error.context.is_none() => {
                    return Err(self.batch()?.in_line(error, index, true));
                }
                inserted => inserted?,
            };
        }
        Ok(rows)
    }

    fn insert_lines(
        &mut self,
        plan: &Arc<Plan>,
        lines: Range<usize>,
        effects: &mut Effects,
    ) -> Result<u64> {
        self.batch()?.select(lines);
        Execution::start(Arc::clone(plan), Vec::new(), self)?.run_as_part(effects, self)
    }

    /// The next transaction has a newer catalog, in which the table may have another index.
    fn commit_load(&mut self, load: &mut Load) -> Result<()> {
        let generation = self.catalog.generation();
        self.commit_so_far()?;
        load.committed_rows = load.rows;
        if self.catalog.generation() == generation {
            return Ok(());
        }
        let keeps_columns = |table: &Table| {
            load.positions.iter().all(|position| {
                let old = &load.table.columns[*position];
                let new = table.columns.get(*position);
                new.is_some_and(|new| {
                    new.visible && (new.ty, new.modifier) == (old.ty, old.modifier)
                })
            })
        };
        match self.catalog.relation(load.table.oid) {
            Some(Relation::Table(table)) if keeps_columns(&table) => {
                load.plan = self.plan_load(load.copy, &table, &load.positions)?;
                Ok(())
            }
            _ => Err(Error::SchemaChanged(ObjectId(load.table.oid)).into()),
        }
    }

    fn batch(&mut self) -> Result<&mut Batch> {
        self.copy_batch
            .as_deref_mut()
            .ok_or_else(|| SqlError::internal("COPY lost its batch"))
    }
}

/// Whether the effects must wait for the end of the load. Otherwise they need not be held.
fn depends_on_later_rows(table: &Table) -> bool {
    !table.triggers.is_empty() || table.foreign_keys.iter().any(|key| key.parent == table.oid)
}
