//! SQL's cursors: `DECLARE`, `FETCH`, `MOVE` and `CLOSE`.
//!
//! A cursor runs its query as far as it is asked to. One `WITH HOLD` runs the rest just before
//! its transaction commits, and lives on in memory. Cursors share their names with portals.

mod movement;
mod options;
mod rows;

use std::cell::RefCell;
use std::rc::Rc;

use dsql_catalog::Table;
use dsql_executor::Execution;
use dsql_logical::Field;
use dsql_parser::ast::{DeclareCursorStmt, FetchDirection, FetchStmt};
use dsql_planner::Plan;
use dsql_system::OpenCursor;
use dsql_types::{Oid, Result, SqlError, Value, sql_error};

use self::movement::{Movement, Place};
use self::options::{BINARY, HOLD, NO_SCROLL, SCROLL, check_options};
pub(crate) use self::rows::Memory;
use self::rows::{Keep, Rows};
use crate::cursor::Cursor;
use crate::statement::Statement;
use crate::utility::Arguments;
use crate::{Completion, Frontend, Session, Tag, syntax};

/// A copy keeps its own place, so that a transaction that is retried fetches the same rows again.
#[derive(Clone)]
pub(crate) struct Declared {
    pub fields: Rc<[Field]>,
    description: Rc<OpenCursor>,
    rows: Rc<RefCell<Rows>>,
    place: Place,
    /// The tables that it may still read.
    tables: Rc<[Oid]>,
    /// The savepoints that had been made before it. `None` once its transaction has committed.
    savepoints_before: Option<u64>,
}

impl Session {
    pub(crate) fn run_declare(
        &mut self,
        declare: &DeclareCursorStmt,
        statement: &Statement,
        arguments: Option<Arguments>,
    ) -> Result<Tag> {
        let has = |option| declare.options & option != 0;
        let query = syntax::child(declare.query.as_deref())?;
        let plan = self.plan_node(query, arguments.map(|it| it.types))?.0;
        let locks_rows = check_options(declare.options, query)?;
        if !has(HOLD) && !self.transaction.in_block() {
            return Err(sql_error!(
                NO_ACTIVE_SQL_TRANSACTION,
                "DECLARE CURSOR can only be used in transaction blocks"
            ));
        }
        if has(BINARY) {
            return Err(SqlError::unsupported("DECLARE BINARY CURSOR"));
        }
        self.make_room_for_portal(&declare.portalname)?;

        let is_scrollable = !has(NO_SCROLL) && !locks_rows;
        let keep = match (has(SCROLL), is_scrollable) {
            (true, _) => Keep::All,
            (false, true) => Keep::Few,
            (false, false) => Keep::None,
        };
        let values = arguments.map_or(Vec::new(), |it| it.values.to_vec());
        let execution = self.start_execution(&plan, values)?;
        let description = OpenCursor {
            name: declare.portalname.clone(),
            statement: statement.text.to_string(),
            is_holdable: has(HOLD),
            is_scrollable,
            created: self.statement_started,
        };
        self.add_cursor(description, &plan, execution, keep);
        Ok(Tag::new("DECLARE CURSOR"))
    }

    /// PL/pgSQL's `OPEN`.
    pub(crate) fn open_for_routine(
        &mut self,
        name: &str,
        sql: &str,
        plan: &Plan,
        execution: Execution,
    ) -> Result<()> {
        self.make_room_for_portal(name)?;
        let description = OpenCursor {
            name: name.into(),
            statement: sql.into(),
            is_holdable: false,
            is_scrollable: true,
            created: self.statement_started,
        };
        self.add_cursor(description, plan, execution, Keep::Few);
        Ok(())
    }

    fn add_cursor(
        &mut self,
        description: OpenCursor,
        plan: &Plan,
        execution: Execution,
        keep: Keep,
    ) {
        let name = description.name.as_str().into();
        let cursor = Declared {
            fields: plan.fields.as_deref().unwrap_or_default().into(),
            description: Rc::new(description),
            rows: Rc::new(Rows::new(execution, keep, &self.cursor_memory).into()),
            place: Place::default(),
            tables: plan.tables.iter().map(|(table, _)| *table).collect(),
            savepoints_before: Some(self.transaction.savepoints_made),
        };
        self.lasting_mut().cursors.insert(name, cursor);
    }

    pub(crate) fn run_fetch(&mut self, fetch: &FetchStmt) -> Result<Cursor> {
        let name = fetch.portalname.as_str();
        let skips = fetch.ismove && fetch.direction() == FetchDirection::FetchForward;
        if skips && fetch.how_many > 0 && self.portals.contains_key(name) {
            let count = self.skip_in_portal(name, fetch.how_many.unsigned_abs())?;
            return Ok(Cursor::Done(Tag::counted("MOVE", count)));
        }
        let (cursor, count, rows) = self.move_cursor(&fetch.portalname, |movement| {
            movement.run(fetch.direction(), fetch.how_many, !fetch.ismove)
        })?;
        Ok(match fetch.ismove {
            true => Cursor::Done(Tag::counted("MOVE", count)),
            false => Cursor::stored(cursor.fields.to_vec(), rows, Tag::counted("FETCH", count)),
        })
    }

