//! What a transaction has read, for a commit that must fail if any of it has been written since.
//!
//! A transaction that passes that check acts as if all of it ran at its commit time. One that
//! writes nothing acts as if it ran at its start time, so it needs no check.

use bytes::Bytes;
use dsql_core::{KeyRange, Result};

use crate::Transaction;
use crate::ranges::RangeSet;

/// The ranges that a commit sends to every adjudicator. Beyond that, close ones are joined, which
/// can only cause a needless conflict.
const MAX_RANGES: usize = 4096;

#[derive(Default)]
pub(crate) struct Reads {
    has_any: bool,
    pub are_checked: bool,
    /// A rollback to a savepoint keeps them, since the client has seen what was read.
    ranges: Vec<KeyRange>,
}

impl Transaction {
    /// Disregards the reads so far. If `serializable`, the commit checks those that follow.
    pub fn start_reading(&mut self, serializable: bool) {
        self.reads = Reads {
            are_checked: serializable,
            ..Reads::default()
        };
    }

    /// Has the commit check `range` as if it had been read by a serializable transaction.
    pub fn guard_range(&mut self, range: KeyRange) {
        self.reads.add(range);
    }

    /// Whether nothing depends on the start time, so that a new transaction can take its place.
    pub fn is_untouched(&self) -> bool {
        !self.reads.has_any && !self.has_changes()
    }

    /// Whether the latest committed value of `key` differs from that at the start time.
    pub async fn is_outdated(&mut self, key: &Bytes) -> Result<bool> {
        let (keys, mut latest) = (std::slice::from_ref(key), self.client.begin());
        let (then, now) = futures::try_join!(self.fetch(keys), latest.fetch(keys))?;
        Ok(then != now)
    }
}

impl Reads {
    #[inline]
    pub fn note_keys(&mut self, keys: &[Bytes]) {
        self.has_any |= !keys.is_empty();
        if self.are_checked {
            for key in keys {
                self.add(KeyRange::new(key.clone(), KeyRange::after_key(key)));
            }
        }
    }

    pub fn note_range(&mut self, range: &KeyRange) {
        self.has_any = true;
        if self.are_checked {
            self.add(range.clone());
        }
    }

    /// Sorted, and not touching.
    pub fn into_ranges(mut self) -> Vec<KeyRange> {
        if !self.ranges.is_empty() {
            self.compact();
        }
        self.ranges
    }

    fn add(&mut self, range: KeyRange) {
        self.ranges.push(range);
        if self.ranges.len() >= 2 * MAX_RANGES {
            self.compact();
        }
    }

    /// The gaps to be closed are those whose ends share the longest prefix, which keeps a range
    /// within one table for as long as possible.
    fn compact(&mut self) {
        let ranges = RangeSet::new(self.ranges.iter()).into_ranges();
        let mut gaps: Vec<usize> = (1..ranges.len()).collect();
        gaps.sort_by_cached_key(|&above| {
            let pairs = ranges[above - 1].end.iter().zip(&ranges[above].start);
            pairs.take_while(|(low, high)| low == high).count()
        });
        gaps.truncate(MAX_RANGES - 1);
        gaps.sort_unstable();
        self.ranges.clear();
        for (index, range) in ranges.into_iter().enumerate() {
            match self.ranges.last_mut() {
                Some(last) if gaps.binary_search(&index).is_err() => last.end = range.end,
                _ => self.ranges.push(range),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_reads_are_joined_within_their_tables_and_none_is_lost() {
        let key = |table: u8, number: u32| [&[table], &number.to_be_bytes()[..]].concat();
        let keys = (0..10_000).flat_map(|number| [key(1, number * 7), key(3, number * 7)]);
        let keys: Vec<Bytes> = keys.map(Bytes::from).collect();
        let mut reads = Reads {
            are_checked: true,
            ..Reads::default()
        };
        reads.note_keys(&keys);
        let ranges = reads.into_ranges();
        assert_eq!(ranges.len(), MAX_RANGES);
        let set = RangeSet::new(ranges.iter());
        assert!(keys.iter().all(|key| set.contains(key)) && !set.contains(&key(2, 0)));
    }
}
