//! A committed transaction, and the terms in which it was judged.

use serde::{Deserialize, Serialize};

use crate::{KeyRange, Mutations, Timestamp};

/// What a journal keeps of a transaction, and what storage and the archive receive.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Commit {
    /// Two commits of different journals may share a time. They never share a key.
    pub time: Timestamp,
    pub id: TransactionId,
    pub mutations: Mutations,
    /// Ranges that no snapshot from `time` on will read and no later commit will write: the
    /// rows of a dropped or truncated table. They can be freed with no tombstone for each key.
    pub dropped: Vec<KeyRange>,
    /// Whether `time` becomes the catalog's version. Every feed carries such a commit, even
    /// when none of its keys is in the feed's range.
    pub changes_catalog: bool,
}

impl Commit {
    /// Roughly what it takes to hold in memory, for the bounds of buffers.
    pub fn size_bytes(&self) -> usize {
        let ranges = self.dropped.iter();
        let dropped: usize = ranges
            .map(|range| range.start.len() + range.end.len())
            .sum();
        size_of::<Self>() + self.mutations.as_bytes().len() + dropped
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TransactionId(pub u128);

/// Something with a schema version: a table, a sequence, a schema or a database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ObjectId(pub u32);

/// How a transaction used an object. Each use fails the commit if another transaction altered
/// the object after this one started.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum ObjectUse {
    /// Relied on its definition.
    Read,
    /// Changed what it holds: a table's rows, or a schema's list of tables.
    Write,
    /// Changed its definition.
    Alter,
    /// Changed its definition after looking at all it holds, so this also fails the commit if
    /// another transaction wrote to the object after this one started.
    Rebuild,
}

impl ObjectUse {
    pub fn changes_definition(self) -> bool {
        matches!(self, Self::Alter | Self::Rebuild)
    }
}
