//! What deleting a DsqlCluster takes with it.

use anyhow::ensure;
use dsql_e2e::run;
use serde_json::Value;

use crate::harness::{Database, World, api, eventually};

pub fn deleting_the_resource_keeps_the_data(world: &World) {
    let (shop, load) = world.shop();
    let (spec, claims) = (shop.resource().unwrap()["spec"].take(), claims(shop));
    delete(shop);
    assert!(!claims.is_empty());
    assert_eq!(self::claims(shop), claims);

    // The load still has the old password, which must work again.
    api::apply(&shop.manifest(&spec));
    shop.wait_until_settled();
    load.audit();
}

/// For a database whose deletion policy is Delete.
pub fn delete_with_its_data(database: Database) {
    delete(database);
    eventually("its volumes and Secrets have gone", || {
        ensure!(claims(database).is_empty(), "a claim is left");
        ensure!(database.list("api/v1", "secrets").is_empty());
        Ok(())
    });
}

fn delete(database: Database) {
    run(&mut database.kubectl(&["delete", "dsqlcluster", database.name, "--timeout=7m"]));
    eventually("its pods and Services have gone", || {
        ensure!(database.pods().is_empty(), "a pod is left");
        ensure!(database.list("api/v1", "services").is_empty());
        Ok(())
    });
}

/// The identities of the claims that are not being deleted.
fn claims(database: Database) -> Vec<Value> {
    let claims = database.list("api/v1", "persistentvolumeclaims");
    let metadata = claims.iter().map(|claim| &claim["metadata"]);
    let kept = metadata.filter(|it| it["deletionTimestamp"].is_null());
    kept.map(|it| it["uid"].clone()).collect()
}
