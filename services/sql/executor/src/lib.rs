//! Runs physical plans against a transaction.
#![allow(unused_variables)]

use std::sync::Arc;

use dsql_catalog::{Index, Table};
use dsql_expr::Host;
use dsql_planner::Plan;
use dsql_txn::Transaction;
use dsql_types::{Result, Value};

/// What the executor needs from the session.
pub trait Runtime: Host {
    fn transaction(&mut self) -> &mut Transaction;
    fn next_row_id(&mut self) -> Result<i64>;
    /// The rows of a system relation, each with a value for every position in the table.
    fn system_rows(&mut self, table: &Table) -> Result<Vec<Vec<Value>>>;
    /// The next row of `COPY FROM`.
    fn input_row(&mut self) -> Result<Option<Vec<Value>>>;
    /// Called as rows are changed, so that the session can enforce a limit on their number.
    fn count_written(&mut self, rows: u64) -> Result<()>;
}

/// A running plan. It borrows nothing, so that it can rest in a suspended portal.
pub struct Execution {}

impl Execution {
    /// Fixes which of the transaction's own writes it sees, and records the tables it uses.
    pub fn start(
        plan: Arc<Plan>,
        parameters: Vec<Value>,
        runtime: &mut dyn Runtime,
    ) -> Result<Self> {
        todo!()
    }
    /// A statement that writes has made all its changes before it gives its first row.
    pub fn next(&mut self, runtime: &mut dyn Runtime) -> Result<Option<&[Value]>> {
        todo!()
    }
    /// The count for the command tag, once `next` has given `None`.
    pub fn row_count(&self) -> u64 {
        todo!()
    }
}

/// Reads a stored row of `table`, with a value for every position.
pub fn decode_row(table: &Table, bytes: &[u8]) -> Result<Vec<Value>> {
    todo!()
}

pub struct IndexEntry {
    pub key: Vec<u8>,
    pub value: Vec<u8>,
    /// Whether another row with this key would be a duplicate.
    pub unique: bool,
}

/// The entry of `row` in `index`, unless a partial index leaves it out.
pub fn index_entry(
    index: &Index,
    row: &[Value],
    host: &mut dyn Host,
) -> Result<Option<IndexEntry>> {
    todo!()
}

/// `(a, b)=(1, 2)`, for the detail of a unique violation.
pub fn describe_index_key(
    table: &Table,
    index: &Index,
    row: &[Value],
    host: &mut dyn Host,
) -> Result<String> {
    todo!()
}
