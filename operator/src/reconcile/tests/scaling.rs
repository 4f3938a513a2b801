//! Counts of pods, the budgets that guard them, and readiness.

use serde_json::{Value, json};

use super::World;
use crate::api::Kind;
use crate::steering::{Counts, Outlook};

/// Each zone has this many storage pods, and the first `used` of them hold a shard.
fn outlook(storage_per_zone: u32, used: u32) -> Option<Outlook> {
    let replicas = |ordinal| ["a", "b", "c"].map(|zone| format!("shop-storage-{zone}-{ordinal}"));
    Some(Outlook {
        counts: Counts {
            query_processors: 4,
            crossbars: 3,
            storage_per_zone,
            journals: 1,
        },
        holders: (0..used).flat_map(replicas).collect(),
        replica_sets: (0..used).map(|ordinal| replicas(ordinal).into()).collect(),
        ..Outlook::default()
    })
}

fn replicas(world: &mut World, kind: Kind, name: &str) -> Value {
    world.part(kind, name)["spec"]["replicas"].clone()
}

/// How many pods a budget guards, and how many of them must stay.
fn budget(world: &mut World, name: &str) -> (usize, u64) {
    let spec = &world.part(Kind::Budget, name)["spec"];
    let pods = spec["selector"]["matchExpressions"][0]["values"].as_array();
    (pods.unwrap().len(), spec["minAvailable"].as_u64().unwrap())
}

#[test]
fn lowering_a_bound_removes_no_stateful_pod_until_the_map_allows_it() {
    let mut world = World::running("{storage: {minPerZone: 2}, adjudicator: {min: 2}}");
    let before = world.names(Kind::Pod);
    world.set_spec("{storage: {maxPerZone: 1}, adjudicator: {max: 1}}");
    world.settle();
    assert_eq!(world.names(Kind::Pod), before);

    world.outlook = outlook(2, 2);
    world.settle();
    assert_eq!(replicas(&mut world, Kind::StatefulSet, "shop-storage-a"), 2);
    assert_eq!(replicas(&mut world, Kind::StatefulSet, "shop-journal-a"), 1);
    assert!(
        !world
            .names(Kind::Service)
            .contains(&"shop-journal-a-1".into())
    );
    assert!(
        world
            .names(Kind::Claim)
            .contains(&"data-shop-journal-a-1".into())
    );
}

#[test]
fn scaling_restarts_nothing_and_outlasts_the_operator() {
    let mut world = World::running("{}");
    let before = world.parts.clone();
    world.outlook = outlook(3, 1);
    assert!(world.settle().is_empty());
    for (key, pod) in before.iter().filter(|((kind, _), _)| *kind == Kind::Pod) {
        assert_eq!(world.parts[key], *pod);
    }
    let sizes = ["a", "b", "c"]
        .map(|zone| replicas(&mut world, Kind::Deployment, &format!("shop-qp-{zone}")));
    assert_eq!(json!(sizes), json!([2, 1, 1]));

    let grown = world.names(Kind::Pod);
    world.outlook = None;
    world.settle();
    assert_eq!(world.names(Kind::Pod), grown);
}

#[test]
fn a_drain_that_has_begun_on_one_zone_can_finish_and_no_other_can_start() {
    let mut world = World::running("{}");
    world.outlook = outlook(2, 2);
    world.settle();
    assert_eq!(budget(&mut world, "shop-journal-0"), (3, 2));
    assert_eq!(budget(&mut world, "shop-storage"), (6, 5));

    world.set_ready("shop-storage-b-1", false);
    world.pass();
    assert_eq!(budget(&mut world, "shop-storage"), (4, 4));
    assert!(
        !world
            .part(Kind::Budget, "shop-storage")
            .to_string()
            .contains("storage-b")
    );
}

#[test]
fn pods_that_find_no_room_block_neither_a_drain_nor_a_rollout() {
    let mut world = World::running("{}");
    world.outlook = outlook(2, 1);
    world.settle();
    for zone in ["a", "b", "c"] {
        world.set_ready(&format!("shop-storage-{zone}-1"), false);
    }
    world.set_spec("journal: {resources: {}}");
    assert_eq!(world.settle().len(), 3);
    assert_eq!(budget(&mut world, "shop-storage"), (3, 2));
}

#[test]
fn one_zone_has_no_budget() {
    assert!(
        World::running("zones: {count: 1}")
            .names(Kind::Budget)
            .is_empty()
    );
}

#[test]
fn it_is_ready_while_each_journal_has_a_majority_and_each_shard_a_replica() {
    let mut world = World::running("{}");
    world.outlook = outlook(2, 2);
    world.settle();
    let mut summary_without = |pods: &[&str]| {
        pods.iter().for_each(|pod| world.set_ready(pod, false));
        world.settle();
        let summary = world.summary().to_owned();
        pods.iter().for_each(|pod| world.set_ready(pod, true));
        summary
    };
    let second_shard = ["shop-storage-a-1", "shop-storage-b-1", "shop-storage-c-1"];
    assert_eq!(summary_without(&["shop-journal-a-0"]), "PodsNotReady");
    assert_eq!(
        summary_without(&["shop-journal-a-0", "shop-journal-c-0"]),
        "Unavailable"
    );
    assert_eq!(summary_without(&second_shard[..2]), "PodsNotReady");
    assert_eq!(summary_without(&second_shard), "Unavailable");
    assert_eq!(summary_without(&[]), "Serving");
}
