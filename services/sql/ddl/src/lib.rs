//! Carries out CREATE, ALTER and DROP inside a transaction.
#![allow(unused_variables)]

use dsql_catalog::{Catalog, Counters};
use dsql_executor::Runtime;
use dsql_parser::{Node, Parsed};
use dsql_txn::Client;
use dsql_types::{Result, SqlError, Value};

/// What DDL needs from the session.
pub trait DdlRuntime: Runtime {
    fn binder_context(&self) -> dsql_binder::Context<'_>;
    /// Replaces the transaction's own catalog. The session restores it on a rollback.
    fn set_catalog(&mut self, catalog: Catalog);
    fn client(&self) -> Client;
    fn counters(&self) -> std::sync::Arc<Counters>;
    fn notice(&mut self, notice: SqlError);
    /// Whether the statement is a transaction by itself, and so may commit in several steps.
    fn stands_alone(&self) -> bool;
    /// Commits, and goes on in a new transaction with that one's catalog.
    fn commit_and_begin(&mut self) -> Result<()>;
    /// Rolls back, and goes on in a new transaction with that one's catalog.
    fn rollback_and_begin(&mut self) -> Result<()>;
}

pub struct Outcome {
    pub tag: String,
    /// The one `text` column `job_id` of `CREATE INDEX ASYNC`.
    pub job_id: Option<Value>,
}

/// The statement's name, such as `CREATE TABLE`, if it is one for [`execute`].
pub fn command_name(node: &Node) -> Option<&'static str> {
    todo!()
}

pub fn execute(statement: &Parsed, runtime: &mut dyn DdlRuntime) -> Result<Outcome> {
    todo!()
}
