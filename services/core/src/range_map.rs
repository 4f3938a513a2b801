//! The key space cut into ranges, with a value for each.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::KeyRange;

/// Every key lies in exactly one range. Neighbours may have equal values.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RangeMap<T> {
    first: T,
    /// Each further range by its start, in order.
    rest: Vec<(Bytes, T)>,
}

impl<T: Clone> RangeMap<T> {
    pub fn new(value: T) -> Self {
        Self {
            first: value,
            rest: Vec::new(),
        }
    }

    pub fn get(&self, key: &[u8]) -> &T {
        self.value(self.index_of(key))
    }

    /// The whole range that holds `key`.
    pub fn range_of(&self, key: &[u8]) -> KeyRange {
        self.range(self.index_of(key))
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (KeyRange, &T)> {
        (0..=self.rest.len()).map(|index| (self.range(index), self.value(index)))
    }

    /// The ranges that share a key with `range`, each of them whole.
    pub fn overlapping(
        &self,
        range: &KeyRange,
    ) -> impl DoubleEndedIterator<Item = (KeyRange, &T)> + use<'_, T> {
        let first = self.index_of(&range.start);
        let last = self.rest.partition_point(|(start, _)| *start < range.end);
        let end = if range.is_empty() { first } else { last + 1 };
        (first..end).map(|index| (self.range(index), self.value(index)))
    }

    /// The range that ends at `boundary`, if one does.
    pub fn below(&self, boundary: &[u8]) -> Option<(KeyRange, &T)> {
        let found = (self.rest).binary_search_by(|(start, _)| start[..].cmp(boundary));
        found.ok().map(|it| (self.range(it), self.value(it)))
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        std::iter::once(&self.first).chain(self.rest.iter().map(|(_, value)| value))
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        std::iter::once(&mut self.first).chain(self.rest.iter_mut().map(|(_, value)| value))
    }

    /// How many ranges there are.
    pub fn count(&self) -> usize {
        self.rest.len() + 1
    }

    /// The value of every key, if there are no boundaries.
    pub fn undivided(&self) -> Option<&T> {
        self.rest.is_empty().then_some(&self.first)
    }

    /// Makes `range` one range with this value, and keeps what lies outside it.
    pub fn set(&mut self, range: &KeyRange, value: T) {
        if range.is_empty() {
            return;
        }
        let above = self.get(&range.end).clone();
        let outside = |start: &Bytes| *start < range.start || *start > range.end;
        self.rest.retain(|(start, _)| outside(start));
        let index = self.index_of(&range.start);
        if range.end < KeyRange::END {
            self.rest.insert(index, (range.end.clone(), above));
        }
        if range.start.is_empty() {
            self.first = value;
        } else {
            self.rest.insert(index, (range.start.clone(), value));
        }
    }

    fn index_of(&self, key: &[u8]) -> usize {
        self.rest.partition_point(|(start, _)| &start[..] <= key)
    }

    fn value(&self, index: usize) -> &T {
        let before = index.checked_sub(1);
        before.map_or(&self.first, |before| &self.rest[before].1)
    }

    fn range(&self, index: usize) -> KeyRange {
        let boundary = |index: usize| Some(self.rest.get(index)?.0.clone());
        let start = index.checked_sub(1).and_then(boundary).unwrap_or_default();
        KeyRange::new(start, boundary(index).unwrap_or(KeyRange::END))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn setting_a_range_keeps_what_is_around_it() {
        let mut map = RangeMap::new(0);
        map.set(&KeyRange::new("c", "g"), 1);
        map.set(&KeyRange::new("e", KeyRange::END), 2);
        map.set(&KeyRange::new("", "b"), 3);
        let ranges: Vec<_> = map.iter().map(|(range, value)| (range, *value)).collect();
        let expected = [
            (KeyRange::new("", "b"), 3),
            (KeyRange::new("b", "c"), 0),
            (KeyRange::new("c", "e"), 1),
            (KeyRange::new("e", KeyRange::END), 2),
        ];
        assert_eq!(ranges, expected);
        assert_eq!((map.get(b"c"), map.get(b"dz"), map.get(b"e")), (&1, &1, &2));
        let overlapping = |start, end| -> Vec<_> {
            let ranges = map.overlapping(&KeyRange::new(start, end));
            ranges.map(|(_, value)| *value).collect()
        };
        assert_eq!(overlapping("b", "e"), [0, 1]);
        assert_eq!(overlapping("a", "ee"), [3, 0, 1, 2]);
        assert!(overlapping("d", "d").is_empty());
        assert_eq!(map.below(b"c"), Some((KeyRange::new("b", "c"), &0)));
        assert_eq!((map.below(b""), map.below(b"d")), (None, None));
        map.set(&KeyRange::all(), 4);
        assert_eq!(map.undivided(), Some(&4));
    }
}
