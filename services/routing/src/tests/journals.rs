//! Groups of three, and the feed behind them.

use std::time::Duration;

use dsql_core::{Directory, Error, JournalId, KeyRange, ReadRequest, Role, Service, Timestamp};
use dsql_txn::{Snapshots, WriteKind};
use futures::future::join_all;
use tokio::time::{sleep, timeout};

use super::cluster::{Cluster, ZONES, addresses, site};
use super::increment;

/// Long enough for any election, takeover or change of members, on the paused clock.
const SETTLE: Duration = Duration::from_secs(5);

#[tokio::test(start_paused = true)]
async fn each_replica_in_turn_can_lose_its_disk_after_a_trim() {
    let mut cluster = Cluster::start(1).await;
    let client = cluster.client("a", Snapshots::Ask).await;
    let journal = cluster.router.journal(JournalId::FIRST);
    let trimmed = increment(&client, &["k1"]).await.unwrap();
    sleep(SETTLE).await;
    journal.trim(trimmed).await.unwrap();
    let mut kept = vec![increment(&client, &["k1"]).await.unwrap()];
    let founders = journal.status().await.unwrap().members;

    for address in addresses("journal1") {
        cluster.lose_disk(&address);
        cluster.restart(&address);
        sleep(SETTLE).await;
        kept.push(increment(&client, &["k1"]).await.unwrap());
    }
    let members = journal.status().await.unwrap().members;
    assert_eq!(members.len(), 3);
    assert!(members.iter().all(|member| !founders.contains(member)));
    let read = |after| {
        journal.read(ReadRequest {
            after,
            ids_only: true,
        })
    };
    let commits = read(trimmed).await.unwrap().commits;
    assert!(commits.iter().map(|commit| commit.time).eq(kept));
    assert_eq!(
        read(Timestamp::ZERO).await.unwrap_err(),
        Error::Trimmed(trimmed).into()
    );
}

#[tokio::test(start_paused = true)]
async fn a_leader_without_a_majority_acknowledges_nothing() {
    let cluster = Cluster::start(2).await;
    let client = cluster.client("a", Snapshots::Ask).await;
    increment(&client, &["k1"]).await.unwrap();
    let leader = cluster.in_charge("journal1").await;
    for follower in addresses("journal1").iter().filter(|&it| *it != leader) {
        cluster.cut_off(follower);
    }
    let outcome = increment(&client, &["k1"]).await;
    assert!(
        matches!(outcome, Err(Error::OutcomeUnknown(_))),
        "{outcome:?}"
    );
}

#[tokio::test(start_paused = true)]
async fn a_subscriber_that_stops_reading_holds_up_nobody_and_misses_nothing() {
    let cluster = Cluster::start(3).await;
    let client = cluster.client("a", Snapshots::Ask).await;
    let start = increment(&client, &["k1"]).await.unwrap();
    let crossbar = cluster
        .process(&site("crossbar0", "a").address)
        .crossbar
        .unwrap();
    let mut slow = crossbar
        .subscribe(KeyRange::new("big", "bih"), start)
        .await
        .unwrap();

    let mut times = Vec::new();
    for _ in 0..5 {
        let mut txn = client.begin();
        txn.put(b"big", &vec![1; 3 << 20], WriteKind::Blind)
            .unwrap();
        times.push(txn.commit().await.unwrap().unwrap());
        increment(&client, &["k1"]).await.unwrap();
    }
    let mut seen = Vec::new();
    while let Ok(batch) = timeout(SETTLE, slow.next()).await {
        let batch = batch.unwrap();
        seen.extend(batch.commits.iter().map(|commit| commit.time));
        if batch.frontier > times[4].plus(SETTLE) {
            break;
        }
    }
    assert_eq!(seen, times);
}

#[tokio::test(start_paused = true)]
async fn rival_changes_of_the_map_all_take_effect() {
    let cluster = Cluster::start(4).await;
    let changes = ZONES.map(|zone| {
        let service = Service {
            role: Role::Gateway,
            site: site("gateway", zone),
        };
        cluster.router.update_map(move |map| {
            map.services.retain(|it| *it != service);
            map.services.push(service.clone());
            Ok(())
        })
    });
    assert!(join_all(changes).await.iter().all(Result::is_ok));
    assert_eq!(cluster.router.map().sites(Role::Gateway).count(), 3);
}
