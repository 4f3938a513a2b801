//! A database reduced to a list of commits, which is both the crossbar and the model.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use async_trait::async_trait;
use dsql_core::{
    Archive, Clock, Commit, Crossbar, Environment, Error, Feed, FeedBatch, KeyRange,
    MutationsBuilder, Random, Restore, Result, Timestamp, TransactionId,
};
use futures::TryStreamExt;
use object_store::memory::InMemory;
use tokio::sync::watch;
use tokio::time::{self, Instant};

use super::faulty_store::FaultyStore;
use crate::sweep::Sweeper;
use crate::{Archiver, ArchiverConfig, Commits, Inventory, Moment, ObjectArchive, Window};

pub const DATABASE: u128 = 7;

pub type Writes = BTreeMap<Vec<u8>, Option<Vec<u8>>>;
pub type Rows = Vec<(Vec<u8>, Vec<u8>)>;

pub struct World {
    pub journal: watch::Sender<Journal>,
    pub objects: Arc<InMemory>,
    pub environment: Environment,
    pub retention: Duration,
}

#[derive(Default)]
pub struct Journal {
    pub commits: Vec<Commit>,
    pub frontier: Timestamp,
    pub trimmed: Timestamp,
}

/// An archiver with its own connection to the store.
pub struct Process {
    pub store: Arc<FaultyStore>,
    pub archive: Arc<ObjectArchive>,
    pub archiver: Archiver,
}

/// So small that a few rows make several parts, deltas and snapshots.
pub fn config() -> ArchiverConfig {
    ArchiverConfig {
        segment_interval: Duration::from_secs(1),
        segment_bytes: 2000,
        part_bytes: 400,
        min_snapshot_bytes: 1500,
        max_runs: 3,
        ..ArchiverConfig::default()
    }
}

impl World {
    pub fn new() -> Self {
        Self::retaining(Duration::ZERO)
    }

    pub fn retaining(retention: Duration) -> Self {
        let simulated = Arc::new(Simulated(Instant::now(), AtomicU64::new(0)));
        Self {
            journal: watch::Sender::default(),
            objects: Arc::default(),
            retention,
            environment: Environment {
                clock: simulated.clone(),
                random: simulated,
            },
        }
    }

    pub async fn open(&self) -> Result<Arc<ObjectArchive>> {
        ObjectArchive::with_store(self.objects.clone(), DATABASE, &self.environment).await
    }

    pub fn archiver(&self, archive: &Arc<ObjectArchive>, config: ArchiverConfig) -> Archiver {
        let crossbar = Arc::new(Subscription {
            journal: self.journal.subscribe(),
            after: Timestamp::ZERO,
        });
        Archiver::start(archive.clone(), crossbar, config)
    }

    pub async fn start(&self) -> Process {
        let store = FaultyStore::new(self.objects.clone());
        let archive = ObjectArchive::with_store(store.clone(), DATABASE, &self.environment);
        let archive = archive.await.unwrap();
        let config = ArchiverConfig {
            retention: self.retention,
            ..config()
        };
        Process {
            archiver: self.archiver(&archive, config),
            store,
            archive,
        }
    }

    /// A commit that drops a range also changes the catalog.
    pub fn commit(&self, writes: &Writes, dropped: Option<KeyRange>) -> Timestamp {
        let mut mutations = MutationsBuilder::default();
        for (key, value) in writes {
            mutations.push(key, value.as_deref());
        }
        self.journal.send_modify(|journal| {
            journal.frontier = journal.frontier.max(self.environment.clock.now());
            journal.frontier.0 += 10;
            journal.commits.push(Commit {
                time: journal.frontier,
                id: TransactionId(u128::MAX - journal.commits.len() as u128),
                mutations: mutations.finish(),
                changes_catalog: dropped.is_some(),
                dropped: dropped.into_iter().collect(),
            });
        });
        self.now()
    }

    pub fn now(&self) -> Timestamp {
        self.journal.borrow().frontier
    }

    /// Trims the journal as far as the archiver allows, and checks that this loses nothing.
    pub async fn trim(&self, archiver: &Archiver) {
        let through = *archiver.archived_through().borrow();
        let trim = |journal: &mut Journal| journal.trimmed = journal.trimmed.max(through);
        self.journal.send_modify(trim);
        let restored = self.check_restore(&KeyRange::all()).await;
        assert!(restored >= self.journal.borrow().trimmed);
    }

    /// Restores as a new process would, compares with the model, and returns the archive's time.
    pub async fn check_restore(&self, range: &KeyRange) -> Timestamp {
        let archive = self.open().await.unwrap();
        let restore = archive.restore(range.clone()).await.unwrap();
        self.check(restore, range).await
    }

