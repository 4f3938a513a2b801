//! Replicas that come, go, shrink and lose their feed.

use dsql_core::{Error, KeyRange, ScanRequest, Storage};
use futures::poll;

use super::world::{HISTORY, SHARD, World, Writes, config, get, request, scan, settle, table};
use crate::ShardId;

#[tokio::test(start_paused = true)]
async fn a_broken_feed_resumes_without_a_restore() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    let first = world.put("k", "1");
    get(&*host, first, "k").await.unwrap();
    world.change(|state| state.epoch += 1);
    let second = world.put("k", "2");
    assert_eq!(get(&*host, second, "k").await, Ok(Some("2".into())));
    assert_eq!(get(&*host, first, "k").await, Ok(Some("1".into())));
    assert_eq!(world.0.borrow().restores, 1);
}

#[tokio::test(start_paused = true)]
async fn a_trimmed_feed_sends_the_replica_back_to_the_archive() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    get(&*host, world.put("gone", "1"), "").await.unwrap();
    world.change(|state| state.epoch += 1);
    let deletion: Writes = [("gone".into(), None)].into();
    let altered = world.commit(&deletion, Some(KeyRange::new("x", "y")));
    let archived = world.put("k", "1");
    world.change(|state| (state.archived, state.trimmed) = (archived, archived));
    let at = world.put("l", "2");

    let rows = scan(&*host, request(at)).await.unwrap();
    assert_eq!(rows, world.rows(at, &KeyRange::all()));
    assert_eq!(host.get(at, &[]).await.unwrap().catalog_version, altered);
    assert_eq!(get(&*host, altered, "k").await, Err(Error::SnapshotTooOld));
}

#[tokio::test(start_paused = true)]
async fn a_gap_between_archive_and_journal_is_reported() {
    let world = World::default();
    let at = world.put("k", "1");
    world.change(|state| state.trimmed = at);
    let host = world.empty_host(config(usize::MAX));
    let outcome = host.add(SHARD, KeyRange::all()).unwrap().ready().await;
    assert!(matches!(outcome, Err(Error::Corrupt(_))), "{outcome:?}");
}

#[tokio::test(start_paused = true)]
async fn half_a_restore_is_never_read() {
    let world = World::default();
    let at = world.put("k", "1");
    let damage = Error::Corrupt("object 7 is damaged".into());
    world.change(|state| (state.archived, state.archive_fault) = (at, Some(damage.clone())));
    let host = world.empty_host(config(usize::MAX));
    let replica = host.add(SHARD, KeyRange::all()).unwrap();
    assert_eq!(replica.ready().await, Err(damage));
    let error = get(&*host, at, "k").await.unwrap_err();
    assert!(error.to_string().contains("object 7"), "{error}");

    world.change(|state| state.archive_fault = None);
    assert_eq!(get(&*host, at, "k").await, Ok(Some("1".into())));
    assert_eq!(host.stats()[0].fault, None);
}

#[tokio::test(start_paused = true)]
async fn a_split_hands_keys_to_the_new_replica() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    world.commit(&table('a', 0..1000), None);
    let old = world.commit(&table('b', 0..1000), None);
    let archived = world.put("b", "1");
    world.change(|state| state.archived = archived);
    let (low, high) = (KeyRange::new("", "b"), KeyRange::new("b", KeyRange::END));
    let new = host.add(ShardId(1), high.clone()).unwrap();
    new.ready().await.unwrap();
    // Only the old replica reaches back to this time.
    assert_eq!(get(&*host, old, "b").await, Ok(None));

    host.get(archived, &[]).await.unwrap();
    settle().await;
    let whole = host.stats()[0].bytes;
    host.narrow(SHARD, low.clone()).unwrap();
    let at = world.put("b", "2");
    let narrowed = host.replica(SHARD).unwrap();
    assert_eq!(get(&*narrowed, at, "b").await, Err(Error::NotCovered));
    assert_eq!(scan(&*narrowed, request(at)).await, Err(Error::NotCovered));
    assert_eq!(host.narrow(SHARD, KeyRange::all()), Err(Error::NotCovered));
    settle().await;
    for range in [low, high] {
        let expected = world.rows(at, &range);
        let request = ScanRequest {
            range,
            ..request(at)
        };
        assert_eq!(scan(&*host, request).await.unwrap(), expected);
    }
    assert_eq!(host.stats()[1].counts.writes, 1);

    // A snapshot from before the split still finds the keys that were given up, until it is too old.
    let everything = world.rows(old, &KeyRange::all());
    assert_eq!(scan(&*host, request(old)).await.unwrap(), everything);
    world.pass(HISTORY * 2);
    settle().await;
    assert_eq!(get(&*host, old, "b").await, Err(Error::SnapshotTooOld));
    assert!(host.stats()[0].bytes < whole * 2 / 3);
}

#[tokio::test(start_paused = true)]
async fn a_retired_replica_serves_old_snapshots_beside_its_successor_and_then_goes() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    let old = world.commit(&table('a', 0..1000), None);
    let archived = world.put("k", "1");
    world.change(|state| state.archived = archived);
    host.get(archived, &[]).await.unwrap();
    host.retire(SHARD);
    let new = world.put("k", "2");
    assert_eq!(get(&*host, new, "k").await, Err(Error::NotCovered));

    host.add(SHARD, KeyRange::all()).unwrap();
    settle().await;
    host.turn();
    assert_eq!(get(&*host, new, "k").await, Ok(Some("2".into())));
    assert_eq!(get(&*host, old, "k").await, Ok(None));

    host.remove(SHARD);
    world.pass(HISTORY * 2);
    settle().await;
    host.turn();
    settle().await;
    assert_eq!(host.memory_bytes(), 0);
}

#[tokio::test(start_paused = true)]
async fn removing_a_replica_ends_its_reads_and_frees_its_memory() {
    let world = World::default();
    let host = world.host(config(64 << 10)).await;
    let at = world.commit(&table('a', 0..2000), None);
    get(&*host, at, "a").await.unwrap();
    let mut waiting = Box::pin(get(&*host, at.next(), "a"));
    assert!(poll!(&mut waiting).is_pending());
    host.remove(SHARD);
    assert_eq!(waiting.await, Err(Error::NotCovered));
    settle().await;
    assert_eq!(host.memory_bytes(), 0);
}
