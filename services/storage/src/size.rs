//! How large a replica's rows are, and where to cut them evenly.
//!
//! It walks the tree's directory and not its pages, and only after enough has changed to pay for
//! the walk. Old versions, dropped tables and keys that were given up do not count.

use bytes::Bytes;
use dsql_core::KeyRange;
use parking_lot::RwLock;

use crate::page::Page;
use crate::shard::Shard;

/// The parts into which the keys of a [`Size`] cut.
const PARTS: u64 = 8;

/// The pages passed under one hold of the lock: some tens of microseconds.
const STEP_PAGES: usize = 2048;

/// A walk remembers between half this many evenly spaced fences and this many.
const MAX_MILESTONES: usize = 512;

/// A size is measured again when the pages have changed by one part in this many.
const DRIFT: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Size {
    pub bytes: u64,
    /// Rising, and strictly inside the range.
    pub keys: Vec<Bytes>,
}

#[derive(Default)]
pub(crate) struct Sizer {
    size: Size,
    /// What the shard looked like when it was measured.
    ranges: Vec<KeyRange>,
    pages: usize,
    total_bytes: usize,
}

impl Sizer {
    pub fn size_of(&mut self, shard: &RwLock<Shard>) -> Size {
        let (ranges, pages, total_bytes) = {
            let shard = shard.read();
            let pages = shard.tree.page_count();
            (shard.live_ranges(), pages, shard.pager.total_bytes())
        };
        let has_drifted = |now: usize, then: usize| now.abs_diff(then) > then / DRIFT;
        if ranges != self.ranges
            || has_drifted(pages, self.pages)
            || has_drifted(total_bytes, self.total_bytes)
        {
            *self = Self {
                size: measure(shard, &ranges),
                ranges,
                pages,
                total_bytes,
            };
        }
        self.size.clone()
    }
}

fn measure(shard: &RwLock<Shard>, ranges: &[KeyRange]) -> Size {
    let Some(first) = ranges.first() else {
        return Size::default();
    };
    let mut walk = Walk {
        bytes: {
            let shard = shard.read();
            shard.pager.length(shard.tree.page_of(&first.start).1) as u64
        },
        pages: 0,
        stride: 1,
        milestones: Vec::new(),
    };
    for range in ranges {
        let mut rest = KeyRange::new(KeyRange::after_key(&range.start), range.end.clone());
        while !rest.is_empty() {
            rest.start = walk.step(&shard.read(), &rest);
        }
    }
    let cuts = (1..PARTS).filter_map(|part| {
        let wanted = walk.bytes * part / PARTS;
        let milestones = walk.milestones.iter();
        let (_, fence) = milestones.min_by_key(|(below, _)| below.abs_diff(wanted))?;
        Some(first_key(&shard.read(), fence))
    });
    let mut keys: Vec<_> = cuts.collect();
    keys.sort();
    keys.dedup();
    let bytes = walk.bytes;
    Size { bytes, keys }
}

struct Walk {
    bytes: u64,
    pages: usize,
    /// The pages from one milestone to the next.
    stride: usize,
    /// Fences, each with the bytes below it.
    milestones: Vec<(u64, Bytes)>,
}

impl Walk {
    /// Returns where to go on.
    fn step(&mut self, shard: &Shard, range: &KeyRange) -> Bytes {
        let mut pages = shard.tree.pages_in(range);
        for (fence, id) in pages.by_ref().take(STEP_PAGES) {
            if self.pages.is_multiple_of(self.stride) {
                self.place_milestone(fence);
            }
            self.pages += 1;
            self.bytes += shard.pager.length(id) as u64;
        }
        let next = pages.next().map(|(fence, _)| Bytes::copy_from_slice(fence));
        next.unwrap_or_else(|| range.end.clone())
    }

    fn place_milestone(&mut self, fence: &[u8]) {
        if self.milestones.len() == MAX_MILESTONES {
            self.milestones = self.milestones.drain(..).step_by(2).collect();
            self.stride *= 2;
        }
        (self.milestones).push((self.bytes, Bytes::copy_from_slice(fence)));
    }
}

/// A fence is a key cut short. A whole key makes a boundary that people can read.
fn first_key(shard: &Shard, fence: &Bytes) -> Bytes {
    let Ok(bytes) = shard.pager.peek(shard.tree.page_of(fence).1) else {
        return fence.clone();
    };
    let page = Page(&bytes);
    let index = Some(page.rows_below(fence)).filter(|index| *index < page.row_count());
    let key = index.map(|index| page.row(index).key);
    let key = key.filter(|key| shard.range.contains(key));
    key.map_or_else(|| fence.clone(), Bytes::copy_from_slice)
}
