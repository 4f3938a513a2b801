//! A bound statement, which gives its rows in as many parts as the client likes.

use std::rc::Rc;
use std::sync::Arc;

use dsql_executor::Execution;
use dsql_planner::Plan;
use dsql_types::{Result, SqlError, Text, Value, sql_error};
use smallvec::SmallVec;

use super::Description;
use crate::cursor::Cursor;
use crate::statement::Prepared;
use crate::transaction::Request;
use crate::utility::Arguments;
use crate::{Completion, Format, Frontend, Session};

pub(crate) struct Portal {
    pub(super) prepared: Rc<Prepared>,
    pub(super) formats: SmallVec<[Format; 16]>,
    pub(super) state: PortalState,
    /// Its parameters, until its first execution enters the transaction's record.
    pub(super) recorded: Option<Vec<Value>>,
    /// The savepoints that had been made when it last saw new writes. Rolling back to one of
    /// them closes it.
    pub savepoints_before: u64,
}

pub(super) enum PortalState {
    /// A statement that may write waits for its first execution.
    Waiting(Option<Arc<Plan>>, Vec<Value>),
    Open(Cursor),
    /// It has failed, or has run and gives no rows.
    Spent,
}

impl Session {
    pub fn describe_portal<T>(
        &mut self,
        name: &str,
        describe: impl FnOnce(Description) -> Result<T>,
    ) -> Result<T> {
        let Some(portal) = self.portals.get(name) else {
            let cursor = self
                .lasting
                .cursors
                .get(name)
                .ok_or_else(|| no_portal(name))?;
            self.require_not_failed()?;
            return describe(Description {
                fields: Some(&cursor.fields),
                formats: &[],
            });
        };
        let formats = portal.formats.clone();
        let computed;
        let fields = match &portal.state {
            PortalState::Open(cursor) => cursor.fields(),
            PortalState::Waiting(Some(plan), _) => plan.fields.as_deref(),
            _ => {
                computed = self.prepared_fields(&Rc::clone(&portal.prepared))?;
                computed.as_deref()
            }
        };
        if fields.is_some() {
            self.require_not_failed()?;
        }
        describe(Description {
            fields,
            formats: &formats,
        })
    }

    /// Sends at most `limit` rows of a portal.
    pub fn execute(
        &mut self,
        name: &str,
        limit: Option<u64>,
        frontend: &mut dyn Frontend,
    ) -> Result<()> {
        if self.lasting.cursors.contains_key(name) {
            self.transaction.statements += 1;
            self.start_request()?;
            self.require_not_failed()?;
            self.replay.abandon();
            let completion = self.execute_cursor(name, limit, frontend)?;
            return self.complete(&completion, frontend);
        }
        let (name, mut portal) = self
            .portals
            .remove_entry(name)
            .ok_or_else(|| no_portal(name))?;
        let completion = self.run_portal(&name, &mut portal, limit, frontend);
        // A statement that ended the transaction took every portal with it, its own too.
        if self.transaction.statements > 0 || portal.prepared.statement.is_none() {
            self.portals.insert(name, portal);
        }
        self.complete(&completion?, frontend)
    }

    /// `MOVE FORWARD`, which asyncpg sends for its cursors. Gives how many rows were passed.
    pub(crate) fn skip_in_portal(&mut self, name: &str, count: u64) -> Result<u64> {
        let (name, mut portal) = self
            .portals
            .remove_entry(name)
            .ok_or_else(|| no_portal(name))?;
        self.replay.abandon();
        let skipped = match &mut portal.state {
            PortalState::Open(Cursor::Running {
                execution,
                finished,
                ..
            }) => self.skip_rows(execution, finished, count),
            _ => Err(SqlError::unsupported("MOVE in a portal that is no query")),
        };
        if skipped.is_err() {
            portal.state = PortalState::Spent;
        }
        self.portals.insert(name, portal);
        skipped
    }

    fn skip_rows(
        &mut self,
        execution: &mut Execution,
        finished: &mut bool,
        count: u64,
    ) -> Result<u64> {
        let mut skipped = 0;
        while skipped < count && !*finished {
            self.interrupts.check()?;
            *finished = execution.next(self)?.is_none();
            skipped += u64::from(!*finished);
        }
        Ok(skipped)
    }

    pub fn close_portal(&mut self, name: &str) {
        self.portals.remove(name);
        if self.lasting.cursors.contains_key(name) {
            self.lasting_mut().cursors.remove(name);
        }
    }

    pub(crate) fn has_portal(&self, name: &str) -> bool {
        self.portals.contains_key(name) || self.lasting.cursors.contains_key(name)
    }

    fn run_portal(
        &mut self,
        name: &Text,
        portal: &mut Portal,
        limit: Option<u64>,
        frontend: &mut dyn Frontend,
    ) -> Result<Completion> {
        let Some(statement) = &portal.prepared.statement else {
            return Ok(Completion::Empty);
        };
        self.text = Some(Rc::clone(&statement.text));
        self.transaction.statements += 1;
        self.start_request()?;
        self.admit(statement)?;
        match portal.recorded.take() {
            Some(parameters) => {
                let request = || Request::Prepared(Rc::clone(&portal.prepared), parameters, limit);
                self.record(Some(&statement.parsed.node), request);
            }
            None => self.replay.abandon(),
        }
        let mut cursor = match std::mem::replace(&mut portal.state, PortalState::Spent) {
            PortalState::Open(cursor) => cursor,
            PortalState::Waiting(plan, parameters) => {
                portal.savepoints_before = self.transaction.savepoints_made;
                match plan {
                    // DDL may have run since it was bound, and a stale plan would miss an index.
                    Some(bound) => {
                        let plan = self.plan_prepared(&portal.prepared)?.unwrap_or(bound);
                        self.start_plan(plan, parameters)?
                    }
                    None => {
                        let arguments = Arguments {
                            types: &portal.prepared.parameters,
                            values: &parameters,
                        };
                        self.run_utility(statement, Some(arguments), frontend)?
                    }
                }
            }
            PortalState::Spent => {
                return Err(sql_error!(
                    OBJECT_NOT_IN_PREREQUISITE_STATE,
                    "portal \"{name}\" cannot be run"
                ));
            }
        };
        let completion = self.fetch(&mut cursor, &portal.formats, limit, frontend)?;
        if cursor.fields().is_some() {
            portal.state = PortalState::Open(cursor);
        }
        Ok(completion)
    }
}

fn no_portal(name: &str) -> SqlError {
    sql_error!(INVALID_CURSOR_NAME, "portal \"{name}\" does not exist")
}
