//! New images and settings, for the operator and for a database.

use std::collections::BTreeSet;

use anyhow::{Context, ensure};
use serde_json::{Value, json};

use super::STALL_LIMIT;
use crate::harness::{Database, Operator, Pod, World, api, eventually};

const NEW_IMAGE: &str = "local/dsql:2";

pub fn upgrading_the_operator_restarts_no_database(world: &World) {
    let (shop, load) = world.shop();
    let before = shop.incarnations();
    Operator::helm("upgrade", &["image.tag=2", "replicas=2"]);
    eventually("one of the new operators leads", || {
        let pods = Operator::pods();
        ensure!(pods.len() == 2 && pods.iter().all(|pod| pod.image == NEW_IMAGE));
        let leads = pods.iter().map(|pod| pod.metric("dsql_operator_leader"));
        let leaders = leads.sum::<anyhow::Result<f64>>()?;
        ensure!(leaders == 1.0, "{leaders} lead");
        Ok(())
    });
    prove_reconciled(shop, "upgraded");
    shop.wait_until_settled();
    assert_eq!(shop.incarnations(), before);
    load.audit();
}

/// Makes a change that restarts nothing, and waits until the operator has carried it out.
pub fn prove_reconciled(database: Database, mark: &str) {
    mark_service(database, mark);
    eventually("the Service has its annotation", || {
        ensure!(mark_of_service(database) == mark);
        Ok(())
    });
    database.wait_for("Reconciled", "Applied");
}

pub fn mark_service(database: Database, mark: &str) {
    database.change(&json!({"service": {"annotations": {"example.com/mark": mark}}}));
}

pub fn mark_of_service(database: Database) -> Value {
    let path = database.path("api/v1", "services", database.name);
    let mut service = eventually("the Service exists", || api::get(&path));
    service["metadata"]["annotations"]["example.com/mark"].take()
}

pub fn a_bad_image_or_setting_harms_one_zone_and_can_be_reverted(world: &World) {
    let (shop, load) = world.shop();
    let impossible = json!({"resources": {"requests": {"cpu": "1000"}}});
    let cannot_be_pulled: fn(&Pod) -> bool = |pod| pod.image == "local/dsql:typo";
    let cannot_be_placed: fn(&Pod) -> bool = |pod| pod.role == "journal" && pod.node.is_empty();
    for (field, mistake, is_stuck) in [
        ("image", json!("local/dsql:typo"), cannot_be_pulled),
        ("journal", impossible, cannot_be_placed),
    ] {
        let original = shop.resource().unwrap()["spec"][field].take();
        let before = shop.pods();
        shop.change(&json!({field: mistake}));
        let zone = eventually("a pod is stuck", || {
            let stuck = shop.pods().into_iter().find(is_stuck);
            Ok(stuck.context("none is")?.zone)
        });
        shop.wait_for("Healthy", "PodsNotReady");
        load.goes_on("while the rollout is stuck");

        let revert = json!([{"op": "remove", "path": format!("/spec/{field}")}]);
        let restore = json!([{"op": "add", "path": format!("/spec/{field}"), "value": original}]);
        let patch = if original.is_null() { revert } else { restore };
        let mut command = shop.kubectl(&["patch", "dsqlcluster/shop", "--type=json", "--patch"]);
        dsql_e2e::run(command.arg(patch.to_string()));
        shop.wait_until_settled();
        let after = shop.pods();
        for old in &before {
            let is_kept = after.iter().any(|new| new.uid == old.uid);
            assert!(is_kept || old.zone == zone, "{} was replaced", old.name);
        }
        assert!(after.iter().all(|pod| pod.image == before[0].image));
    }
    load.audit();
}

pub fn an_upgrade_goes_zone_by_zone_though_the_operator_dies(world: &World) {
    let (shop, load) = world.shop();
    let stall = load.longest_stall(|| {
        shop.change(&json!({"image": NEW_IMAGE}));
        let mut operator_was_killed = false;
        eventually("every pod has the new image", || {
            let pods = shop.pods();
            let (new, old): (Vec<_>, Vec<_>) = pods.iter().partition(|it| it.image == NEW_IMAGE);
            assert_one_zone_at_a_time(&new, &old);
            if !new.is_empty() && !operator_was_killed {
                Operator::kill_leader();
                operator_was_killed = true;
            }
            ensure!(old.is_empty(), "{} pods have the old one", old.len());
            shop.is_settled()
        });
    });
    world.measure("longest stall in an upgrade", stall, STALL_LIMIT);
    assert_eq!(shop.resource().unwrap()["status"]["image"], NEW_IMAGE);
    load.audit();
}

/// A zone is under way from its first new pod until its last old one is told to stop.
fn assert_one_zone_at_a_time(new: &[&Pod], old: &[&Pod]) {
    let begun: BTreeSet<_> = new.iter().map(|pod| &pod.zone).collect();
    let serving = old.iter().filter(|pod| !pod.is_terminating);
    let unfinished: BTreeSet<_> = serving.map(|pod| &pod.zone).collect();
    let under_way = &begun & &unfinished;
    assert!(under_way.len() <= 1, "zones {under_way:?} are under way");
}
