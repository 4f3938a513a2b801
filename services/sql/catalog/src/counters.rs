//! Numbers handed out in blocks: sequences, row identifiers and object identifiers.

use dsql_txn::{Client, Transaction};
use dsql_types::{Oid, Result};

use crate::Catalog;

/// Shared by all sessions of a query processor.
pub struct Counters {}

impl Counters {
    pub fn new(client: Client) -> Self {
        todo!()
    }
    pub async fn next_row_id(&self) -> Result<i64> {
        todo!()
    }
    /// `txn` and `catalog` are the caller's, who may have created or restarted the sequence.
    pub async fn next_value(
        &self,
        sequence: Oid,
        txn: &mut Transaction,
        catalog: &Catalog,
    ) -> Result<i64> {
        todo!()
    }
    pub async fn set_value(
        &self,
        sequence: Oid,
        value: i64,
        called: bool,
        txn: &mut Transaction,
        catalog: &Catalog,
    ) -> Result<()> {
        todo!()
    }
}
