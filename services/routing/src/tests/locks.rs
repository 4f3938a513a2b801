//! Locks that are waited for, through takeovers and cut links.

use std::time::Duration;

use dsql_core::{LOCK_LEASE, LockMode};
use dsql_txn::{Acquisition, LockHolder, Snapshots};
use tokio::time::sleep;

use super::cluster::{Cluster, site};

async fn holders(cluster: &Cluster) -> [LockHolder; 2] {
    [
        LockHolder::new(&cluster.client("a", Snapshots::Ask).await),
        LockHolder::new(&cluster.client("b", Snapshots::Ask).await),
    ]
}

async fn take(holder: &LockHolder, waits: bool) -> bool {
    let acquisition = holder.acquire("k".into(), LockMode::EXCLUSIVE, waits);
    matches!(acquisition.await.unwrap(), Acquisition::Granted(_))
}

#[tokio::test(start_paused = true)]
async fn a_lock_outlives_its_adjudicator_but_not_its_holder() {
    let cluster = Cluster::start(1).await;
    let [first, second] = holders(&cluster).await;
    assert!(take(&first, false).await);
    cluster.crash(&cluster.in_charge("adjudicator1").await);
    assert!(!take(&second, false).await);
    sleep(LOCK_LEASE).await;
    assert!(!first.has_lost_a_lock() && !take(&second, false).await);

    drop(first);
    sleep(Duration::from_millis(10)).await;
    assert!(take(&second, false).await);
}

#[tokio::test(start_paused = true)]
async fn a_holder_that_is_cut_off_knows_of_its_loss_before_another_gains() {
    for takes_over in [false, true] {
        let cluster = Cluster::start(2).await;
        let [first, second] = holders(&cluster).await;
        assert!(take(&first, false).await);
        cluster.cut_off(&site("client", "a").address);
        if takes_over {
            cluster.crash(&cluster.in_charge("adjudicator1").await);
        }
        assert!(take(&second, true).await && first.has_lost_a_lock());

        cluster.reconnect(&site("client", "a").address);
        sleep(Duration::from_secs(2)).await;
        assert!(first.has_lost_a_lock() && !second.has_lost_a_lock());
    }
}
