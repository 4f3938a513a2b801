//! What the planner decided, and why.

use bytes::Bytes;
use dsql_core::Timestamp;
use serde::{Deserialize, Serialize};

/// Only `key` is users' data, so the rest may go to logs and events.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Decision {
    pub time: Timestamp,
    pub action: Action,
    /// Such as "storage shard 7" or "query processors".
    pub subject: String,
    /// The boundary that was made or removed, or the key that is hot.
    pub key: Option<Bytes>,
    pub reason: String,
}

/// These are stored by their position, so new ones go last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Action {
    Split,
    Merge,
    AddReplica,
    DropReplica,
    MoveReplica,
    MoveRange,
    /// A tier is to have another number of processes.
    Scale,
    /// Something is hot, and only a person can help it.
    Advise,
}

impl Action {
    pub const ALL: [Self; 8] = [
        Self::Split,
        Self::Merge,
        Self::AddReplica,
        Self::DropReplica,
        Self::MoveReplica,
        Self::MoveRange,
        Self::Scale,
        Self::Advise,
    ];

    pub fn name(self) -> &'static str {
        self.names().0
    }

    /// The name as one capitalised word.
    pub fn event_reason(self) -> &'static str {
        self.names().1
    }

    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Split => ("split", "Split"),
            Self::Merge => ("merge", "Merge"),
            Self::AddReplica => ("add replica", "AddReplica"),
            Self::DropReplica => ("drop replica", "DropReplica"),
            Self::MoveReplica => ("move replica", "MoveReplica"),
            Self::MoveRange => ("move range", "MoveRange"),
            Self::Scale => ("scale", "Scale"),
            Self::Advise => ("advise", "Advise"),
        }
    }
}
