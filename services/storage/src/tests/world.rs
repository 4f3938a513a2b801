//! A database reduced to a list of commits, which plays crossbar, archive and model at once.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::{
    Archive, Clock, Commit, Crossbar, Error, Feed, FeedBatch, KeyRange, MutationsBuilder, Pushdown,
    PushdownRun, Restore, Result, ScanRequest, Storage, Timestamp, TransactionId, Verdict,
};
use futures::StreamExt;
use tokio::sync::watch;

use crate::{ShardId, SpillBuffer, StorageConfig, StorageHost};

pub const SHARD: ShardId = ShardId(0);

/// How many ticks of the tests' time stay readable.
pub const HISTORY: u64 = 20;

pub type Writes = BTreeMap<Vec<u8>, Option<Vec<u8>>>;
pub type Rows = Vec<(Vec<u8>, Vec<u8>)>;

#[derive(Clone, Default)]
pub struct World(pub watch::Sender<State>);

#[derive(Default)]
pub struct State {
    pub commits: Vec<Commit>,
    pub frontier: Timestamp,
    pub archived: Timestamp,
    pub trimmed: Timestamp,
    pub demanded: Timestamp,
    /// Raising it breaks every open feed.
    pub epoch: u64,
    pub restores: u64,
    cpu_readings: AtomicU64,
    /// Ends every restore after its rows.
    pub archive_fault: Option<Error>,
}

pub fn config(memory_bytes: usize) -> StorageConfig {
    StorageConfig {
        history: Duration::from_nanos(HISTORY),
        ..StorageConfig::new(memory_bytes, Arc::new(SpillBuffer::default()))
    }
}

impl World {
    pub fn empty_host(&self, config: StorageConfig) -> Arc<StorageHost> {
        let world = Arc::new(self.clone());
        let clock = world.clone();
        let config = StorageConfig { clock, ..config };
        StorageHost::new(config, world.clone(), world, Arc::new(Programs))
    }

    pub async fn host(&self, config: StorageConfig) -> Arc<StorageHost> {
        let host = self.empty_host(config);
        let replica = host.add(SHARD, KeyRange::all()).unwrap();
        replica.ready().await.unwrap();
        host
    }

    pub fn change(&self, change: impl FnOnce(&mut State)) {
        self.0.send_modify(change);
    }

    pub fn now(&self) -> Timestamp {
        self.0.borrow().frontier
    }

    pub fn pass(&self, ticks: u64) {
        self.change(|state| state.frontier.0 += ticks);
    }

    pub fn put(&self, key: &str, value: &str) -> Timestamp {
        self.commit(&[(key.into(), Some(value.into()))].into(), None)
    }

    /// A commit that drops a range also changes the catalog.
    pub fn commit(&self, writes: &Writes, dropped: Option<KeyRange>) -> Timestamp {
        let mut mutations = MutationsBuilder::default();
        for (key, value) in writes {
            mutations.push(key, value.as_deref());
        }
        self.change(|state| {
            state.frontier = state.frontier.next();
            state.commits.push(Commit {
                time: state.frontier,
                id: TransactionId(0),
                mutations: mutations.finish(),
                changes_catalog: dropped.is_some(),
                dropped: dropped.into_iter().collect(),
            });
        });
        self.now()
    }

    pub fn rows(&self, at: Timestamp, range: &KeyRange) -> Rows {
        let state = self.0.borrow();
        let mut rows = BTreeMap::new();
        for commit in state.commits.iter().filter(|commit| commit.time <= at) {
            rows.extend(commit.mutations.iter().map(|row| (row.key, row.value)));
            for dropped in &commit.dropped {
                rows.retain(|key, _| !dropped.contains(key));
            }
        }
        let rows = rows.into_iter().filter(|(key, _)| range.contains(key));
        rows.filter_map(|(key, value)| Some((key.to_vec(), value?.to_vec())))
            .collect()
    }

    pub fn catalog_version(&self, at: Timestamp) -> Timestamp {
        let state = self.0.borrow();
        let mut commits = state.commits.iter();
        let last = commits.rfind(|commit| commit.changes_catalog && commit.time <= at);
        last.map_or(Timestamp::ZERO, |commit| commit.time)
    }
}

impl Clock for World {
    fn now(&self) -> Timestamp {
        World::now(self)
    }

    /// Each reading is a microsecond after the last.
    fn thread_cpu_time(&self) -> Duration {
        Duration::from_micros(self.0.borrow().cpu_readings.fetch_add(1, Relaxed))
    }
}

