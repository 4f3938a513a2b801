//! Finds the row changes in a commit.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use dsql_catalog::{Catalog, Table};
use dsql_core::{Commit, Mutation, ScanRequest, Storage, Timestamp};
use dsql_types::{Oid, Result};

use crate::Position;

/// The rows whose old values are read at once.
const BATCH_ROWS: usize = 256;

pub struct Decoder {
    storage: Arc<dyn Storage>,
    catalog: Catalog,
    position: Position,
}

/// With neither image, it says that the table has lost all its rows.
pub struct Change<'a> {
    pub commit: &'a Commit,
    pub position: Position,
    /// Counts the changes of the commit from one.
    pub order: u64,
    /// The same, of this table alone.
    pub order_in_table: u64,
    pub table: Described<'a>,
    pub before: Option<(Described<'a>, &'a [u8])>,
    pub after: Option<&'a [u8]>,
}

/// A table, in the catalog that gives its names and types.
#[derive(Clone, Copy)]
pub struct Described<'a> {
    pub catalog: &'a Catalog,
    pub table: &'a Table,
}

/// Numbers the changes of one commit and hands them on.
struct Output<'a, F> {
    commit: &'a Commit,
    position: &'a mut Position,
    count: u64,
    count_by_table: BTreeMap<Oid, u64>,
    emit: F,
}

impl Decoder {
    /// For the commits later than `time`. Storage must be able to read just before each of them.
    pub async fn new(storage: Arc<dyn Storage>, time: Timestamp) -> Result<Self> {
        let mut catalog = Catalog::new(Vec::new());
        let mut rest = Some(Catalog::descriptor_keys());
        while let Some(range) = rest {
            let request = ScanRequest {
                at: time,
                range,
                reverse: false,
                limit: BATCH_ROWS,
                program: None,
            };
            let reply = storage.scan(request).await?;
            for entry in &reply.entries {
                let (key, value) = (&entry.key[..], Some(&entry.value[..]));
                catalog.follow(Mutation { key, value })?;
            }
            rest = reply.rest;
        }
        Ok(Self {
            storage,
            catalog,
            position: Position::default(),
        })
    }

    /// Emits the tables that the commit emptied, then its rows in the order of their keys.
    pub async fn decode<E: From<dsql_types::SqlError>>(
        &mut self,
        commit: &Commit,
        emit: impl FnMut(&Change) -> Result<(), E>,
    ) -> Result<(), E> {
        let old = self.catalog.clone();
        let mut output = Output {
            commit,
            position: &mut self.position,
            count: 0,
            count_by_table: BTreeMap::new(),
            emit,
        };
        let mut altered = Vec::new();
        if commit.changes_catalog {
            for write in commit.mutations.within(&Catalog::descriptor_keys()).iter() {
                altered.push(self.catalog.follow(write)?);
            }
        }
        let new = &self.catalog;
        for oid in altered {
            if let Some(table) = emptied(oid, &old, new) {
                output.push(table, None, None)?;
            }
        }

        let mut rows = (commit.mutations.iter())
            .filter_map(|write| Some((Described::holding(write.key, new)?, write)))
            .peekable();
        while rows.peek().is_some() {
            let batch: Vec<_> = rows.by_ref().take(BATCH_ROWS).collect();
            let keys = batch.iter().map(|(_, it)| Bytes::copy_from_slice(it.key));
            let replaced = read_before(&*self.storage, commit.time, keys.collect()).await?;
            for ((table, write), replaced) in batch.into_iter().zip(replaced) {
                let before = Described::of(table.table.oid, &old).zip(replaced.as_deref());
                // A row that came and went within the transaction has neither.
                if before.is_some() || write.value.is_some() {
                    output.push(table, before, write.value)?;
                }
            }
        }
        Ok(())
    }
}

impl<F> Output<'_, F> {
    fn push<E>(
        &mut self,
        table: Described,
        before: Option<(Described, &[u8])>,
        after: Option<&[u8]>,
    ) -> Result<(), E>
    where
        F: FnMut(&Change) -> Result<(), E>,
    {
        *self.position = self.position.next_at(self.commit.time);
        self.count += 1;
        let in_table = self.count_by_table.entry(table.table.oid).or_default();
        *in_table += 1;
        (self.emit)(&Change {
            commit: self.commit,
            position: *self.position,
            order: self.count,
            order_in_table: *in_table,
            table,
            before,
            after,
        })
    }
}

impl<'a> Described<'a> {
    /// `None` unless it is a table that stores rows beyond a session.
    fn of(oid: Oid, catalog: &'a Catalog) -> Option<Self> {
        let table = catalog.table(oid)?;
        let is_kept = table.primary.is_some() && !catalog.is_temporary(table.schema);
        is_kept.then_some(Self { catalog, table })
    }

    /// `None` unless the key is that of a row.
    fn holding(key: &[u8], catalog: &'a Catalog) -> Option<Self> {
        let (table, index, _) = catalog.locate_key(key)?;
        let is_row = table.primary.as_ref()?.store == index.store;
        Self::of(table.oid, catalog).filter(|_| is_row)
    }
}

/// The table, if it was dropped or has moved to keys that held none of its rows. A job that moves a
/// table fills the new keys first, as an index, and so changes no row.
fn emptied<'a>(oid: Oid, old: &'a Catalog, new: &'a Catalog) -> Option<Described<'a>> {
    let before = Described::of(oid, old)?;
    let Some(after) = Described::of(oid, new) else {
        return Some(before);
    };
    let store = after.table.primary.as_ref()?.store;
    let was_filled = before.table.all_indexes().any(|index| index.store == store);
    (!was_filled).then_some(after)
}

async fn read_before(
    storage: &dyn Storage,
    time: Timestamp,
    keys: Vec<Bytes>,
) -> Result<Vec<Option<Bytes>>> {
    let mut values = Vec::with_capacity(keys.len());
    while values.len() < keys.len() {
        let reading = storage.get(Timestamp(time.0 - 1), &keys[values.len()..]);
        values.extend(reading.await?.values);
    }
    Ok(values)
}
