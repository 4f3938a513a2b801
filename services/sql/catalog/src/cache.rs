//! A query processor's copies of the catalog.

use dsql_txn::{Client, Transaction};
use dsql_types::Result;

use crate::{Catalog, Table};

/// Shared by all sessions of a query processor.
pub struct CatalogCache {}

impl CatalogCache {
    /// `system` is the relations of `pg_catalog` and `sys`, which every database has.
    pub fn new(client: Client, system: Vec<Table>) -> Self {
        todo!()
    }
    /// Creates the database `postgres` if this is a new cluster. Safe to race.
    pub async fn bootstrap(&self) -> Result<()> {
        todo!()
    }
    /// The catalog as of the transaction's start time.
    pub async fn catalog(&self, txn: &mut Transaction) -> Result<Catalog> {
        todo!()
    }
}
