//! Splitting a storage shard while it is read and written.
//!
//! Storage processes do whatever the map says, so the step is two changes of the map:
//!
//! 1. The split is recorded. Its processes restore the upper part and follow the feed.
//! 2. Once they have caught up, the new shard enters the map, and the old replicas narrow.
//!
//! The old replicas keep the history that they had, and the map names them as the new shard's
//! predecessor until no snapshot can be that old.

use std::time::Duration;

use bytes::Bytes;
use dsql_core::limits::HISTORY;
use dsql_core::{
    Directory, Error, JournalId, PartitionMap, Predecessor, Result, Role, Shard, ShardSplit, Site,
    Timestamp,
};
use tokio::time::{Instant, sleep};

use crate::{Control, upper_part};

const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// How long the other new replicas are waited for once most have caught up, as a zone may be down.
const STRAGGLER_PATIENCE: Duration = Duration::from_secs(2);

/// How long one attempt waits for most new replicas. A shard of some gigabytes restores in time.
const RESTORE_PATIENCE: Duration = Duration::from_secs(120);

impl Control {
    pub(crate) async fn split_shard(&self, key: &Bytes) -> Result<()> {
        loop {
            let map = self.router.update_map(|map| plan(map, key)).await?;
            if map.shards.range_of(key).start == key {
                return Ok(());
            }
            self.finish_split().await?;
        }
    }

    pub(crate) async fn finish_split(&self) -> Result<()> {
        let Some(split) = self.map().splitting.clone() else {
            return Ok(());
        };
        if let Some(readable_from) = self.wait_for_replicas(&split).await? {
            let change = |map: &mut PartitionMap| {
                enter(map, &split, readable_from);
                Ok(())
            };
            self.router.update_map(change).await?;
        }
        Ok(())
    }

    /// The time from which the new replicas can be read, or `None` if somebody else has finished.
    async fn wait_for_replicas(&self, split: &ShardSplit) -> Result<Option<Timestamp>> {
        let give_up = Instant::now() + RESTORE_PATIENCE;
        let mut majority_since = None;
        while self.map().splitting.as_ref() == Some(split) {
            let caught_up = self.caught_up(split).await;
            if caught_up.len() > split.replicas.len() / 2 {
                let waited = majority_since.get_or_insert_with(Instant::now).elapsed();
                if caught_up.len() == split.replicas.len() || waited >= STRAGGLER_PATIENCE {
                    return Ok(caught_up.into_iter().max());
                }
            } else if Instant::now() >= give_up {
                return Err(Error::Unavailable(format!(
                    "only {} of the {} replicas of shard {} are ready; the split will be finished \
                     when most are",
                    caught_up.len(),
                    split.replicas.len(),
                    split.id
                )));
            }
            sleep(POLL_INTERVAL).await;
        }
        Ok(None)
    }

    /// The oldest readable time of each new replica that is no more than a moment behind.
    async fn caught_up(&self, split: &ShardSplit) -> Vec<Timestamp> {
        const MAX_LAG: Duration = Duration::from_millis(500);
        let Ok(present) = self.journal_time().await else {
            return Vec::new();
        };
        let reports = self.reports(&split.replicas).await;
        let replicas = reports.into_values().flat_map(|report| report.replicas);
        replicas
            .filter(|replica| replica.shard == split.id && replica.fault.is_none())
            .filter_map(|replica| replica.readable)
            .filter(|times| present.since(*times.end()) <= MAX_LAG)
            .map(|times| *times.start())
            .collect()
    }

    pub(crate) async fn forget_predecessors(&self) -> Result<()> {
        let has_any = |(_, shard): (_, &Shard)| !shard.predecessors.is_empty();
        if !self.map().shards.iter().any(has_any) {
            return Ok(());
        }
        let oldest = self.journal_time().await?.minus(HISTORY);
        let expired = |map: &PartitionMap| -> Vec<_> {
            let shards = map.shards.iter();
            shards
                .filter(|(_, shard)| shard.predecessors.iter().any(|it| it.until <= oldest))
                .map(|(range, shard)| (range, shard.clone()))
                .collect()
        };
        if expired(&self.map()).is_empty() {
            return Ok(());
        }
        let forget = |map: &mut PartitionMap| {
            for (range, mut shard) in expired(map) {
                shard.predecessors.retain(|it| it.until > oldest);
                map.shards.set(&range, shard);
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

/// Records the split, unless it has been made or another is under way.
fn plan(map: &mut PartitionMap, key: &Bytes) -> Result<()> {
    if let (None, Some(range)) = (&map.splitting, upper_part(&map.shards, key)?) {
        let old = map.shards.get(key).replicas.iter();
        map.splitting = Some(ShardSplit {
            id: map.version,
            range,
            replicas: old.map(|site| emptiest_near(map, site).clone()).collect(),
        });
    }
    Ok(())
}

/// The storage process in the zone of `site` that has the fewest shards.
fn emptiest_near<'a>(map: &'a PartitionMap, site: &'a Site) -> &'a Site {
    let shards_of = |host: &&Site| {
        let shards = map.shards.iter();
        shards.filter(|(_, it)| it.replicas.contains(host)).count()
    };
    let hosts = map.sites(Role::Storage);
    let near = hosts.filter(|host| host.zone == site.zone);
    near.min_by_key(shards_of).unwrap_or(site)
}

fn enter(map: &mut PartitionMap, split: &ShardSplit, readable_from: Timestamp) {
    if map
        .splitting
        .take_if(|recorded| recorded == split)
        .is_none()
    {
        return;
    }
    let old = map.shards.get(&split.range.start);
    let mut predecessors = old.predecessors.clone();
    predecessors.push(Predecessor {
        replicas: old.replicas.clone(),
        until: readable_from,
    });
    let shard = Shard {
        id: split.id,
        replicas: split.replicas.clone(),
        predecessors,
    };
    map.shards.set(&split.range, shard);
}
