//! The rules of the resource, and how the operator treats the objects around it.

use anyhow::ensure;
use dsql_e2e::run;
use serde_json::json;

use crate::harness::{Database, Operator, World, api, eventually};

pub fn the_api_server_refuses_what_the_rules_forbid(world: &World) {
    let (shop, _) = world.shop();
    for (change, complaint) in [
        (json!({"zones": {"count": 5}}), "zones cannot change"),
        (json!({"zones": {"count": 2}}), "1, 3 or 5"),
        (json!({"zones": {"names": ["a"]}}), "as many zones"),
        (json!({"archive": {"url": "s3://b"}}), "archive cannot move"),
        (json!({"archive": {"credentialsSecret": "s"}}), "need a url"),
        (json!({"storage": {"minPerZone": 9}}), "must not exceed"),
        (json!({"tls": {"lifetime": "1m"}}), "between 5m and 8760h"),
        (json!({"heat": {"hold": "soon"}}), "spec.heat.hold"),
    ] {
        let mut patch = shop.kubectl(&["patch", "dsqlcluster/shop", "--dry-run=server"]);
        patch.args([
            "--type=merge",
            "--patch",
            &json!({"spec": change}).to_string(),
        ]);
        let refusal = api::refusal(&mut patch);
        assert!(refusal.contains(complaint), "{change}: {refusal}");
    }
    let manifest = shop.manifest(&json!({}));
    let manifest = manifest.replace(r#""name":"shop""#, r#""name":"1.shop""#);
    let mut create = api::kubectl(&["create", "--dry-run=server", "--filename", "-"]);
    let refusal = api::refusal(create.stdin(api::input(&manifest)));
    assert!(refusal.contains("must start with a letter"), "{refusal}");
}

pub fn an_applications_service_of_the_same_name_is_left_alone(_: &World) {
    let taken = Database { name: "taken" };
    api::create_namespace(taken.name);
    run(&mut taken.kubectl(&["create", "service", "clusterip", taken.name, "--tcp=80"]));
    let before = taken.list("api/v1", "services");
    api::apply(&taken.manifest(&json!({})));

    let refusal = taken.wait_for("Ready", "NameTaken");
    assert!(refusal.message.contains("Service taken"), "{refusal:?}");
    assert!(taken.list("api/v1", "secrets").is_empty());
    run(&mut taken.kubectl(&["delete", "dsqlcluster", taken.name, "--timeout=7m"]));
    assert_eq!(taken.list("api/v1", "services"), before);
}

pub fn a_deleted_record_comes_back_from_the_claims(world: &World) {
    let (shop, _) = world.shop();
    let path = shop.path("api/v1", "configmaps", "shop-cluster");
    let record = || eventually("the record exists", || api::get(&path))["data"].take();
    let cluster_file = record()["cluster.json"].take();
    run(&mut shop.kubectl(&["delete", "configmap/shop-cluster", "--wait=false"]));
    shop.wait_for_events(&["RecordRecovered"]);
    assert_eq!(record()["cluster.json"], cluster_file);
    shop.wait_until_settled();
}

/// Another database may have reason to write meanwhile, so one quiet stretch is enough.
pub fn passes_write_nothing_while_nothing_changes(world: &World) {
    let (shop, _) = world.shop();
    let metric = |name| eventually("the leader answers", || Operator::leader()?.metric(name));
    let writes = || metric("dsql_operator_api_writes_total");
    let passes = || metric("dsql_operator_reconciles_total");
    let mut nudges = 0;
    eventually("three passes have written nothing", || {
        let writes_before = writes();
        for _ in 0..3 {
            let passes_before = passes();
            nudges += 1;
            let mut annotate = shop.kubectl(&["annotate", "--overwrite", "dsqlcluster/shop"]);
            run(annotate.arg(format!("example.com/nudge={nudges}")));
            eventually("there has been a pass", || {
                ensure!(passes() != passes_before, "there was none");
                Ok(())
            });
        }
        let written = writes() - writes_before;
        ensure!(written == 0.0, "they wrote {written} times");
        Ok(())
    });
}
