//! The state of one replica: its rows at every time from `oldest` through `frontier`.
//!
//! There is no waiting or locking here. Every change is a small step, so that the caller can let
//! readers in between steps. A commit that is half applied is invisible, because its time is still
//! above the frontier.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;
use dsql_core::{Commit, Error, KeyRange, Mutation, Result, Timestamp};

use crate::history::History;
use crate::memory::Memory;
use crate::page::{PAGE_BYTES, Page, Row};
use crate::pager::Pager;
use crate::tree::Tree;

/// The pages of a dropped range that one step frees. Freeing a page does not read it.
const DROP_STEP_PAGES: usize = 256;

pub struct Shard {
    pub range: KeyRange,
    /// `None` until the rows have been restored.
    pub times: Option<Times>,
    pub pager: Pager,
    pub tree: Tree,
    pub history: History,
    /// Rising. The first is at or before the oldest readable time.
    catalog_versions: VecDeque<Timestamp>,
    /// Each range with the time from which nobody reads it, in order of time.
    dropped: VecDeque<(Timestamp, KeyRange)>,
    /// The wider ranges that it has had, each with its frontier when it narrowed, in order of time.
    former_ranges: VecDeque<(Timestamp, KeyRange)>,
    scratch: Vec<u8>,
}

#[derive(Clone, Copy)]
pub struct Times {
    pub oldest: Timestamp,
    pub frontier: Timestamp,
}

impl Shard {
    pub fn new(range: KeyRange, memory: Arc<Memory>) -> Self {
        let mut pager = Pager::new(memory);
        Self {
            range,
            times: None,
            tree: Tree::new(&mut pager),
            pager,
            history: History::default(),
            catalog_versions: VecDeque::new(),
            dropped: VecDeque::new(),
            former_ranges: VecDeque::new(),
            scratch: Vec::new(),
        }
    }

    /// Declares that the rows written so far are the state as of `time`.
    pub fn finish_restore(&mut self, time: Timestamp, catalog_version: Timestamp) {
        self.catalog_versions.push_back(catalog_version);
        self.times = Some(Times {
            oldest: time,
            frontier: time,
        });
    }

    pub fn has_reached(&self, time: Timestamp) -> bool {
        self.times.is_some_and(|times| time <= times.frontier)
    }

    /// Every read checks this under the same hold of the lock in which it looks at rows.
    pub fn check_time(&self, at: Timestamp) -> Result<()> {
        match self.times {
            Some(times) if at < times.oldest => Err(Error::SnapshotTooOld),
            Some(times) if at <= times.frontier => Ok(()),
            _ => Err(Error::NotCovered),
        }
    }

    /// The keys that can be read as of `at`.
    pub fn range_at(&self, at: Timestamp) -> &KeyRange {
        let former = self.former_ranges.iter().find(|(last, _)| at <= *last);
        former.map_or(&self.range, |(_, range)| range)
    }

    /// The keys that can be read as of some time.
    pub fn reach(&self) -> &KeyRange {
        self.range_at(Timestamp::ZERO)
    }

    /// Its range without what has been dropped and only waits to be freed, in key order.
    pub fn live_ranges(&self) -> Vec<KeyRange> {
        let mut dropped: Vec<_> = self.dropped.iter().map(|(_, range)| range).collect();
        dropped.sort();
        let mut rest = self.range.clone();
        let mut live = Vec::new();
        for dropped in dropped {
            if let Some(gap) = rest.intersect(dropped) {
                live.push(KeyRange::new(rest.start, gap.start));
                rest.start = gap.end;
            }
        }
        live.push(rest);
        live.retain(|range| !range.is_empty());
        live
    }

    pub fn catalog_version(&self, at: Timestamp) -> Timestamp {
        let count = self.catalog_versions.partition_point(|&time| time <= at);
        self.catalog_versions[count - 1]
    }

    pub fn get(&self, key: &[u8], at: Timestamp) -> Result<Option<Bytes>> {
        let bytes = self.pager.read(self.tree.page_of(key).1)?;
        let page = Page(&bytes);
        match page.search(key).map(|index| page.row(index)) {
            Ok(row) if row.time <= at => Ok(row.value.map(Bytes::copy_from_slice)),
            Ok(row) => self.history.value_at(&self.pager, row.previous, at),
            Err(_) => Ok(None),
        }
    }

