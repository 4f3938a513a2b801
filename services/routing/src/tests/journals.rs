//! Groups of three, and the feed behind them.

use std::time::Duration;

use dsql_core::{
    Append, Commit, Directory, Error, JournalId, KeyRange, MutationsBuilder, ReadRequest, Role,
    Service, Timestamp, TransactionId,
};
use dsql_txn::{Snapshots, WriteKind};
use futures::future::{join, join_all};
use tokio::time::{sleep, timeout};

use super::cluster::{Cluster, ZONES, addresses, site};
use super::increment;
use super::network::LATENCY;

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
async fn a_large_append_is_written_once_wherever_its_leader_fails() {
    let mut cluster = Cluster::start(5).await;
    let journal = cluster.add_journal(JournalId(2));
    let mut mutations = MutationsBuilder::default();
    mutations.push(b"big", Some(&vec![1; 5 << 20]));
    let mutations = mutations.finish();
    for step in 1..=8 {
        sleep(SETTLE).await;
        let (follows, time) = (journal.status().await.unwrap().position, Timestamp(step));
        let append = Append {
            follows,
            position: follows.next(),
            commits: vec![Commit {
                time,
                id: TransactionId(step.into()),
                mutations: mutations.clone(),
                dropped: Vec::new(),
                changes_catalog: false,
            }],
            frontier: time,
            lease_end: time,
            note: None,
        };
        let leader = cluster.in_charge("journal2").await;
        let writing = async { while journal.append(append.clone()).await.is_err() {} };
        let cutting = async {
            sleep(LATENCY * step as u32).await;
            cluster.cut_off(&leader);
        };
        timeout(SETTLE, join(writing, cutting)).await.unwrap();
        cluster.reconnect(&leader);

        let request = ReadRequest {
            after: Timestamp(step - 1),
            ids_only: false,
        };
        assert!(journal.read(request).await.unwrap().commits == append.commits);
    }
    sleep(SETTLE).await;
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
        let service = Service::registered(Role::Gateway, site("gateway", zone));
        cluster.router.update_map(move |map| {
            map.services.retain(|it| *it != service);
            map.services.push(service.clone());
            Ok(())
        })
    });
    assert!(join_all(changes).await.iter().all(Result::is_ok));
    assert_eq!(cluster.router.map().sites(Role::Gateway).count(), 3);
}
