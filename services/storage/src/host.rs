//! A storage process: a changing set of replicas that share one memory budget and spill device.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::limits::HISTORY;
use dsql_core::{
    Archive, Clock, Crossbar, Environment, Error, GetReply, KeyRange, Pushdown, Result, ScanReply,
    ScanRequest, Storage, Timestamp,
};
use parking_lot::RwLock;
use tokio::task::JoinHandle;

use crate::follower::Follower;
use crate::heat::Counts;
use crate::memory::Memory;
use crate::replica::{Replica, Status};
use crate::spill::SpillDevice;

pub struct StorageHost {
    services: Arc<Services>,
    replicas: RwLock<Replicas>,
}

#[derive(Default)]
struct Replicas {
    current: BTreeMap<ShardId, Hosted>,
    /// They have given up all their keys, and stay for the snapshots that are open.
    retired: Vec<Hosted>,
}

#[derive(Clone)]
pub struct StorageConfig {
    /// For the rows of all replicas, old versions included.
    pub memory_bytes: usize,
    pub spill: Arc<dyn SpillDevice>,
    /// How far behind its frontier a replica can be read.
    pub history: Duration,
    /// How long a read waits for the frontier.
    pub read_timeout: Duration,
    /// Used only to measure heat.
    pub clock: Arc<dyn Clock>,
}

