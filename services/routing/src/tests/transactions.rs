//! Votes, lost replies, takeovers and moves, one story each.

use std::time::Duration;

use dsql_core::{Directory, Error, JournalId, KeyRange, ObjectId, ObjectUse};
use dsql_txn::{Client, Snapshots, WriteKind};
use tokio::time::{Instant, sleep};

use super::cluster::{Cluster, ZONES, addresses, site};
use super::network::Loss;
use super::{add, increment, read};

const SECOND: JournalId = JournalId(2);

/// The keys from `k5` on belong to a second adjudicator.
async fn two_adjudicators(seed: u64) -> (Cluster, Client) {
    let mut cluster = Cluster::start(seed).await;
    cluster.add_adjudicator(SECOND).await;
    let upper = KeyRange::new("k5", KeyRange::END);
    cluster.router.move_range(upper, SECOND).await.unwrap();
    let client = cluster.client("b", Snapshots::Ask).await;
    (cluster, client)
}

#[tokio::test(start_paused = true)]
async fn a_voter_refuses_what_conflicts_with_a_commit_it_voted_for() {
    let (_cluster, client) = two_adjudicators(1).await;
    let mut late = client.begin();
    add(&mut late, "k1", 1).await.unwrap();
    increment(&client, &["k1", "k9"]).await.unwrap();
    let key = Some("k1".into());
    assert_eq!(late.commit().await, Err(Error::Conflict { key }));
    increment(&client, &["k1"]).await.unwrap();
    assert_eq!(read(&mut client.begin(), "k1").await, Ok(2));
}

#[tokio::test(start_paused = true)]
async fn a_serializable_read_conflicts_with_a_blind_write_that_any_adjudicator_led() {
    let (_cluster, client) = two_adjudicators(13).await;
    for leaders_key in ["k0", "k9"] {
        let mut reader = client.begin();
        reader.start_reading(true);
        read(&mut reader, "k2").await.unwrap();
        add(&mut reader, "k1", 1).await.unwrap();

        let mut writer = client.begin();
        add(&mut writer, leaders_key, 1).await.unwrap();
        writer.delete(b"k2", WriteKind::Blind).unwrap();
        writer.commit().await.unwrap();
        let key = Some("k2".into());
        assert_eq!(reader.commit().await, Err(Error::Conflict { key }));
    }
}

#[tokio::test(start_paused = true)]
async fn every_adjudicator_hears_of_a_change_of_definition() {
    let (_cluster, client) = two_adjudicators(2).await;
    let table = ObjectId(7);
    let begin = async |key, how| {
        let mut txn = client.begin();
        add(&mut txn, key, 1).await.unwrap();
        txn.use_object(table, how);
        txn
    };
    let (writer, alter) = (
        begin("k9", ObjectUse::Write).await,
        begin("k1", ObjectUse::Alter).await,
    );
    let altered = alter.commit().await.unwrap();
    assert_eq!(writer.commit().await, Err(Error::SchemaChanged(table)));
    assert_eq!(client.begin().catalog_version().await.ok(), altered);

    let (writer, rebuild) = (
        begin("k9", ObjectUse::Write).await,
        begin("k1", ObjectUse::Rebuild).await,
    );
    writer.commit().await.unwrap();
    assert_eq!(
        rebuild.commit().await,
        Err(Error::WrittenDuringRebuild(table))
    );
}

