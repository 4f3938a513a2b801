//! Splits and merges of storage under loads of many shapes, with the default policy.

use std::f64::consts::TAU;

use super::cluster::Cluster;
use super::load::{KEYS, key, number, reads, writes};
use crate::{Action, Kind};

const THRESHOLD: f64 = 2_500.0;

fn split_key(cluster: &Cluster) -> u64 {
    number(cluster.first(Action::Split).key.as_ref().unwrap())
}

#[test]
fn a_ramp_is_split_before_any_shard_reaches_the_threshold() {
    for seed in 0..4 {
        let mut cluster = Cluster::new(seed);
        cluster.run(240, |second| vec![reads(0..KEYS, 40.0 * second as f64)]);
        assert!(cluster.highest_load < THRESHOLD, "{}", cluster.highest_load);
        assert!((4..=10).contains(&cluster.shards()), "{}", cluster.shards());
        assert!(cluster.first(Action::Split).reason.contains("rising by"));
        assert_eq!(cluster.times_of(Action::Merge), [0; 0]);
    }
}

#[test]
fn a_steady_load_is_split_at_its_median_and_merged_when_it_ends() {
    let mut cluster = Cluster::new(1);
    cluster.run(120, |_| {
        vec![reads(0..1000, 9_000.0), reads(1000..KEYS, 1_000.0)]
    });
    assert!((10..=15).contains(&cluster.times_of(Action::Split)[0]));
    assert!((450..650).contains(&split_key(&cluster)));
    assert!((5..=8).contains(&cluster.shards()), "{}", cluster.shards());
    cluster.idle(115);
    assert_eq!(cluster.times_of(Action::Merge), [0; 0]);
    cluster.idle(45);
    assert_eq!(cluster.shards(), 1);
}

#[test]
fn a_short_spike_changes_nothing() {
    let mut cluster = Cluster::new(1);
    cluster.run(300, |second| {
        let is_spike = second % 60 >= 55;
        vec![reads(0..KEYS, if is_spike { 20_000.0 } else { 500.0 })]
    });
    assert_eq!(cluster.decisions, []);
}

#[test]
fn a_jump_to_a_bearable_load_is_not_taken_for_a_trend() {
    let mut cluster = Cluster::new(1);
    cluster.idle(32);
    cluster.run(200, |_| vec![reads(0..KEYS, 2_000.0)]);
    assert_eq!(cluster.decisions, []);
}

#[test]
fn a_load_that_hovers_at_the_threshold_is_split_once() {
    let mut cluster = Cluster::new(1);
    cluster.run(900, |second| {
        let is_high = second / 30 % 2 == 0;
        vec![reads(0..KEYS, if is_high { 2_700.0 } else { 1_400.0 })]
    });
    assert_eq!(cluster.decisions.len(), 1, "{:#?}", cluster.decisions);
}

#[test]
fn a_daily_cycle_splits_in_the_morning_and_merges_in_the_evening() {
    const DAY: u64 = 2400;
    let mut cluster = Cluster::new(1);
    cluster.run(2 * DAY, |second| {
        let daylight = -(second as f64 / DAY as f64 * TAU).cos();
        vec![reads(0..KEYS, 200.0 + 8_000.0 * daylight.max(0.0))]
    });
    let is_morning = |second: &u64| second % DAY <= DAY / 2;
    let splits = cluster.times_of(Action::Split);
    assert!((6..=14).contains(&splits.len()), "{splits:?}");
    assert!(splits.iter().all(is_morning), "{splits:?}");
    assert!(!cluster.times_of(Action::Merge).iter().any(is_morning));
    assert!(cluster.highest_load < THRESHOLD * 1.1);
    assert_eq!(cluster.shards(), 1);
}

#[test]
fn bursts_that_undo_merges_make_them_rarer() {
    let mut cluster = Cluster::new(1);
    cluster.run(2000, |second| {
        let is_burst = second % 200 < 30;
        vec![reads(0..KEYS, if is_burst { 3_500.0 } else { 0.0 })]
    });
    assert_eq!(cluster.times_of(Action::Merge).len(), 1);
    assert_eq!(cluster.times_of(Action::Split).len(), 2);
    cluster.idle(120);
    assert_eq!(cluster.shards(), 1);
}

#[test]
fn a_moving_hot_spot_is_followed_and_leaves_no_trail() {
    let mut cluster = Cluster::new(1);
    for spot in 0..6 {
        let keys = spot * 100_000..spot * 100_000 + 1000;
        cluster.run(200, |_| vec![reads(keys.clone(), 4_000.0)]);
        let boundaries = cluster.map.shards.iter().map(|(it, _)| number(&it.start));
        assert!(boundaries.filter(|it| keys.contains(it)).count() >= 1);
        assert!(cluster.shards() <= 5, "{}", cluster.shards());
    }
    assert_eq!(cluster.times_of(Action::Advise), [0; 0]);
}

