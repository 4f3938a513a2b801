//! A set of keys, given as ranges that may overlap.

use dsql_core::KeyRange;

/// Sorted ranges that do not touch, so that a test is one binary search.
pub(crate) struct RangeSet(Vec<KeyRange>);

impl RangeSet {
    pub fn new<'a>(ranges: impl Iterator<Item = &'a KeyRange>) -> Self {
        let mut ranges: Vec<_> = ranges.filter(|range| !range.is_empty()).cloned().collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let touches = next.start <= kept.end;
            if touches && next.end > kept.end {
                kept.end = next.end.clone();
            }
            touches
        });
        Self(ranges)
    }

    pub fn contains(&self, key: &[u8]) -> bool {
        self.around(key).is_some()
    }

    pub fn covers(&self, range: &KeyRange) -> bool {
        self.around(&range.start)
            .is_some_and(|ours| ours.covers(range))
    }

    pub fn into_ranges(self) -> Vec<KeyRange> {
        self.0
    }

    fn around(&self, key: &[u8]) -> Option<&KeyRange> {
        let index = self.0.partition_point(|range| &range.end[..] <= key);
        self.0.get(index).filter(|range| range.contains(key))
    }
}
