//! Reads a table through an index, in batches that start small and grow.

mod bounds;
mod buckets;
mod ranges;

use std::sync::Arc;
use std::vec;

pub use bounds::single_key;
use buckets::BucketMerge;
use bytes::Bytes;
use dsql_core::{Entry, KeyRange};
use dsql_fiber::wait;
use dsql_planner::physical::{KeyMatch, Scan};
use dsql_types::{Result, row};
use ranges::RangeList;

use crate::context::Context;
use crate::entries::{key_of_row, missing_row};
use crate::operators::{Operator, rows_wanted};

/// How many rows to ask for. Small batches waste little when the reader stops early, and large
/// ones save round trips when it does not.
pub struct BatchSize(usize);

impl BatchSize {
    const MAX_ROWS: usize = 2048;

    pub fn small() -> Self {
        Self(16)
    }

    fn usual() -> Self {
        Self(128)
    }

    pub fn take(&mut self) -> usize {
        let rows = self.0.clamp(1, Self::MAX_ROWS);
        self.0 = rows * 4;
        rows
    }
}

pub struct ScanRun {
    node: Arc<Scan>,
    source: Source,
    batch_size: BatchSize,
    batch: vec::IntoIter<Bytes>,
}

/// What is left to read.
enum Source {
    Nothing,
    Key(Bytes),
    Keys(vec::IntoIter<Bytes>),
    Range(dsql_txn::Scan),
    Ranges(RangeList),
    /// Ranges that are read from every hash bucket, with the program for storage.
    Buckets(BucketMerge, vec::IntoIter<KeyRange>, Option<Bytes>),
}

impl ScanRun {
    pub fn new(node: Arc<Scan>) -> Self {
        Self {
            node,
            source: Source::Nothing,
            batch_size: BatchSize::usual(),
            batch: Default::default(),
        }
    }

    fn locate(&self, context: &mut Context) -> Result<Source> {
        let node = &*self.node;
        let is_single = |(key, _): &(KeyMatch, _)| matches!(key, KeyMatch::Equal(_));
        if node.point && node.bounds.leading.iter().all(is_single) {
            return Ok(single_key(node, context)?.map_or(Source::Nothing, Source::Key));
        }
        let prefixes = bounds::prefixes(node, context)?;
        if node.point {
            let keys: Vec<Bytes> = prefixes.into_iter().map(Bytes::from).collect();
            return Ok(Source::Keys(keys.into_iter()));
        }
        let mut ranges = bounds::ranges(&node.bounds, &prefixes, context)?.into_iter();
        let Some(range) = ranges.next() else {
            return Ok(Source::Nothing);
        };
        let program = program(node, context)?;
        if node.merges_buckets() {
            let first = BucketMerge::new(node, &range, program.clone(), context);
            return Ok(Source::Buckets(first, ranges, program));
        }
        if ranges.len() > 0 {
            let all = std::iter::once(range).chain(ranges).collect();
            return Ok(Source::Ranges(RangeList::new(all, program)));
        }
        Ok(Source::Range(dsql_txn::Scan {
            range,
            reverse: node.reverse,
            batch_rows: 0,
            program,
            as_of: context.state.step,
        }))
    }

    /// The next batch of rows, which may be empty.
    fn read_batch(&mut self, context: &mut Context) -> Result<Option<Vec<Bytes>>> {
        context.check_interrupt()?;
        match &mut self.source {
            Source::Keys(keys) if keys.len() > 0 => {
                let keys: Vec<Bytes> = keys.take(self.batch_size.take()).collect();
                let rows = read_keys(&self.node, &keys, context)?;
                Ok(Some(rows.into_iter().flatten().collect()))
            }
            Source::Range(scan) => {
                scan.batch_rows = self.batch_size.take();
                let entries = wait(context.runtime.transaction().scan(scan))?;
                (entries.map(|entries| rows_of(&self.node, entries, context))).transpose()
            }
            Source::Ranges(list) => {
                let entries = list.next_batch(&self.node, self.batch_size.take(), context)?;
                (entries.map(|entries| rows_of(&self.node, entries, context))).transpose()
            }
            Source::Buckets(merge, later, program) => {
                let rows = self.batch_size.take();
                loop {
                    if let Some(entries) = merge.next_batch(rows, context)? {
                        return rows_of(&self.node, entries, context).map(Some);
                    }
                    let Some(range) = later.next() else {
                        return Ok(None);
                    };
                    *merge = BucketMerge::new(&self.node, &range, program.clone(), context);
                }
            }
            _ => Ok(None),
        }
    }
}

