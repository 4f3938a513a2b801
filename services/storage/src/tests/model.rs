//! Random histories, with every read compared against the model.

use std::collections::BTreeMap;

use bytes::Bytes;
use dsql_core::{Error, KeyRange, ScanRequest, Storage, Timestamp};
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::world::{self, HISTORY, World, Writes};
use crate::StorageHost;
use crate::page::PAGE_BYTES;

#[derive(Clone, Debug)]
enum Step {
    /// The length of each new value, or `None` for a delete.
    Commit(BTreeMap<Vec<u8>, Option<usize>>),
    Drop(KeyRange),
    Pass(u64),
    Upkeep,
    Archive,
    BreakFeed,
    Restart,
    Read {
        age: u64,
        range: KeyRange,
        reverse: bool,
        limit: usize,
    },
}

fn key() -> impl Strategy<Value = Vec<u8>> {
    vec(0..5u8, 0..4)
}

fn range() -> impl Strategy<Value = KeyRange> {
    (key(), key()).prop_map(|(a, b)| KeyRange::new(a.clone().min(b.clone()), a.max(b)))
}

fn step() -> impl Strategy<Value = Step> {
    let length =
        prop_oneof![4 => 0..4usize, 4 => Just(300), 8 => 0..1500usize, 1 => 7000..20_000usize];
    let read_range = prop_oneof![range(), Just(KeyRange::all())];
    let read = (0..HISTORY + 3, read_range, any::<bool>(), 1..40usize);
    let read = read.prop_map(|(age, range, reverse, limit)| Step::Read {
        age,
        range,
        reverse,
        limit,
    });
    let writes = btree_map(key(), proptest::option::weighted(0.7, length), 1..25);
    prop_oneof![
        30 => writes.prop_map(Step::Commit),
        1 => range().prop_map(Step::Drop),
        3 => (0..HISTORY * 2).prop_map(Step::Pass),
        6 => Just(Step::Upkeep),
        2 => Just(Step::Archive),
        2 => Just(Step::BreakFeed),
        1 => Just(Step::Restart),
        20 => read,
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        cases: 48,
        max_shrink_iters: 500,
        ..Default::default()
    })]

    #[test]
    fn reads_agree_with_the_model(
        steps in vec(step(), 1..150),
        budget in prop_oneof![Just(0), Just(12 * PAGE_BYTES), Just(usize::MAX)],
    ) {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let runtime = runtime.enable_time().start_paused(true).build().unwrap();
        runtime.block_on(run(steps, budget));
    }
}

async fn run(steps: Vec<Step>, budget: usize) {
    let world = World::default();
    let mut host = world.host(world::config(budget)).await;
    let mut dropped: Vec<KeyRange> = Vec::new();
    for step in steps {
        match step {
            Step::Commit(lengths) => {
                let fill = world.now().0 as u8;
                let mut writes = Writes::new();
                for (key, length) in lengths {
                    if !dropped.iter().any(|range| range.contains(&key)) {
                        writes.insert(key, length.map(|length| vec![fill; length]));
                    }
                }
                world.commit(&writes, None);
            }
            Step::Drop(range) => {
                dropped.push(range.clone());
                world.commit(&Writes::new(), Some(range));
            }
            Step::Pass(ticks) => world.pass(ticks),
            Step::Upkeep => world::settle().await,
            Step::Archive => world.change(|state| state.archived = state.frontier),
            Step::BreakFeed => world.change(|state| {
                state.epoch += 1;
                state.trimmed = state.archived;
            }),
            Step::Restart => host = world.host(world::config(budget)).await,
            Step::Read {
                age,
                range,
                reverse,
                limit,
            } => {
                let at = Timestamp(world.now().0.saturating_sub(age));
                let request = ScanRequest {
                    range,
                    reverse,
                    limit,
                    ..world::request(at)
                };
                check_read(&world, &host, request).await;
            }
        }
    }
    // In the end nothing is left but the live rows.
    world.pass(HISTORY);
    world::settle().await;
    let rows = world::scan(&*host, world::request(world.now())).await;
    assert!(rows.unwrap() == world.rows(world.now(), &KeyRange::all()));
}

async fn check_read(world: &World, host: &StorageHost, request: ScanRequest) {
    let at = request.at;
    host.get(world.now(), &[]).await.unwrap();
    let oldest = *host.stats()[0].readable.as_ref().unwrap().start();
    let horizon = Timestamp(world.now().0.saturating_sub(HISTORY));
    assert!(oldest <= horizon.max(world.0.borrow().archived));
    let scanned = world::scan(host, request.clone()).await;
    if at < oldest {
        assert_eq!(scanned, Err(Error::SnapshotTooOld));
        return;
    }

    // What a range holds after it has been dropped is unspecified.
    let commits = world.0.borrow().commits.clone();
    let past = commits.iter().filter(|commit| commit.time <= at);
    let dropped: Vec<_> = past.flat_map(|commit| &commit.dropped).collect();
    let is_specified = |key: &[u8]| !dropped.iter().any(|range| range.contains(key));
    let mut scanned = scanned.unwrap();
    scanned.retain(|(key, _)| is_specified(key));
    if request.reverse {
        scanned.reverse();
    }
    assert!(scanned == world.rows(at, &request.range));

    let rows: BTreeMap<_, _> = world.rows(at, &KeyRange::all()).into_iter().collect();
    let recent = commits.iter().rev().take(3);
    let keys = recent.flat_map(|commit| commit.mutations.iter().map(|row| row.key));
    let keys = keys.filter(|key| is_specified(key));
    let keys: Vec<_> = keys.map(Bytes::copy_from_slice).collect();
    let reply = host.get(at, &keys).await.unwrap();
    assert_eq!(reply.catalog_version, world.catalog_version(at));
    assert_eq!(reply.values.len(), keys.len());
    for (key, value) in keys.iter().zip(reply.values) {
        assert!(value.as_deref() == rows.get(&key[..]).map(Vec::as_slice));
    }
}