    /// Checks the window's length, the state around each commit in it, and the log. Returns its start.
    pub async fn check_window(&self) -> Timestamp {
        let archive = self.open().await.unwrap();
        let Window { from, through, .. } = archive.window().await.unwrap();
        assert!(
            self.retention.is_zero() || from <= self.environment.clock.now().minus(self.retention)
        );
        let mut expected = self.journal.borrow().commits.clone();
        expected.retain(|commit| from < commit.time && commit.time <= through);
        let around = expected
            .iter()
            .flat_map(|it| [Timestamp(it.time.0 - 1), it.time]);
        for time in around.chain([from, through]) {
            let moment = Moment::at(&archive, time).await.unwrap();
            let restore = moment.restore(KeyRange::all()).await.unwrap();
            assert_eq!(self.check(restore, &KeyRange::all()).await, time);
        }
        assert_eq!(read_commits(&archive, from).await, Ok(expected));
        let inventory = Inventory::of(&archive).await.unwrap();
        assert_eq!(inventory.verify().await, Ok(Vec::new()));
        from
    }

    pub async fn check(&self, restore: Restore, range: &KeyRange) -> Timestamp {
        let (time, catalog_version) = (restore.time, restore.catalog_version);
        let restored = read_rows(restore).await.unwrap();
        let journal = self.journal.borrow();
        let mut rows = BTreeMap::new();
        let mut expected_version = Timestamp::ZERO;
        for commit in journal.commits.iter().filter(|commit| commit.time <= time) {
            rows.extend(commit.mutations.iter().map(|row| (row.key, row.value)));
            for dropped in &commit.dropped {
                rows.retain(|key, _| !dropped.contains(key));
                expected_version = commit.time;
            }
        }
        rows.retain(|key, _| range.contains(key));
        let rows = rows.into_iter();
        let rows = rows.filter_map(|(key, value)| Some((key.to_vec(), value?.to_vec())));
        assert_eq!(restored, rows.collect::<Rows>());
        assert_eq!(catalog_version, expected_version);
        time
    }
}

pub async fn read_rows(mut restore: Restore) -> Result<Rows> {
    let mut rows = Vec::new();
    while let Some(batch) = restore.rows.try_next().await? {
        let batch = batch.iter();
        rows.extend(batch.map(|row| (row.key.to_vec(), row.value.unwrap().to_vec())));
    }
    Ok(rows)
}

pub async fn read_commits(archive: &ObjectArchive, after: Timestamp) -> Result<Vec<Commit>> {
    let (mut commits, mut all) = (Commits::after(archive, after), Vec::new());
    loop {
        match commits.read().await? {
            next if next.is_empty() => return Ok(all),
            next => all.extend(next),
        }
    }
}

pub async fn sweep(archive: &ObjectArchive) -> Result<()> {
    Sweeper::new(Duration::ZERO).sweep(archive).await
}

pub async fn reach(archiver: &Archiver, time: Timestamp) {
    let mut through = archiver.archived_through();
    let reached = through.wait_for(|through| *through >= time);
    let reached = time::timeout(Duration::from_secs(3600), reached).await;
    assert!(reached.is_ok(), "stuck on {:?}", archiver.fault());
}

/// Runs the paused clock.
pub async fn pass_seconds(seconds: u64) {
    time::sleep(Duration::from_secs(seconds)).await;
}

pub fn table(name: char, rows: std::ops::Range<usize>, version: u8) -> Writes {
    let row = |number| (format!("{name}{number:05}").into(), Some(vec![version; 30]));
    rows.map(row).collect()
}

struct Subscription {
    journal: watch::Receiver<Journal>,
    after: Timestamp,
}

#[async_trait]
impl Crossbar for Subscription {
    async fn subscribe(&self, _: KeyRange, after: Timestamp) -> Result<Box<dyn Feed>> {
        let journal = self.journal.clone();
        let trimmed = journal.borrow().trimmed;
        match after < trimmed {
            true => Err(Error::Trimmed(trimmed)),
            false => Ok(Box::new(Self { journal, after })),
        }
    }

    fn demand(&self, _: Timestamp) {}
}

#[async_trait]
impl Feed for Subscription {
    async fn next(&mut self) -> Result<FeedBatch> {
        let journal = self
            .journal
            .wait_for(|journal| journal.frontier > self.after);
        let journal = journal
            .await
            .map_err(|e| Error::Unavailable(e.to_string()))?;
        if self.after < journal.trimmed {
            return Err(Error::Trimmed(journal.trimmed));
        }
        let new = journal.commits.iter().filter(|c| c.time > self.after);
        let commits = new.cloned().collect();
        self.after = journal.frontier;
        Ok(FeedBatch {
            commits,
            frontier: journal.frontier,
        })
    }
}

/// A clock that follows the runtime's, and numbers that never repeat.
struct Simulated(Instant, AtomicU64);

impl Clock for Simulated {
    fn now(&self) -> Timestamp {
        Timestamp::ZERO.plus(self.0.elapsed())
    }
}

impl Random for Simulated {
    fn next_u64(&self) -> u64 {
        self.1.fetch_add(1, Relaxed)
    }
}
