//! What the archiver writes, keeps and reports.

use std::time::Duration;

use dsql_core::{Archive, Error, KeyRange, Timestamp};

use super::world::{DATABASE, World, Writes, config, pass_seconds, reach, read_rows, sweep, table};
use crate::manifest::{LOG, RunKind, SNAPSHOTS};
use crate::{Age, ArchiverConfig, ObjectArchive};

#[tokio::test(start_paused = true)]
async fn a_snapshot_rewrites_only_the_parts_that_changed() {
    let world = World::new();
    let process = world.start().await;
    world.commit(&table('a', 0..100, 0), None);
    pass_seconds(2).await;
    world.commit(&table('b', 0..100, 0), None);
    pass_seconds(2).await;
    let before = process.archive.refresh().await.unwrap();
    world.commit(&table('b', 0..110, 1), None);
    pass_seconds(2).await;
    let after = process.archive.refresh().await.unwrap();

    assert_eq!((before.generation, after.generation), (1, 2));
    for part in &before.runs[0].parts {
        assert_eq!(after.runs[0].parts.contains(part), part.keys.end < "b");
    }
    assert_eq!(world.check_restore(&KeyRange::all()).await, world.now());
}

#[tokio::test(start_paused = true)]
async fn small_changes_leave_the_snapshot_alone_and_runs_stay_few() {
    let world = World::new();
    let process = world.start().await;
    for name in ['a', 'b'] {
        world.commit(&table(name, 0..300, 0), None);
        pass_seconds(2).await;
    }
    let snapshot = process.archive.refresh().await.unwrap().runs[0].clone();
    assert_eq!(snapshot.kind, RunKind::Snapshot);
    for row in 0..30 {
        let keys = table('a', row * 7..row * 7 + 1, 0).into_keys();
        world.commit(&keys.map(|key| (key, None)).collect(), None);
        pass_seconds(2).await;
    }
    let manifest = process.archive.refresh().await.unwrap();
    assert_eq!(manifest.runs[0], snapshot);
    assert!(manifest.runs.len() <= config().max_runs);
    assert_eq!(world.check_restore(&KeyRange::all()).await, world.now());
}

#[tokio::test(start_paused = true)]
async fn dropping_a_table_empties_the_store() {
    let world = World::new();
    let process = world.start().await;
    world.commit(&table('a', 0..100, 0), None);
    pass_seconds(2).await;
    world.commit(&Writes::new(), Some(KeyRange::with_prefix(b"a")));
    pass_seconds(100).await;
    for directory in [LOG, SNAPSHOTS] {
        let objects = process.archive.store.list(directory).await;
        assert_eq!(objects, Ok(Vec::new()));
    }
    assert_eq!(world.check_restore(&KeyRange::all()).await, world.now());
}

#[tokio::test(start_paused = true)]
async fn a_restore_outlives_a_snapshot_and_is_told_when_it_is_too_slow() {
    let world = World::new();
    let process = world.start().await;
    reach(
        &process.archiver,
        world.commit(&table('a', 0..100, 0), None),
    )
    .await;
    let archive = world.open().await.unwrap();
    let timely = archive.restore(KeyRange::all()).await.unwrap();
    let stalled = archive.restore(KeyRange::all()).await.unwrap();
    world.commit(&table('a', 0..100, 1), None);
    pass_seconds(50).await;
    assert_eq!(archive.refresh().await.unwrap().generation, 1);
    world.check(timely, &KeyRange::all()).await;
    pass_seconds(50).await;
    let outcome = read_rows(stalled).await;
    assert!(matches!(outcome, Err(Error::Unavailable(_))), "{outcome:?}");
}

#[tokio::test(start_paused = true)]
async fn a_failing_store_is_shown_and_retried() {
    let world = World::new();
    let process = world.start().await;
    process.store.fail_after(0);
    let time = world.commit(&table('a', 0..10, 0), None);
    pass_seconds(600).await;
    let fault = process.archiver.fault().unwrap().to_string();
    assert!(fault.contains("the store is away"), "{fault}");
    assert_eq!(
        *process.archiver.archived_through().borrow(),
        Timestamp::ZERO
    );
    process.store.heal();
    reach(&process.archiver, time).await;
    pass_seconds(10).await;
    assert_eq!(process.archiver.fault(), None);
}

#[tokio::test(start_paused = true)]
async fn an_idle_database_advances_the_archive_without_new_objects() {
    let world = World::new();
    let process = world.start().await;
    world.journal.send_modify(|journal| journal.frontier.0 += 1);
    pass_seconds(200).await;
    assert_eq!(process.archive.refresh().await.unwrap().sequence, 1);
    reach(&process.archiver, world.now()).await;
    assert!(process.archive.refresh().await.unwrap().runs.is_empty());
}

#[tokio::test]
async fn a_directory_is_reopened_by_its_url_after_a_clean_stop() {
    let (world, directory) = (World::new(), tempfile::tempdir().unwrap());
    let path = directory.path().join("new place/archive");
    let archive = ObjectArchive::open(
        path.to_str().unwrap(),
        DATABASE,
        Age::New,
        &world.environment,
    );
    let archive = archive.await.unwrap();
    let config = ArchiverConfig {
        segment_interval: Duration::from_secs(3600),
        segment_bytes: 1 << 20,
        ..ArchiverConfig::default()
    };
    let archiver = world.archiver(&archive, config);
    // Values that do not compress make blocks that are larger than what one request fetches.
    let noise = |seed: u32| {
        (0..700_000u32).flat_map(move |n| crc32fast::hash(&(n ^ seed).to_le_bytes()).to_le_bytes())
    };
    let mut writes = table('a', 0..5000, 0);
    writes.insert("a00100".into(), Some(noise(1).collect()));
    reach(&archiver, world.commit(&writes, None)).await;
    let time = world.commit(&table('b', 0..1, 0), None);
    tokio::task::yield_now().await;
    archiver.stop().await;

    let url = url::Url::from_file_path(&path).unwrap();
    let reopened =
        ObjectArchive::open(url.as_str(), DATABASE, Age::Established, &world.environment);
    let restore = reopened.await.unwrap().restore(KeyRange::all()).await;
    assert_eq!(world.check(restore.unwrap(), &KeyRange::all()).await, time);

    let unfinished = path.join(format!("{LOG}/{:020}-0-0#1", 0));
    std::fs::write(&unfinished, "half an object").unwrap();
    sweep(&archive).await.unwrap();
    assert!(!unfinished.exists());
}
