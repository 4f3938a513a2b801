//! A counter whose numbers only need to differ.

use std::ops::Range;

use bytes::Bytes;
use dsql_txn::{Client, WriteKind};
use dsql_types::{Result, sql_error};
use parking_lot::Mutex;

use super::{SIDE_ATTEMPTS, commit_side, too_contended};
use crate::layout;
use crate::stored::{self, Stamp};

pub(super) struct Identifiers {
    name: &'static str,
    /// Holds the lowest number that nobody has reserved.
    key: Bytes,
    all: Range<i64>,
    block_size: i64,
    block: Mutex<Range<i64>>,
    reserving: tokio::sync::Mutex<()>,
}

impl Identifiers {
    pub fn new(name: &'static str, kind: u8, all: Range<i64>, block_size: i64) -> Self {
        Self {
            name,
            key: layout::identifiers(kind),
            all,
            block_size,
            block: Mutex::new(0..0),
            reserving: tokio::sync::Mutex::default(),
        }
    }

    pub async fn next(&self, client: &Client) -> Result<i64> {
        loop {
            if let Some(number) = self.block.lock().next() {
                return Ok(number);
            }
            // Boxed, so that the future of the usual case stays small.
            Box::pin(self.reserve(client)).await?;
        }
    }

    async fn reserve(&self, client: &Client) -> Result<()> {
        let _reserving = self.reserving.lock().await;
        if !self.block.lock().is_empty() {
            return Ok(());
        }
        for _ in 0..SIDE_ATTEMPTS {
            let mut txn = client.begin();
            let stored = stored::read(&mut txn, &self.key).await?;
            let start: i64 = stored.unwrap_or(self.all.start);
            let end = start.saturating_add(self.block_size).min(self.all.end);
            if start >= end {
                return Err(sql_error!(
                    PROGRAM_LIMIT_EXCEEDED,
                    "all {} identifiers, up to the limit of {end}, have been used",
                    self.name
                ));
            }
            let record = stored::encode(Stamp::default(), &end)?;
            txn.put(&self.key, &record, WriteKind::Checked)?;
            if commit_side(txn).await? {
                *self.block.lock() = start..end;
                return Ok(());
            }
        }
        Err(too_contended())
    }
}