    /// What the protocol's `Execute` does to a cursor.
    pub(crate) fn execute_cursor(
        &mut self,
        name: &str,
        limit: Option<u64>,
        frontend: &mut dyn Frontend,
    ) -> Result<Completion> {
        let (cursor, count, rows) = self.move_cursor(name, |movement| {
            movement.forward(limit.unwrap_or(u64::MAX), true)
        })?;
        let tag = Tag::counted("SELECT", count);
        let mut result = Cursor::stored(cursor.fields.to_vec(), rows, tag);
        self.fetch(&mut result, &[], limit, frontend)
    }

    /// The empty name stands for `ALL`.
    pub(crate) fn run_close(&mut self, name: &str) -> Result<Tag> {
        if name.is_empty() {
            self.portals.clear();
            self.lasting_mut().cursors.clear();
            return Ok(Tag::new("CLOSE CURSOR ALL"));
        }
        if !self.has_portal(name) {
            return Err(no_cursor(name));
        }
        self.close_portal(name);
        Ok(Tag::new("CLOSE CURSOR"))
    }

    /// Reads to their end the cursors that are to outlive the transaction.
    pub(crate) fn fill_held_cursors(&mut self) -> Result<()> {
        if self.lasting.cursors.is_empty() {
            return Ok(());
        }
        for cursor in self.lasting.cursors.clone().values() {
            if cursor.description.is_holdable && cursor.savepoints_before.is_some() {
                cursor.borrow_rows()?.read_all(self)?;
            }
        }
        // No cursor reads after this, so `ON COMMIT` may drop their tables.
        self.revise_cursors(|cursor| {
            cursor.tables = Rc::default();
            true
        });
        Ok(())
    }

    pub(crate) fn require_no_cursor_on(&self, table: &Table, command: &str) -> Result<()> {
        let mut cursors = self.lasting.cursors.values();
        if cursors.any(|cursor| cursor.tables.contains(&table.oid)) {
            return Err(sql_error!(
                OBJECT_IN_USE,
                "cannot {command} \"{}\" because it is being used by active queries in this session",
                table.name
            ));
        }
        Ok(())
    }

    /// Call this once the transaction has committed.
    pub(crate) fn release_held_cursors(&mut self) {
        self.revise_cursors(|cursor| {
            if cursor.description.is_holdable {
                cursor.savepoints_before = None;
            }
            true
        });
    }

    /// Closes the transaction's portals and cursors that came after so many savepoints, or more.
    pub(crate) fn close_portals_since(&mut self, savepoints: u64) {
        self.descriptors.close_since(savepoints);
        self.portals
            .retain(|_, portal| portal.savepoints_before < savepoints);
        self.revise_cursors(|cursor| cursor.savepoints_before.is_none_or(|it| it < savepoints));
    }

    pub(crate) fn open_cursors(&self) -> Vec<OpenCursor> {
        let cursors = self.lasting.cursors.values();
        cursors.map(|it| (*it.description).clone()).collect()
    }

    fn revise_cursors(&mut self, stays: impl Fn(&mut Declared) -> bool) {
        if !self.lasting.cursors.is_empty() {
            let cursors = &mut self.lasting_mut().cursors;
            let revise = |(name, mut cursor)| stays(&mut cursor).then_some((name, cursor));
            *cursors = std::mem::take(cursors)
                .into_iter()
                .filter_map(revise)
                .collect();
        }
    }

    /// Gives the cursor, the count that `movement` gave, and the rows that it collected.
    fn move_cursor(
        &mut self,
        name: &str,
        movement: impl FnOnce(&mut Movement) -> Result<u64>,
    ) -> Result<(Declared, u64, Vec<Vec<Value>>)> {
        let Some(cursor) = self.lasting.cursors.get(name).cloned() else {
            return Err(match self.has_portal(name) {
                true => SqlError::unsupported("FETCH from a portal that was not made by DECLARE"),
                false => no_cursor(name),
            });
        };
        let mut rows = cursor.borrow_rows()?;
        let mut moving = Movement::new(self, &mut rows, cursor.place);
        let outcome = movement(&mut moving);
        let (place, collected) = moving.finish();
        // Rows were passed that the client never got, so the cursor's place means nothing now.
        rows.has_failed = outcome.is_err();
        drop(rows);
        if let Some(cursor) = self.lasting_mut().cursors.get_mut(name) {
            cursor.place = place;
        }
        Ok((cursor, outcome?, collected))
    }
}

impl Declared {
    fn borrow_rows(&self) -> Result<std::cell::RefMut<'_, Rows>> {
        let rows = self.rows.try_borrow_mut().ok();
        rows.filter(|rows| !rows.has_failed).ok_or_else(|| {
            let name = &self.description.name;
            sql_error!(
                OBJECT_NOT_IN_PREREQUISITE_STATE,
                "portal \"{name}\" cannot be run"
            )
        })
    }
}

fn no_cursor(name: &str) -> SqlError {
    sql_error!(INVALID_CURSOR_NAME, "cursor \"{name}\" does not exist")
}
