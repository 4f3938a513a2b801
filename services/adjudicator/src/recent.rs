//! The keys of the latest commits, in the order of their arrival and within a bound on memory.
//!
//! [`Memory`](crate::memory::Memory) keeps only hashes, which cannot be searched by range. Adding
//! a commit here costs one copy, and the searching is paid for by the few who need it.

use std::collections::VecDeque;

use dsql_core::{Mark, Marks, MarksBuilder, Mutations, Timestamp};

/// What an entry takes besides its keys: its place in the queue, and the allocator's header.
const ENTRY_BYTES: usize = size_of::<(Timestamp, Marks)>() + 32;

pub(crate) struct RecentKeys {
    entries: VecDeque<(Timestamp, Marks)>,
    bytes: usize,
    max_bytes: usize,
    /// Every commit later than this is here.
    floor: Timestamp,
}

impl RecentKeys {
    pub fn new(floor: Timestamp, max_bytes: usize) -> Self {
        Self {
            entries: VecDeque::new(),
            bytes: 0,
            max_bytes,
            floor,
        }
    }

    pub fn floor(&self) -> Timestamp {
        self.floor
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &(Timestamp, Marks)> {
        self.entries.iter()
    }

    pub fn add_marks(&mut self, time: Timestamp, marks: &Marks) {
        if marks.as_bytes().len() > self.max_bytes {
            self.raise_floor(time);
        } else if !marks.is_empty() {
            self.push(time, marks.detached());
        }
    }

    pub fn add_writes(&mut self, time: Timestamp, mutations: &Mutations) {
        /// The lengths around a key of ordinary size.
        const LENGTH_BYTES: usize = 2;
        let sizes = mutations.iter().map(|write| write.key.len() + LENGTH_BYTES);
        let bytes: usize = sizes.sum();
        if bytes > self.max_bytes {
            self.raise_floor(time);
        } else if bytes > 0 {
            let mut keys = MarksBuilder::with_capacity(bytes);
            for write in mutations.iter() {
                keys.push(write.key, Mark::Exclusive);
            }
            self.push(time, keys.finish());
        }
    }

    pub fn raise_floor(&mut self, floor: Timestamp) {
        self.floor = self.floor.max(floor);
        while let Some((_, keys)) = self.entries.pop_front_if(|(time, _)| *time <= floor) {
            self.bytes -= ENTRY_BYTES + keys.as_bytes().len();
        }
    }

    fn push(&mut self, time: Timestamp, keys: Marks) {
        self.bytes += ENTRY_BYTES + keys.as_bytes().len();
        self.entries.push_back((time, keys));
        while self.bytes > self.max_bytes
            && let Some(&(oldest, _)) = self.entries.front()
        {
            self.raise_floor(oldest);
        }
    }
}
