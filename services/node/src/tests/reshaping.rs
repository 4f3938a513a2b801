//! Merging shards, and adding, dropping and moving their replicas.

use std::time::Duration;

use bytes::Bytes;
use dsql_control::{Kind, Progress, ShardStep};
use dsql_core::{Error, KeyRange, ScanRequest, Site, Timestamp};
use tokio::time::sleep;

use super::cluster::Cluster;
use super::{eventually, increment, read};

fn site(cluster: &Cluster, address: &str) -> Site {
    cluster.context(address).site
}

async fn wait_for_archive(cluster: &Cluster, time: Timestamp) {
    let archived = async || cluster.report("archiver1.a").await.archived_through >= Some(time);
    eventually("the archive has the commit", archived).await;
}

/// The counters of `a` and `z` as of `at`, by a batch of keys and by scans in both directions.
async fn assert_counters(cluster: &Cluster, at: Timestamp, count: i64) {
    let router = cluster.context("test.a").connect(None).await.unwrap();
    let (storage, value) = (router.storage(), Bytes::from(count.to_le_bytes().to_vec()));
    let reply = storage.get(at, &["z".into(), "a".into()]).await.unwrap();
    assert_eq!(reply.values, [Some(value.clone()), Some(value.clone())]);
    for reverse in [false, true] {
        let (mut rest, mut values) = (Some(KeyRange::all()), Vec::new());
        while let Some(range) = rest {
            let request = ScanRequest {
                at,
                range,
                reverse,
                limit: 10,
                program: None,
            };
            let reply = storage.scan(request).await.unwrap();
            values.extend(reply.entries.into_iter().map(|entry| entry.value));
            rest = reply.rest;
        }
        assert_eq!(values, [value.clone(), value.clone()]);
    }
}

#[tokio::test(start_paused = true)]
async fn every_snapshot_outlives_splits_merges_and_moves() {
    let cluster = Cluster::start(1, 2).await;
    let qp = cluster.connect().await;
    let mut times = Vec::new();
    let mut write = async || {
        times.push(increment(&qp.client, &["a", "z"]).await);
        wait_for_archive(&cluster, times[times.len() - 1]).await;
    };
    write().await;
    write().await;
    qp.control.split(Kind::Storage, "m".into()).await.unwrap();
    write().await;
    write().await;
    qp.control.merge(Kind::Storage, "m".into()).await.unwrap();
    let shard = qp.control.map().shards.undivided().unwrap().id;
    for (from, to) in [(1, 2), (2, 1)] {
        for zone in ["a", "b", "c"] {
            write().await;
            let [from, to] = [from, to].map(|it| site(&cluster, &format!("storage{it}.{zone}")));
            let step = ShardStep::MoveReplica { shard, from, to };
            qp.control.carry_out(&step).await.unwrap();
        }
    }
    sleep(Duration::from_secs(3)).await;
    for (count, time) in (1..).zip(times) {
        assert_counters(&cluster, time, count).await;
    }
    assert_eq!(cluster.report("storage1.a").await.replicas.len(), 1);
    assert!(cluster.report("storage2.a").await.replicas.is_empty());
}

#[tokio::test(start_paused = true)]
async fn replicas_in_one_zone_share_its_reads() {
    let cluster = Cluster::start(1, 2).await;
    let qp = cluster.connect().await;
    increment(&qp.client, &["k"]).await;
    let (shard, extra) = (0, site(&cluster, "storage2.a"));
    let add = ShardStep::AddReplica {
        shard,
        to: extra.clone(),
    };
    qp.control.carry_out(&add).await.unwrap();
    for _ in 0..1000 {
        assert_eq!(read(&mut qp.client.begin(), "k").await, Ok(1));
        sleep(Duration::from_millis(5)).await;
    }
    let mut rates = Vec::new();
    for address in ["storage1.a", "storage2.a", "storage1.b"] {
        let replica = cluster.report(address).await.replicas.remove(0);
        assert!(replica.read_keys.iter().all(|key| key == "k"));
        rates.push(replica.reads_per_s);
    }
    assert!((0.8..1.25).contains(&(rates[0] / rates[1])), "{rates:?}");
    assert_eq!(rates[2], 0.0);

    let drop = ShardStep::DropReplica { shard, from: extra };
    qp.control.carry_out(&drop).await.unwrap();
    let is_gone = async || cluster.report("storage2.a").await.replicas.is_empty();
    eventually("the replica is gone", is_gone).await;
}

