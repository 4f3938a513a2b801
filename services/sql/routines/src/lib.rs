//! Runs what a statement sets off: foreign keys, triggers, functions and procedures.
//!
//! All of these run further statements in the middle of the client's, so this crate sits above
//! the binder, the planner and the executor, and below the session.

mod deferred;
mod events;
mod keys;

use std::sync::Arc;

use dsql_catalog::Catalog;
use dsql_executor::Runtime;
use dsql_planner::Plan;
use dsql_types::{Result, Type};

pub use deferred::{Deferred, run_deferred, set_constraints};
pub use events::{require_table_idle, run_effects};
pub use keys::verify_foreign_key;

/// What this crate needs from the session.
pub trait RoutineRuntime: Runtime {
    fn context(&self) -> dsql_binder::Context<'_>;

    fn routines(&mut self) -> &mut State;

    /// Plans one query, or finds its plan in the cache.
    fn plan_text(&mut self, sql: &str, parameters: &[Type]) -> Result<Arc<Plan>>;

    /// Whether `session_replication_role` is `replica`, which turns keys and most triggers off.
    fn is_replica(&self) -> bool;

    fn catalog(&self) -> &Catalog {
        self.context().namespace.catalog
    }
}

/// What a session keeps for this crate.
#[derive(Default)]
pub struct State {
    /// The session saves this with each savepoint, and clears it when the transaction ends.
    pub deferred: Deferred,
}
