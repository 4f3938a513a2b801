//! Clusters whose only archives are on the archivers' own volumes.

use std::time::Duration;

use dsql_control::Kind;
use dsql_core::{Directory, JournalId, Timestamp};
use dsql_txn::Client;
use futures::TryStreamExt;
use object_store::{ObjectStore, ObjectStoreExt};
use tokio::time::sleep;

use super::cluster::Cluster;
use super::{eventually, increment, read};
use crate::TRIM_MARGIN;

async fn trimmed_through(cluster: &Cluster) -> Timestamp {
    let router = cluster.context("test.a").connect(None).await.unwrap();
    let status = router.journal(JournalId::FIRST).status().await;
    status.unwrap().trimmed_through
}

/// Commits for longer than the journals keep commits, and gives the time of the first.
async fn outlast_the_margin(client: &Client) -> Timestamp {
    let first = increment(client, &["a", "z"]).await;
    for _ in 0..(TRIM_MARGIN.as_secs() + 20) / 5 {
        sleep(Duration::from_secs(5)).await;
        increment(client, &["other"]).await;
    }
    first
}

async fn wait_for_archive(cluster: &Cluster, address: &str, time: Timestamp) {
    let has_it = async || {
        let report = cluster.report(address).await;
        report.unready.is_none() && report.archived_through >= Some(time)
    };
    eventually(&format!("{address} has the commit"), has_it).await;
}

/// Rebuilds all storage with only this archiver to restore from.
async fn count_in(cluster: &mut Cluster, archiver: &str) -> i64 {
    for other in cluster
        .matching("archiver")
        .iter()
        .filter(|it| *it != archiver)
    {
        cluster.crash(other);
    }
    for address in cluster.matching("storage") {
        cluster.restart(&address).await;
    }
    let mut txn = cluster.connect().await.client.begin();
    read(&mut txn, "z").await.unwrap()
}

#[tokio::test(start_paused = true)]
async fn journals_are_trimmed_only_behind_two_volumes() {
    let mut cluster = Cluster::start_without_object_store().await;
    let qp = cluster.connect().await;
    cluster.crash("archiver1.b");
    cluster.crash("archiver1.c");
    let first = outlast_the_margin(&qp.client).await;
    assert!(trimmed_through(&cluster).await < first);

    cluster.restart("archiver1.b").await;
    outlast_the_margin(&qp.client).await;
    assert!(trimmed_through(&cluster).await >= first);
    qp.control.split(Kind::Storage, "m".into()).await.unwrap();
    assert_eq!(count_in(&mut cluster, "archiver1.b").await, 2);
}

#[tokio::test(start_paused = true)]
async fn an_archiver_that_lost_its_volume_or_fell_behind_copies_another() {
    for loses_volume in [false, true] {
        let mut cluster = Cluster::start_without_object_store().await;
        let qp = cluster.connect().await;
        wait_for_archive(&cluster, "archiver1.c", increment(&qp.client, &["z"]).await).await;
        cluster.crash("archiver1.c");
        if loses_volume {
            cluster.volumes.remove("archiver1.c");
        }
        let missed = outlast_the_margin(&qp.client).await;
        assert!(trimmed_through(&cluster).await >= missed);
        // Crossbars hold recent commits, from which it could catch up by itself.
        for address in cluster.matching("crossbar") {
            cluster.restart(&address).await;
        }

        cluster.restart("archiver1.c").await;
        wait_for_archive(&cluster, "archiver1.c", increment(&qp.client, &["z"]).await).await;
        assert_eq!(count_in(&mut cluster, "archiver1.c").await, 3);
    }
}

#[tokio::test(start_paused = true)]
async fn a_damaged_volume_is_passed_over_and_then_replaced() {
    let mut cluster = Cluster::start_without_object_store().await;
    let qp = cluster.connect().await;
    let time = increment(&qp.client, &["z"]).await;
    for address in cluster.matching("archiver") {
        wait_for_archive(&cluster, &address, time).await;
    }
    for address in ["archiver1.a", "archiver1.b"] {
        let volume = &cluster.volumes[address];
        let objects: Vec<_> = volume
            .list(Some(&"log".into()))
            .try_collect()
            .await
            .unwrap();
        volume
            .put(&objects[0].location, "noise".into())
            .await
            .unwrap();
    }
    for address in cluster.matching("storage") {
        cluster.restart(&address).await;
        cluster.wait_until_ready(&address).await;
    }

    // An archiver finds the damage when it merges that object.
    let mut last = time;
    for _ in 0..40 {
        sleep(Duration::from_secs(5)).await;
        last = increment(&qp.client, &["other"]).await;
    }
    wait_for_archive(&cluster, "archiver1.a", last).await;
    assert_eq!(count_in(&mut cluster, "archiver1.a").await, 1);
}