#[test]
fn one_hot_key_gets_replicas_and_loses_them_when_it_cools() {
    let mut cluster = Cluster::new(1);
    cluster.run(300, |_| vec![reads(7..8, 6_000.0), reads(0..KEYS, 300.0)]);
    assert_eq!(cluster.shards(), 1);
    let replicas = |cluster: &Cluster| cluster.map.shards.get(&key(7)).replicas.len();
    assert_eq!(replicas(&cluster), 8);
    assert_eq!(cluster.wanted.storage_per_zone, 3);
    assert!(cluster.first(Action::AddReplica).reason.contains("one key"));
    cluster.idle(600);
    assert_eq!(replicas(&cluster), 3);
    assert_eq!(cluster.wanted.storage_per_zone, 1);
}

#[test]
fn a_hot_key_is_parted_from_neighbours_that_are_hot_too() {
    let mut cluster = Cluster::new(1);
    cluster.run(60, |_| vec![reads(0..1, 30_000.0), reads(1..KEYS, 4_000.0)]);
    assert_eq!(split_key(&cluster), 1);
}

#[test]
fn one_written_key_gets_only_advice() {
    let mut cluster = Cluster::new(1);
    cluster.run(300, |_| vec![writes(7..8, 4_000.0)]);
    assert_eq!(cluster.decisions.len(), 1, "{:#?}", cluster.decisions);
    assert_eq!(cluster.first(Action::Advise).key, Some(key(7)));
}

#[test]
fn rising_keys_are_not_split_and_the_advice_names_the_cure() {
    let mut cluster = Cluster::new(1);
    cluster.run(200, |second| {
        vec![writes(second * 4000..(second + 1) * 4000, 4_000.0)]
    });
    assert_eq!(cluster.decisions.len(), 1, "{:#?}", cluster.decisions);
    assert!(
        cluster
            .first(Action::Advise)
            .reason
            .contains("hash_buckets")
    );
}

#[test]
fn rising_keys_in_buckets_are_split_between_the_buckets() {
    let mut cluster = Cluster::new(1);
    cluster.run(90, |second| {
        let start = |bucket: u64| bucket * 200_000 + second * 1000;
        let stream = |bucket| writes(start(bucket)..start(bucket) + 1000, 1_000.0);
        (0..4).map(stream).collect()
    });
    assert!(
        (2..=3).contains(&cluster.shards()),
        "{:#?}",
        cluster.decisions
    );
    assert_eq!(cluster.times_of(Action::Advise), [0; 0]);
}

#[test]
fn rising_keys_are_parted_from_steady_ones_where_they_will_never_reach() {
    const STEADY: u64 = 900_000;
    for seed in 0..8 {
        let mut cluster = Cluster::new(seed);
        cluster.run(20, |second| {
            let rising = writes(second * 2000..(second + 1) * 2000, 2_000.0);
            vec![rising, reads(STEADY..KEYS, 1_000.0)]
        });
        assert!(split_key(&cluster) >= STEADY, "{:#?}", cluster.decisions);
    }
}

#[test]
fn a_large_shard_is_split_by_size_and_stays_so() {
    let mut cluster = Cluster::new(1);
    cluster.bytes_per_key = 600;
    cluster.idle(400);
    assert_eq!(split_key(&cluster), KEYS / 2);
    assert_eq!((cluster.shards(), cluster.decisions.len()), (4, 3));
    cluster.bytes_per_key = 10;
    cluster.idle(30);
    assert_eq!(cluster.shards(), 1);
}

#[test]
fn a_boundary_set_by_hand_is_never_merged() {
    let mut cluster = Cluster::new(1);
    cluster.run(60, |_| vec![reads(0..KEYS, 8_000.0)]);
    let by_hand = cluster.first(Action::Split).key.clone().unwrap();
    cluster.map.pinned.insert((Kind::Storage, by_hand.clone()));
    cluster.idle(400);
    assert_eq!(cluster.shards(), 2);
    assert_eq!(cluster.map.shards.range_of(&by_hand).start, by_hand);
}

#[test]
fn the_limit_on_shards_holds_and_is_reported() {
    let mut cluster = Cluster::new(1);
    cluster.policy.max_shards = 3;
    cluster.run(100, |_| vec![reads(0..KEYS, 25_000.0)]);
    assert_eq!(cluster.shards(), 3);
    let advice = &cluster.first(Action::Advise).reason;
    assert!(advice.contains("no more than 3 shards"), "{advice}");
}

#[test]
fn a_planner_that_is_turned_off_decides_nothing() {
    let mut cluster = Cluster::new(1);
    cluster.policy.enabled = false;
    cluster.run(60, |_| vec![writes(0..KEYS, 50_000.0)]);
    assert_eq!(cluster.decisions, []);
}
