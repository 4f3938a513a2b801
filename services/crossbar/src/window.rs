//! The latest merged commits, shared by all subscribers.

use std::collections::VecDeque;

use dsql_core::{Commit, FeedBatch, Timestamp};

/// About two seconds of a busy database, which covers a subscriber's ordinary pauses.
const WINDOW_BYTES: usize = 8 << 20;

/// A batch stops growing at this size, though it always holds every commit of its last time.
const BATCH_BYTES: usize = 1 << 20;

/// Holds every commit later than `after` and up to `frontier`.
pub(crate) struct Window {
    pub after: Timestamp,
    pub frontier: Timestamp,
    commits: VecDeque<Commit>,
    bytes: usize,
}

impl Window {
    pub fn new(start: Timestamp) -> Self {
        Self {
            after: start,
            frontier: start,
            commits: VecDeque::new(),
            bytes: 0,
        }
    }

    pub fn push(&mut self, batch: FeedBatch) {
        // The new batch stays whatever its size, since subscribers are about to take it.
        while self.bytes > WINDOW_BYTES
            && let Some(oldest) = self.commits.pop_front()
        {
            self.bytes -= oldest.size_bytes();
            self.after = oldest.time;
        }
        self.bytes += batch.commits.iter().map(Commit::size_bytes).sum::<usize>();
        self.commits.extend(batch.commits);
        self.frontier = batch.frontier;
    }

    /// The commits later than `after`, or `None` if the window has moved past that time.
    pub fn batch_after(&self, after: Timestamp) -> Option<FeedBatch> {
        if after < self.after {
            return None;
        }
        let mut batch = FeedBatch {
            commits: Vec::new(),
            frontier: self.frontier,
        };
        let mut bytes = 0;
        for commit in self
            .commits
            .range(self.commits.partition_point(|it| it.time <= after)..)
        {
            match batch.commits.last() {
                Some(last) if bytes >= BATCH_BYTES && last.time < commit.time => {
                    batch.frontier = last.time;
                    break;
                }
                _ => bytes += commit.size_bytes(),
            }
            batch.commits.push(commit.clone());
        }
        Some(batch)
    }
}
