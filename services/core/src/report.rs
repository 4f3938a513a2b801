//! What a process says of itself, for control, for probes and for people.

use std::ops::RangeInclusive;

use async_trait::async_trait;

use crate::{Address, JournalId, KeyRange, Network, Result, Timestamp};

/// A transport that can also ask any process how it is.
#[async_trait]
pub trait Peers: Network {
    /// Fails within a few seconds if the process is dead or paused.
    async fn report(&self, address: &Address) -> Result<Report>;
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

/// One replica of a storage shard.
#[derive(Clone, Debug, PartialEq)]
pub struct ReplicaReport {
    pub shard: u64,
    pub range: KeyRange,
    /// From the oldest time that can be read through the frontier. `None` during a restore.
    pub readable: Option<RangeInclusive<Timestamp>>,
    /// In memory or spilled, old versions included.
    pub bytes: u64,
    /// Keys looked up plus scan replies, over the last few seconds.
    pub reads_per_s: f64,
    /// Keys written or deleted, over the last few seconds.
    pub writes_per_s: f64,
    /// What keeps the replica from following its feed, if anything.
    pub fault: Option<String>,
}

impl ReplicaReport {
    pub fn frontier(&self) -> Option<Timestamp> {
        self.readable.as_ref().map(|times| *times.end())
    }
}