#[tokio::test(start_paused = true)]
async fn a_commit_happens_once_whether_its_reply_is_lost_or_its_request_is_late() {
    let (cluster, client) = two_adjudicators(3).await;
    let late = |millis| Loss::DelayedRequest(Duration::from_millis(millis));
    for (count, loss) in (1..).zip([Loss::Reply, late(100), late(499), late(501), late(2000)]) {
        *cluster.wires.next_commit.lock() = Some(loss);
        increment(&client, &["k9"]).await.unwrap();
        sleep(Duration::from_secs(3)).await;
        assert_eq!(read(&mut client.begin(), "k9").await, Ok(count), "{loss:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_commit_that_is_sent_again_does_not_conflict_with_its_own_promise() {
    let (cluster, client) = two_adjudicators(7).await;
    for _ in 0..5 {
        *cluster.wires.next_commit.lock() = Some(Loss::DelayedRequest(Duration::from_secs(9)));
        increment(&client, &["k1", "k9"]).await.unwrap();
        sleep(Duration::from_millis(30)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn an_append_that_takes_longer_than_a_lease_keeps_its_owner() {
    let cluster = Cluster::start(8).await;
    let client = cluster.client("a", Snapshots::Ask).await;
    *cluster.wires.large_append_time.lock() = Duration::from_millis(1800);
    let mut txn = client.begin();
    txn.put(b"big", &vec![1; 16 << 20], WriteKind::Checked)
        .unwrap();
    txn.commit().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn reads_outlive_a_crossbar_while_times_are_ahead_of_the_clocks() {
    let (cluster, client) = two_adjudicators(9).await;
    let jump = async || {
        let now = client.begin().start_time().await.unwrap();
        let ahead = now.plus(Duration::from_secs(60));
        cluster
            .router
            .adjudicator(SECOND)
            .advance(ahead)
            .await
            .unwrap();
        read(&mut client.begin(), "k1").await
    };
    assert_eq!(jump().await, Ok(0));
    for zone in ["a", "b"] {
        cluster.crash(&site("crossbar0", zone).address);
    }
    cluster.crash(&site("storage0", "c").address);
    assert_eq!(jump().await, Ok(0));
}

#[tokio::test(start_paused = true)]
async fn a_commit_found_in_the_journal_is_acknowledged_only_once_new_snapshots_see_it() {
    let cluster = Cluster::start(10).await;
    let client = cluster.client("a", Snapshots::Ask).await;
    increment(&client, &["k1"]).await.unwrap();
    *cluster.wires.append_reply_time.lock() = Duration::from_millis(300);
    *cluster.wires.next_commit.lock() = Some(Loss::DelayedRequest(Duration::ZERO));
    increment(&client, &["k1"]).await.unwrap();
    assert_eq!(read(&mut client.begin(), "k1").await, Ok(2));
}

#[tokio::test(start_paused = true)]
async fn a_replica_that_failed_is_asked_again_while_the_others_hang() {
    let mut cluster = Cluster::start(11).await;
    let client = cluster.client("a", Snapshots::Ask).await;
    increment(&client, &["k1"]).await.unwrap();
    let [near, middle, far] = ZONES.map(|zone| site("storage0", zone).address);
    cluster.crash(&middle);
    cluster.crash(&far);
    cluster.restart(&near);
    // Without its map, the replica cannot start, and its address refuses calls.
    let map_replicas = addresses("journal0");
    map_replicas.iter().for_each(|it| cluster.cut_off(it));
    let heal = async {
        sleep(Duration::from_secs(1)).await;
        map_replicas.iter().for_each(|it| cluster.reconnect(it));
    };
    let mut txn = client.begin();
    assert_eq!(tokio::join!(biased; read(&mut txn, "k1"), heal).0, Ok(1));
}

#[tokio::test(start_paused = true)]
async fn an_owner_that_is_cut_off_falls_silent_before_its_successor_commits() {
    let cluster = Cluster::start(4).await;
    let client = cluster.client("a", Snapshots::Ask).await;
    let mut early = client.begin();
    add(&mut early, "k1", 1).await.unwrap();
    increment(&client, &["k1"]).await.unwrap();

    let owner = cluster.in_charge("adjudicator1").await;
    let deposed = cluster.process(&owner).adjudicator.unwrap();
    cluster.cut_off(&owner);
    cluster.in_charge("adjudicator1").await;
    assert!(deposed.ask(u32::MAX).await.is_err());
    assert_eq!(early.commit().await, Err(Error::Conflict { key: None }));
    cluster.reconnect(&owner);
    increment(&client, &["k1"]).await.unwrap();
    assert_eq!(read(&mut client.begin(), "k1").await, Ok(2));
}

#[tokio::test(start_paused = true)]
async fn a_conflict_is_not_lost_when_its_key_moves() {
    let mut cluster = Cluster::start(5).await;
    let client = cluster.client("a", Snapshots::Ask).await;
    let mut early = client.begin();
    add(&mut early, "k9", 1).await.unwrap();
    increment(&client, &["k9"]).await.unwrap();

    cluster.add_adjudicator(SECOND).await;
    let mut unopposed = client.begin();
    add(&mut unopposed, "k8", 1).await.unwrap();
    for (count, taker) in [(2, SECOND), (3, JournalId::FIRST)] {
        cluster
            .router
            .move_range(KeyRange::new("k5", "z"), taker)
            .await
            .unwrap();
        assert_eq!(*cluster.router.map().owners.get(b"k9"), taker);
        increment(&client, &["k9"]).await.unwrap();
        assert_eq!(read(&mut client.begin(), "k9").await, Ok(count));
    }
    assert!(matches!(early.commit().await, Err(Error::Conflict { .. })));
    unopposed.commit().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn the_outcome_of_a_commit_is_found_although_its_adjudicator_is_sealed() {
    for delay in [0, 300] {
        let (cluster, client) = two_adjudicators(12).await;
        increment(&client, &["k9"]).await.unwrap();
        let loss = Loss::DelayedRequest(Duration::from_millis(delay));
        *cluster.wires.next_commit.lock() = Some(loss);
        let seal = async {
            sleep(Duration::from_millis(20)).await;
            cluster.router.seal_journal(SECOND).await.unwrap();
            let candidates = addresses("adjudicator2");
            candidates.iter().for_each(|it| cluster.crash(it));
        };
        let (outcome, ()) = tokio::join!(biased; increment(&client, &["k9"]), seal);
        outcome.unwrap();
        assert_eq!(read(&mut client.begin(), "k9").await, Ok(2));
    }
}

#[tokio::test(start_paused = true)]
async fn writes_resume_within_three_seconds_of_losing_a_zone() {
    for (seed, zone) in (0..9).zip(ZONES.iter().cycle()) {
        let mut cluster = Cluster::start(seed).await;
        let client = cluster.client(zone, Snapshots::Ask).await;
        increment(&client, &["k1"]).await.unwrap();
        sleep(Duration::from_secs(2)).await;
        // The worst case: the journal's leader and its writer go too, wherever they are.
        let leader = cluster.in_charge("journal1").await;
        let mut lost = cluster.in_zone(zone);
        lost.retain(|address| !address.0.contains('1'));
        lost.extend([leader, cluster.in_charge("adjudicator1").await]);
        for address in &lost {
            cluster.crash(address);
            cluster.lose_disk(address);
        }
        let crashed = Instant::now();
        increment(&client, &["k1"]).await.unwrap();
        assert!(
            crashed.elapsed() < Duration::from_secs(3),
            "seed {seed}: {:?}",
            crashed.elapsed()
        );
        assert_eq!(read(&mut client.begin(), "k1").await, Ok(2));
    }
}

#[tokio::test(start_paused = true)]
async fn with_two_zones_gone_writes_fail_and_later_resume() {
    let mut cluster = Cluster::start(6).await;
    let client = cluster.client("a", Snapshots::Ask).await;
    increment(&client, &["k1"]).await.unwrap();
    let lost = [cluster.in_zone("b"), cluster.in_zone("c")].concat();
    lost.iter().for_each(|address| cluster.crash(address));
    sleep(Duration::from_secs(2)).await;
    let refused = increment(&client, &["k1"]).await;
    assert!(
        matches!(&refused, Err(Error::Unavailable(why)) if why.contains("majority")),
        "{refused:?}"
    );

    lost.iter().for_each(|address| cluster.restart(address));
    increment(&client, &["k1"]).await.unwrap();
    assert_eq!(read(&mut client.begin(), "k1").await, Ok(2));
}
