//! Reads the ranges of a list, as in `customer IN (1, 2, 3)`, several in one round trip.
//!
//! Their entries are still given in order: those of a later range wait for the earlier ones.

use std::collections::VecDeque;
use std::vec;

use bytes::Bytes;
use dsql_core::{Entry, KeyRange};
use dsql_fiber::wait;
use dsql_planner::physical::Scan;
use dsql_types::Result;

use crate::context::Context;

/// A batch opens one range for this many of its rows, so a small limit reads one at a time.
const ROWS_PER_RANGE: usize = 8;

/// Each is a request of its own, and storage has other clients.
const MAX_OPEN_RANGES: usize = 64;

pub struct RangeList {
    open: VecDeque<OpenRange>,
    later: vec::IntoIter<KeyRange>,
    program: Option<Bytes>,
}

struct OpenRange {
    scan: dsql_txn::Scan,
    waiting: Vec<Entry>,
}

impl RangeList {
    pub fn new(ranges: Vec<KeyRange>, program: Option<Bytes>) -> Self {
        Self {
            open: VecDeque::new(),
            later: ranges.into_iter(),
            program,
        }
    }

    /// The next entries, of which there may be none, or `None` at the end.
    pub fn next_batch(
        &mut self,
        node: &Scan,
        rows: usize,
        context: &mut Context,
    ) -> Result<Option<Vec<Entry>>> {
        let width = (rows / ROWS_PER_RANGE).clamp(1, MAX_OPEN_RANGES);
        let room = width.saturating_sub(self.open.len());
        for range in self.later.by_ref().take(room) {
            let scan = dsql_txn::Scan {
                range,
                reverse: node.reverse,
                batch_rows: 0,
                program: self.program.clone(),
                as_of: context.state.step,
            };
            let waiting = Vec::new();
            self.open.push_back(OpenRange { scan, waiting });
        }
        if self.open.is_empty() {
            return Ok(None);
        }
        self.read(rows, context)?;
        Ok(Some(self.take_ready()))
    }

    /// The first range gets a whole batch, and the others share two more.
    fn read(&mut self, rows: usize, context: &mut Context) -> Result<()> {
        let share = 2 * rows / self.open.len();
        let (mut scans, mut queues) = (Vec::new(), Vec::new());
        for (place, open) in self.open.iter_mut().enumerate() {
            let wanted = if place == 0 { rows } else { share };
            if !open.scan.range.is_empty() && open.waiting.len() < wanted {
                open.scan.batch_rows = wanted;
                scans.push(&mut open.scan);
                queues.push(&mut open.waiting);
            }
        }
        let batches = wait(context.runtime.transaction().scan_together(&mut scans))?;
        for (queue, batch) in queues.into_iter().zip(batches) {
            queue.extend(batch);
        }
        Ok(())
    }

    /// Everything up to the end of what has been read of the first unfinished range.
    fn take_ready(&mut self) -> Vec<Entry> {
        let mut ready = Vec::new();
        while let Some(first) = self.open.front_mut() {
            ready.append(&mut first.waiting);
            if !first.scan.range.is_empty() {
                break;
            }
            self.open.pop_front();
        }
        ready
    }
}
