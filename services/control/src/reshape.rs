//! Changing the layout of storage while it is read and written.
//!
//! Storage processes do whatever the map says, so every step is two changes of the map:
//!
//! 1. The target layout is recorded. Its new replicas restore and follow the feed.
//! 2. Once they have caught up, it replaces the old layout, whose replicas narrow or retire.
//!
//! The old replicas keep the history that they had, and the map names them as predecessors until
//! no snapshot can be that old. Commits take no part in either change.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::time::Duration;

use dsql_core::limits::HISTORY;
use dsql_core::{
    Address, Directory, Error, JournalId, PartitionMap, Report, Reshape, Result, Site, TargetShard,
    Timestamp,
};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use parking_lot::Mutex;
use tokio::time::{Instant, sleep, timeout};

use crate::{Control, Progress, ShardStep, UPKEEP_INTERVAL};

/// New replicas are asked often at first, since most shards restore in a moment.
const MIN_POLL_INTERVAL: Duration = Duration::from_millis(25);
const MAX_POLL_INTERVAL: Duration = Duration::from_millis(500);

/// A replica that is no further behind the journals than this makes no reader wait long.
const MAX_LAG: Duration = Duration::from_millis(500);

/// How long the other new replicas are waited for once most are ready: briefly if they are silent
/// or failing, as a zone may be down, and longer if they are at work.
const SILENT_STRAGGLER_PATIENCE: Duration = Duration::from_secs(2);
const SLOW_STRAGGLER_PATIENCE: Duration = Duration::from_secs(30);

/// A step that waits only for silent processes is abandoned after this, which frees its keys for
/// another. It outlasts a restart.
const SILENCE_PATIENCE: Duration = Duration::from_secs(30);

/// How long a caller waits. A shard of some gigabytes restores in time.
const CALLER_PATIENCE: Duration = Duration::from_secs(120);

/// How near a part of a step is to serving. The least of its parts is the step's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Readiness {
    /// Too few are ready, and the others do not answer.
    Deserted,
    TooFew,
    /// Enough are ready, and some other is still at work.
    Most,
    /// Enough are ready, and nothing is to be hoped of the others.
    AllThatWork,
    All,
}

impl Control {
    /// Records a step and returns. [`Control::run`] finishes it.
    pub async fn begin(&self, step: &ShardStep) -> Result<Progress> {
        let silent = match step.chooses_processes() {
            true => self.silent_storage().await,
            false => BTreeSet::new(),
        };
        let progress = Mutex::new(Progress::Busy);
        let record = |map: &mut PartitionMap| {
            *progress.lock() = step.record_avoiding(map, &silent)?;
            Ok(())
        };
        self.router.update_map(record).await?;
        Ok(progress.into_inner())
    }

    /// Returns when the step is done. If this fails or is dropped after the step was recorded,
    /// the step is still finished by [`Control::run`].
    pub async fn carry_out(&self, step: &ShardStep) -> Result<()> {
        let attempts = async {
            loop {
                match self.begin(step).await? {
                    Progress::Done => return Ok(()),
                    Progress::UnderWay(number) => {
                        if self.finish_reshape(number).await? {
                            return Ok(());
                        }
                    }
                    Progress::Busy => self.help_any_reshape().await?,
                }
            }
        };
        let outcome = timeout(CALLER_PATIENCE, attempts).await;
        outcome.unwrap_or_else(|_| {
            Err(Error::Unavailable(format!(
                "new storage replicas were not ready within {CALLER_PATIENCE:?}; a step that has \
                 begun will be finished when they are"
            )))
        })
    }

    /// Sees each recorded step through, all of them at once.
    pub(crate) async fn finish_reshapes(&self) -> Infallible {
        let mut watched = BTreeSet::new();
        let mut finishing = FuturesUnordered::new();
        loop {
            for number in self.map().reshapes.iter().map(|it| it.number) {
                if watched.insert(number) {
                    finishing.push(async move { (number, self.finish_reshape(number).await) });
                }
            }
            let next = timeout(UPKEEP_INTERVAL, finishing.next()).await;
            match next {
                Ok(Some((number, outcome))) => {
                    watched.remove(&number);
                    if let Err(error) = outcome {
                        tracing::warn!(%error, number, "could not finish a step of storage yet");
                    }
                }
                Ok(None) => sleep(UPKEEP_INTERVAL).await,
                Err(_) => {}
            }
        }
    }

    /// Returns when one of the recorded steps has ended.
    async fn help_any_reshape(&self) -> Result<()> {
        let map = self.map();
        let steps = map.reshapes.iter();
        let mut finishing: FuturesUnordered<_> =
            steps.map(|it| self.finish_reshape(it.number)).collect();
        finishing.next().await.transpose().map(drop)
    }

