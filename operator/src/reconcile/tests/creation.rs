//! A database's first start, its deletion, and its return.

use k8s_openapi::api::{apps, core, policy};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::World;
use super::world::yaml;
use crate::api::Kind;
use crate::reconcile::finalize::next_to_delete;
use crate::resource::Spec;

const EXAMPLES: [&str; 3] = [
    include_str!("../../../../examples/minimal.yaml"),
    include_str!("../../../../examples/laptop.yaml"),
    include_str!("../../../../examples/production.yaml"),
];

fn cluster_file(world: &mut World) -> Value {
    let text = &world.part(Kind::ConfigMap, "shop-cluster")["data"]["cluster.json"];
    serde_json::from_str(text.as_str().unwrap()).unwrap()
}

/// A misspelt field would be dropped on the way through the type.
fn assert_fits<T: Serialize + DeserializeOwned>(given: &Value) {
    fn assert_kept(given: &Value, kept: &Value, path: &str) {
        match given {
            Value::Object(fields) => {
                for (name, field) in fields {
                    assert_kept(field, &kept[name], &format!("{path}.{name}"));
                }
            }
            Value::Array(items) => {
                for (index, item) in items.iter().enumerate() {
                    assert_kept(item, &kept[index], path);
                }
            }
            _ => assert!(given.is_null() || !kept.is_null(), "{path} is unknown"),
        }
    }
    assert_kept(given, &json!(T::deserialize(given).unwrap()), "");
}

#[test]
fn each_example_runs_and_uses_only_fields_that_exist() {
    for example in EXAMPLES {
        let spec = yaml(example)["spec"].take();
        assert_fits::<Spec>(&spec);
        let mut world = World::new(&spec.to_string());
        world.surround(Kind::StorageClass, yaml("metadata: {name: fast}"));
        for zone in ["eu-west-1a", "eu-west-1b", "eu-west-1c"] {
            let labels =
                json!({"topology.kubernetes.io/zone": zone, "example.com/pool": "database"});
            world.surround(
                Kind::Node,
                json!({"metadata": {"name": zone, "labels": labels}}),
            );
        }
        world.settle();
        assert_eq!(world.summary(), "Serving");
        for ((kind, _), object) in &world.parts {
            match kind {
                Kind::StatefulSet => assert_fits::<apps::v1::StatefulSet>(object),
                Kind::Deployment => assert_fits::<apps::v1::Deployment>(object),
                Kind::Service => assert_fits::<core::v1::Service>(object),
                Kind::Secret => assert_fits::<core::v1::Secret>(object),
                Kind::Budget => assert_fits::<policy::v1::PodDisruptionBudget>(object),
                _ => {}
            }
        }
    }
}

#[test]
fn no_client_is_served_before_the_record_says_that_the_database_exists() {
    let mut world = World::new("image: dsql:bad");
    world.settle();
    assert_eq!(cluster_file(&mut world)["created"], false);
    assert_eq!(
        world.names(Kind::Deployment),
        ["shop-crossbar-a", "shop-crossbar-b", "shop-crossbar-c"]
    );
    assert!(
        world
            .condition("Ready")
            .starts_with("False Starting: pod shop-journal-a-0")
    );

    world.set_spec("{}");
    world.settle();
    assert_eq!(cluster_file(&mut world)["created"], true);
    let steps = world.plan().unwrap().steps;
    assert_eq!(steps[0].name, "shop-cluster");
    assert_eq!(world.summary(), "Serving");
}

#[test]
fn the_zones_with_the_most_usable_nodes_are_chosen_for_life() {
    let mut world = World::new("{}");
    world.add_node("n4", "yonder", "{}");
    world.add_node(
        "n5",
        "yonder",
        "taints: [{key: node.kubernetes.io/unschedulable, effect: NoSchedule}]",
    );
    for node in ["n6", "n7", "n8"] {
        world.add_node(node, "above", "taints: [{key: gpu, effect: NoSchedule}]");
    }
    world.settle();
    assert_eq!(
        world.cluster["status"]["zones"],
        json!(["east", "north", "yonder"])
    );

    world.surroundings.clear();
    assert!(world.settle().is_empty());
    assert_eq!(
        world.cluster["status"]["zones"],
        json!(["east", "north", "yonder"])
    );
}

