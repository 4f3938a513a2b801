//! One query processor's block of one sequence.
//!
//! `setval` raises the counter's epoch and the catalog's version in one commit. A transaction
//! whose catalog is newer than a block therefore checks the epoch before it uses the block, which
//! voids blocks everywhere at the cost of one read after each change to the catalog.

use std::time::Duration;

use dsql_core::{Error, ObjectId, ObjectUse, Timestamp};
use dsql_txn::{Client, Transaction, WriteKind};
use dsql_types::{Oid, Result};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::{SIDE_ATTEMPTS, commit_side, too_contended};
use crate::stored::{self, Stamp};
use crate::{Catalog, Object, Position, Sequence, SequenceOptions, StoreId, layout};

/// The gap that a crash leaves in a quiet sequence, the same as in PostgreSQL.
const MIN_BLOCK_VALUES: i64 = 32;

/// Enough that a bulk load spends little of its time waiting for side transactions.
const MAX_BLOCK_VALUES: i64 = 32_768;

/// A block that is used up faster than this is followed by one of twice the size.
const BUSY_BLOCK_TIME: Duration = Duration::from_millis(250);

/// What `setval` alters to raise the catalog's version. Altering the sequence itself would make
/// the caller's transaction conflict with its own call.
const SEQUENCE_VALUES: ObjectId = ObjectId(0);

pub(super) struct SequenceCounter {
    pub sequence: Oid,
    pub created: Timestamp,
    block: Mutex<Option<Block>>,
    /// Held during each side transaction.
    updating: tokio::sync::Mutex<()>,
}

/// The stored state: the end of the last block that anyone reserved.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Record {
    epoch: u64,
    position: Position,
}

#[derive(Clone, Copy)]
struct Block {
    /// What reserving it stored.
    record: Record,
    /// The last value that was handed out.
    value: i64,
    options: SequenceOptions,
    size: i64,
    reserved: Timestamp,
    /// No `setval` up to this time has voided it.
    confirmed: Timestamp,
}

impl SequenceCounter {
    pub fn new(sequence: Oid, created: Timestamp) -> Self {
        Self {
            sequence,
            created,
            block: Mutex::default(),
            updating: tokio::sync::Mutex::default(),
        }
    }

    pub async fn next(
        &self,
        sequence: &Sequence,
        catalog: &Catalog,
        client: &Client,
    ) -> Result<i64> {
        match self.take(sequence, catalog) {
            Some(value) => Ok(value),
            // Boxed, so that the future of the usual case stays small.
            None => Box::pin(self.refill(sequence, catalog, client)).await,
        }
    }

    fn take(&self, sequence: &Sequence, catalog: &Catalog) -> Option<i64> {
        let mut block = self.block.lock();
        let block = block.as_mut()?;
        let usable = block.value != block.record.position.value
            && block.options == sequence.options
            && block.confirmed >= catalog.version();
        usable.then(|| {
            block.value += block.options.increment;
            block.value
        })
    }

    async fn refill(&self, sequence: &Sequence, catalog: &Catalog, client: &Client) -> Result<i64> {
        let _updating = self.updating.lock().await;
        if let Some(value) = self.take(sequence, catalog) {
            return Ok(value);
        }
        for _ in 0..SIDE_ATTEMPTS {
            let mut txn = client.begin();
            let stored = read(sequence, catalog, &mut txn).await?;
            let now = txn.start_time().await?;
            if let Some(block) = &mut *self.block.lock()
                && block.record.epoch == stored.epoch
            {
                block.confirmed = now;
            }
            if let Some(value) = self.take(sequence, catalog) {
                return Ok(value);
            }

            // The old block is put aside first, because the new one may take over its rest.
            let old = self.block.lock().take();
            let size = block_size(old, sequence, now);
            let (first, last) = match sequence.run_after(true_position(stored, old), size) {
                Ok(run) => run,
                Err(exhausted) => {
                    *self.block.lock() = old;
                    return Err(exhausted);
                }
            };
            let record = stored.through(last);
            write(sequence.oid, sequence.store, record, &mut txn)?;
            if commit_side(txn).await? {
                *self.block.lock() = Some(Block {
                    record,
                    value: first,
                    options: sequence.options,
                    size,
                    reserved: now,
                    confirmed: now,
                });
                return Ok(first);
            }
        }
        Err(too_contended())
    }

