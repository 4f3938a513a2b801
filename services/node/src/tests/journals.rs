//! Opening and sealing journals, and handing them over.

use std::time::Duration;

use dsql_core::{AdjudicatorSites, Error, JournalId, KeyRange, PartitionMap, Site};
use dsql_txn::{Client, WriteKind};
use futures::future::join_all;
use tokio::time::{Instant, sleep};

use super::cluster::{Cluster, ZONES};
use super::{eventually, increment, read};
use crate::JournalDisks;

fn second_slot() -> AdjudicatorSites {
    let sites = |role| {
        let site = |zone: &str| Site {
            address: format!("{role}2.{zone}").as_str().into(),
            zone: zone.into(),
        };
        ZONES.map(site).into()
    };
    AdjudicatorSites {
        candidates: sites("adjudicator"),
        journal: sites("journal"),
    }
}

async fn start_second_slot(cluster: &mut Cluster, zones: &[&str]) {
    for zone in zones {
        cluster.restart(&format!("journal2.{zone}")).await;
        cluster.restart(&format!("adjudicator2.{zone}")).await;
    }
}

fn upper_keys() -> KeyRange {
    KeyRange::new("m", KeyRange::END)
}

/// Writes without a pause during `work`. Gives the number of writes, and the longest of them on
/// the paused clock.
async fn write_during(client: &Client, work: impl Future<Output = ()>) -> (i64, Duration) {
    let (mut count, mut longest) = (0, Duration::ZERO);
    let working = futures::future::maybe_done(work);
    let mut working = std::pin::pin!(working);
    while working.as_mut().output_mut().is_none() {
        let write = async {
            let started = Instant::now();
            increment(client, &["a", "z"]).await;
            sleep(Duration::from_millis(20)).await;
            started.elapsed()
        };
        let mut write = std::pin::pin!(write);
        let took = tokio::select! {
            biased;
            () = &mut working => write.await,
            took = &mut write => took,
        };
        (count, longest) = (count + 1, longest.max(took));
    }
    (count, longest)
}

#[tokio::test(start_paused = true)]
async fn a_slot_is_opened_and_sealed_twice_under_load() {
    let mut cluster = Cluster::start(1, 1).await;
    start_second_slot(&mut cluster, &ZONES).await;
    cluster.wait_until_ready("journal2.a").await;
    let (client, control) = (
        cluster.connect().await.client,
        cluster.connect().await.control,
    );
    let work = async {
        for id in [JournalId(2), JournalId(3)] {
            for _ in 0..2 {
                assert_eq!(control.open_journal(second_slot()).await, Ok(id));
                control.move_range(upper_keys(), id).await.unwrap();
            }
            sleep(Duration::from_secs(1)).await;
            for _ in 0..2 {
                control.seal_journal(id).await.unwrap();
            }
            sleep(Duration::from_secs(3)).await;
        }
    };
    let (count, longest) = write_during(&client, work).await;
    assert!(longest < Duration::from_millis(200), "{longest:?}");
    assert!(control.seal_journal(JournalId::FIRST).await.is_err());

    control.merge_owned_range(&"m".into()).await.unwrap();
    assert_eq!(control.map().owners.undivided(), Some(&JournalId::FIRST));
    for address in cluster.matching("storage") {
        cluster.restart(&address).await;
    }
    assert_eq!(read(&mut client.begin(), "z").await, Ok(count));
}

#[tokio::test(start_paused = true)]
async fn a_sealed_journal_is_kept_until_it_is_archived_and_then_deleted() {
    let mut cluster = Cluster::start(2, 1).await;
    let (qp, second) = (cluster.connect().await, JournalId(2));
    let archivers = cluster.matching("archiver");
    archivers.iter().for_each(|it| cluster.crash(it));
    qp.control.move_range(upper_keys(), second).await.unwrap();
    increment(&qp.client, &["z"]).await;
    qp.control.seal_journal(second).await.unwrap();
    cluster.crash("journal2.c");

    let is_needed = || qp.control.map().needs_journal_host(&"journal2.a".into());
    sleep(Duration::from_secs(45)).await;
    assert!(is_needed());
    for address in [cluster.matching("crossbar"), archivers].concat() {
        cluster.restart(&address).await;
    }
    eventually("the journal is retired", async || !is_needed()).await;

    cluster.restart("journal2.c").await;
    for zone in ZONES {
        let disks = cluster.disks(&format!("journal2.{zone}"));
        eventually("its log is gone", async || disks.stored() == Ok(vec![])).await;
    }
    for address in cluster.matching("storage") {
        cluster.restart(&address).await;
    }
    assert_eq!(read(&mut qp.client.begin(), "z").await, Ok(1));
    let reopened = qp.control.open_journal(second_slot()).await;
    assert_eq!(reopened, Ok(JournalId(3)));
}

