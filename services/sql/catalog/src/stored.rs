//! The stored form of descriptors, counters and jobs: a format byte, a stamp, then JSON.
//!
//! JSON names its fields, so a later release can add one and still read these. The stamp tells
//! whether a record has changed without decoding it.

use dsql_core::{Entry, Error, KeyRange};
use dsql_txn::{Scan, Step, Transaction};
use dsql_types::{Result, SqlError};
use serde::Serialize;
use serde::de::DeserializeOwned;

const FORMAT: u8 = 1;

/// Records are small, and most scans of them should take one round trip.
const SCAN_BATCH_RECORDS: usize = 1024;

/// Drawn at random for each write of a descriptor. Other records leave it zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stamp(pub u64);

pub(crate) fn encode(stamp: Stamp, record: &impl Serialize) -> Result<Vec<u8>> {
    let mut bytes = vec![FORMAT];
    bytes.extend_from_slice(&stamp.0.to_be_bytes());
    serde_json::to_writer(&mut bytes, record).map_err(SqlError::internal)?;
    Ok(bytes)
}

pub(crate) fn stamp(bytes: &[u8]) -> Result<Stamp> {
    Ok(split(bytes)?.0)
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    serde_json::from_slice(split(bytes)?.1).map_err(corrupt)
}

fn split(bytes: &[u8]) -> Result<(Stamp, &[u8])> {
    match bytes.split_first_chunk::<9>() {
        Some(([FORMAT, stamp @ ..], json)) => Ok((Stamp(u64::from_be_bytes(*stamp)), json)),
        Some(([format, ..], _)) => Err(corrupt(format_args!(
            "it has format {format}, and this release reads format {FORMAT}"
        ))),
        None => Err(corrupt("it is cut short")),
    }
}

pub(crate) fn corrupt(reason: impl std::fmt::Display) -> SqlError {
    Error::Corrupt(format!("a catalog record cannot be read: {reason}")).into()
}

pub(crate) async fn read<T: DeserializeOwned>(
    txn: &mut Transaction,
    key: &bytes::Bytes,
) -> Result<Option<T>> {
    let bytes = txn.get(key, Step::LATEST).await?;
    bytes.map(|bytes| decode(&bytes)).transpose()
}

pub(crate) async fn read_range(txn: &mut Transaction, range: KeyRange) -> Result<Vec<Entry>> {
    let mut scan = Scan {
        range,
        reverse: false,
        batch_rows: SCAN_BATCH_RECORDS,
        program: None,
        as_of: Step::LATEST,
    };
    let mut entries = Vec::new();
    while let Some(batch) = txn.scan(&mut scan).await? {
        entries.extend(batch);
    }
    Ok(entries)
}

#[cfg(test)]
mod tests {
    use dsql_types::SqlState;

    use super::*;

    #[test]
    fn a_record_of_another_format_or_cut_short_is_refused() {
        let mut bytes = encode(Stamp(7), &"text").unwrap();
        assert_eq!(stamp(&bytes), Ok(Stamp(7)));
        assert_eq!(decode::<String>(&bytes).unwrap(), "text");
        for length in 0..bytes.len() {
            let error = decode::<String>(&bytes[..length]).unwrap_err();
            assert_eq!(error.code, SqlState::DATA_CORRUPTED);
        }
        bytes[0] = FORMAT + 1;
        let error = decode::<String>(&bytes).unwrap_err();
        assert!(error.message.contains("format 2"));
    }
}
