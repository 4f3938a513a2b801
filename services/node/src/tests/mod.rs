//! Whole clusters in one process, on tokio's paused clock.

mod cluster;
mod disks;
mod journals;
mod lifecycle;
mod membership;
mod planning;
mod reshaping;
mod splits;
mod volumes;

use std::time::Duration;

use bytes::Bytes;
use dsql_core::{Error, Result, Timestamp};
use dsql_txn::{Client, Step, Transaction, WriteKind};
use tokio::time::{sleep, timeout};

async fn read(txn: &mut Transaction, key: &'static str) -> Result<i64> {
    let value = txn.get(&Bytes::from(key), Step::LATEST).await?;
    Ok(value.map_or(0, |value| i64::from_le_bytes(value[..].try_into().unwrap())))
}

/// Adds one to each key in one transaction, which is tried again after a conflict.
async fn increment(client: &Client, keys: &[&'static str]) -> Timestamp {
    loop {
        let mut txn = client.begin();
        for key in keys {
            let sum = read(&mut txn, key).await.unwrap() + 1;
            txn.put(key.as_bytes(), &sum.to_le_bytes(), WriteKind::Checked)
                .unwrap();
        }
        match txn.commit().await {
            Err(Error::Conflict { .. }) => {}
            outcome => return outcome.unwrap().unwrap(),
        }
    }
}

async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let waiting = async {
        while !holds().await {
            sleep(Duration::from_millis(100)).await;
        }
    };
    let outcome = timeout(Duration::from_secs(60), waiting).await;
    outcome.unwrap_or_else(|_| panic!("it never happened that {what}"));
}
