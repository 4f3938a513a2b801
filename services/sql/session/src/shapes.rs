//! One plan for all the queries that differ only in their literals.
//!
//! A hit skips parsing, binding and planning. Nothing here reports a fault of the query: on any
//! doubt it is run as written, which gives the right result or the right error.

use std::rc::Rc;
use std::sync::Arc;

use dsql_binder::Lifting;
use dsql_ddl::DdlRuntime;
use dsql_parser::Shape;
use dsql_planner::Plan;
use dsql_types::Result;

use crate::Session;
use crate::cursor::Cursor;
use crate::statement::Basis;

pub(crate) struct ShapePlan {
    basis: Basis,
    /// `None` records that queries of this shape must be planned as written.
    lifted: Option<(Arc<Plan>, Lifting)>,
}

impl Session {
    /// Starts the query `text`, or gives `None` if it has to be run as written.
    pub(crate) fn start_by_shape(&mut self, text: &str, shape: &Shape) -> Result<Option<Cursor>> {
        self.ensure_snapshot()?;
        let known = match self.cache.shape(&shape.key) {
            Some(known) if self.is_current(&known.basis) => known,
            _ => {
                let lifted = self.plan_shape(text, shape);
                let planned = Rc::new(ShapePlan {
                    basis: self.basis(),
                    lifted,
                });
                self.cache.keep_shape(&shape.key, Rc::clone(&planned));
                planned
            }
        };
        let Some((plan, lifting)) = &known.lifted else {
            return Ok(None);
        };
        let parameters = lifting.parameters(shape, self);
        parameters
            .map(|parameters| self.start_plan(Arc::clone(plan), parameters))
            .transpose()
    }

    fn plan_shape(&self, text: &str, shape: &Shape) -> Option<(Arc<Plan>, Lifting)> {
        let script = self.cache.parse(text).ok()?;
        let [statement] = &*script else {
            return None;
        };
        let node = statement.is_query.then_some(&statement.parsed.node)?;
        let (bound, lifting) = dsql_binder::bind_lifted(node, shape, self.binder_context())?;
        Some((Arc::new(dsql_planner::plan(bound.statement).ok()?), lifting))
    }
}
