//! A journal's interface: a durable log of commits with one writer at a time.
//!
//! Commit times rise strictly within a journal, so a time is all that a reader keeps as its place.

use std::fmt;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{Address, CallResult, Commit, Timestamp};

/// One replica of one journal. All but the leader answer with a redirect.
#[async_trait]
pub trait Journal: Send + Sync {
    /// Returns once a majority has synced the append. Repeating the last one is harmless.
    async fn append(&self, append: Append) -> CallResult<()>;

    /// Moves the frontier with no write. It may be lost.
    fn heartbeat(&self, heartbeat: Heartbeat);

    /// Waits until the frontier has passed `request.after`, however long that takes.
    async fn read(&self, request: ReadRequest) -> CallResult<ReadReply>;

    /// A deposed leader may give an old status for a moment.
    async fn status(&self) -> CallResult<JournalStatus>;

    /// Allows the journal to forget the commits at or before `through`.
    async fn trim(&self, through: Timestamp) -> CallResult<()>;

    /// Takes one step towards giving `member` its zone's seat in the group, in place of whoever
    /// holds it. The newcomer calls this until it hears from the leader.
    async fn admit(&self, member: Member) -> CallResult<()>;

    /// Hands over a message from another replica of the group. It may be lost.
    fn deliver(&self, message: RaftMessage);
}

/// Names a journal, and also the adjudicator that writes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct JournalId(pub u32);

impl JournalId {
    /// Holds no commits. Its note is the partition map.
    pub const MAP: Self = Self(0);
    pub const FIRST: Self = Self(1);
}

impl fmt::Display for JournalId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Counts the changes of a journal's writer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Epoch(pub u64);

/// The place of an append in its journal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position {
    pub epoch: Epoch,
    pub sequence: u64,
    /// Drawn at random by the writer, to tell apart rivals for one epoch.
    pub writer: u64,
}

impl Position {
    pub fn next(self) -> Self {
        Self {
            sequence: self.sequence + 1,
            ..self
        }
    }

    pub fn next_epoch(self, writer: u64) -> Self {
        Self {
            epoch: Epoch(self.epoch.0 + 1),
            sequence: 0,
            writer,
        }
    }
}

/// One atomic write. It is refused unless the journal's last append is at `follows`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Append {
    pub follows: Position,
    pub position: Position,
    /// With rising times, above the previous append's frontier and up to this one's.
    pub commits: Vec<Commit>,
    /// No later append has a commit at or before this time.
    pub frontier: Timestamp,
    /// No heartbeat or promise of this epoch passes this time, and the next epoch starts above it.
    /// It never falls, except to the frontier when a writer gives up the rest of its lease.
    pub lease_end: Timestamp,
    /// Replaces the journal's note, a small value that survives trimming: an adjudicator's
    /// [`Charter`](crate::Charter), or the partition map.
    pub note: Option<Bytes>,
}

/// Says that no commit at or before `frontier` follows `position`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Heartbeat {
    pub position: Position,
    pub frontier: Timestamp,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ReadRequest {
    pub after: Timestamp,
    /// Leaves out the mutations and the note, for a reader that wants only ids or the frontier.
    pub ids_only: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ReadReply {
    /// All the commits after the request's time and up to `frontier`.
    pub commits: Vec<Commit>,
    pub frontier: Timestamp,
    /// The note as of `frontier` or later. It announces new journals.
    pub note: Bytes,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct JournalStatus {
    pub position: Position,
    pub frontier: Timestamp,
    pub lease_end: Timestamp,
    pub note: Bytes,
    /// The time of the last commit that has been forgotten.
    pub trimmed_through: Timestamp,
    /// At least this long ago the replica last stored any part of an append. It lets a standby
    /// count the time of an election towards a lease.
    pub quiet_for: Duration,
    pub members: Vec<Member>,
}

/// A replica of a journal. One that loses its disk comes back with a new id.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub id: u64,
    pub zone: String,
    pub address: Address,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RaftMessage {
    /// Where replies go, which a replica that has just joined cannot otherwise know.
    pub sender: Address,
    pub body: Bytes,
}
