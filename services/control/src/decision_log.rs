//! The latest decisions, kept in the database that they are about.
//!
//! So they are as durable as its rows, and every query processor can read them. A key is one byte
//! that no table uses, and then the decision's number.

use dsql_core::{Entry, Error, KeyRange, Result, stored};
use dsql_txn::{Client, Scan, Transaction, WriteKind};

use crate::Decision;

/// Some weeks of a busy cluster's, in a few hundred kibibytes.
pub const KEPT_DECISIONS: usize = 1000;

const PREFIX: u8 = 0x0F;
const FORMAT: u8 = 1;

/// At most `most` decisions with their numbers, newest first.
pub async fn read_decisions(txn: &mut Transaction, most: usize) -> Result<Vec<(u64, Decision)>> {
    let mut scan = Scan {
        range: KeyRange::with_prefix(&[PREFIX]),
        reverse: true,
        batch_rows: most,
        program: None,
        as_of: txn.step(),
    };
    let mut decisions = Vec::new();
    while decisions.len() < most
        && let Some(entries) = txn.scan(&mut scan).await?
    {
        for entry in entries.iter().take(most - decisions.len()) {
            decisions.push(decode(entry)?);
        }
    }
    Ok(decisions)
}

/// Safe to repeat after an unknown outcome, with the same decisions.
pub(crate) async fn append(client: &Client, decisions: &[Decision]) -> Result<()> {
    let mut txn = client.begin();
    let newest = read_decisions(&mut txn, 1).await?.pop();
    if newest.as_ref().map(|(_, decision)| decision) == decisions.last() {
        return Ok(());
    }
    let first = newest.map_or(1, |(number, _)| number + 1);
    for (number, decision) in (first..).zip(decisions) {
        let value = stored::encode(FORMAT, decision);
        txn.put(&key(number), &value, WriteKind::Checked)?;
        if let Some(oldest) = number.checked_sub(KEPT_DECISIONS as u64) {
            txn.delete(&key(oldest), WriteKind::Blind)?;
        }
    }
    txn.commit().await.map(drop)
}

fn key(number: u64) -> Vec<u8> {
    [&[PREFIX][..], &number.to_be_bytes()].concat()
}

fn decode(entry: &Entry) -> Result<(u64, Decision)> {
    let number = entry.key.get(1..).and_then(|digits| digits.try_into().ok());
    let number = number.ok_or_else(|| Error::Corrupt("a decision's key is malformed".into()))?;
    let decision = stored::decode("a decision", FORMAT, &entry.value)?;
    Ok((u64::from_be_bytes(number), decision))
}
