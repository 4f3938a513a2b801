//! Running a text of statements with no parameters: the simple protocol.

use std::rc::Rc;
use std::sync::Arc;

use dsql_types::Result;

use crate::cache::Script;
use crate::statement::Statement;
use crate::{Completion, Frontend, Session};

impl Session {
    /// Runs statements until one fails. Those outside a block form one implicit transaction,
    /// which is run again if it conflicts.
    pub fn run(&mut self, text: &str, frontend: &mut dyn Frontend) -> Result<()> {
        self.statement_started = self.engine.now();
        self.drop_unnamed();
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
        statement: &Statement,
        is_last: bool,
        frontend: &mut dyn Frontend,
    ) -> Result<()> {
        self.start_statement()?;
        self.admit(statement)?;
        self.transaction.statements += 1;
        let mut cursor = if statement.is_query {
            let kept = self.plan_statement(statement, None)?;
            self.start_plan(Arc::clone(&kept.plan), Vec::new())?
        } else {
            self.run_utility(statement, None, frontend)?
        };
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