    /// Returns when the step is no longer recorded, and says whether it is known to have been done.
    async fn finish_reshape(&self, number: u64) -> Result<bool> {
        let mut interval = MIN_POLL_INTERVAL;
        let mut unchanged_since = (Readiness::TooFew, Instant::now());
        loop {
            let map = self.map();
            let Some(reshape) = map.reshapes.iter().find(|it| it.number == number) else {
                return Ok(false);
            };
            let (readiness, readable_from) = self.survey(&map, reshape).await;
            if readiness != unchanged_since.0 {
                unchanged_since = (readiness, Instant::now());
            }
            let patience = match readiness {
                Readiness::Deserted => SILENCE_PATIENCE,
                Readiness::TooFew => Duration::MAX,
                Readiness::Most => SLOW_STRAGGLER_PATIENCE,
                Readiness::AllThatWork => SILENT_STRAGGLER_PATIENCE,
                Readiness::All => Duration::ZERO,
            };
            if unchanged_since.1.elapsed() >= patience {
                let readable_from = (readiness != Readiness::Deserted).then_some(readable_from);
                return self.end_reshape(reshape, readable_from).await;
            }
            sleep(interval).await;
            interval = (interval + interval / 4).min(MAX_POLL_INTERVAL);
        }
    }

    /// With no time, it abandons the step. Nobody has been sent to its replicas, so that is safe.
    async fn end_reshape(&self, step: &Reshape, readable_from: Option<Timestamp>) -> Result<bool> {
        let number = step.number;
        if readable_from.is_none() {
            tracing::warn!(
                number,
                "abandoning a step whose storage processes are silent"
            );
        }
        let end = |map: &mut PartitionMap| {
            match readable_from {
                Some(time) => map.finish_reshape(number, time),
                None => map.reshapes.retain(|it| it.number != number),
            }
            Ok(())
        };
        let map = self.router.update_map(end).await?;
        Ok(step.target.iter().all(|part| {
            let (start, shard) = (&part.range.start, map.shards.get(&part.range.start));
            map.shards.range_of(start) == part.range && shard.replicas == part.replicas
        }))
    }

    /// Also gives the time from which all the new replicas that are ready can be read.
    async fn survey(&self, map: &PartitionMap, reshape: &Reshape) -> (Readiness, Timestamp) {
        let Ok(present) = self.journal_time().await else {
            return (Readiness::TooFew, Timestamp::ZERO);
        };
        let parts = reshape.target.iter().filter(|part| {
            let old = map.shards.get(&part.range.start);
            old.id != part.id || old.replicas != part.replicas
        });
        let parts: Vec<_> = parts.collect();
        let sites: Vec<_> = parts.iter().flat_map(|part| &part.replicas).collect();
        let reports = self.reports(sites).await;
        let judged = parts.iter().map(|part| judge(map, part, &reports, present));
        judged.fold((Readiness::All, Timestamp::ZERO), |all, part| {
            (all.0.min(part.0), all.1.max(part.1))
        })
    }

    pub(crate) async fn forget_predecessors(&self) -> Result<()> {
        let untils = |map: &PartitionMap| {
            let predecessors = map.shards.values().flat_map(|shard| &shard.predecessors);
            predecessors.map(|predecessor| predecessor.until).min()
        };
        let Some(earliest) = untils(&self.map()) else {
            return Ok(());
        };
        let oldest = self.journal_time().await?.minus(HISTORY);
        if earliest > oldest {
            return Ok(());
        }
        let forget = |map: &mut PartitionMap| {
            for shard in map.shards.values_mut() {
                shard.predecessors.retain(|it| it.until > oldest);
            }
            Ok(())
        };
        self.router.update_map(forget).await.map(drop)
    }

    /// The time through which every journal is complete. Unlike a clock, storage can reach it.
    pub(crate) async fn journal_time(&self) -> Result<Timestamp> {
        let frontier = |id: JournalId| async move {
            Ok::<_, Error>(self.router.journal(id).status().await?.frontier)
        };
        let ids: Vec<_> = self.map().adjudicators.keys().copied().collect();
        let frontiers = futures::future::try_join_all(ids.into_iter().map(frontier)).await?;
        Ok(frontiers.into_iter().min().unwrap_or_default())
    }
}

fn judge(
    map: &PartitionMap,
    part: &TargetShard,
    reports: &BTreeMap<Address, Report>,
    present: Timestamp,
) -> (Readiness, Timestamp) {
    let replica_at = |site: &Site| {
        let mut replicas = reports.get(&site.address)?.replicas.iter();
        replicas.find(|it| it.shard == part.id && it.range.covers(&part.range))
    };
    let readable_from = |site: &Site| {
        let replica = replica_at(site).filter(|it| it.fault.is_none())?;
        let times = replica.readable.as_ref()?;
        (present.since(*times.end()) <= MAX_LAG).then_some(*times.start())
    };
    let is_ready = |site: &&Site| readable_from(site).is_some();
    let answers = |site: &&Site| reports.contains_key(&site.address);
    let works =
        |site: &&Site| answers(site) && replica_at(site).is_none_or(|it| it.fault.is_none());

    let ready = part.replicas.iter().filter(is_ready).count();
    let (arrived, mut awaited): (Vec<_>, Vec<_>) = map.newcomers(part).partition(is_ready);
    if arrived.is_empty() && awaited.is_empty() && ready == 0 {
        // The step only drops a replica, and that must not be the only one that works.
        awaited = part.replicas.iter().collect();
    }
    let has_enough = !arrived.is_empty() && ready > part.replicas.len() / 2;
    let readiness = match has_enough {
        _ if awaited.is_empty() => Readiness::All,
        true if awaited.iter().any(works) => Readiness::Most,
        true => Readiness::AllThatWork,
        false if awaited.iter().any(answers) => Readiness::TooFew,
        false => Readiness::Deserted,
    };
    let times = arrived.into_iter().filter_map(readable_from);
    (readiness, times.max().unwrap_or_default())
}