#[async_trait]
impl Crossbar for World {
    async fn subscribe(&self, range: KeyRange, after: Timestamp) -> Result<Box<dyn Feed>> {
        let state = self.0.borrow();
        if after < state.trimmed {
            return Err(Error::Trimmed(state.trimmed));
        }
        Ok(Box::new(Subscription {
            state: self.0.subscribe(),
            epoch: state.epoch,
            range,
            after,
        }))
    }

    fn demand(&self, time: Timestamp) {
        self.change(|state| state.demanded = state.demanded.max(time));
    }
}

struct Subscription {
    state: watch::Receiver<State>,
    epoch: u64,
    range: KeyRange,
    after: Timestamp,
}

#[async_trait]
impl Feed for Subscription {
    async fn next(&mut self) -> Result<FeedBatch> {
        let has_news = |state: &State| state.frontier > self.after || state.epoch != self.epoch;
        let state = self.state.wait_for(has_news).await.unwrap();
        if state.epoch != self.epoch {
            return Err(Error::Unavailable("the crossbar is gone".into()));
        }
        let new = state.commits.iter().filter(|c| c.time > self.after);
        let commits = new.map(|commit| Commit {
            mutations: commit.mutations.within(&self.range),
            ..commit.clone()
        });
        let commits = commits.collect();
        self.after = state.frontier;
        Ok(FeedBatch {
            commits,
            frontier: state.frontier,
        })
    }
}

#[async_trait]
impl Archive for World {
    async fn restore(&self, range: KeyRange) -> Result<Restore> {
        self.change(|state| state.restores += 1);
        let time = self.0.borrow().archived;
        let mut batch = MutationsBuilder::default();
        for (key, value) in self.rows(time, &range) {
            batch.push(&key, Some(&value));
        }
        let mut batches = vec![Ok(batch.finish())];
        batches.extend(self.0.borrow().archive_fault.clone().map(Err));
        Ok(Restore {
            time,
            catalog_version: self.catalog_version(time),
            rows: futures::stream::iter(batches).boxed(),
        })
    }
}

/// `count` counts values, `initial` cuts them to their first byte, and any other program fails.
struct Programs;

enum Program {
    Count(usize),
    Initial,
}

impl Pushdown for Programs {
    fn start(&self, program: &[u8]) -> Result<Box<dyn PushdownRun>> {
        match program {
            b"count" => Ok(Box::new(Program::Count(0))),
            b"initial" => Ok(Box::new(Program::Initial)),
            _ => Err(Error::Pushdown(Bytes::copy_from_slice(program))),
        }
    }
}

impl PushdownRun for Program {
    fn push(&mut self, value: &[u8]) -> Result<Verdict> {
        if let Self::Count(count) = self {
            *count += 1;
            return Ok(Verdict::Skip);
        }
        let initial = value.get(..1).map(Bytes::copy_from_slice);
        Ok(initial.map_or(Verdict::Skip, Verdict::Replace))
    }

    fn finish(self: Box<Self>) -> Result<Vec<Bytes>> {
        Ok(match *self {
            Self::Count(count) => vec![count.to_string().into()],
            Self::Initial => Vec::new(),
        })
    }
}

pub fn request(at: Timestamp) -> ScanRequest {
    ScanRequest {
        at,
        range: KeyRange::all(),
        reverse: false,
        limit: usize::MAX,
        program: None,
    }
}

/// Follows a scan through all of its replies.
pub async fn scan(storage: &dyn Storage, mut request: ScanRequest) -> Result<Rows> {
    let mut rows = Vec::new();
    loop {
        let reply = storage.scan(request.clone()).await?;
        assert!(request.program.is_some() || reply.entries.len() <= request.limit);
        let entries = reply.entries.iter();
        rows.extend(entries.map(|entry| (entry.key.to_vec(), entry.value.to_vec())));
        match reply.rest {
            Some(rest) => request.range = rest,
            None => return Ok(rows),
        }
    }
}

pub async fn get(storage: &dyn Storage, at: Timestamp, key: &str) -> Result<Option<String>> {
    let mut reply = storage.get(at, &[key.to_string().into()]).await?;
    let value = reply.values.remove(0);
    Ok(value.map(|value| String::from_utf8(value.into()).unwrap()))
}

/// Rows with 10-byte keys and 100-byte values.
pub fn table(name: char, rows: std::ops::Range<usize>) -> Writes {
    let row = |number| (format!("{name}{number:09}").into(), Some(vec![b'x'; 100]));
    rows.map(row).collect()
}

/// Runs the paused clock until all upkeep is done.
pub async fn settle() {
    tokio::time::sleep(Duration::from_secs(10)).await;
}
