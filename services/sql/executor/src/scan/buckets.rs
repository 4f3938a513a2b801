//! Reads one range of values from all the hash buckets of an index, as if there were only one.
//!
//! The buckets are read in parallel, and each is in order. An entry may be given as soon as every
//! bucket has been read past its values, since no earlier one can then turn up.

use std::collections::VecDeque;

use bytes::Bytes;
use dsql_core::{Entry, KeyRange};
use dsql_fiber::wait;
use dsql_planner::physical::Scan;
use dsql_types::Result;

use crate::context::Context;

/// A bucket is asked for this many rows beyond twice its share, so that a small limit is rarely
/// left waiting for the bucket that happens to hold more.
const SPARE_ROWS: usize = 4;

pub struct BucketMerge {
    buckets: Vec<Bucket>,
    /// Where the values start in a key.
    values_offset: usize,
    reverse: bool,
    /// Whether storage gives partial aggregates, which have neither keys nor an order.
    gives_groups: bool,
}

struct Bucket {
    scan: dsql_txn::Scan,
    /// What all its keys start with.
    prefix: Bytes,
    waiting: VecDeque<Entry>,
}

impl BucketMerge {
    /// `range` lies in the first bucket.
    pub fn new(node: &Scan, range: &KeyRange, program: Option<Bytes>, context: &Context) -> Self {
        let bucket = |range: KeyRange| Bucket {
            prefix: range.start.slice(..node.prefix.len()),
            scan: dsql_txn::Scan {
                range,
                reverse: node.reverse,
                batch_rows: 0,
                program: program.clone(),
                as_of: context.state.step,
            },
            waiting: VecDeque::new(),
        };
        let ranges = node.index().in_every_bucket(range);
        Self {
            buckets: ranges.into_iter().map(bucket).collect(),
            values_offset: node.prefix.len(),
            reverse: node.reverse,
            gives_groups: node.gives_groups(),
        }
    }

    /// The next entries, of which there may be none, or `None` at the end.
    pub fn next_batch(&mut self, rows: usize, context: &mut Context) -> Result<Option<Vec<Entry>>> {
        let ready = self.take_ready(rows);
        if !ready.is_empty() {
            return Ok(Some(ready));
        }
        if self.buckets.iter().all(Bucket::is_read) {
            return Ok(None);
        }
        self.read(rows, context)?;
        Ok(Some(self.take_ready(rows)))
    }

    /// Reads on in the buckets that are running low, among them the one that holds up the rest.
    fn read(&mut self, rows: usize, context: &mut Context) -> Result<()> {
        let share = match self.gives_groups {
            true => rows,
            false => rows.min(2 * rows / self.buckets.len() + SPARE_ROWS),
        };
        let (mut scans, mut queues) = (Vec::new(), Vec::new());
        for bucket in &mut self.buckets {
            if !bucket.is_read() && bucket.waiting.len() < share {
                bucket.scan.batch_rows = share;
                scans.push(&mut bucket.scan);
                queues.push(&mut bucket.waiting);
            }
        }
        let batches = wait(context.runtime.transaction().scan_together(&mut scans))?;
        for (queue, batch) in queues.into_iter().zip(batches) {
            queue.extend(batch);
        }
        Ok(())
    }

    /// Up to `rows` of the entries that nothing unread can precede, in order.
    fn take_ready(&mut self, rows: usize) -> Vec<Entry> {
        if self.gives_groups {
            let buckets = self.buckets.iter_mut();
            return buckets
                .flat_map(|bucket| bucket.waiting.drain(..))
                .collect();
        }
        let (offset, reverse) = (self.values_offset, self.reverse);
        let unread = self.buckets.iter().filter(|bucket| !bucket.is_read());
        let frontiers = unread.map(Bucket::frontier);
        let frontier = match reverse {
            true => frontiers.max(),
            false => frontiers.min(),
        };
        let is_ready = |entry: &Entry| match &frontier {
            Some(frontier) => (entry.key[offset..] < frontier[..]) != reverse,
            None => true,
        };
        let mut ready = Vec::new();
        for (number, bucket) in self.buckets.iter().enumerate() {
            let entries = bucket
                .waiting
                .iter()
                .take(rows)
                .take_while(|it| is_ready(it));
            ready.extend(entries.map(|entry| (&entry.key[offset..], number)));
        }
        // This sort finds the runs that are in order already, and merges them.
        ready.sort();
        if reverse {
            ready.reverse();
        }
        let sources: Vec<usize> = ready.iter().take(rows).map(|(_, number)| *number).collect();
        let take = |number: usize| self.buckets[number].waiting.pop_front();
        sources.into_iter().filter_map(take).collect()
    }
}

impl Bucket {
    fn is_read(&self) -> bool {
        self.scan.range.is_empty()
    }

    /// The encoded values at which the unread part begins.
    fn frontier(&self) -> Bytes {
        let range = &self.scan.range;
        let edge = if self.scan.reverse {
            &range.end
        } else {
            &range.start
        };
        match edge.starts_with(&self.prefix) {
            true => edge.slice(self.prefix.len()..),
            // The end of the bucket lies above all values.
            false => KeyRange::END,
        }
    }
}