    pub fn write(&mut self, time: Timestamp, Mutation { key, value }: Mutation) -> Result<()> {
        // The feed may still carry the range that the shard had before it was narrowed.
        if !self.range.contains(key) {
            return Ok(());
        }
        let chunks_before = self.history.chunk_count();
        let id = self.tree.page_of(key).1;
        let place = Page(self.pager.write(id)?).search(key);
        let previous = match place {
            Ok(index) => {
                let page = self.pager.peek(id)?.into_owned();
                let old = Page(&page).row(index);
                // Two journals can give one time to blind writes of one key. The later in the
                // feed wins, as it does in the archive.
                assert!(old.time <= time, "the versions of a key went back in time");
                let is_delete = value.is_none();
                Some(self.history.push(&mut self.pager, old, time, is_delete)?)
            }
            Err(_) if value.is_none() => return Ok(()),
            Err(_) => None,
        };
        let row = Row {
            key,
            time,
            previous,
            value,
        };
        self.scratch.clear();
        row.encode(&mut self.scratch);
        self.tree.put(&mut self.pager, id, place, &self.scratch)?;
        self.scratch.clear();
        self.scratch.shrink_to(PAGE_BYTES);
        // Writes pay for their own garbage, so no load can outrun its collection.
        if self.history.chunk_count() > chunks_before {
            self.collect_garbage()?;
        }
        Ok(())
    }

    /// Records all that a commit does apart from its writes.
    pub fn note(&mut self, commit: &Commit) {
        assert!(!self.has_reached(commit.time), "a commit broke a frontier");
        if commit.changes_catalog {
            self.catalog_versions.push_back(commit.time);
        }
        let dropped = commit.dropped.iter().cloned();
        self.dropped
            .extend(dropped.map(|range| (commit.time, range)));
    }

    /// Opens the times through `frontier` to readers, and closes those before `oldest`.
    pub fn advance(&mut self, frontier: Timestamp, oldest: Timestamp) {
        let times = self.times.as_mut().expect("a feed follows a restore");
        assert!(times.frontier <= frontier, "a frontier went backwards");
        times.frontier = frontier;
        times.oldest = times.oldest.max(oldest);
    }

    /// What is given up takes no more writes, but stays until no open snapshot can see it.
    pub fn narrow(&mut self, range: KeyRange) {
        let below = KeyRange::new(self.range.start.clone(), range.start.clone());
        let above = KeyRange::new(range.end.clone(), self.range.end.clone());
        let former = std::mem::replace(&mut self.range, range);
        let mut unread_from = Timestamp::ZERO;
        if let Some(times) = self.times {
            self.former_ranges.push_back((times.frontier, former));
            unread_from = times.frontier.next();
        }
        self.dropped
            .extend([(unread_from, below), (unread_from, above)]);
    }

    /// Frees a little of what no reader can see. Returns whether there may be more.
    pub fn collect_garbage(&mut self) -> Result<bool> {
        let Some(Times { oldest, .. }) = self.times else {
            return Ok(false);
        };
        let versions = &mut self.catalog_versions;
        versions.drain(..versions.partition_point(|&time| time <= oldest) - 1);
        self.former_ranges.retain(|(last, _)| oldest <= *last);

        if let Some((_, range)) = self.dropped.front().filter(|(time, _)| *time <= oldest) {
            let pager = &mut self.pager;
            if self.tree.remove_range(pager, range, DROP_STEP_PAGES)? {
                self.dropped.pop_front();
            }
            return Ok(true);
        }
        let Some(deleted) = self.history.free_oldest(&mut self.pager, oldest)? else {
            return Ok(false);
        };
        let is_garbage = |row: Row| row.value.is_none() && row.time <= oldest;
        for key in &deleted {
            // Purging a page for one key often removes the markers of the next keys too.
            let bytes = self.pager.peek(self.tree.page_of(key).1)?;
            let page = Page(&bytes);
            if page
                .search(key)
                .is_ok_and(|index| is_garbage(page.row(index)))
            {
                self.tree.purge_page(&mut self.pager, key, is_garbage)?;
            }
        }
        Ok(true)
    }
}
