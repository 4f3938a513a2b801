//! The sizes of the tiers.

use super::cluster::Cluster;
use super::load::{KEYS, reads};
use crate::{Action, ProcessLoad};

/// The query processors that are wanted share this load for that long.
fn serve(cluster: &mut Cluster, seconds: u64, cores: impl Fn(u64) -> f64, connections: u32) {
    for second in 0..seconds {
        let count = cluster.wanted.query_processors.max(3);
        let each = ProcessLoad {
            cpu_cores: cores(second) / f64::from(count),
            connections: connections / count,
        };
        cluster.loads.query_processors = vec![each; count as usize];
        cluster.idle(1);
    }
}

#[test]
fn query_processors_come_soon_and_go_late() {
    let mut cluster = Cluster::new(1);
    serve(&mut cluster, 30, |_| 0.1, 30);
    serve(&mut cluster, 5, |_| 9.0, 30);
    assert_eq!(cluster.decisions, []);
    serve(&mut cluster, 15, |_| 4.0, 30);
    assert_eq!(cluster.wanted.query_processors, 6);
    assert!(cluster.first(Action::Scale).reason.contains("4.00 cores"));
    serve(&mut cluster, 290, |_| 0.1, 30);
    assert_eq!(cluster.wanted.query_processors, 6);
    serve(&mut cluster, 20, |_| 0.1, 30);
    assert_eq!(cluster.wanted.query_processors, 3);
}

#[test]
fn a_tier_grows_ahead_of_a_ramp_up_to_its_bound() {
    let mut cluster = Cluster::new(1);
    serve(&mut cluster, 90, |second| second as f64 * 0.02, 30);
    assert_eq!(cluster.wanted.query_processors, 4);
    serve(&mut cluster, 30, |_| 1.0, 1_000_000);
    assert_eq!(cluster.wanted.query_processors, 32);
}

#[test]
fn a_load_that_hovers_at_a_target_changes_the_count_once() {
    let mut cluster = Cluster::new(1);
    let cores = |second| if second / 400 % 2 == 0 { 2.2 } else { 1.9 };
    serve(&mut cluster, 1600, cores, 30);
    assert_eq!(cluster.times_of(Action::Scale).len(), 1);
}

#[test]
fn a_tier_that_does_not_answer_keeps_its_size() {
    let mut cluster = Cluster::new(1);
    serve(&mut cluster, 20, |_| 4.0, 30);
    cluster.loads.query_processors.clear();
    cluster.idle(600);
    assert_eq!(cluster.wanted.query_processors, 6);
}

#[test]
fn storage_grows_with_requests_and_with_bytes() {
    let mut cluster = Cluster::new(1);
    cluster.policy.storage_requests_per_s = 2_000.0;
    cluster.run(100, |_| vec![reads(0..KEYS, 9_000.0)]);
    assert_eq!(cluster.wanted.storage_per_zone, 2);

    let mut cluster = Cluster::new(1);
    cluster.policy.storage_bytes = 400_000_000;
    cluster.bytes_per_key = 1000;
    cluster.idle(100);
    assert_eq!(cluster.wanted.storage_per_zone, 3);
}
