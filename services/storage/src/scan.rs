//! One reply of a range scan.
//!
//! The shard's lock is held only to pick up a page or an old version. Rows are examined, and
//! pushed-down programs run, on a page that later writes no longer touch.

use std::sync::Arc;

use bytes::Bytes;
use dsql_core::{
    Entry, Error, KeyRange, PushdownRun, Result, ScanReply, ScanRequest, Timestamp, Verdict,
};
use parking_lot::RwLock;

use crate::page::{PAGE_BYTES, Page, Row};
use crate::shard::Shard;

/// A reply ends with the entry that takes it past this, well under a network message's limit.
pub const MAX_REPLY_BYTES: usize = 1 << 20;

/// The pages examined for one reply: about a millisecond of work, after which others get a turn.
/// It also bounds the groups that a partial aggregate can return.
const MAX_EXAMINED_BYTES: usize = 128 * PAGE_BYTES;

pub fn scan(
    shard: &RwLock<Shard>,
    request: &ScanRequest,
    program: Option<Box<dyn PushdownRun>>,
) -> Result<ScanReply> {
    let mut scan = Scan {
        shard,
        request,
        program,
        rest: request.range.clone(),
        examined_bytes: 0,
        output: Vec::new(),
        lengths: Vec::new(),
    };
    let catalog_version = {
        let shard = shard.read();
        scan.check(&shard)?;
        shard.catalog_version(request.at)
    };
    while !scan.rest.is_empty() && !scan.is_full() && scan.examined_bytes < MAX_EXAMINED_BYTES {
        scan.examine_page()?;
    }
    scan.finish(catalog_version)
}

struct Scan<'a> {
    shard: &'a RwLock<Shard>,
    request: &'a ScanRequest,
    program: Option<Box<dyn PushdownRun>>,
    rest: KeyRange,
    examined_bytes: usize,
    /// The keys and values of the reply share this one allocation.
    output: Vec<u8>,
    lengths: Vec<(usize, usize)>,
}

impl Scan<'_> {
    fn check(&self, shard: &Shard) -> Result<()> {
        if !shard.range_at(self.request.at).covers(&self.request.range) {
            return Err(Error::NotCovered);
        }
        shard.check_time(self.request.at)
    }

    fn is_full(&self) -> bool {
        self.lengths.len() >= self.request.limit || self.output.len() >= MAX_REPLY_BYTES
    }

    fn examine_page(&mut self) -> Result<()> {
        let (bytes, mut boundary) = self.next_page()?;
        self.examined_bytes += bytes.len();
        let page = Page(&bytes);
        let reverse = self.request.reverse;
        let mut indexes = page.rows_below(&self.rest.start)..page.rows_below(&self.rest.end);
        while let Some(index) = match reverse {
            true => indexes.next_back(),
            false => indexes.next(),
        } {
            let row = page.row(index);
            self.examine_row(row)?;
            if self.is_full() && !indexes.is_empty() {
                boundary = match reverse {
                    true => Bytes::copy_from_slice(row.key),
                    false => KeyRange::after_key(row.key),
                };
                break;
            }
        }
        match reverse {
            true => self.rest.end = boundary,
            false => self.rest.start = boundary,
        }
        Ok(())
    }

    /// The next page in the scan's direction, and the key at which the scan leaves it.
    fn next_page(&self) -> Result<(Arc<[u8]>, Bytes)> {
        let shard = self.shard.read();
        self.check(&shard)?;
        let (id, boundary) = if self.request.reverse {
            let (fence, id) = shard.tree.page_below(&self.rest.end);
            (id, &fence[..])
        } else {
            let above = shard.tree.fence_above(&self.rest.start);
            let id = shard.tree.page_of(&self.rest.start).1;
            (id, above.map_or(&self.rest.end[..], |fence| fence))
        };
        // Only the first page counts as used: a short scan is as good as a point read, while a
        // long one should not push out what others need.
        let page = match self.examined_bytes {
            0 => shard.pager.read(id)?,
            _ => shard.pager.peek(id)?,
        };
        Ok((page.into_owned(), Bytes::copy_from_slice(boundary)))
    }

    fn examine_row(&mut self, row: Row) -> Result<()> {
        let at = self.request.at;
        if row.time <= at {
            return row.value.map_or(Ok(()), |value| self.offer(row.key, value));
        }
        if row.previous.is_none() {
            return Ok(());
        }
        // The replica may have been rebuilt since the page was picked up, so the row's pointer
        // into the history is not trusted and the key is looked up afresh.
        let value = {
            let shard = self.shard.read();
            self.check(&shard)?;
            shard.get(row.key, at)?
        };
        let Some(value) = value else {
            return Ok(());
        };
        self.examined_bytes += value.len();
        self.offer(row.key, &value)
    }

    fn offer(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let verdict = match &mut self.program {
            Some(program) => program.push(value)?,
            None => Verdict::Keep,
        };
        let value = match &verdict {
            Verdict::Skip => return Ok(()),
            Verdict::Keep => value,
            Verdict::Replace(replacement) => replacement,
        };
        self.output.extend_from_slice(key);
        self.output.extend_from_slice(value);
        self.lengths.push((key.len(), value.len()));
        Ok(())
    }

    fn finish(self, catalog_version: Timestamp) -> Result<ScanReply> {
        let mut output = Bytes::from(self.output);
        let entries = self.lengths.iter().map(|&(key, value)| Entry {
            key: output.split_to(key),
            value: output.split_to(value),
        });
        let mut entries: Vec<_> = entries.collect();
        if let Some(program) = self.program {
            entries.extend(program.finish()?.into_iter().map(|value| Entry {
                key: Bytes::new(),
                value,
            }));
        }
        Ok(ScanReply {
            entries,
            rest: Some(self.rest).filter(|rest| !rest.is_empty()),
            catalog_version,
        })
    }
}
