//! Locks that are waited for. They are kept by the first adjudicator, apart from its marks, and no
//! commit depends on them.

use std::time::Duration;

use bytes::Bytes;

/// How long a lock outlives the last request that named it. It outlasts an election followed by a
/// takeover, and is how long the locks of a dead query processor stay in the way.
pub const LOCK_LEASE: Duration = Duration::from_secs(6);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LockRequest {
    /// Drawn at random. A holder's locks never exclude each other, and it waits for one at a time.
    pub holder: u64,
    pub action: LockAction,
}

/// Each is safe to repeat.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LockAction {
    /// Takes the lock if it is free.
    Try(Lock),
    /// Takes the lock, or a place in its queue.
    Wait(Lock),
    /// Lengthens the leases of locks that are held, and tells a new owner of them.
    Renew(Vec<Lock>),
    /// Gives up locks, or places in their queues.
    Release(Vec<Lock>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lock {
    pub name: Bytes,
    pub mode: LockMode,
    /// New each time that the holder asks for a lock, so that a late release frees no later one.
    pub ticket: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LockMode {
    /// One bit, which stands for this mode.
    pub bit: u8,
    /// The bits of the modes in which nobody else may hold the lock meanwhile.
    pub excludes: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockOutcome {
    Done,
    /// Another holder is in the way.
    Busy,
    /// Nothing is decided yet, so ask again.
    Pending,
    /// The holder waits for another that waits for it. It has lost its place in the queue.
    Deadlock,
    /// One of the locks to be renewed is no longer held.
    Lost,
}

impl LockMode {
    pub const SHARED: Self = Self {
        bit: 0b01,
        excludes: 0b10,
    };
    pub const EXCLUSIVE: Self = Self {
        bit: 0b10,
        excludes: 0b11,
    };

    pub fn excludes(self, other: Self) -> bool {
        self.excludes & other.bit != 0
    }
}
