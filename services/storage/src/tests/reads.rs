//! Waiting for the frontier, and the bounds on a reply.

use bytes::Bytes;
use dsql_core::{Error, ScanRequest, Storage};
use futures::{FutureExt, poll};

use super::world::{HISTORY, World, Writes, config, get, request, scan, table};
use crate::scan::MAX_REPLY_BYTES;

#[tokio::test(start_paused = true)]
async fn a_read_demands_its_time_and_waits_for_it() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    let at = world.put("k", "old").next();
    let mut read = Box::pin(get(&*host, at, "k"));
    let mut range = Box::pin(scan(&*host, request(at)));
    assert!(poll!(&mut read).is_pending() && poll!(&mut range).is_pending());
    assert_eq!(world.0.borrow().demanded, at);
    world.put("k", "new");
    assert_eq!(read.await, Ok(Some("new".into())));
    assert_eq!(range.await, Ok(vec![("k".into(), "new".into())]));

    let again = get(&*host, at, "k").now_or_never();
    assert_eq!(again, Some(Ok(Some("new".into()))));
}

#[tokio::test(start_paused = true)]
async fn the_last_of_several_writes_at_one_time_wins() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    let before = world.put("k", "old");
    let at = world.put("k", "first");
    world.put("k", "second");
    world.put("k", "third");
    world.change(|state| {
        for commit in &mut state.commits {
            commit.time = commit.time.min(at);
        }
    });
    world.put("k", "new");
    assert_eq!(get(&*host, at, "k").await, Ok(Some("third".into())));
    assert_eq!(get(&*host, before, "k").await, Ok(Some("old".into())));
}

#[tokio::test(start_paused = true)]
async fn a_read_gives_up_on_a_frontier_that_never_comes() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    let outcome = get(&*host, world.now().next(), "k").await;
    assert!(matches!(outcome, Err(Error::Unavailable(_))), "{outcome:?}");
}

#[tokio::test(start_paused = true)]
async fn a_time_behind_the_history_is_refused() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    let at = world.put("k", "old");
    world.put("k", "new");
    world.pass(HISTORY - 1);
    get(&*host, world.now(), "k").await.unwrap();
    assert_eq!(get(&*host, at, "k").await, Ok(Some("old".into())));
    world.pass(1);
    get(&*host, world.now(), "k").await.unwrap();
    assert_eq!(get(&*host, at, "k").await, Err(Error::SnapshotTooOld));
    let replica = host.replica(super::world::SHARD).unwrap();
    assert_eq!(get(&*replica, at, "k").await, Err(Error::SnapshotTooOld));
}

#[tokio::test(start_paused = true)]
async fn earlier_times_are_read_while_a_large_commit_is_applied() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    let before = world.put("a000000000", "old");
    get(&*host, before, "").await.unwrap();
    let small = host.stats()[0].bytes;
    world.commit(&table('a', 0..10_000), None);
    while host.stats()[0].bytes == small {
        tokio::task::yield_now().await;
    }
    let rows = scan(&*host, request(before)).await.unwrap();
    assert_eq!(rows, [("a000000000".into(), "old".into())]);
    assert_eq!(*host.stats()[0].readable.as_ref().unwrap().end(), before);
}

#[tokio::test(start_paused = true)]
async fn replies_are_bounded_in_size() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    let value = Some(vec![7; MAX_REPLY_BYTES * 2 / 3]);
    let writes: Writes = (0..5).map(|key| (vec![key], value.clone())).collect();
    let at = world.commit(&writes, None);
    let keys: Vec<Bytes> = writes.keys().cloned().map(Bytes::from).collect();
    assert_eq!(host.get(at, &keys).await.unwrap().values.len(), 2);
    assert_eq!(host.scan(request(at)).await.unwrap().entries.len(), 2);
    assert_eq!(scan(&*host, request(at)).await.unwrap().len(), 5);
}

#[tokio::test(start_paused = true)]
async fn programs_run_next_to_the_rows_with_bounded_work() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    world.commit(&table('a', 0..12_000), None);
    let at = world.put("b", "");
    let with = |program: &'static str| ScanRequest {
        program: Some(program.into()),
        ..request(at)
    };

    let counts = scan(&*host, with("count")).await.unwrap();
    assert!(counts.len() > 1, "one reply examined every row");
    let parse = |count: &[u8]| str::from_utf8(count).unwrap().parse::<usize>().unwrap();
    let total: usize = counts.iter().map(|(_, count)| parse(count)).sum();
    assert_eq!(total, 12_001);

    let last = ScanRequest {
        reverse: true,
        limit: 1,
        ..with("initial")
    };
    let entries = host.scan(last).await.unwrap().entries;
    assert_eq!(entries.len(), 1);
    assert_eq!(entries[0].key, "a000011999");
    assert_eq!(entries[0].value, "x");

    let failure = scan(&*host, with("other")).await;
    assert_eq!(failure, Err(Error::Pushdown("other".into())));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 3)]
async fn readers_on_other_threads_see_whole_commits() {
    let world = World::default();
    let mut config = config(32 << 10);
    config.history = std::time::Duration::MAX;
    let host = world.host(config).await;
    let version = |number: u64| -> Writes {
        let value = Some(vec![number as u8; 20 + number as usize]);
        let keys = table('a', 0..300).into_keys();
        keys.map(|key| (key, value.clone())).collect()
    };
    let readers = [false, true].map(|reverse| {
        let host = host.clone();
        tokio::spawn(async move {
            for time in 1..=60 {
                let at = dsql_core::Timestamp(time);
                let request = ScanRequest {
                    reverse,
                    ..request(at)
                };
                let rows = scan(&*host, request).await.unwrap();
                let rows = rows.into_iter().map(|(key, value)| (key, Some(value)));
                assert!(rows.collect::<Writes>() == version(time));
            }
        })
    });
    for time in 1..=60 {
        let at = world.commit(&version(time), None);
        host.get(at, &[]).await.unwrap();
    }
    for reader in readers {
        reader.await.unwrap();
    }
}
