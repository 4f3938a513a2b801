//! Two archivers on one archive, through random commits, outages and crashes.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use dsql_core::KeyRange;
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::world::{World, Writes, pass_seconds, reach, table};
use crate::manifest::{LOG, MANIFESTS, SNAPSHOTS};

#[derive(Clone, Debug)]
enum Step {
    Commit(Writes),
    Drop(KeyRange),
    Heartbeat,
    PassSeconds(u64),
    /// Lets tasks run a little, so that the next step meets them in the middle of their work.
    Yield(u8),
    Fail(usize, i64, bool),
    Heal(usize),
    Restart(usize),
    Trim(usize),
    Restore(KeyRange),
}

fn key() -> impl Strategy<Value = Vec<u8>> {
    vec(0..5u8, 0..4)
}

fn range() -> impl Strategy<Value = KeyRange> {
    (key(), key()).prop_map(|(start, end)| KeyRange::new(start, end))
}

fn step() -> impl Strategy<Value = Step> {
    let value = (any::<u8>(), 0..120usize).prop_map(|(byte, length)| vec![byte; length]);
    let writes = btree_map(key(), proptest::option::weighted(0.75, value), 0..12);
    let failure = (0..2usize, 0..20i64, any::<bool>());
    prop_oneof![
        24 => writes.prop_map(Step::Commit),
        1 => range().prop_map(Step::Drop),
        2 => Just(Step::Heartbeat),
        12 => prop_oneof![8 => Just(2), 2 => Just(70), 1 => Just(400)].prop_map(Step::PassSeconds),
        8 => (0..30u8).prop_map(Step::Yield),
        3 => failure.prop_map(|(who, after, lost)| Step::Fail(who, after, lost)),
        3 => (0..2usize).prop_map(Step::Heal),
        3 => (0..2usize).prop_map(Step::Restart),
        4 => (0..2usize).prop_map(Step::Trim),
        4 => range().prop_map(Step::Restore),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        cases: 64,
        max_shrink_iters: 300,
        ..Default::default()
    })]

    #[test]
    fn restores_agree_with_the_model(
        steps in vec(step(), 1..120),
        retention_seconds in proptest::sample::select(&[0, 0, 250, 1000, 100_000][..]),
    ) {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let runtime = runtime.enable_time().start_paused(true).build().unwrap();
        runtime.block_on(run(steps, Duration::from_secs(retention_seconds)));
    }
}

async fn run(steps: Vec<Step>, retention: Duration) {
    let world = World::retaining(retention);
    let mut processes = [world.start().await, world.start().await];
    let mut dropped: Vec<KeyRange> = Vec::new();
    for step in steps {
        match step {
            Step::Commit(mut writes) => {
                writes.retain(|key, _| !dropped.iter().any(|range| range.contains(key)));
                world.commit(&writes, None);
            }
            Step::Drop(range) => {
                dropped.push(range.clone());
                world.commit(&Writes::new(), Some(range));
            }
            Step::Heartbeat => world.journal.send_modify(|journal| journal.frontier.0 += 1),
            Step::PassSeconds(seconds) => pass_seconds(seconds).await,
            Step::Yield(times) => {
                for _ in 0..times {
                    tokio::task::yield_now().await;
                }
            }
            Step::Fail(who, after, loses_reply) => {
                processes[who].store.fail_after(after);
                processes[who].store.loses_reply.store(loses_reply, Relaxed);
            }
            Step::Heal(who) => processes[who].store.heal(),
            Step::Restart(who) => processes[who] = world.start().await,
            Step::Trim(who) => world.trim(&processes[who].archiver).await,
            Step::Restore(range) => drop(world.check_restore(&range).await),
        }
    }
    for process in &processes {
        process.store.heal();
    }
    for process in &processes {
        reach(&process.archiver, world.now()).await;
    }
    pass_seconds(200).await;
    world.check_window().await;
    assert_eq!(world.check_restore(&KeyRange::all()).await, world.now());
    for process in &processes {
        assert_eq!(process.archiver.fault(), None);
    }
}

#[tokio::test(start_paused = true)]
async fn a_crash_at_any_request_loses_nothing_and_leaves_no_garbage() {
    for requests in 0.. {
        let world = World::new();
        let crashing = world.start().await;
        crashing.store.fail_after(requests / 2);
        let loses_reply = requests % 2 == 1;
        crashing.store.loses_reply.store(loses_reply, Relaxed);
        for version in 0..2 {
            world.commit(&table('a', 0..40, version), None);
            pass_seconds(2).await;
        }
        pass_seconds(80).await;
        world.trim(&crashing.archiver).await;
        let merges = crashing.archive.known.borrow().generation;
        let survived = crashing.store.requests_left.load(Relaxed) > 0;
        drop(crashing);

        let next = world.start().await;
        reach(&next.archiver, world.commit(&table('a', 0..50, 9), None)).await;
        pass_seconds(100).await;
        assert_eq!(world.check_restore(&KeyRange::all()).await, world.now());
        let manifest = next.archive.refresh().await.unwrap();
        assert!(manifest.retired.is_empty());
        let store = &next.archive.store;
        let mut stored = BTreeSet::from_iter(store.list(LOG).await.unwrap());
        stored.extend(store.list(SNAPSHOTS).await.unwrap());
        assert_eq!(stored, manifest.objects().map(String::from).collect());
        assert!(store.list(MANIFESTS).await.unwrap().len() <= 8);
        if survived {
            assert_eq!(merges, 1, "the crash points must include a merge");
            return;
        }
    }
}
