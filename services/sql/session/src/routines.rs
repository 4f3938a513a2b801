//! The session, as foreign keys, triggers and functions see it, and the statements that run them.

use std::rc::Rc;
use std::sync::Arc;

use dsql_binder::Parameters;
use dsql_ddl::DdlRuntime;
use dsql_executor::Execution;
use dsql_parser::ast::{CallStmt, ConstraintsSetStmt, DoStmt, FetchDirection, FetchStmt};
use dsql_planner::Plan;
use dsql_routines::{Level, PlannedCall, RoutineRuntime, State, Stored};
use dsql_types::{Result, SqlError, Type, Value, sql_error};

use crate::cursor::Cursor;
use crate::settings::Scope;
use crate::statement::Statement;
use crate::utility::Arguments;
use crate::{Session, Severity, Tag};

/// Notices wait for the statement's next row or its end, and a loop may raise any number.
const MAX_NOTICE_BYTES: usize = 256 << 20;

impl RoutineRuntime for Session {
    fn context(&self) -> dsql_binder::Context<'_> {
        self.binder_context()
    }

    fn routines(&mut self) -> &mut State {
        &mut self.routines
    }

    fn plan_text(&mut self, sql: &str, parameters: &[Type]) -> Result<Arc<Plan>> {
        let statement = self.parse_one(sql)?;
        let kept = self.plan_statement(&statement, Some(parameters));
        Ok(Arc::clone(&kept.map_err(SqlError::without_position)?.plan))
    }

    fn plan_settings(&self) -> &Rc<str> {
        self.settings.plan_key()
    }

    fn start(&mut self, plan: &Arc<Plan>, parameters: Vec<Value>) -> Result<Execution> {
        self.start_execution(plan, parameters)
    }

    fn run_utility_text(&mut self, sql: &str) -> Result<Stored> {
        let statement = self.parse_one(sql)?;
        let outer_text = self.text.replace(Rc::clone(&statement.text));
        let cursor = self.run_without_client(&statement, None, true);
        self.text = outer_text;
        self.store(cursor?)
    }

    fn begin_subtransaction(&mut self) -> Result<()> {
        self.begin_hidden_savepoint()
    }

    fn end_subtransaction(&mut self, keeps_changes: bool) {
        self.end_hidden_savepoint(keeps_changes);
    }

    fn restart_transaction(&mut self, commits: bool, chain: bool) -> Result<()> {
        self.restart_implicit(commits, chain)
    }

    fn send_notice(&mut self, level: Level, notice: SqlError) -> Result<()> {
        if self.waiting_notice_bytes() > MAX_NOTICE_BYTES {
            let limit = MAX_NOTICE_BYTES >> 20;
            let error = sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "limit of {limit} MiB for the notices of one statement exceeded"
            );
            return Err(error.with_hint("Raise client_min_messages."));
        }
        let severity = match level {
            Level::Debug => Severity::Debug,
            Level::Log => Severity::Log,
            Level::Info => Severity::Info,
            Level::Notice => Severity::Notice,
            Level::Warning | Level::Exception => Severity::Warning,
        };
        self.queue_notice(severity, notice);
        Ok(())
    }

    fn setting(&self, name: &str) -> Option<String> {
        self.show(name).ok()
    }

    fn set_local(&mut self, name: &str, value: Option<&str>) -> Result<()> {
        match name {
            // A routine's owner need not be a role that the session could set.
            crate::settings::ROLE => self.settings.set(name, value, Scope::Transaction),
            _ => self.set(name, value, Scope::Transaction),
        }
    }

    fn has_cursor(&self, name: &str) -> bool {
        self.has_portal(name)
    }

    fn open_cursor(
        &mut self,
        name: &str,
        sql: &str,
        plan: &Plan,
        execution: Execution,
    ) -> Result<()> {
        self.open_for_routine(name, sql, plan, execution)
    }

    fn fetch_cursor(
        &mut self,
        name: &str,
        direction: FetchDirection,
        count: i64,
        collects: bool,
    ) -> Result<Stored> {
        let fetch = FetchStmt {
            direction: direction.into(),
            how_many: count,
            portalname: name.into(),
            ismove: !collects,
        };
        let cursor = self.run_fetch(&fetch)?;
        self.store(cursor)
    }

    fn close_cursor(&mut self, name: &str) -> Result<()> {
        match name {
            "" => Err(sql_error!(
                INVALID_CURSOR_NAME,
                "cursor \"\" does not exist"
            )),
            name => self.run_close(name).map(drop),
        }
    }
}

impl Session {
    pub(crate) fn run_set_constraints(&mut self, statement: &ConstraintsSetStmt) -> Result<Tag> {
        self.warn_outside_block("SET CONSTRAINTS");
        self.ensure_snapshot()?;
        dsql_routines::set_constraints(statement, self)?;
        Ok(Tag::new("SET CONSTRAINTS"))
    }

    pub(crate) fn run_do(&mut self, statement: &DoStmt) -> Result<Tag> {
        self.ensure_snapshot()?;
        dsql_routines::run_do(statement, self.transaction.in_block(), self)?;
        Ok(Tag::new("DO"))
    }

    pub(crate) fn plan_call(
        &mut self,
        call: &CallStmt,
        declared: Option<&[Type]>,
    ) -> Result<PlannedCall> {
        self.ensure_snapshot()?;
        let parameters = declared.map_or(Parameters::None, Parameters::Declared);
        PlannedCall::new(call, parameters, self.binder_context())
    }

    pub(crate) fn run_call(
        &mut self,
        call: &CallStmt,
        arguments: Option<Arguments>,
    ) -> Result<Cursor> {
        let planned = self.plan_call(call, arguments.map(|it| it.types))?;
        let values = arguments.map_or(Vec::new(), |it| it.values.to_vec());
        let result = planned.run(values, self.transaction.in_block(), self)?;
        Ok(match result.fields {
            Some(fields) => Cursor::stored(fields, result.rows, Tag::new("CALL")),
            None => Cursor::Done(Tag::new("CALL")),
        })
    }

    fn parse_one(&self, sql: &str) -> Result<Rc<Statement>> {
        let statement = self.cache.parse(sql)?.first().cloned();
        statement.ok_or_else(|| SqlError::internal("a routine ran an empty statement"))
    }

    fn store(&mut self, cursor: Cursor) -> Result<Stored> {
        let mut stored = Stored {
            fields: cursor.fields().map(<[_]>::to_vec),
            ..Stored::default()
        };
        match cursor {
            Cursor::Running {
                plan, execution, ..
            } => return Stored::read(&plan, *execution, self),
            Cursor::Stored { rows, tag, .. } => {
                stored.rows = rows.collect();
                stored.count = tag.rows.unwrap_or(stored.rows.len() as u64);
            }
            // The tag of `CREATE TABLE AS` is one text.
            Cursor::Done(tag) => {
                stored.count = tag
                    .rows
                    .or_else(|| tag.name.strip_prefix("SELECT ")?.parse().ok())
                    .unwrap_or(0)
            }
        }
        Ok(stored)
    }
}
