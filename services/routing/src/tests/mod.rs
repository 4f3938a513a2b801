//! The protocols of the cluster, run by the real services in one process.

mod cluster;
mod faults;
mod journals;
mod locks;
mod network;
mod transactions;

use bytes::Bytes;
use dsql_core::{Result, Timestamp};
use dsql_txn::{Client, Step, Transaction, WriteKind};

async fn read(txn: &mut Transaction, key: &str) -> Result<i64> {
    let value = txn.get(&Bytes::from(key.to_owned()), Step::LATEST).await?;
    Ok(value.map_or(0, |value| number(&value)))
}

fn number(value: &[u8]) -> i64 {
    i64::from_le_bytes(value.try_into().unwrap())
}

async fn add(txn: &mut Transaction, key: &str, amount: i64) -> Result<()> {
    let sum = read(txn, key).await? + amount;
    txn.put(key.as_bytes(), &sum.to_le_bytes(), WriteKind::Checked)
}

/// Adds one to each key, in one transaction.
async fn increment(client: &Client, keys: &[&str]) -> Result<Timestamp> {
    let mut txn = client.begin();
    for key in keys {
        add(&mut txn, key, 1).await?;
    }
    Ok(txn.commit().await?.unwrap())
}
