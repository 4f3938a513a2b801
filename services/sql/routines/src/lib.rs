//! Runs what a statement sets off: foreign keys, triggers, functions and procedures.
//!
//! All of these run further statements in the middle of the client's, so this crate sits above
//! the binder, the planner and the executor, and below the session.
//!
//! | module | job |
//! | --- | --- |
//! | `events`, `deferred` | what a statement's writes leave to do, and when |
//! | `keys` | foreign keys and deferrable unique keys |
//! | `calls`, `procedures`, `triggers` | the ways into a routine |
//! | `frame` | a running routine's variables, and the SQL that uses them |
//! | `sql_function`, `interpreter` | the two languages |

mod calls;
mod compiled;
mod convert;
mod deferred;
mod events;
mod frame;
mod interpreter;
mod keys;
mod output;
mod procedures;
mod sql_function;
mod stack;
mod triggers;

use std::rc::Rc;
use std::sync::Arc;

use dsql_binder::Variables;
use dsql_catalog::Catalog;
use dsql_executor::{Execution, Runtime};
use dsql_logical::Field;
use dsql_parser::ast::FetchDirection;
use dsql_planner::Plan;
pub use dsql_plpgsql::Level;
use dsql_types::{Result, SqlError, Type, Value};

pub use calls::{call_function, check_routine};
pub use deferred::{Deferred, run_deferred, set_constraints};
pub use events::{require_table_idle, run_effects};
pub use keys::verify_foreign_key;
pub use procedures::{PlannedCall, run_do};
pub use triggers::fire;

/// What this crate needs from the session.
pub trait RoutineRuntime: Runtime {
    fn context(&self) -> dsql_binder::Context<'_>;

    fn routines(&mut self) -> &mut State;

    /// Plans one query, or finds its plan in the cache.
    fn plan_text(&mut self, sql: &str, parameters: &[Type]) -> Result<Arc<Plan>>;

    /// A plan is valid while this and the catalog's generation stay the same.
    fn plan_settings(&self) -> &Rc<str>;

    /// Fails if the plan writes and the transaction may not.
    fn start(&mut self, plan: &Arc<Plan>, parameters: Vec<Value>) -> Result<Execution>;

    /// Runs one statement that does not go through the planner.
    fn run_utility_text(&mut self, sql: &str) -> Result<Stored>;

    /// Sets a savepoint that the client cannot name.
    fn begin_subtransaction(&mut self) -> Result<()>;

    fn end_subtransaction(&mut self, keeps_changes: bool);

    /// Ends the transaction and begins another, which with `chain` has the same modes.
    fn restart_transaction(&mut self, commits: bool, chain: bool) -> Result<()>;

    fn send_notice(&mut self, level: Level, notice: SqlError) -> Result<()>;

    fn setting(&self, name: &str) -> Option<String>;

    /// As `SET LOCAL`. With no value, it resets the setting.
    fn set_local(&mut self, name: &str, value: Option<&str>) -> Result<()>;

    fn has_cursor(&self, name: &str) -> bool;

    fn open_cursor(
        &mut self,
        name: &str,
        sql: &str,
        plan: &Plan,
        execution: Execution,
    ) -> Result<()>;

    /// Fetches, or unless `collects` only moves.
    fn fetch_cursor(
        &mut self,
        name: &str,
        direction: FetchDirection,
        count: i64,
        collects: bool,
    ) -> Result<Stored>;

    fn close_cursor(&mut self, name: &str) -> Result<()>;

    fn catalog(&self) -> &Catalog {
        self.context().namespace.catalog
    }
}

/// The whole result of a statement.
#[derive(Default)]
pub struct Stored {
    /// `None` if it is not of a kind that gives rows.
    pub fields: Option<Vec<Field>>,
    pub rows: Vec<Vec<Value>>,
    /// The number in its command tag.
    pub count: u64,
}

/// What a session keeps for this crate.
#[derive(Default)]
pub struct State {
    /// The session saves this with each savepoint, and clears it when the transaction ends.
    pub deferred: Deferred,
    stack: stack::Stack,
    bodies: compiled::Cache,
    casts: convert::Cache,
    /// The variables that the running `CREATE TABLE AS` or `EXPLAIN` may use.
    statement_variables: Option<Rc<frame::Binding>>,
    /// For the names of cursors that are given none.
    unnamed_cursors: u64,
    trigger_depth: u32,
}

impl State {
    /// How many triggers are running.
    pub fn trigger_depth(&self) -> u32 {
        self.trigger_depth
    }

    /// Whether the running statement is part of a routine.
    pub fn is_nested(&self) -> bool {
        self.stack.depth() > 0
    }

    #[inline]
    pub fn statement_variables(&self) -> Option<&dyn Variables> {
        Some(&**self.statement_variables.as_ref()?)
    }
}
