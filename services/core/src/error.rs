//! What can go wrong below SQL, sorted by the caller's next move.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{ObjectId, Timestamp};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Error {
    // Certainly not committed: run the transaction again.
    /// `key` is absent when the transaction is older than what the adjudicator remembers.
    #[error("change conflicts with another transaction")]
    Conflict { key: Option<Bytes> },
    #[error("another transaction wrote to an object that this one rebuilt")]
    WrittenDuringRebuild(ObjectId),
    #[error("schema has been updated by another transaction")]
    SchemaChanged(ObjectId),
    /// A replica has no history from before its last restore.
    #[error("storage no longer holds the transaction's snapshot")]
    SnapshotTooOld,

    // Nothing was done: ask again, here or elsewhere.
    #[error("{0}")]
    Unavailable(String),
    #[error("the request reached a service that does not cover its keys or its time")]
    NotCovered,
    #[error("the journal has been trimmed through {0}")]
    Trimmed(Timestamp),

    // Do not repeat blindly.
    #[error("the outcome of the commit is unknown: {0}")]
    OutcomeUnknown(String),

    // Fix the request.
    /// The message names the limit.
    #[error("{0}")]
    Limit(String),
    /// The SQL error of a pushed-down program, as the program encoded it.
    #[error("a pushed-down expression failed")]
    Pushdown(Bytes),

    // Stop, and tell the operator.
    #[error("{0}")]
    DiskFull(String),
    #[error("{0}")]
    Io(String),
    #[error("{0}")]
    Corrupt(String),
}
