//! Merges runs into one stream that has the last write to each key, and no dropped range.
//!
//! Memory depends on the number of runs, not on their size. Parts that lie outside the range
//! asked for, or inside a dropped range, are never fetched.

use dsql_core::{KeyRange, Mutation, Result};

use crate::ObjectArchive;
use crate::manifest::{Part, Run};
use crate::reader::RunReader;

/// The bytes fetched ahead, shared among the runs of one merge.
const READ_AHEAD_BYTES: usize = 16 << 20;

/// A request for less than a block is wasted, and one for more than this gains no speed.
const MIN_WINDOW_BYTES: usize = 128 << 10;
pub const MAX_WINDOW_BYTES: usize = 2 << 20;

pub struct Merge {
    /// Newest run first.
    readers: Vec<RunReader>,
    /// The readers that have a row, in falling order of key and age. The last one is current.
    order: Vec<usize>,
    range: KeyRange,
    dropped: RangeSet,
    last_commits: Option<u64>,
    last_key: Vec<u8>,
}

impl Merge {
    pub async fn of_runs(archive: &ObjectArchive, runs: &[Run], range: KeyRange) -> Result<Self> {
        let parts: Vec<_> = runs.iter().map(|run| &run.parts[..]).collect();
        Self::new(archive, &parts, range, RangeSet::dropped_by(runs), None).await
    }

    /// Takes the parts of each run, oldest run first, and starts at the first row. With
    /// `last_commits`, the last run is a segment of which only so many commits count.
    pub async fn new(
        archive: &ObjectArchive,
        runs: &[&[Part]],
        range: KeyRange,
        dropped: RangeSet,
        last_commits: Option<u64>,
    ) -> Result<Self> {
        let window = READ_AHEAD_BYTES / runs.len().max(1);
        let window = window.clamp(MIN_WINDOW_BYTES, MAX_WINDOW_BYTES);
        let is_needed = |part: &&Part| {
            let keys = part.keys.intersect(&range);
            keys.is_some_and(|keys| !dropped.covers(&keys))
        };
        let readers = runs.iter().rev().map(|parts| {
            let parts = parts.iter().filter(is_needed).cloned();
            RunReader::new(archive, parts.collect(), window)
        });
        let mut merge = Self {
            readers: readers.collect(),
            order: Vec::new(),
            range,
            dropped,
            last_commits,
            last_key: Vec::new(),
        };
        for index in 0..runs.len() {
            merge.step(index).await?;
        }
        Ok(merge)
    }

    pub fn current(&self) -> Option<Mutation<'_>> {
        self.order.last().map(|&index| self.readers[index].row())
    }

    /// Moves past every version of the current key.
    pub async fn advance(&mut self) -> Result<()> {
        if let Some(&index) = self.order.last() {
            self.last_key.clear();
            self.last_key.extend_from_slice(self.readers[index].key());
        }
        while let Some(&index) = self.order.last()
            && self.readers[index].key() <= &self.last_key[..]
        {
            self.order.pop();
            self.step(index).await?;
        }
        Ok(())
    }

    /// Moves a reader to its next row that counts, and gives it its place in the order.
    async fn step(&mut self, index: usize) -> Result<()> {
        let commits = self.last_commits.filter(|_| index == 0);
        loop {
            let reader = &mut self.readers[index];
            if !reader.advance().await? || reader.key() >= &self.range.end[..] {
                return Ok(());
            }
            if reader.key() >= &self.range.start[..]
                && !self.dropped.contains(reader.key())
                && commits.is_none_or(|count| reader.commit() < count)
            {
                break;
            }
        }
        let rank = |index: usize| (self.readers[index].key(), index);
        let comes_later = |other: &usize| rank(*other) > rank(index);
        // One run, the snapshot, usually supplies many rows in a row.
        let place = match self.order.last().is_none_or(comes_later) {
            true => self.order.len(),
            false => self.order.partition_point(comes_later),
        };
        self.order.insert(place, index);
        Ok(())
    }
}

/// Ranges in order, none touching another.
#[derive(Clone)]
pub struct RangeSet(pub Vec<KeyRange>);

impl RangeSet {
    pub fn dropped_by(runs: &[Run]) -> Self {
        let dropped = runs.iter().flat_map(|run| &run.dropped);
        let mut ranges: Vec<_> = dropped.filter(|range| !range.is_empty()).cloned().collect();
        ranges.sort();
        ranges.dedup_by(|next, kept| {
            let touches = next.start <= kept.end;
            if touches && kept.end < next.end {
                kept.end = next.end.clone();
            }
            touches
        });
        Self(ranges)
    }

    pub fn contains(&self, key: &[u8]) -> bool {
        let range = self.first_ending_above(key);
        range.is_some_and(|range| range.start <= key)
    }

    pub fn covers(&self, keys: &KeyRange) -> bool {
        let range = self.first_ending_above(&keys.start);
        range.is_some_and(|range| range.covers(keys))
    }

    pub fn overlaps(&self, keys: &KeyRange) -> bool {
        let range = self.first_ending_above(&keys.start);
        range.is_some_and(|range| range.start < keys.end)
    }

    fn first_ending_above(&self, key: &[u8]) -> Option<&KeyRange> {
        self.0.get(self.0.partition_point(|range| range.end <= key))
    }
}
