//! Processes that join, leave, fall silent and are drained, with no control process running.

use std::time::Duration;

use dsql_control::{Control, Kind};
use dsql_core::limits::HISTORY;
use dsql_core::{Error, Standing};
use tokio::time::sleep;

use super::cluster::{Cluster, ZONES};
use super::{eventually, increment, read};

async fn without_control(storage_in_each_zone: usize) -> Cluster {
    let cluster = Cluster::start(1, storage_in_each_zone).await;
    for address in cluster.matching("control") {
        cluster.crash(&address);
    }
    cluster
}

fn standing(control: &Control, address: &str) -> Option<Standing> {
    (control.map().service(&address.into())).map(|it| it.standing)
}

async fn wait_for_standing(control: &Control, address: &str, wanted: Option<Standing>) {
    let holds = async || standing(control, address) == wanted;
    eventually(&format!("{address} is {wanted:?}"), holds).await;
}

fn replicas_at(control: &Control, address: &str) -> usize {
    let map = control.map();
    let sites = map.shards.values().flat_map(|shard| &shard.replicas);
    sites.filter(|site| *site.address.0 == *address).count()
}

#[tokio::test(start_paused = true)]
async fn a_crossbar_on_a_new_address_takes_over() {
    let mut cluster = without_control(1).await;
    let qp = cluster.connect().await;
    for address in cluster.matching("crossbar") {
        cluster.stop(&address).await;
    }
    cluster.restart("crossbar7.b").await;
    increment(&qp.client, &["a"]).await;
    assert_eq!(read(&mut qp.client.begin(), "a").await, Ok(1));
    // Those of the first map are expected back.
    sleep(Duration::from_secs(60)).await;
    assert!(standing(&qp.control, "crossbar1.a").is_some());
}

#[tokio::test(start_paused = true)]
async fn stateless_processes_leave_or_are_forgotten_but_storage_stays() {
    let mut cluster = without_control(1).await;
    let control = cluster.connect().await.control;
    for address in ["qp7.a", "qp8.a", "qp9.a", "storage7.a", "storage8.a"] {
        cluster.restart(address).await;
        wait_for_standing(&control, address, Some(Standing::Serving)).await;
    }
    for role in ["qp", "storage"] {
        cluster.stop(&format!("{role}7.a")).await;
        cluster.crash(&format!("{role}8.a"));
    }
    sleep(Duration::from_secs(2)).await;
    assert_eq!(standing(&control, "qp7.a"), None);
    assert!(standing(&control, "qp8.a").is_some());
    wait_for_standing(&control, "qp8.a", None).await;
    for address in ["qp9.a", "storage7.a", "storage8.a"] {
        assert!(standing(&control, address).is_some(), "{address}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_process_that_was_dropped_registers_again() {
    let mut cluster = without_control(1).await;
    let router = cluster.context("test.a").connect(None).await.unwrap();
    let control = cluster.connect().await.control;
    cluster.restart("crossbar7.a").await;
    wait_for_standing(&control, "crossbar7.a", Some(Standing::Serving)).await;
    let dropping = router.update_map(|map| {
        map.services.retain(|it| it.permanent);
        Ok(())
    });
    let dropped = dropping.await.unwrap().version;
    eventually("the map is newer", async || control.map().version > dropped).await;
    assert_eq!(standing(&control, "crossbar7.a"), Some(Standing::Serving));
}

#[tokio::test(start_paused = true)]
async fn a_drained_process_is_removed_only_when_no_snapshot_needs_it() {
    let mut cluster = without_control(1).await;
    let qp = cluster.connect().await;
    let control = &qp.control;
    control.split(Kind::Storage, "m".into()).await.unwrap();
    increment(&qp.client, &["a", "z"]).await;
    let mut old = qp.client.begin();
    assert_eq!(read(&mut old, "a").await, Ok(1));
    let later = Some(increment(&qp.client, &["a", "z"]).await);
    let archived = async || cluster.report("archiver1.a").await.archived_through >= later;
    eventually("the archive has the later commit", archived).await;

    // With nowhere to go, the replicas stay.
    let leaving = cluster.matching("storage1");
    for address in &leaving {
        control.drain(&address.as_str().into()).await.unwrap();
    }
    sleep(Duration::from_secs(5)).await;
    assert_eq!(replicas_at(control, "storage1.a"), 2);

    for zone in ZONES {
        cluster.restart(&format!("storage2.{zone}")).await;
    }
    let is_empty = async || leaving.iter().all(|it| replicas_at(control, it) == 0);
    eventually("the replicas have moved", is_empty).await;
    let remove = async |grace| control.remove(&"storage1.a".into(), grace).await.unwrap();
    sleep(Duration::from_secs(5)).await;
    assert!(!remove(HISTORY).await);
    assert_eq!(read(&mut old, "z").await, Ok(1));

    for address in &leaving {
        let removal = control
            .remove(&address.as_str().into(), Duration::ZERO)
            .await;
        assert_eq!(removal, Ok(true));
    }
    assert_eq!(read(&mut old, "y").await, Err(Error::SnapshotTooOld));
    assert_eq!(read(&mut qp.client.begin(), "z").await, Ok(2));
}

#[tokio::test(start_paused = true)]
async fn a_removed_process_gets_nothing_until_it_has_been_away_or_is_reinstated() {
    let mut cluster = without_control(2).await;
    let control = cluster.connect().await.control;
    for address in cluster.matching("storage2") {
        let removal = control.remove(&address.as_str().into(), HISTORY).await;
        assert_eq!(removal, Ok(true));
        cluster.restart(&address).await;
    }
    cluster.crash("storage2.b");
    control.reinstate(&"storage2.c".into()).await.unwrap();
    wait_for_standing(&control, "storage2.b", None).await;
    cluster.restart("storage2.b").await;
    wait_for_standing(&control, "storage2.b", Some(Standing::Serving)).await;

    control.split(Kind::Storage, "m".into()).await.unwrap();
    let counts = ZONES.map(|zone| replicas_at(&control, &format!("storage2.{zone}")));
    assert_eq!(counts, [0, 1, 1]);
}