#[test]
fn what_is_missing_is_named_and_nothing_is_made() {
    let mut unlabelled = World::new("{}");
    unlabelled
        .surroundings
        .retain(|(kind, _), _| *kind != Kind::Node);
    unlabelled.surround(Kind::Node, yaml("metadata: {name: kind}"));
    let mut classless = World::new("{}");
    classless.surround(Kind::StorageClass, yaml("metadata: {name: standard}"));
    for (mut world, expected) in [
        (
            unlabelled,
            "TooFewZones: spec.zones asks for 3 different zones, but no usable node has",
        ),
        (
            classless,
            "NoStorageClass: there is no default StorageClass. Set spec.journal.volume",
        ),
        (
            World::new("zones: {count: 1, names: [est]}"),
            "TooFewZones: spec.zones.names lists est",
        ),
        (
            World::new("archiver: {volume: {storageClassName: x}}"),
            "NoStorageClass: there is no StorageClass x",
        ),
        (
            World::new("tls: {secretName: own}"),
            "SecretMissing: Secret own",
        ),
        (
            World::new("paused: perhaps"),
            "InvalidSpec: the spec cannot be read",
        ),
        (
            World::new("qp: {max: 2}"),
            "InvalidSpec: spec.qp.min and max",
        ),
        (
            World::new("heat: {splitSize: 0}"),
            "InvalidSpec: spec.heat.splitSize",
        ),
        (
            World::new("pods: {labels: {dsql.dev/zone: a}}"),
            "InvalidSpec: spec.pods cannot set",
        ),
        (
            World::new("archive: {url: 's3://b', env: {DSQL_ZONE: a}}"),
            "InvalidSpec: spec.archive.env",
        ),
        (
            World::new("qp: {resources: {requests: {cpu: 2}, limits: {cpu: 1}}}"),
            "InvalidSpec: spec.qp.resources",
        ),
    ] {
        world.settle();
        let ready = world.condition("Ready");
        assert!(ready.starts_with(&format!("False {expected}")), "{ready}");
        assert!(world.parts.is_empty());
    }
}

#[test]
fn a_running_database_stays_ready_while_its_new_spec_is_refused() {
    let mut world = World::running("{}");
    let before = world.parts.clone();
    world.set_spec("qp: {max: 1}");
    world.settle();
    assert_eq!(world.summary(), "InvalidSpec");
    assert!(world.condition("Ready").starts_with("True"));
    assert_eq!(world.parts, before);
}

#[test]
fn applying_the_resource_again_brings_back_the_same_database() {
    let mut world = World::running("{}");
    let file = cluster_file(&mut world);
    let admin = world.part(Kind::Secret, "shop-admin").clone();
    world.delete_and_apply_again();
    assert_eq!(world.names(Kind::Claim).len(), 6);

    for (spec, field) in [
        ("zones: {count: 1}", "zones"),
        ("archive: {url: 's3://b'}", "archive.url"),
    ] {
        world.set_spec(spec);
        assert!(
            world
                .refusal()
                .starts_with(&format!("InvalidSpec: spec.{field} does not match"))
        );
    }
    world.set_spec("{}");
    world.settle();
    assert_eq!(cluster_file(&mut world), file);
    assert_eq!(*world.part(Kind::Secret, "shop-admin"), admin);
}

#[test]
fn a_deleted_record_is_made_again_from_the_claims() {
    let mut world = World::running("{}");
    let before = world.parts.clone();
    world.operator_image = "dsql:2";
    world.remove(Kind::ConfigMap, "shop-cluster");
    world.settle();
    assert_eq!(world.parts, before);
}

#[test]
fn lost_journals_never_found_an_empty_database() {
    let mut world = World::running("{}");
    let old = cluster_file(&mut world);
    world.delete_and_apply_again();
    world.remove(Kind::Claim, "data-shop-journal-a-0");
    assert!(world.plan().is_ok());
    world.remove(Kind::Claim, "data-shop-journal-b-0");
    assert!(world.refusal().starts_with("JournalsLost"));
    world.remove(Kind::ConfigMap, "shop-cluster");
    assert!(world.refusal().starts_with("JournalsLost"));

    world.parts.retain(|(kind, _), _| *kind != Kind::Claim);
    world.settle();
    assert_ne!(cluster_file(&mut world)["database"], old["database"]);
}

#[test]
fn data_is_deleted_only_if_the_spec_says_so_and_after_the_pods() {
    for (spec, doomed_at_last) in [("{}", 0), ("deletionPolicy: Delete", 10)] {
        let mut world = World::running(spec);
        let doomed = |world: &World| {
            let seen = world.seen();
            Some(
                next_to_delete(&seen)?
                    .iter()
                    .map(|(kind, _)| *kind)
                    .collect::<Vec<_>>(),
            )
        };
        let first = doomed(&world).unwrap();
        assert!(first.len() == 18 && first.iter().all(|kind| !kind.is_kept()));

        world.parts.retain(|(kind, _), _| !first.contains(kind));
        let owner =
            json!([{"apiVersion": "apps/v1", "kind": "StatefulSet", "name": "a", "uid": "a"}]);
        world.part(Kind::Pod, "shop-journal-a-0")["metadata"]["ownerReferences"] = owner;
        assert_eq!(doomed(&world), None);
        world.remove(Kind::Pod, "shop-journal-a-0");
        assert_eq!(doomed(&world).unwrap().len(), doomed_at_last);
    }
}

#[test]
fn the_archives_retention_reaches_the_archivers() {
    let world = World::running("{archive: {url: 's3://bucket/shop', retentionHours: 48}}");
    let variable = json!({"name": "DSQL_ARCHIVE_RETENTION", "value": "48h"}).to_string();
    let is_told = |(_, part): &(_, &Value)| part.to_string().contains(&variable);
    let told = world.parts.iter().filter(is_told);
    let told: Vec<_> = told.filter(|((kind, _), _)| *kind != Kind::Pod).collect();
    assert_eq!(told.len(), 3);
    assert!(told.iter().all(|((_, name), _)| name.contains("archiver")));
}
