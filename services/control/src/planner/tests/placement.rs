//! Replicas: one in each zone, away from dead processes, and evenly spread.

use dsql_core::{KeyRange, Site};

use super::cluster::{Cluster, ZONES, storage_site};
use super::load::{KEYS, reads};
use crate::Action;

fn held_by(cluster: &Cluster, site: &Site) -> usize {
    let shards = cluster.map.shards.values();
    shards.filter(|shard| shard.replicas.contains(site)).count()
}

#[test]
fn a_replica_on_a_dead_process_is_replaced_in_its_zone_after_the_wait() {
    let mut cluster = Cluster::new(1);
    cluster.start_storage(2);
    cluster.silent.insert(storage_site("b", 0));
    cluster.idle(55);
    cluster.silent.clear();
    cluster.idle(1);
    cluster.silent.insert(storage_site("b", 0));
    cluster.idle(55);
    assert_eq!(cluster.decisions, []);
    cluster.idle(15);
    assert_eq!(held_by(&cluster, &storage_site("b", 0)), 0);
    assert_eq!(held_by(&cluster, &storage_site("b", 1)), 1);
    assert!(cluster.first(Action::MoveReplica).reason.contains("silent"));
}

#[test]
fn a_zone_that_was_down_during_a_split_gets_its_replica_later() {
    let mut cluster = Cluster::new(1);
    let down = storage_site("c", 0);
    cluster.silent.insert(down.clone());
    cluster.run(100, |_| vec![reads(0..KEYS, 3_000.0)]);
    assert_eq!((cluster.shards(), held_by(&cluster, &down)), (2, 1));
    cluster.silent.clear();
    cluster.run(10, |_| vec![reads(0..KEYS, 3_000.0)]);
    assert_eq!(held_by(&cluster, &down), 2);
}

#[test]
fn nothing_is_merged_on_figures_that_are_missing() {
    let mut cluster = Cluster::new(1);
    cluster.run(30, |_| vec![reads(0..KEYS, 3_000.0)]);
    cluster.silent.extend(ZONES.map(|it| storage_site(it, 0)));
    cluster.idle(300);
    cluster.silent.clear();
    cluster.idle(100);
    assert_eq!(cluster.shards(), 2);
    cluster.idle(30);
    assert_eq!(cluster.shards(), 1);
}

#[test]
fn a_new_process_takes_its_share_and_then_all_is_still() {
    let mut cluster = Cluster::new(1);
    cluster.policy.storage.max = 1;
    let load = |_| vec![reads(0..KEYS, 24_000.0)];
    cluster.run(120, load);
    cluster.start_storage(2);
    cluster.run(120, load);
    for zone in ZONES {
        let (new, all) = (held_by(&cluster, &storage_site(zone, 1)), cluster.shards());
        assert!((all / 5..=all / 2).contains(&new), "{new} of {all}");
    }
    let decided = cluster.decisions.len();
    cluster.run(200, load);
    assert_eq!(cluster.decisions[decided..], []);
}

#[test]
fn a_lone_replica_is_not_passed_from_process_to_process() {
    let mut cluster = Cluster::new(1);
    cluster.policy.storage_requests_per_s = 700.0;
    cluster.start_storage(2);
    cluster.run(200, |_| vec![reads(0..KEYS, 2_000.0)]);
    assert_eq!(cluster.times_of(Action::MoveReplica), [0; 0]);
    assert_eq!(cluster.map.shards.range_of(b""), KeyRange::all());
}
