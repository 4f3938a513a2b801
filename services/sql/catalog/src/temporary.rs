//! The schemas that hold sessions' temporary objects, and the leases that keep them.
//!
//! A temporary object is an ordinary one in such a schema. The session's query processor drops the
//! schema when the session ends. It also keeps renewing a lease, so that if it dies another can.

use std::sync::Arc;

use dsql_txn::{Transaction, WriteKind};
use dsql_types::{Oid, Result};
use serde::{Deserialize, Serialize};

use crate::stored::{self, Stamp};
use crate::{Catalog, Schema, layout};

/// By this name a session means its own temporary schema.
pub const OWN_TEMPORARY_SCHEMA: &str = "pg_temp";

/// What becomes of a table at the end of each transaction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum OnCommit {
    #[default]
    Keep,
    DeleteRows,
    Drop,
}

/// Names one query processor. Its record is a number that changes with each renewal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Lease(pub Oid);

impl Lease {
    pub async fn renewal(self, txn: &mut Transaction) -> Result<Option<u64>> {
        stored::read(txn, &layout::lease(self.0)).await
    }

    pub fn renew(self, renewal: u64, txn: &mut Transaction) -> Result<()> {
        let record = stored::encode(Stamp::default(), &renewal)?;
        Ok(txn.put(&layout::lease(self.0), &record, WriteKind::Checked)?)
    }

    pub fn erase(self, txn: &mut Transaction) -> Result<()> {
        Ok(txn.delete(&layout::lease(self.0), WriteKind::Checked)?)
    }
}

impl Schema {
    pub fn temporary(oid: Oid, database: Oid, lease: Lease) -> Self {
        Self {
            lease: Some(lease),
            ..Self::new(oid, database, &format!("{OWN_TEMPORARY_SCHEMA}_{oid}"))
        }
    }
}

impl Catalog {
    pub fn is_temporary(&self, schema: Oid) -> bool {
        self.schema(schema)
            .is_some_and(|schema| schema.lease.is_some())
    }

    /// Those of all databases.
    pub fn temporary_schemas(&self) -> impl Iterator<Item = &Arc<Schema>> {
        self.0
            .temporary_schemas
            .iter()
            .filter_map(|oid| self.schema(*oid))
    }
}
