//! Splits of both kinds, under load and when interrupted.

use std::cell::Cell;
use std::time::Duration;

use dsql_control::{Control, Kind};
use dsql_core::limits::HISTORY;
use dsql_core::{Error, KeyRange};
use tokio::time::{sleep, timeout};

use super::cluster::Cluster;
use super::{eventually, increment, read};

/// The start of each range, with its id.
async fn ranges(control: &Control, kind: Kind) -> Vec<(String, u64)> {
    let shards = control.shards().await.into_iter();
    shards
        .filter(|shard| shard.kind == kind)
        .map(|shard| {
            (
                String::from_utf8(shard.range.start.into()).unwrap(),
                shard.id,
            )
        })
        .collect()
}

#[tokio::test(start_paused = true)]
async fn rival_splits_under_load_all_happen_and_lose_no_write() {
    let cluster = Cluster::start(3, 2).await;
    let (qp, rival) = (cluster.connect().await, cluster.connect().await);
    let (keys, done) = (["a", "h", "p", "z"], Cell::new(false));
    let split_at = async |control: &Control, keys: [&'static str; 2]| {
        for key in keys {
            control.split(Kind::Storage, key.into()).await.unwrap();
            control.split(Kind::Adjudicator, key.into()).await.unwrap();
        }
    };
    let splitting = async {
        tokio::join!(
            split_at(&qp.control, ["g", "t"]),
            split_at(&rival.control, ["m", "g"])
        );
        done.set(true);
    };
    let writing = async {
        let mut count = 0;
        while !done.get() {
            increment(&qp.client, &keys).await;
            count += 1;
            sleep(Duration::from_millis(20)).await;
        }
        count
    };
    let ((), count) = tokio::join!(splitting, writing);

    let mut txn = rival.client.begin();
    for key in keys {
        assert_eq!(read(&mut txn, key).await, Ok(count));
    }
    for kind in [Kind::Storage, Kind::Adjudicator] {
        let ranges = ranges(&qp.control, kind).await;
        assert!(ranges.iter().map(|it| &it.0).eq(["", "g", "m", "t"]));
        assert!(ranges.windows(2).any(|pair| pair[0].1 != pair[1].1));
    }
}

#[tokio::test(start_paused = true)]
async fn a_snapshot_from_before_a_split_is_still_read() {
    for storage_in_each_zone in [1, 2] {
        let cluster = Cluster::start(1, storage_in_each_zone).await;
        let qp = cluster.connect().await;
        increment(&qp.client, &["a", "p", "z"]).await;
        let mut old = qp.client.begin();
        assert_eq!(read(&mut old, "a").await, Ok(1));

        // The new replicas restore from an archive that is past the old snapshot.
        let later = Some(increment(&qp.client, &["p", "z"]).await);
        let archived = async || cluster.report("archiver1.a").await.archived_through >= later;
        eventually("the archive has the later commit", archived).await;
        qp.control.split(Kind::Storage, "m".into()).await.unwrap();
        qp.control.split(Kind::Storage, "t".into()).await.unwrap();
        let narrowed = async || {
            let replicas = cluster.report("storage1.a").await.replicas;
            replicas[0].range == KeyRange::new("", "m")
        };
        eventually("the old replica has narrowed", narrowed).await;
        sleep(Duration::from_secs(2)).await;
        assert_eq!(read(&mut old, "p").await, Ok(1));
        assert_eq!(read(&mut old, "z").await, Ok(1));
        assert_eq!(read(&mut qp.client.begin(), "z").await, Ok(2));
    }
}

#[tokio::test(start_paused = true)]
async fn predecessors_are_forgotten_once_no_snapshot_can_need_them() {
    let cluster = Cluster::start(1, 1).await;
    let qp = cluster.connect().await;
    let time = Some(increment(&qp.client, &["z"]).await);
    let archived = async || cluster.report("archiver1.a").await.archived_through >= time;
    eventually("the archive has the commit", archived).await;
    qp.control.split(Kind::Storage, "m".into()).await.unwrap();
    let count = || qp.control.map().shards.get(b"z").predecessors.len();
    sleep(HISTORY - Duration::from_secs(10)).await;
    assert_eq!(count(), 1);
    eventually("the map is tidy", async || count() == 0).await;
}

