//! A database that cannot run says why, and holds up no other.

use dsql_e2e::run;
use serde_json::json;

use crate::harness::{Database, World, api, eventually};

/// It stays until the end, so each operator that starts later finds it in its first list too.
pub fn a_malformed_resource_stops_no_other(world: &World) {
    let (shop, load) = world.shop();
    // Such a resource is left behind by an older CRD, which allowed what the operator does not.
    let broken = Database { name: "broken" };
    api::create_namespace(broken.name);
    set_type_of_paused("string");
    eventually("the older CRD is in force", || {
        let manifest = api::input(&broken.manifest(&json!({"paused": "perhaps"})));
        let mut create = api::kubectl(&["create", "--filename", "-"]);
        let output = create.stdin(manifest).output()?;
        let refusal = String::from_utf8_lossy(&output.stderr);
        anyhow::ensure!(output.status.success(), "{refusal}");
        Ok(())
    });
    set_type_of_paused("boolean");

    let refusal = broken.wait_for("Ready", "InvalidSpec");
    assert!(refusal.message.contains("perhaps"), "{refusal:?}");
    assert!(broken.pods().is_empty());
    super::rollouts::prove_reconciled(shop, "malformed");
    load.audit();
}

/// The default goes with the type, since a default must be of its field's type.
fn set_type_of_paused(kind: &str) {
    let path = "/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/paused";
    let default = match kind {
        "boolean" => json!(false),
        _ => json!("no"),
    };
    let patch = json!([
        {"op": "replace", "path": format!("{path}/type"), "value": kind},
        {"op": "replace", "path": format!("{path}/default"), "value": default},
    ]);
    let mut command = api::kubectl(&["patch", "crd", "dsqlclusters.dsql.dev", "--type=json"]);
    run(command.args(["--patch", &patch.to_string()]));
}

pub fn too_few_zones_or_no_storage_class_is_explained(_: &World) {
    let wide = Database::create("wide", &json!({"zones": {"count": 5}}));
    let volume = json!({"volume": {"storageClassName": "marble"}});
    let homeless = Database::create("homeless", &json!({"journal": volume}));
    for (database, reason, culprit) in [
        (wide, "TooFewZones", "topology.kubernetes.io/zone"),
        (homeless, "NoStorageClass", "marble"),
    ] {
        let ready = database.wait_for("Ready", reason);
        assert!(!ready.holds());
        assert!(ready.message.contains(culprit), "{ready:?}");
        let table = run(&mut database.kubectl(&["get", "dsqlclusters", "--output=wide"]));
        assert!(table.contains(culprit), "{table}");
        assert!(database.pods().is_empty());
        // Its finalizer must not keep a database that never ran.
        run(&mut database.kubectl(&["delete", "dsqlcluster", database.name, "--timeout=7m"]));
    }
}