#[tokio::test(start_paused = true)]
async fn a_founder_that_forgets_takes_a_new_id_and_control_finishes_the_steps() {
    let mut cluster = Cluster::start(1, 1).await;
    let qp = cluster.connect().await;
    start_second_slot(&mut cluster, &["b"]).await;
    let opened = qp.control.open_journal(second_slot()).await;
    assert!(matches!(opened, Err(Error::Unavailable(_))));

    cluster.lose_disk("journal2.b");
    start_second_slot(&mut cluster, &["b", "c"]).await;
    let third = JournalId(3);
    let is_open = || qp.control.map().adjudicators.contains_key(&third);
    eventually("it opens", async || is_open()).await;
    qp.control.move_range(upper_keys(), third).await.unwrap();
    increment(&qp.client, &["z"]).await;

    let router = cluster.context("test.a").connect(None).await.unwrap();
    let record = |map: &mut PartitionMap| {
        map.roster.sealing = Some(third);
        Ok(())
    };
    router.update_map(record).await.unwrap();
    eventually("it is sealed", async || !is_open()).await;
    assert_eq!(*qp.control.map().owners.get(b"z"), JournalId::FIRST);
    assert_eq!(read(&mut qp.client.begin(), "z").await, Ok(1));
}

#[tokio::test(start_paused = true)]
async fn an_opening_whose_founder_stays_down_starts_over_without_it() {
    let mut cluster = Cluster::start(1, 1).await;
    let qp = cluster.connect().await;
    start_second_slot(&mut cluster, &["b"]).await;
    assert!(qp.control.open_journal(second_slot()).await.is_err());

    cluster.lose_disk("journal2.b");
    start_second_slot(&mut cluster, &["a", "c"]).await;
    let third = JournalId(3);
    let is_open = || qp.control.map().adjudicators.contains_key(&third);
    eventually("it opens", async || is_open()).await;
    qp.control.move_range(upper_keys(), third).await.unwrap();
    increment(&qp.client, &["z"]).await;
}

#[tokio::test(start_paused = true)]
async fn a_rolling_restart_with_handovers_needs_no_election_and_no_lease_to_run_out() {
    let mut cluster = Cluster::start(2, 1).await;
    let qp = cluster.connect().await;
    let moved = qp.control.move_range(upper_keys(), JournalId(2));
    moved.await.unwrap();
    let work = async {
        for zone in ZONES.iter().cycle().take(6) {
            let mut addresses = cluster.matching(&format!(".{zone}"));
            addresses.retain(|it| it.starts_with("journal") || it.starts_with("adjudicator"));
            let processes: Vec<_> = addresses.iter().map(|it| cluster.process(it)).collect();
            join_all(processes.iter().map(|it| it.hand_over())).await;
            for address in &addresses {
                assert!(!cluster.report(address).await.in_charge);
                cluster.restart(address).await;
            }
            for address in &addresses {
                cluster.wait_until_ready(address).await;
            }
            sleep(Duration::from_millis(300)).await;
        }
    };
    let (count, longest) = write_during(&qp.client, work).await;
    // An election would take 500 ms or more.
    assert!(longest < Duration::from_millis(400), "{longest:?}");
    assert_eq!(read(&mut qp.client.begin(), "z").await, Ok(count));
}

#[tokio::test(start_paused = true)]
async fn a_replica_with_a_new_disk_is_ready_only_once_the_group_can_rely_on_it() {
    let mut cluster = Cluster::start(1, 1).await;
    let client = cluster.connect().await.client;
    for (count, zone) in (1..).zip(ZONES.iter().cycle().take(6)) {
        let address = format!("journal1.{zone}");
        cluster.lose_disk(&address);
        increment(&client, &["k"]).await;
        cluster.restart(&address).await;
        while cluster.report(&address).await.unready.is_some() {
            sleep(Duration::from_millis(1)).await;
        }
        assert_eq!(read(&mut client.begin(), "k").await, Ok(count));
    }
}

#[tokio::test(start_paused = true)]
async fn owners_report_their_load_and_their_conflicts() {
    let cluster = Cluster::start(2, 1).await;
    let qp = cluster.connect().await;
    qp.control.split_owned_range(&"m".into()).await.unwrap();
    sleep(Duration::from_secs(1)).await;
    for key in ["a", "z", "z"] {
        let mut loser = qp.client.begin();
        read(&mut loser, key).await.unwrap();
        increment(&qp.client, &[key]).await;
        loser.delete(key.as_bytes(), WriteKind::Checked).unwrap();
        loser.commit().await.unwrap_err();
    }
    let conflicts = qp.control.conflicts().await.into_iter();
    let counts: Vec<_> = conflicts.map(|it| (it.key, it.count)).collect();
    assert_eq!(counts, [("z".into(), 2), ("a".into(), 1)]);

    let reports = qp.control.reports(&second_slot().candidates).await;
    let owners = reports.into_values().flat_map(|it| it.adjudicators);
    let [owner] = &owners.collect::<Vec<_>>()[..] else {
        panic!("one candidate is the owner");
    };
    assert!(owner.id == JournalId(2) && owner.commits_per_s > 0.0);
    assert_eq!(owner.ranges[0].range, upper_keys());
    assert_eq!(owner.ranges[0].keys, ["z"; 4]);
}
