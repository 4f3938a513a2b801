//! What a process says of itself, for control, for probes and for people.

use std::ops::RangeInclusive;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;

use crate::{
    Address, AdjudicatorReport, ArchiveObjects, JournalId, KeyRange, Network, Result, Timestamp,
};

/// A transport that can also ask any process how it is.
#[async_trait]
pub trait Peers: Network {
    /// Fails within a few seconds if the process is dead or paused.
    async fn report(&self, address: &Address) -> Result<Report>;

    /// The archive of the archiver at `address`.
    fn archive(&self, address: &Address) -> Arc<dyn ArchiveObjects>;
}

#[async_trait]
pub trait Reporter: Send + Sync {
    async fn report(&self) -> Report;
}

/// The fields of other roles are empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    /// Why the process cannot do its work now, if it cannot.
    pub unready: Option<String>,
    /// Whether it owns its adjudicator, or leads one of its journals.
    pub in_charge: bool,
    pub journals: Vec<JournalReport>,
    /// Those that it owns.
    pub adjudicators: Vec<AdjudicatorReport>,
    pub replicas: Vec<ReplicaReport>,
    pub archived_through: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JournalReport {
    pub id: JournalId,
    /// Whether its store shows no sign that the group exists.
    pub blank: bool,
    pub leads: bool,
}

/// One replica of a storage shard. Rates and samples span the last few seconds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ReplicaReport {
    pub shard: u64,
    pub range: KeyRange,
    /// From the oldest time that can be read through the frontier. `None` during a restore.
    pub readable: Option<RangeInclusive<Timestamp>>,
    /// The pages of the newest rows of its range, in memory or spilled: what a split divides.
    pub bytes: u64,
    /// All that it holds, with old versions and keys that it has given up.
    pub held_bytes: u64,
    /// Keys looked up plus scan replies.
    pub reads_per_s: f64,
    /// Keys written or deleted. Catching up after a restore or an outage is left out.
    pub writes_per_s: f64,
    pub read_bytes_per_s: f64,
    pub written_bytes_per_s: f64,
    /// Seconds of CPU time each second, for finding rows and applying writes.
    pub cpu: f64,
    /// A [`KeySampler`](crate::KeySampler)'s pick of what `reads_per_s` counts, oldest first.
    pub read_keys: Vec<Bytes>,
    /// The same for `writes_per_s`.
    pub written_keys: Vec<Bytes>,
    /// Up to seven rising keys inside the range that cut `bytes` into about equal parts.
    pub size_keys: Vec<Bytes>,
    /// What keeps the replica from following its feed, if anything.
    pub fault: Option<String>,
}

impl ReplicaReport {
    pub fn frontier(&self) -> Option<Timestamp> {
        self.readable.as_ref().map(|times| *times.end())
    }
}
