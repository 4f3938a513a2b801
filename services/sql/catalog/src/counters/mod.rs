//! Numbers handed out in blocks: sequences, row identifiers and object identifiers.
//!
//! A query processor reserves a block by a side transaction, which commits before any number of
//! the block is used. So a crash skips numbers but never repeats one, and the user's transaction
//! writes no counter that it could conflict on.

mod identifiers;
mod sequence;

use std::collections::BTreeMap;
use std::sync::Arc;

use dsql_core::Error;
use dsql_core::limits::MAX_TRANSACTION_AGE;
use dsql_txn::{Client, Transaction};
use dsql_types::{Oid, Result, SqlError, sql_error};
use parking_lot::RwLock;

use self::identifiers::Identifiers;
use self::sequence::SequenceCounter;
use crate::{Catalog, FIRST_USER_OID, Position, Sequence, StoreId};

/// Side transactions lose only to those of other query processors, one of which wins each
/// round. This many losses in a row mean that something else is wrong.
const SIDE_ATTEMPTS: usize = 100;

/// Counters of dropped sequences are looked for each time this many more are in memory.
const PRUNE_EVERY_COUNTERS: usize = 1024;

/// Shared by all sessions of a query processor.
pub struct Counters {
    client: Client,
    oids: Identifiers,
    stores: Identifiers,
    row_ids: Identifiers,
    sequences: RwLock<BTreeMap<StoreId, Arc<SequenceCounter>>>,
    /// Any two calls of `setval` conflict, so those of one query processor take turns.
    setting: tokio::sync::Mutex<()>,
}

impl Counters {
    pub fn new(client: Client) -> Self {
        Self {
            client,
            // OIDs have 32 bits and stores lead every key, so a restart should waste few of them.
            oids: Identifiers::new("object", b'o', FIRST_USER_OID.into()..Oid::MAX.into(), 128),
            stores: Identifiers::new("store", b's', 1..i64::MAX, 64),
            row_ids: Identifiers::new("row", b'r', 1..i64::MAX, 1 << 20),
            sequences: RwLock::default(),
            setting: tokio::sync::Mutex::default(),
        }
    }

    pub async fn next_oid(&self) -> Result<Oid> {
        Oid::try_from(self.oids.next(&self.client).await?).map_err(SqlError::internal)
    }

    pub async fn next_store(&self) -> Result<StoreId> {
        let id = self.stores.next(&self.client).await?;
        Ok(StoreId(id.cast_unsigned()))
    }

    pub async fn next_row_id(&self) -> Result<i64> {
        self.row_ids.next(&self.client).await
    }

    /// `nextval`. `catalog` is the caller's, who may have created or restarted the sequence.
    pub async fn next_value(&self, sequence: Oid, catalog: &Catalog) -> Result<i64> {
        let sequence = find_sequence(sequence, catalog)?;
        let counter = self.counter(sequence, catalog);
        counter.next(sequence, catalog, &self.client).await
    }

    /// `setval`. It takes effect at once, and no rollback undoes it.
    pub async fn set_value(
        &self,
        sequence: Oid,
        value: i64,
        called: bool,
        catalog: &Catalog,
    ) -> Result<()> {
        let sequence = find_sequence(sequence, catalog)?;
        let (min, max) = (sequence.options.min, sequence.options.max);
        if !(min..=max).contains(&value) {
            return Err(sql_error!(
                NUMERIC_VALUE_OUT_OF_RANGE,
                "setval: value {value} is out of bounds for sequence \"{}\" ({min}..{max})",
                sequence.name
            ));
        }
        let _turn = self.setting.lock().await;
        let counter = self.counter(sequence, catalog);
        let position = Position { value, called };
        counter.set(position, sequence, catalog, &self.client).await
    }

    /// Where the sequence stands now. Blocks of other query processors count as used.
    pub async fn position(&self, sequence: &Sequence, catalog: &Catalog) -> Result<Position> {
        let counter = self.counter(sequence, catalog);
        counter.position(sequence, catalog, &self.client).await
    }

    /// Returns the unused part of each sequence's block, so that a clean stop leaves no gaps.
    pub async fn give_back(&self) -> Result<()> {
        let counters = self.sequences.read().clone();
        let mut txn = self.client.begin();
        for (store, counter) in counters {
            counter.give_back(store, &mut txn).await?;
        }
        // Losing to another query processor only leaves the gaps.
        commit_side(txn).await.map(drop)
    }

    fn counter(&self, sequence: &Sequence, catalog: &Catalog) -> Arc<SequenceCounter> {
        if let Some(counter) = self.sequences.read().get(&sequence.store) {
            return counter.clone();
        }
        let mut counters = self.sequences.write();
        let now = self.client.environment().clock.now();
        if counters.len().is_multiple_of(PRUNE_EVERY_COUNTERS) {
            // A young counter may belong to a sequence that this catalog cannot see yet.
            counters.retain(|store, counter| {
                let current = catalog.sequence(counter.sequence);
                current.is_some_and(|sequence| sequence.store == *store)
                    || now.since(counter.created) < MAX_TRANSACTION_AGE
            });
        }
        let new = || Arc::new(SequenceCounter::new(sequence.oid, now));
        counters.entry(sequence.store).or_insert_with(new).clone()
    }
}

fn find_sequence(oid: Oid, catalog: &Catalog) -> Result<&Arc<Sequence>> {
    catalog
        .sequence(oid)
        .ok_or_else(|| match catalog.relation(oid) {
            Some(other) => sql_error!(WRONG_OBJECT_TYPE, "\"{}\" is not a sequence", other.name()),
            None => sql_error!(INTERNAL_ERROR, "could not open relation with OID {oid}"),
        })
}

/// Whether the side transaction is known to have committed. If not, the caller tries again: at
/// worst that skips a block, and the user's own transaction is in no doubt.
async fn commit_side(txn: Transaction) -> Result<bool> {
    match txn.commit().await {
        Ok(_) => Ok(true),
        Err(Error::Conflict { .. } | Error::SchemaChanged(_) | Error::OutcomeUnknown(_)) => {
            Ok(false)
        }
        Err(error) => Err(error.into()),
    }
}

fn too_contended() -> SqlError {
    let message = format!("a counter could not be updated in {SIDE_ATTEMPTS} attempts");
    Error::Unavailable(message).into()
}
