//! The newest version of every row, in key order: a directory in memory over packed pages.
//!
//! The directory maps each page's fence, the lowest key that it may hold, to the page. The first
//! fence is the empty key, so every key has a page. A point read touches one page.

use std::collections::BTreeMap;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use dsql_core::{KeyRange, Result};
use smallvec::SmallVec;

use crate::page::{self, FILL_BYTES, PAGE_BYTES, Page, Row};
use crate::pager::{PageId, Pager};

/// A page that is still fuller than this after repacking is split, or else every further change
/// would repack it again.
const REPACK_BYTES: usize = PAGE_BYTES - PAGE_BYTES / 64;

/// A page that shrinks below this joins its neighbour, if the two fit in one.
const SPARSE_BYTES: usize = PAGE_BYTES / 4;

/// Short fences lie inside the directory's nodes, which saves a cache miss for each comparison.
pub type Fence = SmallVec<[u8; 24]>;

pub struct Tree {
    pages: BTreeMap<Fence, PageId>,
}

impl Tree {
    pub fn new(pager: &mut Pager) -> Self {
        Self {
            pages: BTreeMap::from([(Fence::new(), pager.add(page::pack(&[])))]),
        }
    }

    /// The page that holds `key`, if any does.
    #[inline]
    pub fn page_of(&self, key: &[u8]) -> (&Fence, PageId) {
        self.last_page(Included(key))
    }

    /// The page that holds the keys just below `bound`, which must not be empty.
    pub fn page_below(&self, bound: &[u8]) -> (&Fence, PageId) {
        self.last_page(Excluded(bound))
    }

    /// Where the page that holds `key` ends, unless it is the last.
    pub fn fence_above(&self, key: &[u8]) -> Option<&Fence> {
        let mut above = self.pages.range::<[u8], _>((Excluded(key), Unbounded));
        above.next().map(|(fence, _)| fence)
    }

    /// The pages whose fences lie in `range`, which must not be empty.
    pub fn pages_in(&self, range: &KeyRange) -> impl Iterator<Item = (&Fence, PageId)> {
        let bounds = (Included(&range.start[..]), Excluded(&range.end[..]));
        let pages = self.pages.range::<[u8], _>(bounds);
        pages.map(|(fence, id)| (fence, *id))
    }

    pub fn page_count(&self) -> usize {
        self.pages.len()
    }

    #[inline]
    fn last_page(&self, end: Bound<&[u8]>) -> (&Fence, PageId) {
        let mut pages = self.pages.range::<[u8], _>((Unbounded, end));
        let (fence, id) = pages.next_back().expect("the first fence is empty");
        (fence, *id)
    }

    /// Puts an encoded row into its page, at the place that [`Page::search`] gave.
    pub fn put(
        &mut self,
        pager: &mut Pager,
        id: PageId,
        place: Result<usize, usize>,
        row: &[u8],
    ) -> Result<()> {
        if page::try_put(pager.write(id)?, place, row) {
            return Ok(());
        }
        let old = pager.peek(id)?.into_owned();
        let mut rows: Vec<_> = Page(&old).encoded_rows().collect();
        match place {
            Ok(index) => rows[index] = row,
            Err(index) => rows.insert(index, row),
        }
        let bytes = page::packed_bytes(&rows);
        let pieces = match place {
            _ if bytes <= REPACK_BYTES => vec![&rows[..]],
            // Rising keys never come back, so the page that they leave behind should be full.
            Err(index) if Page(&old).continues_run(index) => split(&rows, index + 1),
            _ => split(&rows, page::rows_that_fit(&rows, bytes / 2)),
        };
        let mut fence = self.page_of(page::key_of(row)).0.clone();
        pager.remove(id);
        let mut last_key = None;
        for piece in pieces {
            if let Some(last_key) = last_key {
                fence = separator(last_key, page::key_of(piece[0]));
            }
            last_key = piece.last().map(|row| page::key_of(row));
            self.pages
                .insert(fence.clone(), pager.add(page::pack(piece)));
        }
        Ok(())
    }

    /// Removes the rows that `is_garbage` picks from the page that holds `key`.
    pub fn purge_page(
        &mut self,
        pager: &mut Pager,
        key: &[u8],
        is_garbage: impl Fn(Row) -> bool,
    ) -> Result<()> {
        let (fence, id) = self.page_of(key);
        let mut fence = fence.clone();
        let old = pager.peek(id)?.into_owned();
        let mut rows: Vec<_> = Page(&old).encoded_rows().collect();
        rows.retain(|row| !is_garbage(Row::take(&mut &row[..])));
        if rows.len() == Page(&old).row_count() {
            return Ok(());
        }
        let neighbour;
        if !fence.is_empty() && page::packed_bytes(&rows) < SPARSE_BYTES {
            if rows.is_empty() {
                self.remove_page(pager, &fence);
                return Ok(());
            }
            let (neighbour_fence, neighbour_id) = self.page_below(&fence);
            neighbour = pager.peek(neighbour_id)?.into_owned();
            let mut joined: Vec<_> = Page(&neighbour).encoded_rows().collect();
            joined.extend(&rows);
            if page::packed_bytes(&joined) <= FILL_BYTES {
                let emptied = std::mem::replace(&mut fence, neighbour_fence.clone());
                self.remove_page(pager, &emptied);
                rows = joined;
            }
        }
        self.remove_page(pager, &fence);
        self.pages.insert(fence, pager.add(page::pack(&rows)));
        Ok(())
    }

    /// Removes the rows of `range`, or only about `page_limit` pages of them, and returns whether
    /// it finished. It reads only the pages at the two ends.
    pub fn remove_range(
        &mut self,
        pager: &mut Pager,
        range: &KeyRange,
        page_limit: usize,
    ) -> Result<bool> {
        if range.is_empty() {
            return Ok(true);
        }
        let bounds = (Excluded(&range.start[..]), Excluded(&range.end[..]));
        let inside = self.pages.range::<[u8], _>(bounds).take(page_limit + 1);
        let mut fences: Vec<_> = inside.map(|(fence, _)| fence.clone()).collect();
        let finished = fences.len() <= page_limit;
        // The last page may reach past the range.
        let last = fences.pop();
        for fence in &fences {
            self.remove_page(pager, fence);
        }
        if finished {
            for key in last.as_deref().into_iter().chain([&range.start[..]]) {
                self.purge_page(pager, key, |row| range.contains(row.key))?;
            }
        }
        Ok(finished)
    }

    fn remove_page(&mut self, pager: &mut Pager, fence: &[u8]) {
        pager.remove(self.pages.remove(fence).expect("the fence has a page"));
    }
}

/// Cuts encoded rows at `cut`, and again wherever a piece would overfill a page.
fn split<'a>(rows: &'a [&'a [u8]], cut: usize) -> Vec<&'a [&'a [u8]]> {
    let mut pieces = Vec::new();
    for mut side in [&rows[..cut], &rows[cut..]] {
        while !side.is_empty() {
            let (piece, rest) = side.split_at(page::rows_that_fit(side, FILL_BYTES));
            pieces.push(piece);
            side = rest;
        }
    }
    pieces
}

/// The shortest key above `low` and not above `high`.
fn separator(low: &[u8], high: &[u8]) -> Fence {
    let shared = low.iter().zip(high).take_while(|(a, b)| a == b).count();
    Fence::from_slice(&high[..=shared])
}
