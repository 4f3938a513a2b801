//! New images and settings.

use std::collections::BTreeSet;

use serde_json::json;

use super::World;
use crate::api::Kind;

fn stateful_pods(zone: &str) -> Vec<String> {
    let roles = ["journal", "archiver", "adjudicator", "storage"];
    roles.map(|role| format!("shop-{role}-{zone}-0")).into()
}

/// The zones in which a pod or a template has this image.
fn zones_with(world: &World, image: &str) -> Vec<String> {
    let has_image = |object: &&serde_json::Value| object["spec"].to_string().contains(image);
    let objects = world.parts.values().filter(has_image);
    let zones = objects.filter_map(|object| object["metadata"]["labels"]["dsql.dev/zone"].as_str());
    Vec::from_iter(zones.map(String::from).collect::<BTreeSet<_>>())
}

#[test]
fn an_upgrade_goes_one_zone_at_a_time_and_is_then_remembered() {
    let mut world = World::running("{}");
    world.set_spec("image: dsql:2");
    assert_eq!(world.settle(), ["a", "b", "c"].map(stateful_pods));
    assert!(zones_with(&world, "dsql:1").is_empty());
    assert_eq!(world.cluster["status"]["image"], "dsql:2");

    world.set_spec("{}");
    assert!(world.settle().is_empty());
}

#[test]
fn a_setting_restarts_only_the_role_that_it_is_for() {
    let mut world = World::running("{}");
    world.set_spec("storage: {memory: 64Mi}");
    let expected = ["a", "b", "c"].map(|zone| [format!("shop-storage-{zone}-0")]);
    assert_eq!(world.settle(), expected);
}

#[test]
fn a_bad_image_stops_at_the_first_zone_and_a_revert_mends_it() {
    let mut world = World::running("{}");
    world.set_spec("image: dsql:bad");
    assert_eq!(world.settle(), [stateful_pods("a")]);
    assert_eq!(zones_with(&world, "dsql:bad"), ["a"]);
    assert!(world.condition("Ready").starts_with("True"));
    let progress = world.condition("Progressing");
    assert!(
        progress.contains("updating zone east, where pod shop-journal-a-0"),
        "{progress}"
    );

    // Trouble elsewhere must not spread the fault.
    world.set_ready("shop-storage-b-0", false);
    assert!(world.settle().is_empty());
    world.set_ready("shop-storage-b-0", true);

    world.set_spec("{}");
    assert_eq!(world.settle(), [stateful_pods("a")]);
    assert!(zones_with(&world, "dsql:bad").is_empty());
    assert_eq!(world.summary(), "Serving");
}

#[test]
fn a_revert_mends_a_zone_while_another_is_down_too() {
    let mut world = World::running("{}");
    world.set_spec("image: dsql:bad");
    world.settle();
    world.silent.push("shop-journal-c-0");
    world.set_spec("{}");
    assert_eq!(world.settle(), [stateful_pods("a")]);
    assert!(zones_with(&world, "dsql:bad").is_empty());
}

#[test]
fn a_template_from_which_no_pod_can_be_made_is_replaced_in_every_zone() {
    let mut world = World::new("scheduling: {priorityClassName: misspelt}");
    world.pass();
    world.set_spec("{}");
    world.pass();
    assert!(zones_with(&world, "misspelt").is_empty());
}

#[test]
fn no_zone_is_taken_down_while_another_is_dead_though_kubernetes_has_not_noticed() {
    let mut world = World::running("{}");
    world.silent.push("shop-journal-c-0");
    world.set_spec("image: dsql:2");
    assert!(world.settle().is_empty());
    assert!(zones_with(&world, "dsql:2").is_empty());
}

#[test]
fn a_zone_must_have_been_ready_for_a_while_before_the_next_goes() {
    let mut world = World::running("{}");
    world.set_ready("shop-journal-b-0", true);
    world.set_spec("image: dsql:2");
    world.pass();
    assert!(zones_with(&world, "dsql:2").is_empty());
    world.wait(5);
    world.pass();
    assert_eq!(zones_with(&world, "dsql:2"), ["a"]);
}

#[test]
fn a_new_operator_changes_no_pod_though_its_image_and_templates_differ() {
    let mut world = World::running("{}");
    for ((kind, _), workload) in &mut world.parts {
        if matches!(kind, Kind::StatefulSet | Kind::Deployment) {
            workload["metadata"]["annotations"]["dsql.dev/template"] = json!("older");
            workload["spec"]["template"]["spec"]["terminationGracePeriodSeconds"] = json!(7);
        }
    }
    let before = world.parts.clone();
    world.operator_image = "dsql:2";
    world.settle();
    assert_eq!(world.parts, before);
}

/// If this fails, the change would restart every database when the operator is upgraded.
#[test]
fn the_revisions_of_the_default_spec_never_change() {
    let world = World::running("{}");
    let pods = world.seen().pods;
    let revisions: BTreeSet<_> = pods
        .iter()
        .map(|pod| (pod.group.role.name(), &*pod.revision))
        .collect();
    let expected = [
        ("adjudicator", "084491170c1811ae"),
        ("archiver", "5a9e75fab6b888e6"),
        ("crossbar", "1119073348d23eb8"),
        ("journal", "362548cc81a4fe3a"),
        ("qp", "93dc4af56c7362c0"),
        ("storage", "bac0114ec9e24e9e"),
    ];
    assert_eq!(revisions, expected.into());
}

#[test]
fn an_edit_by_hand_is_undone() {
    let mut world = World::running("{}");
    let before = world.parts.clone();
    let template = &mut world.part(Kind::Deployment, "shop-qp-b")["spec"]["template"];
    template["spec"]["containers"][0]["image"] = json!("dsql:other");
    world.pass();
    assert_eq!(world.parts, before);
}
