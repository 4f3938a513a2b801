//! Adjudicators: opened for commits that can be divided, and given up when those end.

use dsql_core::{JournalId, KeyRange};

use super::cluster::Cluster;
use super::load::{KEYS, key, writes};
use crate::{Action, Kind};

/// Storage has nothing to say in it.
fn cluster() -> Cluster {
    let mut cluster = Cluster::new(1);
    cluster.policy.split_requests_per_s = 1e9;
    cluster.policy.storage_requests_per_s = 1e9;
    cluster
}

fn owners(cluster: &Cluster) -> Vec<u32> {
    cluster.map.owners.values().map(|owner| owner.0).collect()
}

#[test]
fn commits_bring_adjudicators_and_their_end_takes_them_away() {
    let mut cluster = cluster();
    cluster.run(200, |_| vec![writes(0..KEYS, 14_000.0)]);
    assert_eq!(cluster.wanted.adjudicators, 4, "{:#?}", cluster.decisions);
    assert_eq!(owners(&cluster).len(), 4);
    cluster.idle(200);
    assert_eq!(owners(&cluster), [1]);
    assert_eq!(cluster.wanted.adjudicators, 4);
    cluster.idle(300);
    assert_eq!(cluster.wanted.adjudicators, 1);
}

#[test]
fn commits_that_cannot_be_divided_bring_only_advice() {
    let rising = |second| vec![writes(second * 8000..(second + 1) * 8000, 8_000.0)];
    let one_key = |_| vec![writes(7..8, 8_000.0)];
    let loads: [(&dyn Fn(u64) -> _, _); 2] = [(&rising, "hash_buckets"), (&one_key, "one key")];
    for (load, advice) in loads {
        let mut cluster = cluster();
        cluster.run(100, load);
        assert_eq!(cluster.decisions.len(), 1, "{:#?}", cluster.decisions);
        assert!(cluster.first(Action::Advise).reason.contains(advice));
    }
}

#[test]
fn a_split_that_brings_no_relief_is_not_repeated() {
    let mut cluster = cluster();
    while owners(&cluster).len() == 1 {
        cluster.run(1, |_| vec![writes(0..KEYS, 6_000.0)]);
    }
    // Each side now sees every transaction.
    let boundary = super::load::number(cluster.first(Action::Split).key.as_ref().unwrap());
    cluster.run(200, |_| {
        vec![
            writes(0..boundary, 6_000.0),
            writes(boundary..KEYS, 6_000.0),
        ]
    });
    assert_eq!(owners(&cluster), [1, 2]);
    assert!(cluster.first(Action::Advise).reason.contains("both sides"));
}

#[test]
fn a_range_set_by_hand_stays_but_leaves_the_highest_adjudicator() {
    let mut cluster = cluster();
    let ids = (1..=3).map(|id| (JournalId(id), Default::default()));
    cluster.map.adjudicators = ids.collect();
    let upper = KeyRange::new(key(500), KeyRange::END);
    cluster.map.owners.set(&upper, JournalId(3));
    cluster.map.pinned.insert((Kind::Adjudicator, key(500)));
    cluster.idle(600);
    assert_eq!(owners(&cluster), [1, 2]);
    assert_eq!(cluster.wanted.adjudicators, 2);
}