#[tokio::test(start_paused = true)]
async fn control_finishes_the_steps_of_a_caller_that_died() {
    let mut cluster = Cluster::start(2, 1).await;
    let qp = cluster.connect().await;
    increment(&qp.client, &["a", "z"]).await;
    let down = [
        cluster.matching("control"),
        cluster.matching("adjudicator2"),
    ]
    .concat();
    down.iter().for_each(|address| cluster.crash(address));
    let both = async {
        tokio::join!(
            qp.control.split(Kind::Storage, "m".into()),
            qp.control.split(Kind::Adjudicator, "m".into())
        )
    };
    let recorded =
        async || !qp.control.map().reshapes.is_empty() && qp.control.map().moving.is_some();
    tokio::select! {
        outcome = both => panic!("a step ended without an adjudicator: {outcome:?}"),
        () = eventually("both steps are recorded", recorded) => {}
    }

    for address in &down {
        cluster.restart(address).await;
    }
    for kind in [Kind::Storage, Kind::Adjudicator] {
        let is_split = async || ranges(&qp.control, kind).await.len() == 2;
        eventually("the step is finished", is_split).await;
    }
    increment(&qp.client, &["a", "z"]).await;
    assert_eq!(read(&mut qp.client.begin(), "z").await, Ok(2));
}

#[tokio::test(start_paused = true)]
async fn a_shard_splits_with_a_zone_down_which_then_catches_up() {
    let mut cluster = Cluster::start(1, 1).await;
    let qp = cluster.connect().await;
    let zone = cluster.matching(".c");
    zone.iter().for_each(|address| cluster.crash(address));
    qp.control.split(Kind::Storage, "m".into()).await.unwrap();
    let serving = async || {
        let upper = qp.control.shards().await.remove(1);
        let replicas = upper.replicas.iter();
        replicas
            .filter(|it| it.fault.is_none() && it.lag.is_some())
            .count()
    };
    assert_eq!(serving().await, 2);
    for address in &zone {
        cluster.restart(address).await;
    }
    eventually("all three serve", async || serving().await == 3).await;
}

#[tokio::test(start_paused = true)]
async fn the_upper_part_goes_to_the_adjudicator_that_owns_least() {
    for (adjudicators, owners) in [(1, [1, 1, 1]), (3, [1, 2, 3])] {
        let cluster = Cluster::start(adjudicators, 1).await;
        let qp = cluster.connect().await;
        for key in ["g", "t", "g", ""] {
            qp.control
                .split(Kind::Adjudicator, key.into())
                .await
                .unwrap();
        }
        let ranges = ranges(&qp.control, Kind::Adjudicator).await;
        assert!(ranges.iter().map(|it| it.1).eq(owners), "{ranges:?}");
        increment(&qp.client, &["a", "h", "z"]).await;
        let beyond = qp.control.split(Kind::Adjudicator, KeyRange::END).await;
        assert!(matches!(beyond, Err(Error::Limit(_))));
    }
}

#[tokio::test(start_paused = true)]
async fn each_shard_shows_its_own_load() {
    let cluster = Cluster::start(1, 1).await;
    let qp = cluster.connect().await;
    qp.control.split(Kind::Storage, "m".into()).await.unwrap();
    for _ in 0..100 {
        increment(&qp.client, &["z"]).await;
        sleep(Duration::from_millis(100)).await;
    }
    let shards = qp.control.shards().await;
    let rates = |index: usize| [shards[index].reads_per_s, shards[index].writes_per_s];
    assert_eq!(rates(0), [Some(0.0); 2]);
    assert_eq!(rates(1).map(|rate| rate.unwrap().round()), [10.0; 2]);
    // The adjudicator's range, which judges each write and sees no read.
    assert_eq!(
        rates(2).map(|rate| rate.map(f64::round)),
        [None, Some(10.0)]
    );
}

#[tokio::test(start_paused = true)]
async fn a_read_stuck_on_an_old_replica_follows_a_new_map() {
    let mut cluster = Cluster::start(1, 2).await;
    let qp = cluster.connect().await;
    increment(&qp.client, &["z"]).await;
    cluster.restores_hang = true;
    for address in cluster.matching("storage1") {
        cluster.restart(&address).await;
    }
    sleep(Duration::from_secs(1)).await;
    let mut txn = qp.client.begin();
    let reading = timeout(Duration::from_secs(5), read(&mut txn, "z"));
    let (value, split) = tokio::join!(reading, qp.control.split(Kind::Storage, "m".into()));
    assert_eq!((value, split), (Ok(Ok(1)), Ok(())));
}