impl Operator for ScanRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        let node = &self.node;
        self.batch_size = match rows_wanted(node.limit.as_ref(), context)? {
            Some(rows) => BatchSize(rows),
            None if node.gives_groups() => BatchSize(BatchSize::MAX_ROWS),
            None if node.wants_few => BatchSize::small(),
            None => BatchSize::usual(),
        };
        self.batch = Default::default();
        self.source = self.locate(context)?;
        Ok(())
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        if let Source::Key(key) = &self.source {
            let stored = read_key(&self.node, key, context)?;
            self.source = Source::Nothing;
            return stored.map_or(Ok(false), |stored| accept(&self.node, &stored, context));
        }
        loop {
            for stored in self.batch.by_ref() {
                context.check_interrupt()?;
                if accept(&self.node, &stored, context)? {
                    return Ok(true);
                }
            }
            match self.read_batch(context)? {
                Some(rows) => self.batch = rows.into_iter(),
                None => return Ok(false),
            }
        }
    }
}

/// Puts a stored row in the frame, and says whether it passes the scan's own filter.
pub fn accept(scan: &Scan, stored: &[u8], context: &mut Context) -> Result<bool> {
    let mut reader = row::Reader::new(stored);
    for column in &scan.columns {
        let value = reader.get(column.position)?;
        context.set(column.id, value.unwrap_or_else(|| column.missing.clone()));
    }
    context.holds(scan.filter.as_ref())
}

fn read_key(scan: &Scan, key: &Bytes, context: &mut Context) -> Result<Option<Bytes>> {
    let step = context.state.step;
    let mut stored = wait(context.runtime.transaction().get(key, step))?;
    fetch_rows(scan, stored.iter_mut(), context)?;
    Ok(stored)
}

/// The stored row for each of these keys of the scan's index.
pub fn read_keys(scan: &Scan, keys: &[Bytes], context: &mut Context) -> Result<Vec<Option<Bytes>>> {
    let mut stored = get_many(keys, context)?;
    fetch_rows(scan, stored.iter_mut().flatten(), context)?;
    Ok(stored)
}

fn rows_of(scan: &Scan, entries: Vec<Entry>, context: &mut Context) -> Result<Vec<Bytes>> {
    let mut rows: Vec<Bytes> = entries.into_iter().map(|entry| entry.value).collect();
    fetch_rows(scan, rows.iter_mut(), context)?;
    Ok(rows)
}

/// If the scan needs more than its index holds, replaces each entry with the row it leads to.
fn fetch_rows<'a>(
    scan: &Scan,
    entries: impl Iterator<Item = &'a mut Bytes>,
    context: &mut Context,
) -> Result<()> {
    if !scan.fetches_rows {
        return Ok(());
    }
    let (table, entries) = (&scan.table.table, Vec::from_iter(entries));
    let keys = entries.iter().map(|entry| key_of_row(table, entry));
    let keys = keys.collect::<Result<Vec<Bytes>>>()?;
    for (entry, row) in entries.into_iter().zip(get_many(&keys, context)?) {
        *entry = row.ok_or_else(|| missing_row(table, scan.index()))?;
    }
    Ok(())
}

fn get_many(keys: &[Bytes], context: &mut Context) -> Result<Vec<Option<Bytes>>> {
    if keys.is_empty() {
        return Ok(Vec::new());
    }
    let step = context.state.step;
    Ok(wait(context.runtime.transaction().get_many(keys, step))?)
}

fn program(scan: &Scan, context: &mut Context) -> Result<Option<Bytes>> {
    let Some(pushed) = &scan.pushed else {
        return Ok(None);
    };
    let (mut message, mut parameters) = (pushed.program.clone(), Vec::new());
    context.eval_into(&pushed.parameters, &mut parameters)?;
    row::encode(&parameters, &mut message);
    Ok(Some(message.into()))
}
