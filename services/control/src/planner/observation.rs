//! The cluster at one moment, as the planner sees it.

use std::collections::BTreeSet;
use std::time::Duration;

use dsql_core::{JournalId, Site, Timestamp};
use serde::{Deserialize, Serialize};

use crate::ShardFigures;

#[derive(Clone, Debug, Default)]
pub struct Observation {
    /// On a clock that never goes back. Every window is measured on it.
    pub now: Duration,
    /// Only for the record.
    pub time: Timestamp,
    /// Storage's shards, in key order.
    pub shards: Vec<ShardFigures>,
    /// The adjudicators' ranges, in key order.
    pub owned: Vec<ShardFigures>,
    pub storage: Vec<StorageProcess>,
    /// Those that may be given keys, by rising id.
    pub adjudicators: Vec<AdjudicatorLoad>,
    pub loads: Loads,
}

#[derive(Clone, Debug)]
pub struct StorageProcess {
    pub site: Site,
    pub answers: bool,
    /// False while it is drained.
    pub is_open: bool,
}

#[derive(Clone, Debug)]
pub struct AdjudicatorLoad {
    pub id: JournalId,
    /// `None` if its owner did not answer.
    pub commits_per_s: Option<f64>,
}

/// The stateless tiers, which the host measures: one entry for each process that answered.
#[derive(Clone, Debug, Default)]
pub struct Loads {
    pub query_processors: Vec<ProcessLoad>,
    pub crossbars: Vec<ProcessLoad>,
}

/// What every process serves at `/load`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ProcessLoad {
    /// Seconds of CPU time each second, over the last few seconds.
    pub cpu_cores: f64,
    pub connections: u32,
}

impl Observation {
    /// The zones that have storage. Each should have a replica of every shard.
    pub(crate) fn zones(&self) -> BTreeSet<&str> {
        let open = self.storage.iter().filter(|process| process.is_open);
        open.map(|process| process.site.zone.as_str()).collect()
    }
}

impl ShardFigures {
    /// Reads and writes of a shard, or commits of an adjudicator's range.
    pub(crate) fn load(&self) -> Option<f64> {
        (self.commits_per_s).or_else(|| Some(self.reads_per_s? + self.writes_per_s?))
    }

    /// The load as one replica in each zone would feel it. Further replicas share the reads.
    pub(super) fn load_per_copy(&self, zones: usize) -> Option<f64> {
        let shared = || Some(self.reads_per_s? / self.copies(zones) + self.writes_per_s?);
        self.commits_per_s.or_else(shared)
    }

    pub(super) fn copies(&self, zones: usize) -> f64 {
        (self.replicas.len() as f64 / zones.max(1) as f64).max(1.0)
    }

    pub(super) fn sites(&self) -> impl Iterator<Item = &Site> {
        self.replicas.iter().map(|replica| &replica.site)
    }

    pub(super) fn copies_in(&self, zone: &str) -> usize {
        self.sites().filter(|site| site.zone == zone).count()
    }
}
