//! Serves reads at any recent time from multi-version rows.
//!
//! A [`StorageHost`] holds replicas of shards. Each [`Replica`] loads its range from the archive,
//! follows the crossbar's feed, and answers a read once the feed has reached the read's time.
//! Nothing here is durable: the archive and the journals are the truth.
//!
//! The newest version of each row lives in a tree of packed pages. The versions that it replaced
//! live in an append-only history, whose oldest pages are freed as time passes. Pages of both
//! kinds move to a [`SpillDevice`] when the host passes its memory budget.

mod follower;
mod heat;
mod history;
mod host;
mod memory;
mod page;
mod pager;
mod replica;
mod scan;
mod shard;
mod size;
mod spill;
#[cfg(test)]
mod tests;
mod tree;
mod whole;

pub use heat::Counts;
pub use host::{ShardId, ShardStats, StorageConfig, StorageHost};
pub use replica::Replica;
pub use size::Size;
pub use spill::{SpillBuffer, SpillDevice, SpillFile};
pub use whole::WholeHost;