    pub async fn set(
        &self,
        position: Position,
        sequence: &Sequence,
        catalog: &Catalog,
        client: &Client,
    ) -> Result<()> {
        let _updating = self.updating.lock().await;
        *self.block.lock() = None;
        for _ in 0..SIDE_ATTEMPTS {
            let mut txn = client.begin();
            let epoch = read(sequence, catalog, &mut txn).await?.epoch + 1;
            write(
                sequence.oid,
                sequence.store,
                Record { epoch, position },
                &mut txn,
            )?;
            txn.use_object(SEQUENCE_VALUES, ObjectUse::Alter);
            if commit_side(txn).await? {
                return Ok(());
            }
        }
        Err(too_contended())
    }

    pub async fn position(
        &self,
        sequence: &Sequence,
        catalog: &Catalog,
        client: &Client,
    ) -> Result<Position> {
        let _updating = self.updating.lock().await;
        let stored = read(sequence, catalog, &mut client.begin()).await?;
        Ok(true_position(stored, *self.block.lock()))
    }

    pub async fn give_back(&self, store: StoreId, txn: &mut Transaction) -> Result<()> {
        let Some(block) = self.block.lock().take() else {
            return Ok(());
        };
        if stored::read(txn, &layout::sequence(store)).await? == Some(block.record) {
            write(self.sequence, store, block.record.through(block.value), txn)?;
        }
        Ok(())
    }
}

impl Record {
    fn through(self, value: i64) -> Self {
        let called = true;
        Self {
            position: Position { value, called },
            ..self
        }
    }
}

/// Where the sequence stands if the unused part of our block is the last that anyone reserved.
fn true_position(stored: Record, block: Option<Block>) -> Position {
    match block {
        Some(block) if block.record == stored => stored.through(block.value).position,
        _ => stored.position,
    }
}

fn block_size(old: Option<Block>, sequence: &Sequence, now: Timestamp) -> i64 {
    let size = match old {
        Some(old) if now.since(old.reserved) < BUSY_BLOCK_TIME => old.size * 2,
        Some(old) => old.size / 2,
        None => 0,
    };
    let wanted = size.max(sequence.options.cache);
    wanted.clamp(MIN_BLOCK_VALUES, MAX_BLOCK_VALUES)
}

async fn read(sequence: &Sequence, catalog: &Catalog, txn: &mut Transaction) -> Result<Record> {
    if let Some(record) = stored::read(txn, &layout::sequence(sequence.store)).await? {
        return Ok(record);
    }
    // A counter is missing before its first use, and after a drop or restart that the caller
    // cannot see. Starting afresh in the second case would repeat values.
    if !catalog.0.uncommitted_counters.contains(&sequence.store) {
        match stored::read(txn, &layout::descriptor(sequence.oid)).await? {
            Some(Object::Sequence(current)) if current.store == sequence.store => {}
            _ => return Err(Error::SchemaChanged(ObjectId(sequence.oid)).into()),
        }
    }
    let position = Position {
        value: sequence.first,
        called: false,
    };
    Ok(Record { epoch: 0, position })
}

fn write(sequence: Oid, store: StoreId, record: Record, txn: &mut Transaction) -> Result<()> {
    // This keeps the counter from being written again after a drop has deleted it.
    txn.use_object(ObjectId(sequence), ObjectUse::Read);
    let record = stored::encode(Stamp::default(), &record)?;
    Ok(txn.put(&layout::sequence(store), &record, WriteKind::Checked)?)
}
