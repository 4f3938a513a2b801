//! Measures a replica alone: its restore, its memory, and random point reads from two threads
//! while a third applies updates.
//!
//! `cargo run --release -p dsql-storage --example point_reads -- ROWS BUDGET_MIB`

use std::error::Error;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::{
    Archive, Clock, Commit, Crossbar, Feed, FeedBatch, KeyRange, MutationsBuilder, Pushdown,
    PushdownRun, Restore, Result, Storage, Timestamp, TransactionId,
};
use dsql_storage::{ShardId, SpillFile, StorageConfig, StorageHost};
use futures::{StreamExt, executor::block_on, stream};

const READERS: u64 = 2;
const READS: u64 = 1_000_000;
const RESTORE_BATCH_ROWS: u64 = 2000;
const UPDATES_PER_BATCH: u64 = 40;
const RESTORED_AT: Timestamp = Timestamp(1);

fn main() -> Result<(), Box<dyn Error>> {
    let argument = |index, default| {
        std::env::args()
            .nth(index)
            .map_or(Ok(default), |a| a.parse())
    };
    let (rows, budget_mib): (u64, u64) = (argument(1, 1_000_000)?, argument(2, 1024)?);
    let directory = tempfile::tempdir()?;
    let spill = Arc::new(SpillFile::new(directory.path())?);
    let mut config = StorageConfig::new(usize::try_from(budget_mib << 20)?, spill);
    let table = Arc::new(Table {
        rows: rows.max(1),
        updates: Arc::default(),
    });
    config.clock = table.clone();
    let host = StorageHost::new(config, table.clone(), table.clone(), table.clone());
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    let runtime = runtime.worker_threads(1).enable_time().build()?;

    let start = Instant::now();
    runtime.block_on(async { host.add(ShardId(0), KeyRange::all())?.ready().await })?;
    println!(
        "restored {rows} rows in {:.2?}: {} MiB of pages, {} MiB in memory",
        start.elapsed(),
        host.stats()[0].bytes >> 20,
        host.memory_bytes() >> 20
    );

    let start = Instant::now();
    std::thread::scope(|scope| {
        for reader in 0..READERS {
            let (host, table) = (&host, &table);
            scope.spawn(move || {
                for read in reader * READS..(reader + 1) * READS {
                    let keys = [Bytes::copy_from_slice(&table.scattered_key(read))];
                    let reply = block_on(host.get(RESTORED_AT, &keys));
                    assert!(reply.is_ok_and(|reply| reply.values[0].is_some()));
                }
            });
        }
    });
    let seconds = start.elapsed().as_secs_f64();
    println!(
        "{:.2} µs a read on each of {READERS} threads, beside {:.0} updates a second",
        seconds * 1e6 / READS as f64,
        host.stats()[0].counts.writes as f64 / seconds
    );
    Ok(())
}

/// Rows with 10-byte keys and 100-byte values, and an endless feed of updates to them.
#[derive(Clone)]
struct Table {
    rows: u64,
    updates: Arc<AtomicU64>,
}

impl Table {
    fn key(row: u64) -> [u8; 10] {
        let mut key = [1; 10];
        key[2..].copy_from_slice(&row.to_be_bytes());
        key
    }

    fn scattered_key(&self, number: u64) -> [u8; 10] {
        Self::key((number.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 20) % self.rows)
    }

    fn next_update(&self) -> Commit {
        let number = self.updates.fetch_add(1, Relaxed);
        let mut mutations = MutationsBuilder::default();
        mutations.push(&self.scattered_key(!number), Some(&[2; 100]));
        Commit {
            time: Timestamp(RESTORED_AT.0 + 1 + number),
            id: TransactionId(number.into()),
            mutations: mutations.finish(),
            dropped: Vec::new(),
            changes_catalog: false,
        }
    }
}

/// It stands still, so that no update looks like catching up.
impl Clock for Table {
    fn now(&self) -> Timestamp {
        RESTORED_AT
    }
}

#[async_trait]
impl Archive for Table {
    async fn restore(&self, _: KeyRange) -> Result<Restore> {
        let rows = self.rows;
        let firsts = (0..rows).step_by(RESTORE_BATCH_ROWS as usize);
        let batches = firsts.map(move |first| {
            let mut batch = MutationsBuilder::default();
            for row in first..rows.min(first + RESTORE_BATCH_ROWS) {
                batch.push(&Self::key(row), Some(&[1; 100]));
            }
            Ok(batch.finish())
        });
        Ok(Restore {
            time: RESTORED_AT,
            catalog_version: Timestamp::ZERO,
            rows: stream::iter(batches).boxed(),
        })
    }
}

#[async_trait]
impl Crossbar for Table {
    async fn subscribe(&self, _: KeyRange, _: Timestamp) -> Result<Box<dyn Feed>> {
        Ok(Box::new(self.clone()))
    }

    fn demand(&self, _: Timestamp) {}
}

#[async_trait]
impl Feed for Table {
    async fn next(&mut self) -> Result<FeedBatch> {
        tokio::time::sleep(Duration::from_millis(1)).await;
        let commits: Vec<_> = (0..UPDATES_PER_BATCH).map(|_| self.next_update()).collect();
        let frontier = commits[commits.len() - 1].time;
        Ok(FeedBatch { commits, frontier })
    }
}

impl Pushdown for Table {
    fn start(&self, _: &[u8]) -> Result<Box<dyn PushdownRun>> {
        unreachable!("a point read runs no program")
    }
}
