//! The log of committed notifications, which are numbered from one with no gaps.
//!
//! A sender reads the log's end at the latest time and writes the next numbers in its own
//! transaction. Two that pick the same number conflict, so numbers follow the order of commits.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use dsql_core::KeyRange;
use dsql_txn::{Scan, Step, Transaction, WriteKind};
use dsql_types::{Oid, Result};
use serde::{Deserialize, Serialize};

use crate::layout;
use crate::stored::{self, Stamp};

/// A query processor that cannot read for this long may miss notifications, and sees the gap.
const RETENTION: Duration = Duration::from_secs(60);

/// With the longest payloads this is 2 MiB.
const BATCH_NOTIFICATIONS: usize = 256;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Notification {
    pub database: Oid,
    pub channel: String,
    pub payload: String,
    /// The sender's `pg_backend_pid()`.
    pub sender: i32,
    /// As a `timestamptz`.
    pub sent: i64,
}

/// Reads the log in batches.
pub struct NotificationReader(Scan);

impl NotificationReader {
    pub fn starting_at(number: u64) -> Self {
        let end = layout::notifications().end;
        Self(Scan {
            range: KeyRange::new(layout::notification(number), end),
            reverse: false,
            batch_rows: BATCH_NOTIFICATIONS,
            program: None,
            as_of: Step::LATEST,
        })
    }

    /// The next batch, which may be empty, or `None` at the end.
    pub async fn next_batch(
        &mut self,
        txn: &mut Transaction,
    ) -> Result<Option<Vec<(u64, Notification)>>> {
        let Some(entries) = txn.scan(&mut self.0).await? else {
            return Ok(None);
        };
        let mut batch = Vec::with_capacity(entries.len());
        for entry in entries {
            let number = layout::notification_number(&entry.key);
            let number = number.ok_or_else(|| stored::corrupt("its key is cut short"))?;
            batch.push((number, stored::decode(&entry.value)?));
        }
        Ok(Some(batch))
    }
}

impl Notification {
    /// The number that the next one will get.
    pub async fn next_number(txn: &mut Transaction) -> Result<u64> {
        let mut reader = NotificationReader::starting_at(0);
        (reader.0.reverse, reader.0.batch_rows) = (true, 1);
        while let Some(batch) = reader.next_batch(txn).await? {
            if let Some((last, _)) = batch.first() {
                return Ok(last + 1);
            }
        }
        Ok(1)
    }

    pub fn write(&self, number: u64, txn: &mut Transaction) -> Result<()> {
        let record = stored::encode(Stamp::default(), self)?;
        Ok(txn.put(&layout::notification(number), &record, WriteKind::Checked)?)
    }

    /// Has `txn` erase up to `limit` that have expired by `now`. It must also write a newer one,
    /// or the log could forget its last number. `oldest` is kept at the first one that is left,
    /// so that the next call need not pass over those that were erased.
    pub async fn trim(
        latest: &mut Transaction,
        txn: &mut Transaction,
        oldest: &AtomicU64,
        now: i64,
        mut limit: usize,
    ) -> Result<()> {
        let expiry = now.saturating_sub(RETENTION.as_micros() as i64);
        let mut reader = NotificationReader::starting_at(oldest.load(Relaxed));
        reader.0.batch_rows = limit.min(BATCH_NOTIFICATIONS);
        let mut first = None;
        while limit > 0
            && let Some(batch) = reader.next_batch(latest).await?
        {
            for (number, notification) in batch.into_iter().take(limit) {
                oldest.fetch_max(*first.get_or_insert(number), Relaxed);
                if notification.sent > expiry {
                    return Ok(());
                }
                txn.delete(&layout::notification(number), WriteKind::Blind)?;
                limit -= 1;
            }
        }
        Ok(())
    }

    /// The memory that it holds.
    pub fn size_bytes(&self) -> usize {
        size_of::<Self>() + self.channel.len() + self.payload.len()
    }
}
