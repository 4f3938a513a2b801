//! Where a replica keeps its Raft log: on disk, or in memory for tests and simulations.

mod disk;
mod files;
mod memory;
mod seal;

use std::ops::Range;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::Result;
use raft::eraftpb::{Entry, HardState};

pub use disk::DiskLog;
pub use memory::MemoryLog;

#[async_trait]
pub trait LogStore: Send + Sync {
    /// `None` if nothing was ever written.
    fn load(&self) -> Result<Option<StoredLog>>;

    /// The first entry of `indexes`, and more of them up to about `max_bytes`. Fails with
    /// `NotCovered` if the first is not held.
    fn entries(&self, indexes: Range<u64>, max_bytes: usize) -> Result<Vec<Entry>>;

    /// Makes all of it durable or, if it fails with `DiskFull`, none of it.
    async fn write(&self, write: &LogWrite) -> Result<()>;
}

pub struct StoredLog {
    pub hard_state: HardState,
    pub checkpoint: Bytes,
    /// Zero if there are no entries.
    pub last_index: u64,
}

pub struct LogWrite {
    pub hard_state: HardState,
    /// Whether to forget all the entries written so far.
    pub clear: bool,
    /// A new checkpoint, after the index of the last entry that it stands for.
    pub checkpoint: Option<(u64, Bytes)>,
    /// These replace any from the same index on.
    pub entries: Vec<Entry>,
}