#[tokio::test(start_paused = true)]
async fn a_boundary_set_by_hand_stays_until_it_is_merged_by_hand() {
    let cluster = Cluster::start(1, 1).await;
    let control = cluster.connect().await.control;
    let (key, replicas) = (Bytes::from("m"), Vec::new());
    let merge = ShardStep::Merge {
        key: key.clone(),
        replicas: Vec::new(),
    };
    control
        .carry_out(&ShardStep::Split {
            key: key.clone(),
            replicas,
        })
        .await
        .unwrap();
    assert!(!control.map().is_pinned(Kind::Storage, &key));

    // The boundary is pinned while a merge is already taking it away.
    assert!(matches!(
        control.begin(&merge).await,
        Ok(Progress::UnderWay(_))
    ));
    control.split(Kind::Storage, key.clone()).await.unwrap();
    sleep(Duration::from_secs(5)).await;
    assert!(matches!(control.begin(&merge).await, Err(Error::Limit(_))));
    assert_eq!(control.map().shards.count(), 2);

    control.merge(Kind::Storage, key).await.unwrap();
    assert_eq!(
        (control.map().shards.count(), control.map().pinned.len()),
        (1, 0)
    );
}

#[tokio::test(start_paused = true)]
async fn a_split_by_hand_happens_if_its_caller_got_as_far_as_the_pin() {
    let cluster = Cluster::start(1, 1).await;
    let router = cluster.context("test.a").connect(None).await.unwrap();
    let pinning = router.update_map(|map| {
        map.pinned.insert((Kind::Storage, "m".into()));
        Ok(())
    });
    pinning.await.unwrap();
    let control = cluster.connect().await.control;
    eventually("it is split", async || control.map().shards.count() == 2).await;
}

#[tokio::test(start_paused = true)]
async fn a_move_to_a_dead_process_drops_nothing_and_is_abandoned() {
    let cluster = Cluster::start(1, 2).await;
    let control = cluster.connect().await.control;
    let before = control.map().shards.clone();
    cluster.crash("storage2.a");
    let [from, to] = ["storage1.a", "storage2.a"].map(|it| site(&cluster, it));
    let step = ShardStep::MoveReplica { shard: 0, from, to };
    assert!(matches!(
        control.begin(&step).await,
        Ok(Progress::UnderWay(_))
    ));
    eventually("the step ends", async || control.map().reshapes.is_empty()).await;
    assert_eq!(control.map().shards, before);
}

#[tokio::test(start_paused = true)]
async fn the_only_replica_that_works_is_not_dropped() {
    let cluster = Cluster::start(1, 1).await;
    let qp = cluster.connect().await;
    cluster.crash("storage1.b");
    cluster.crash("storage1.c");
    let from = site(&cluster, "storage1.a");
    qp.control
        .begin(&ShardStep::DropReplica { shard: 0, from })
        .await
        .unwrap();
    eventually("the step ends", async || {
        qp.control.map().reshapes.is_empty()
    })
    .await;
    assert_eq!(read(&mut qp.client.begin(), "k").await, Ok(0));
}

#[tokio::test(start_paused = true)]
async fn a_process_is_not_needed_once_its_history_has_expired() {
    const GRACE: Duration = Duration::from_secs(20);
    let cluster = Cluster::start(1, 2).await;
    let qp = cluster.connect().await;
    wait_for_archive(&cluster, increment(&qp.client, &["k"]).await).await;
    let remove = async || {
        qp.control
            .remove(&"storage1.a".into(), GRACE)
            .await
            .unwrap()
    };
    assert!(!remove().await);
    sleep(GRACE - Duration::from_secs(10)).await;
    assert!(!remove().await);
    eventually("the process is removed", remove).await;
}
