//! The budget, the spill device and its failures, and garbage.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use dsql_core::{Error, KeyRange, Timestamp};

use super::world::{HISTORY, World, Writes, config, get, request, scan, settle, table};
use crate::page::PAGE_BYTES;
use crate::{ShardId, SpillBuffer, SpillDevice, SpillFile, StorageConfig};

const BUDGET: usize = 16 * PAGE_BYTES;

#[derive(Default)]
struct Device {
    bytes: SpillBuffer,
    reads: AtomicU64,
    full: AtomicBool,
    garbles_next_read: AtomicBool,
}

impl SpillDevice for Device {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        match self.full.load(Relaxed) {
            true => Err(io::ErrorKind::StorageFull.into()),
            false => self.bytes.write_at(offset, bytes),
        }
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.reads.fetch_add(1, Relaxed);
        self.bytes.read_at(offset, bytes)?;
        bytes[100] ^= u8::from(self.garbles_next_read.swap(false, Relaxed));
        Ok(())
    }
}

fn with_device(memory_bytes: usize) -> (Arc<Device>, StorageConfig) {
    let device = Arc::new(Device::default());
    let config = StorageConfig {
        spill: device.clone(),
        ..config(memory_bytes)
    };
    (device, config)
}

#[tokio::test(start_paused = true)]
async fn rows_loaded_in_order_fill_their_pages() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    // The load lands in front of other rows, as it does for every table but the newest.
    world.commit(&table('b', 0..20), None);
    let at = world.commit(&table('a', 0..10_000), None);
    get(&*host, at, "a").await.unwrap();
    assert!(
        host.memory_bytes() < 10_000 * 145,
        "{}",
        host.memory_bytes()
    );
}

#[tokio::test(start_paused = true)]
async fn replicas_share_the_budget_and_spill_to_a_file_made_on_demand() {
    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("spill");
    std::fs::write(&file, "left by a killed process").unwrap();
    let spill = Arc::new(SpillFile::new(directory.path()).unwrap());
    let world = World::default();
    let host = world.host(StorageConfig::new(BUDGET, spill)).await;
    host.add(ShardId(1), KeyRange::with_prefix(b"a")).unwrap();
    get(&*host, world.put("a", "small"), "a").await.unwrap();
    assert!(!file.exists());

    let at = world.commit(&table('a', 0..5000), None);
    let rows = scan(&*host, request(at)).await.unwrap();
    assert!(rows == world.rows(at, &KeyRange::all()));
    settle().await;
    assert!(host.memory_bytes() <= BUDGET);
    assert!(file.exists());
}

#[tokio::test(start_paused = true)]
async fn a_page_that_is_read_often_returns_to_memory() {
    let (world, (device, config)) = (World::default(), with_device(BUDGET));
    let host = world.host(config).await;
    let at = world.commit(&table('a', 0..5000), None);
    for expected_reads in [3, 0] {
        get(&*host, at, "z").await.unwrap();
        device.reads.store(0, Relaxed);
        for _ in 0..3 {
            get(&*host, at, "a000000100").await.unwrap().unwrap();
        }
        assert_eq!(device.reads.load(Relaxed), expected_reads);
        settle().await;
    }
}

#[tokio::test(start_paused = true)]
async fn an_old_version_of_a_hot_key_is_few_steps_away() {
    // With no memory, every step through the history is a read of the device.
    let (world, (device, mut config)) = (World::default(), with_device(0));
    config.history = Duration::MAX;
    let host = world.host(config).await;
    for version in 1..=4000 {
        world.put("k", &version.to_string());
    }
    get(&*host, world.now(), "k").await.unwrap();
    for time in (1..4000).step_by(37) {
        device.reads.store(0, Relaxed);
        let value = get(&*host, Timestamp(time), "k").await;
        assert_eq!(value, Ok(Some(time.to_string())));
        assert!(device.reads.load(Relaxed) < 40);
    }
}

