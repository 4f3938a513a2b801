//! Volumes that grow, are lost, or can never be had.

use serde_json::{Value, json};

use super::World;
use super::world::yaml;
use crate::api::Kind;

const CLAIM: &str = "data-shop-journal-a-0";

fn request(world: &mut World) -> Value {
    world.part(Kind::Claim, CLAIM)["spec"]["resources"]["requests"]["storage"].clone()
}

fn tie_volume(world: &mut World, key: &str, value: &str) {
    let terms =
        format!("[{{matchExpressions: [{{key: {key}, operator: In, values: [{value}]}}]}}]");
    let volume = json!({
        "metadata": {"name": format!("volume-of-{CLAIM}")},
        "spec": {"nodeAffinity": {"required": {"nodeSelectorTerms": yaml(&terms)}}},
    });
    world.surround(Kind::Volume, volume);
}

#[test]
fn growth_keeps_every_pod_and_can_be_taken_back_in_part() {
    let mut world = World::running("adjudicator: {min: 2}");
    let pods = world.names(Kind::Pod);
    world.set_spec("journal: {volume: {size: 20Ti}}");
    assert_eq!(
        world.settle(),
        [["shop-journal-a", "shop-journal-b", "shop-journal-c"]]
    );
    assert_eq!(request(&mut world), "20Ti");
    assert_eq!(world.summary(), "GrowingVolumes");

    for (size, expected) in [("20Gi", "20Gi"), ("5Gi", "20Gi")] {
        world.set_spec(&format!("journal: {{volume: {{size: {size}}}}}"));
        world.settle();
        assert_eq!(request(&mut world), expected);
    }
    assert_eq!(world.names(Kind::Pod), pods);
}

#[test]
fn a_claim_that_was_never_bound_follows_the_spec() {
    let mut world = World::running("journal: {volume: {size: 20Ti}}");
    world.part(Kind::Claim, CLAIM)["spec"]["volumeName"] = Value::Null;
    assert!(world.settle().is_empty());
    world.set_spec("{}");
    assert_eq!(world.settle()[1..], [[CLAIM]]);
    assert_eq!(request(&mut world), "10Gi");
}

#[test]
fn a_lost_volume_is_replaced_only_while_the_others_have_a_majority() {
    let mut world = World::running("{}");
    world.part(Kind::Claim, CLAIM)["status"]["phase"] = json!("Lost");
    world.silent.push("shop-journal-b-0");
    assert!(world.settle().is_empty());
    world.silent.clear();
    assert_eq!(world.settle(), [[CLAIM]]);
}

#[test]
fn a_volume_is_given_up_only_if_its_own_node_was_deleted() {
    let mut world = World::running("{}");
    world.set_ready("shop-journal-a-0", false);
    tie_volume(&mut world, "kubernetes.io/hostname", "n1");
    assert!(world.pass().is_empty());
    tie_volume(&mut world, "topology.kubernetes.io/zone", "empty");
    assert!(world.pass().is_empty());
    tie_volume(&mut world, "kubernetes.io/hostname", "gone");
    assert_eq!(world.pass(), [CLAIM]);
}

#[test]
fn deleted_claims_free_their_pods_one_at_a_time() {
    let mut world = World::running("{}");
    for claim in [CLAIM, "data-shop-journal-b-0"] {
        world.part(Kind::Claim, claim)["metadata"]["deletionTimestamp"] =
            json!(world.now.to_string());
    }
    assert_eq!(world.pass(), ["shop-journal-a-0"]);
    assert!(world.pass().is_empty());
}
