//! Running a text of statements with no parameters: the simple protocol.

use std::rc::Rc;
use std::sync::Arc;

use dsql_parser::Shape;
use dsql_types::Result;

use crate::cache::Script;
use crate::cursor::Cursor;
use crate::statement::Statement;
use crate::transaction::Request;
use crate::{Completion, Frontend, Session, Status};

impl Session {
    /// Runs statements until one fails. Those outside a block form one implicit transaction,
    /// which is run again if it conflicts.
    pub fn run(&mut self, text: &str, frontend: &mut dyn Frontend) -> Result<()> {
        self.statement_started = self.engine.now();
        self.drop_unnamed();
        if self.status() != Status::Failed
            && let Some(shape) = Shape::of(text)
            && self.run_by_shape(text, &shape, frontend)?
        {
            return Ok(());
        }
        self.run_script(text, frontend)
    }

    /// Gives false, having run nothing, if the text must be run as written.
    fn run_by_shape(
        &mut self,
        text: &str,
        shape: &Shape,
        frontend: &mut dyn Frontend,
    ) -> Result<bool> {
        self.text = None;
        loop {
            let may_retry = self.set_retry_point(frontend);
            self.start_statement()?;
            self.catch_up(None)?;
            self.record(None, || Request::Text(text.into()));
            let Some(cursor) = self.start_by_shape(text, shape)? else {
                return Ok(false);
            };
            self.transaction.statements += 1;
            match self.send_result(cursor, true, frontend) {
                Err(error) if may_retry => self.retry_after(error, frontend)?,
                outcome => return outcome.map(|()| true),
            }
        }
    }

    fn run_script(&mut self, text: &str, frontend: &mut dyn Frontend) -> Result<()> {
        let script = self.parse(text)?;
        if script.is_empty() {
            self.finish_implicit()?;
            return frontend.complete(&Completion::Empty);
        }
        let mut retry_from = None;
        let mut next = 0;
        while let Some(statement) = script.get(next) {
            if self.set_retry_point(frontend) {
                retry_from = Some(next);
            }
            self.transaction.among_several = script.len() > 1;
            let is_last = next + 1 == script.len();
            match (self.run_statement(statement, is_last, frontend), retry_from) {
                (Ok(()), _) => next += 1,
                (Err(error), None) => return Err(error),
                (Err(error), Some(first)) => {
                    self.retry_after(error, frontend)?;
                    next = first;
                }
            }
        }
        self.transaction.among_several = false;
        Ok(())
    }

    pub(crate) fn parse(&mut self, text: &str) -> Result<Script> {
        let script = self.cache.parse(text);
        self.text = match &script {
            Ok(script) => script.first().map(|statement| Rc::clone(&statement.text)),
            Err(_) => Some(text.into()),
        };
        script
    }

    fn run_statement(
        &mut self,
        statement: &Rc<Statement>,
        is_last: bool,
        frontend: &mut dyn Frontend,
    ) -> Result<()> {
        self.start_statement()?;
        self.admit(statement)?;
        self.catch_up(Some(statement))?;
        let request = || Request::Statement(Rc::clone(statement));
        self.record(Some(&statement.parsed.node), request);
        self.transaction.statements += 1;
        let cursor = self.start(statement, frontend)?;
        self.send_result(cursor, is_last, frontend)
    }

    pub(crate) fn start(
        &mut self,
        statement: &Statement,
        frontend: &mut dyn Frontend,
    ) -> Result<Cursor> {
        if statement.is_query {
            let kept = self.plan_statement(statement, None)?;
            self.start_plan(Arc::clone(&kept.plan), Vec::new())
        } else {
            self.run_utility(statement, None, frontend)
        }
    }

    fn send_result(
        &mut self,
        mut cursor: Cursor,
        is_last: bool,
        frontend: &mut dyn Frontend,
    ) -> Result<()> {
        if let Some(fields) = cursor.fields() {
            self.send_notices(frontend);
            frontend.fields(fields, self.encoding())?;
        }
        let completion = self.fetch(&mut cursor, &[], None, frontend)?;
        // The last tag tells the client that the transaction is committed.
        if is_last {
            self.finish_implicit()?;
        }
        self.complete(&completion, frontend)
    }

    /// Refuses a statement that a failed block does not accept.
    pub(crate) fn admit(&self, statement: &Statement) -> Result<()> {
        match statement.ends_failure() {
            true => Ok(()),
            false => self.require_not_failed(),
        }
    }
}