impl StorageConfig {
    pub fn new(memory_bytes: usize, spill: Arc<dyn SpillDevice>) -> Self {
        Self {
            memory_bytes,
            spill,
            history: HISTORY,
            // Long enough to apply the largest commit on a busy machine.
            read_timeout: Duration::from_secs(30),
            clock: Environment::system().clock,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ShardId(pub u64);

#[derive(Clone, Debug)]
pub struct ShardStats {
    pub id: ShardId,
    pub range: KeyRange,
    /// From the oldest time that can be read through the frontier. `None` during a restore.
    pub readable: Option<RangeInclusive<Timestamp>>,
    /// All pages, in memory or spilled, old versions included.
    pub bytes: u64,
    pub resident_bytes: u64,
    pub counts: Counts,
    /// What keeps the replica from following its feed, if anything.
    pub fault: Option<Error>,
}

/// What all replicas of a host use.
pub(crate) struct Services {
    pub config: StorageConfig,
    pub memory: Arc<Memory>,
    pub crossbar: Arc<dyn Crossbar>,
    pub archive: Arc<dyn Archive>,
    pub pushdown: Arc<dyn Pushdown>,
}

struct Hosted {
    replica: Arc<Replica>,
    follower: JoinHandle<()>,
    /// Covers all that it can answer for, so that a search passes it by without taking its lock.
    reach: KeyRange,
}

impl Drop for Hosted {
    fn drop(&mut self) {
        self.follower.abort();
        self.replica.set_status(Status::Removed);
    }
}

impl StorageHost {
    pub fn new(
        config: StorageConfig,
        crossbar: Arc<dyn Crossbar>,
        archive: Arc<dyn Archive>,
        pushdown: Arc<dyn Pushdown>,
    ) -> Arc<Self> {
        let memory = Arc::new(Memory::new(config.memory_bytes, config.spill.clone()));
        Arc::new(Self {
            services: Arc::new(Services {
                config,
                memory,
                crossbar,
                archive,
                pushdown,
            }),
            replicas: RwLock::default(),
        })
    }

    /// Starts a replica on the current runtime. It is safe to repeat, but an id that is already
    /// here with another range is refused.
    pub fn add(&self, id: ShardId, range: KeyRange) -> Result<Arc<Replica>> {
        let mut replicas = self.replicas.write();
        let hosted = replicas.current.entry(id).or_insert_with(|| {
            let replica = Arc::new(Replica::new(id, range.clone(), self.services.clone()));
            let follower = tokio::spawn(Follower::run(replica.clone()));
            Hosted {
                replica,
                follower,
                reach: range.clone(),
            }
        });
        if hosted.replica.shard.read().range != range {
            return Err(Error::NotCovered);
        }
        Ok(hosted.replica.clone())
    }

    /// Stops a replica, if it is here. Its pages are freed when the last handle to it goes.
    pub fn remove(&self, id: ShardId) {
        let removed = self.replicas.write().current.remove(&id);
        drop(removed);
    }

    /// Stops all replicas, retired ones too.
    pub fn clear(&self) {
        let removed = std::mem::take(&mut *self.replicas.write());
        drop(removed);
    }

    /// Narrows a replica to nothing, if it is here, and frees its id for a new one.
    pub fn retire(&self, id: ShardId) {
        let mut replicas = self.replicas.write();
        let Some(hosted) = replicas.current.remove(&id) else {
            return;
        };
        let mut shard = hosted.replica.shard.write();
        let start = shard.range.start.clone();
        shard.narrow(KeyRange::new(start.clone(), start));
        drop(shard);
        replicas.retired.push(hosted);
    }

    /// Ages the samples of keys, and frees the retired replicas that no snapshot can read. Call it
    /// once a second.
    pub fn turn(&self) {
        let is_spent = |hosted: &Hosted| hosted.replica.shard.read().reach().is_empty();
        let is_stale = |hosted: &Hosted| *hosted.replica.shard.read().reach() != hosted.reach;
        {
            let replicas = self.replicas.read();
            replicas.all().for_each(|hosted| hosted.replica.heat.turn());
            if !replicas.all().any(is_stale) {
                return;
            }
        }
        let mut replicas = self.replicas.write();
        let Replicas { current, retired } = &mut *replicas;
        let spent: Vec<_> = retired.extract_if(.., |hosted| is_spent(hosted)).collect();
        for hosted in current.values_mut().chain(retired) {
            hosted.reach = hosted.replica.shard.read().reach().clone();
        }
        // Freeing pages takes a while, and reads must not wait for it.
        drop(replicas);
        drop(spent);
    }

    /// Shrinks a replica to a part of its range. The rest can still be read up to the present
    /// frontier, for the snapshots that are open, and is freed with the history of that time.
    pub fn narrow(&self, id: ShardId, range: KeyRange) -> Result<()> {
        let replica = self.replica(id).ok_or(Error::NotCovered)?;
        let mut shard = replica.shard.write();
        if range.is_empty() || !shard.range.covers(&range) {
            return Err(Error::NotCovered);
        }
        shard.narrow(range);
        Ok(())
    }

    /// For a caller that knows which shard it wants, and so needs no search by key.
    pub fn replica(&self, id: ShardId) -> Option<Arc<Replica>> {
        let replicas = self.replicas.read();
        replicas.current.get(&id).map(|it| it.replica.clone())
    }

    pub fn stats(&self) -> Vec<ShardStats> {
        let replicas = self.replicas.read();
        let stats = replicas.current.values().map(|it| it.replica.stats());
        stats.collect()
    }

    /// What counts against [`StorageConfig::memory_bytes`] now.
    pub fn memory_bytes(&self) -> usize {
        self.services.memory.used_bytes()
    }

    pub(crate) fn sole_replica(&self) -> Option<Arc<Replica>> {
        let replicas = self.replicas.read();
        let mut all = replicas.all();
        let first = all.next().filter(|_| all.next().is_none());
        first.map(|hosted| hosted.replica.clone())
    }

    /// What each replica covers as of `at`.
    pub(crate) fn ranges_at(&self, at: Timestamp) -> Vec<KeyRange> {
        let replicas = self.replicas.read();
        let shards = replicas.all().map(|hosted| hosted.replica.shard.read());
        shards.map(|shard| shard.range_at(at).clone()).collect()
    }

    /// The replica for a request. Ranges overlap during a split or a merge, and then one that can
    /// answer at once is preferred to one that is behind, that to one being restored, and that
    /// to one whose history is too short.
    fn route(&self, at: Timestamp, covers: impl Fn(&KeyRange) -> bool) -> Result<Arc<Replica>> {
        let replicas = self.replicas.read();
        let candidates = replicas
            .all()
            .filter(|it| covers(&it.reach))
            .filter_map(|hosted| {
                let shard = hosted.replica.shard.read();
                let too_old = shard.times.is_some_and(|times| at < times.oldest);
                let readiness = shard.times.map(|times| times.frontier.min(at));
                covers(shard.range_at(at)).then_some(((!too_old, readiness), &hosted.replica))
            });
        let best = candidates.max_by_key(|(readiness, _)| *readiness);
        best.map(|(_, replica)| replica.clone())
            .ok_or(Error::NotCovered)
    }
}

impl Replicas {
    fn all(&self) -> impl Iterator<Item = &Hosted> {
        self.retired.iter().chain(self.current.values())
    }
}

/// One replica must cover all of a request.
#[async_trait]
impl Storage for StorageHost {
    async fn get(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        let replica = self.route(at, |range| keys.iter().all(|key| range.contains(key)))?;
        replica.read_keys(at, keys).await
    }

    async fn scan(&self, request: ScanRequest) -> Result<ScanReply> {
        let replica = self.route(request.at, |range| range.covers(&request.range))?;
        replica.read_range(&request).await
    }
}
