//! Founding, trimming and rebuilding.

use std::time::Duration;

use dsql_core::{Directory, Error, JournalId};
use tokio::time::{sleep, timeout};

use super::cluster::Cluster;
use super::{eventually, increment, read};
use crate::TRIM_MARGIN;

/// Long enough for any election, takeover or change of members, on the paused clock.
const SETTLE: Duration = Duration::from_secs(5);

#[tokio::test(start_paused = true)]
async fn a_founder_that_lost_its_disk_joins_even_if_told_to_create() {
    let mut cluster = Cluster::start(1, 1).await;
    let client = cluster.connect().await.client;
    increment(&client, &["k"]).await;

    // With its peers down it cannot know, so it must wait for them.
    cluster.crash("journal1.b");
    cluster.crash("journal1.c");
    cluster.lose_disk("journal1.a");
    cluster.creating = true;
    cluster.restart("journal1.a").await;
    sleep(SETTLE).await;
    let journals = cluster.report("journal1.a").await.journals;
    assert!(journals.len() == 1 && journals.iter().all(|it| it.blank));

    cluster.restart("journal1.b").await;
    cluster.restart("journal1.c").await;
    cluster.wait_until_ready("journal1.a").await;
    sleep(SETTLE).await;
    cluster.crash("journal1.b");
    increment(&client, &["k"]).await;
    assert_eq!(read(&mut client.begin(), "k").await, Ok(2));
}

#[tokio::test(start_paused = true)]
async fn the_loss_of_every_disk_starts_no_second_history() {
    let mut cluster = Cluster::start(1, 1).await;
    let journals = cluster.matching("journal");
    journals.iter().for_each(|it| cluster.lose_disk(it));
    for address in &journals {
        cluster.restart(address).await;
    }
    sleep(SETTLE).await;
    for address in &journals {
        let report = cluster.report(address).await;
        assert!(report.unready.is_some() && report.journals.iter().all(|it| it.blank));
    }
}

#[tokio::test(start_paused = true)]
async fn journals_are_trimmed_after_a_margin_and_storage_is_rebuilt() {
    let mut cluster = Cluster::start(2, 1).await;
    let qp = cluster.connect().await;
    let kind = dsql_control::Kind::Adjudicator;
    qp.control.split(kind, "m".into()).await.unwrap();
    let times = [
        increment(&qp.client, &["a"]).await,
        increment(&qp.client, &["z"]).await,
    ];
    let router = cluster.context("test.a").connect(None).await.unwrap();
    let trimmed = async |id| {
        let status = router.journal(JournalId(id)).status().await;
        status.unwrap().trimmed_through
    };

    sleep(TRIM_MARGIN - Duration::from_secs(1)).await;
    assert!(cluster.report("archiver1.a").await.archived_through >= Some(times[1]));
    assert!(trimmed(1).await < times[0]);
    let both = async || [trimmed(1).await, trimmed(2).await] == times;
    eventually("both journals are trimmed", both).await;

    increment(&qp.client, &["a"]).await;
    for address in cluster.matching("storage") {
        cluster.restart(&address).await;
    }
    let mut txn = qp.client.begin();
    assert_eq!(read(&mut txn, "a").await, Ok(2));
    assert_eq!(read(&mut txn, "z").await, Ok(1));
}

#[tokio::test(start_paused = true)]
async fn a_restore_holds_trimming_back_while_its_process_lives() {
    let mut cluster = Cluster::start(1, 1).await;
    cluster.restores_hang = true;
    cluster.restart("storage1.c").await;
    let time = increment(&cluster.connect().await.client, &["k"]).await;
    let router = cluster.context("test.a").connect(None).await.unwrap();
    let journal = router.journal(JournalId::FIRST);
    let is_trimmed = async || journal.status().await.unwrap().trimmed_through >= time;

    sleep(TRIM_MARGIN + 3 * SETTLE).await;
    assert!(cluster.report("storage1.c").await.unready.is_some());
    assert!(!is_trimmed().await);
    cluster.crash("storage1.c");
    eventually("the journal is trimmed", is_trimmed).await;
}

#[tokio::test(start_paused = true)]
async fn a_snapshot_fails_at_once_when_no_replica_has_it_and_not_before() {
    for is_split in [false, true] {
        let mut cluster = Cluster::start(1, 2).await;
        let qp = cluster.connect().await;
        increment(&qp.client, &["a", "y", "z"]).await;
        let mut old = qp.client.begin();
        assert_eq!(read(&mut old, "a").await, Ok(1));
        let later = Some(increment(&qp.client, &["z"]).await);
        let archived = async || cluster.report("archiver1.a").await.archived_through >= later;
        eventually("the archive has the later commit", archived).await;
        if is_split {
            let kind = dsql_control::Kind::Storage;
            qp.control.split(kind, "m".into()).await.unwrap();
        }

        cluster.restart("storage1.a").await;
        cluster.restart("storage1.b").await;
        sleep(SETTLE).await;
        assert_eq!(read(&mut old, "y").await, Ok(1));
        cluster.restart("storage1.c").await;
        let outcome = timeout(SETTLE, read(&mut old, "z")).await;
        assert_eq!(outcome, Ok(Err(Error::SnapshotTooOld)));
    }
}

#[tokio::test(start_paused = true)]
async fn a_replica_that_failed_is_asked_again_while_another_hangs() {
    let mut cluster = Cluster::start(1, 1).await;
    let client = cluster.connect().await.client;
    increment(&client, &["k"]).await;
    cluster.restores_hang = true;
    cluster.restart("storage1.c").await;
    cluster.restores_hang = false;
    cluster.crash("storage1.a");
    cluster.crash("storage1.b");
    sleep(SETTLE).await;

    let mut txn = client.begin();
    let healing = async {
        sleep(Duration::from_secs(1)).await;
        cluster.restart("storage1.a").await;
    };
    let (outcome, ()) = tokio::join!(timeout(SETTLE, read(&mut txn, "k")), healing);
    assert_eq!(outcome, Ok(Ok(1)));
}
