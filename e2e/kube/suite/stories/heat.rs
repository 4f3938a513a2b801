//! A database that follows its load, with nobody touching its spec.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use dsql_e2e::{Client, Endpoint};
use serde_json::json;

use crate::harness::{Database, LIFETIME, Load, Operator, World, eventually, persist, text};

/// Together they make 80 commits and 160 storage requests a second, several times each threshold.
const CUSTOMERS: usize = 16;
const CUSTOMER_REST: Duration = Duration::from_millis(200);
const ITEMS: usize = 1000;

pub fn load_alone_grows_every_tier_and_its_end_shrinks_them(_: &World) {
    let spec = json!({
        "heat": {
            "splitRequestsPerSecond": 50,
            "maxShards": 2,
            "hold": "2s",
            "mergeAfter": "5s",
            "shrinkAfter": "8s",
        },
        "storage": {"maxPerZone": 2, "targetRequestsPerSecond": 25, "drainGrace": "2s"},
        "adjudicator": {"max": 2, "targetCommitsPerSecond": 16},
        "qp": {"max": 4, "targetConnections": 3},
        "deletionPolicy": "Delete",
    });
    let database = Database::create("sale", &spec);
    database.wait_until_settled();
    let load = Load::start(database, 1);

    let rush = start_rush(&database.endpoint());
    grow(database);
    load.goes_on("on the grown database");
    drop(rush);
    load.slowly(|| shrink(database));

    load.audit();
    let items = persist(&database.endpoint(), "SELECT count(*) FROM stock");
    assert_eq!(items.rows, [[Some(ITEMS.to_string())]]);
    super::deletion::delete_with_its_data(database);
}

/// Updates of one row each, spread evenly over a table. They stop when the result is dropped.
fn start_rush(endpoint: &Endpoint) -> Arc<()> {
    let setup = format!(
        "CREATE TABLE IF NOT EXISTS stock (id int PRIMARY KEY, sold int DEFAULT 0);
         INSERT INTO stock SELECT generate_series(0, {ITEMS} - 1) ON CONFLICT DO NOTHING"
    );
    persist(endpoint, &setup);
    let (rush, started) = (Arc::new(()), Instant::now());
    for customer in 0..CUSTOMERS {
        let (endpoint, rush) = (endpoint.clone(), Arc::downgrade(&rush));
        std::thread::spawn(move || {
            let (mut connection, mut item) = (None, customer * ITEMS / CUSTOMERS);
            while rush.strong_count() > 0 && started.elapsed() < LIFETIME {
                item = (item + 617) % ITEMS;
                let sale = format!("UPDATE stock SET sold = sold + 1 WHERE id = {item}");
                let client = connection.or_else(|| Client::connect(&endpoint).ok());
                connection = client.and_then(|mut it: Client| it.query(&sale).ok().map(|_| it));
                std::thread::sleep(CUSTOMER_REST);
            }
        });
    }
    rush
}

fn grow(database: Database) {
    eventually("a second journal's pods are starting", || {
        ensure!(database.pods_of("journal").len() > 3);
        Ok(())
    });
    // The journal is not open yet, so the next operator must finish the step.
    Operator::kill_leader();
    eventually("the database has grown", || {
        has_pods(database, 4, 6)?;
        let shards = shards(database)?;
        ensure!(shards.values().all(|count| *count > 1), "{shards:?}");
        for pod in database.pods_of("storage") {
            let replicas = pod.metric("dsql_storage_replicas")?;
            ensure!(replicas > 0.0, "{} holds nothing", pod.name);
        }
        Ok(())
    });
    show_events(database, &["Split", "Scale", "JournalOpened"]);
}

fn shrink(database: Database) {
    eventually("the database has shrunk", || {
        has_pods(database, 3, 3)?;
        let shards = shards(database)?;
        ensure!(shards.values().all(|count| *count == 1), "{shards:?}");
        database.is_settled()
    });
    show_events(database, &["Merge", "StorageRemoved", "JournalSealed"]);
}

/// An operator that is killed may take a step and not live to tell of it, so any one will do.
fn show_events(database: Database, reasons: &[&str]) {
    for (reason, message) in database.wait_for_events(reasons) {
        println!("    {reason}: {message}");
    }
}

fn has_pods(database: Database, processors: usize, others: usize) -> Result<()> {
    let pods = database.pods();
    for role in ["qp", "storage", "adjudicator", "journal"] {
        let wanted = if role == "qp" { processors } else { others };
        let count = pods.iter().filter(|pod| pod.role == role).count();
        ensure!(count == wanted, "there are {count} {role} pods");
    }
    Ok(())
}

/// How many shards of each kind the status lists.
fn shards(database: Database) -> Result<BTreeMap<String, usize>> {
    let mut counts = BTreeMap::from(["storage", "adjudicator"].map(|kind| (kind.into(), 0)));
    let resource = database.resource()?;
    for shard in resource["status"]["shards"]
        .as_array()
        .into_iter()
        .flatten()
    {
        *counts.entry(text(&shard["kind"])).or_default() += 1;
    }
    Ok(counts)
}
