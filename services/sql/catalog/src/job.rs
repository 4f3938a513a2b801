//! The record of an index that is filled while writes go on.

use bytes::Bytes;
use dsql_core::Timestamp;
use dsql_txn::{Transaction, WriteKind};
use dsql_types::{Oid, Result, SqlError};
use serde::{Deserialize, Serialize};

use crate::stored::{self, Stamp};
use crate::{StoreId, layout};

/// Each step of a job rewrites this record, so two runners can never both commit one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    pub id: String,
    pub database: Oid,
    pub kind: JobKind,
    /// The index that it fills, and that index's name with its schema.
    pub index: Oid,
    pub name: String,
    pub status: JobStatus,
    /// Why it failed: in words, and for a statement that waits for it.
    pub details: Option<String>,
    pub error: Option<SqlError>,
    pub started: Timestamp,
    pub updated: Timestamp,
    /// Drawn at random by whoever took the job last.
    pub runner: u64,
    /// The stores that the current pass fills, and the table's keys that it has yet to copy.
    pub filling: Vec<StoreId>,
    pub remaining: Option<(Bytes, Bytes)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum JobKind {
    IndexBuild,
    /// Moves a table's rows under a new primary key.
    TableRewrite,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum JobStatus {
    Submitted,
    Processing,
    Completed,
    Failed,
}

impl Job {
    /// The running and the recently finished jobs of all databases.
    pub async fn list(txn: &mut Transaction) -> Result<Vec<Self>> {
        let entries = stored::read_range(txn, layout::jobs()).await?;
        let records = entries.iter().map(|entry| stored::decode(&entry.value));
        records.collect()
    }

    pub async fn of_index(index: Oid, txn: &mut Transaction) -> Result<Option<Self>> {
        stored::read(txn, &layout::job(index)).await
    }

    pub fn save(&self, kind: WriteKind, txn: &mut Transaction) -> Result<()> {
        let record = stored::encode(Stamp::default(), self)?;
        Ok(txn.put(&layout::job(self.index), &record, kind)?)
    }

    pub fn delete(&self, txn: &mut Transaction) -> Result<()> {
        Ok(txn.delete(&layout::job(self.index), WriteKind::Blind)?)
    }

    pub fn is_finished(&self) -> bool {
        matches!(self.status, JobStatus::Completed | JobStatus::Failed)
    }
}

impl JobKind {
    /// As `sys.jobs` shows it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::IndexBuild => "INDEX_BUILD",
            Self::TableRewrite => "TABLE_REWRITE",
        }
    }
}

impl JobStatus {
    /// As `sys.jobs` shows it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Submitted => "submitted",
            Self::Processing => "processing",
            Self::Completed => "completed",
            Self::Failed => "failed",
        }
    }
}
