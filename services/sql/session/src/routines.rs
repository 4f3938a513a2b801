//! The session, as foreign keys, triggers and functions see it.

use std::sync::Arc;

use dsql_ddl::DdlRuntime;
use dsql_parser::ast::ConstraintsSetStmt;
use dsql_planner::Plan;
use dsql_routines::{RoutineRuntime, State};
use dsql_types::{Result, SqlError, Type};

use crate::{Session, Tag};

impl RoutineRuntime for Session {
    fn context(&self) -> dsql_binder::Context<'_> {
        self.binder_context()
    }

    fn routines(&mut self) -> &mut State {
        &mut self.routines
    }

    fn plan_text(&mut self, sql: &str, parameters: &[Type]) -> Result<Arc<Plan>> {
        let script = self.cache.parse(sql)?;
        let statement = script
            .first()
            .ok_or_else(|| SqlError::internal("no statement"))?;
        let kept = self.plan_statement(statement, Some(parameters));
        Ok(Arc::clone(&kept.map_err(SqlError::without_position)?.plan))
    }

    fn is_replica(&self) -> bool {
        self.settings.effects().is_replica
    }
}

impl Session {
    pub(crate) fn run_set_constraints(&mut self, statement: &ConstraintsSetStmt) -> Result<Tag> {
        self.warn_outside_block("SET CONSTRAINTS");
        self.ensure_snapshot()?;
        dsql_routines::set_constraints(statement, self)?;
        Ok(Tag::new("SET CONSTRAINTS"))
    }
}
