//! Reads the heat of shards, plans how to divide them, and carries out the steps.
//!
//! A step is recorded in the partition map before it starts, and each part of it is safe to
//! repeat. So whoever wants a step carries it out, with no leader to ask, and [`Control::run`]
//! finishes the steps of those who died. Nothing here knows SQL or Kubernetes.

mod adjudicators;
mod decision;
mod decision_log;
mod figures;
mod membership;
mod openings;
mod pilot;
mod pins;
mod placement;
pub mod planner;
mod policy;
mod reshape;
mod sample;
mod sharding;
mod step;

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use dsql_core::limits::MAX_KEY_BYTES;
use dsql_core::{
    Address, Directory, Error, KeyRange, PartitionMap, Peers, RangeMap, Report, Result, Site,
};
use dsql_routing::Router;
use futures::future::join_all;
use tokio::time::{sleep, timeout};

pub use decision::{Action, Decision};
pub use decision_log::{KEPT_DECISIONS, read_decisions};
pub use dsql_core::Kind;
pub use figures::{ReplicaFigures, ShardFigures};
pub use pilot::{Pilot, Tick};
pub use planner::{Loads, ProcessLoad, Wanted};
pub use policy::{Bounds, Policy};
pub use sample::KeySample;
pub use sharding::Sharding;
pub use step::{MAX_RESHAPES, MAX_SHARDS, Progress, ShardStep};

/// How often the map is searched for unfinished steps. Commits in a range that was left half
/// moved wait this long.
const UPKEEP_INTERVAL: Duration = Duration::from_millis(250);

/// A process that takes longer than this to report is counted as down.
const REPORT_TIMEOUT: Duration = Duration::from_secs(1);

/// The ranges of all adjudicators. Each one's are in its journal's note, which every read carries.
const MAX_RANGES: usize = 1024;

/// Clones are cheap.
#[derive(Clone)]
pub struct Control {
    router: Router,
    peers: Arc<dyn Peers>,
}

impl Control {
    pub fn new(router: Router, peers: Arc<dyn Peers>) -> Self {
        Self { router, peers }
    }

    pub fn map(&self) -> Arc<PartitionMap> {
        self.router.map()
    }

    /// Makes `key` the start of a range, and returns when it is one. The boundary is pinned: only
    /// [`Control::merge`] takes it away. If this fails or is dropped after the step was recorded,
    /// the step is still finished by [`Control::run`].
    pub async fn split(&self, kind: Kind, key: Bytes) -> Result<()> {
        check_boundary(&key)?;
        if key.is_empty() {
            return Ok(());
        }
        // Pinning comes first, so that the boundary is never there for a planner to take.
        self.set_pinned(kind, &key, true).await?;
        let outcome = match kind {
            Kind::Storage => {
                let (key, replicas) = (key.clone(), Vec::new());
                self.carry_out(&ShardStep::Split { key, replicas }).await
            }
            Kind::Adjudicator => self.split_owned_range(&key).await,
        };
        if let Err(Error::Limit(_)) = outcome {
            self.set_pinned(kind, &key, false).await?;
        }
        outcome
    }

    /// Joins the range that starts at `key`, if one does, to the one below it, pinned or not.
    pub async fn merge(&self, kind: Kind, key: Bytes) -> Result<()> {
        check_boundary(&key)?;
        self.set_pinned(kind, &key, false).await?;
        match kind {
            Kind::Storage => {
                let replicas = Vec::new();
                self.carry_out(&ShardStep::Merge { key, replicas }).await
            }
            Kind::Adjudicator => self.merge_owned_range(&key).await,
        }
    }

    /// Finishes whatever steps the map records, empties draining processes, and forgets those
    /// that have gone. Any number of processes may run this at once.
    pub async fn run(&self) -> Infallible {
        // A shard may take minutes to restore, and commits must not wait for that.
        let moves = keep_doing("move a range", || self.router.finish_move());
        let openings = keep_doing("open a journal", || self.router.finish_opening());
        let restarts = keep_doing("restart an opening", || self.restart_stuck_opening());
        let sealings = keep_doing("seal a journal", || self.router.finish_sealing());
        let drains = keep_doing("drain a process", || self.evacuate());
        let pins = keep_doing("split at a boundary", || self.split_at_pins());
        let history = keep_doing("tidy the map", || self.forget_predecessors());
        let (reshapes, members) = (self.finish_reshapes(), self.forget_the_silent());
        futures::join!(
            moves, openings, restarts, sealings, drains, pins, history, reshapes, members
        )
        .0
    }

    /// The reports of those that answer in time.
    pub async fn reports<'a>(
        &self,
        sites: impl IntoIterator<Item = &'a Site>,
    ) -> BTreeMap<Address, Report> {
        let addresses: BTreeSet<_> = sites.into_iter().map(|site| site.address.clone()).collect();
        let ask = |address: Address| async move {
            let report = timeout(REPORT_TIMEOUT, self.peers.report(&address)).await;
            Some((address, report.ok()?.ok()?))
        };
        let answers = join_all(addresses.into_iter().map(ask)).await;
        answers.into_iter().flatten().collect()
    }
}

async fn keep_doing<Attempt>(what: &str, attempt: impl Fn() -> Attempt) -> Infallible
where
    Attempt: Future<Output = Result<()>>,
{
    loop {
        sleep(UPKEEP_INTERVAL).await;
        if let Err(error) = attempt().await {
            tracing::warn!(%error, "could not {what} yet");
        }
    }
}

pub fn check_boundary(key: &Bytes) -> Result<()> {
    if key.len() > MAX_KEY_BYTES || *key >= KeyRange::END {
        return Err(Error::Limit(format!(
            "a boundary must be a key of at most {MAX_KEY_BYTES} bytes"
        )));
    }
    Ok(())
}

/// The part of a range that a split at `key` cuts off, or `None` if a range starts there already.
fn upper_part<T: Clone>(ranges: &RangeMap<T>, key: &Bytes) -> Result<Option<KeyRange>> {
    let range = ranges.range_of(key);
    if range.start == key {
        return Ok(None);
    }
    if ranges.iter().count() >= MAX_RANGES {
        return Err(Error::Limit(format!(
            "the keys cannot be divided into more than {MAX_RANGES} ranges of one kind"
        )));
    }
    Ok(Some(KeyRange::new(key.clone(), range.end)))
}