#[tokio::test(start_paused = true)]
async fn garbage_is_freed_without_reading_the_live_rows() {
    let (world, (device, config)) = (World::default(), with_device(BUDGET));
    let host = world.host(config).await;
    get(&*host, world.commit(&table('a', 0..5000), None), "")
        .await
        .unwrap();
    let live_bytes = host.stats()[0].bytes;

    world.commit(&table('a', 0..2000), None);
    world.commit(&table('b', 0..20_000), None);
    let before_drop = world.commit(&table('c', 0..200), None);
    let deletes: Writes = table('c', 0..200).into_keys().map(|k| (k, None)).collect();
    world.commit(&deletes, Some(KeyRange::with_prefix(b"b")));
    settle().await;
    let dropped_row = get(&*host, before_drop, "b000000007").await;
    assert!(dropped_row.unwrap().is_some());

    device.reads.store(0, Relaxed);
    world.pass(HISTORY);
    settle().await;
    assert_eq!(host.stats()[0].bytes, live_bytes);
    assert!(device.reads.load(Relaxed) < 40);
}

#[tokio::test(start_paused = true)]
async fn writes_that_leave_no_time_for_upkeep_free_garbage_themselves() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    let mut sizes = Vec::new();
    for _ in 0..4 * HISTORY {
        let at = world.commit(&table('a', 0..100), None);
        get(&*host, at, "a").await.unwrap();
        sizes.push(host.stats()[0].bytes);
    }
    assert!(sizes[sizes.len() - 1] < sizes[2 * HISTORY as usize] * 5 / 4);
}

#[tokio::test(start_paused = true)]
async fn pages_thinned_by_deletes_are_joined() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    world.commit(&table('a', 0..5000), None);
    let keys = table('a', 0..5000).into_keys();
    let deletes = keys.filter(|key| !key.ends_with(b"0"));
    world.commit(&deletes.map(|key| (key, None)).collect(), None);
    world.pass(HISTORY);
    settle().await;
    let rows = scan(&*host, request(world.now())).await.unwrap();
    assert!(rows == world.rows(world.now(), &KeyRange::all()));
    assert!(host.stats()[0].bytes < 500 * 260);
}

#[tokio::test(start_paused = true)]
async fn a_full_disk_holds_the_replica_back_until_there_is_room() {
    let (world, (device, config)) = (World::default(), with_device(BUDGET));
    let host = world.host(config).await;
    let before = world.put("k", "1");
    get(&*host, before, "k").await.unwrap();
    device.full.store(true, Relaxed);
    let at = world.commit(&table('a', 0..5000), None);
    let error = get(&*host, at, "k").await.unwrap_err();
    assert!(error.to_string().contains("spill file"), "{error}");
    assert!(matches!(host.stats()[0].fault, Some(Error::DiskFull(_))));
    assert!(host.memory_bytes() < 2 * BUDGET);
    assert_eq!(get(&*host, before, "k").await, Ok(Some("1".into())));

    device.full.store(false, Relaxed);
    assert_eq!(scan(&*host, request(at)).await.unwrap().len(), 5001);
    assert_eq!(host.stats()[0].fault, None);
}

#[tokio::test(start_paused = true)]
async fn a_damaged_page_rebuilds_the_replica() {
    let (world, (device, config)) = (World::default(), with_device(BUDGET));
    let host = world.host(config).await;
    let at = world.commit(&table('a', 0..5000), None);
    get(&*host, at, "z").await.unwrap();

    device.garbles_next_read.store(true, Relaxed);
    let outcome = get(&*host, at, "a000000100").await;
    assert!(matches!(outcome, Err(Error::Unavailable(_))), "{outcome:?}");
    settle().await;
    assert_eq!(world.0.borrow().restores, 2);

    // The damage can also be met halfway through a commit.
    device.garbles_next_read.store(true, Relaxed);
    let at = world.commit(&table('a', 0..6000), None);
    assert_eq!(scan(&*host, request(at)).await.unwrap().len(), 6000);
    assert_eq!(world.0.borrow().restores, 3);
}
