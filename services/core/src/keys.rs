//! Ranges of the one ordered key space. A key is any bytes that do not start with 0xFF.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

/// The keys from `start` up to, but without, `end`. The default is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct KeyRange {
    pub start: Bytes,
    pub end: Bytes,
}

impl KeyRange {
    /// Above every key.
    pub const END: Bytes = Bytes::from_static(&[0xFF]);

    pub fn new(start: impl Into<Bytes>, end: impl Into<Bytes>) -> Self {
        Self {
            start: start.into(),
            end: end.into(),
        }
    }

    pub fn all() -> Self {
        Self::new(Bytes::new(), Self::END)
    }

    pub fn with_prefix(prefix: &[u8]) -> Self {
        Self::new(prefix.to_vec(), Self::after_prefix(prefix))
    }

    /// The lowest bound above every key that starts with `prefix`.
    pub fn after_prefix(prefix: &[u8]) -> Bytes {
        let Some(last) = prefix.iter().rposition(|&byte| byte != 0xFF) else {
            return Self::END;
        };
        let mut end = prefix[..=last].to_vec();
        end[last] += 1;
        end.into()
    }

    /// The key that directly follows `key`.
    pub fn after_key(key: &[u8]) -> Bytes {
        [key, &[0]].concat().into()
    }

    pub fn is_empty(&self) -> bool {
        self.start >= self.end
    }

    pub fn contains(&self, key: &[u8]) -> bool {
        &self.start[..] <= key && key < &self.end[..]
    }

    pub fn covers(&self, other: &Self) -> bool {
        self.start <= other.start && other.end <= self.end
    }

    /// If `key` divides the range, keeps the part that a scan in this direction meets first.
    pub fn cut_at(&mut self, key: &Bytes, reverse: bool) {
        if self.start < *key && *key < self.end {
            match reverse {
                true => self.start = key.clone(),
                false => self.end = key.clone(),
            }
        }
    }

    pub fn intersect(&self, other: &Self) -> Option<Self> {
        let start = (&self.start).max(&other.start);
        let end = (&self.end).min(&other.end);
        (start < end).then(|| Self::new(start.clone(), end.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_range_carries_past_trailing_ff() {
        let range = KeyRange::with_prefix(&[1, 0xFF]);
        assert!(range.contains(&[1, 0xFF, 0xFF, 7]));
        assert!(!range.contains(&[2]));
        assert_eq!(KeyRange::with_prefix(&[]), KeyRange::all());
    }

    #[test]
    fn ranges_that_only_touch_do_not_intersect() {
        let (low, high) = (KeyRange::new("a", "c"), KeyRange::new("c", "e"));
        assert_eq!(low.intersect(&high), None);
        let middle = KeyRange::new("b", "d");
        assert_eq!(low.intersect(&middle), Some(KeyRange::new("b", "c")));
    }
}
