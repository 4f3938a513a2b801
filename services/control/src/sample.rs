//! Where in a range its load falls, as far as sampled keys tell.

use bytes::Bytes;
use dsql_core::KeyRange;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct KeySample {
    /// Distinct and rising, each with the share of the load that is at or below it.
    keys: Vec<(Bytes, f64)>,
}

impl KeySample {
    /// Each source is a rate, and a fair sample of the keys of its requests. A range that has
    /// just narrowed still reports some keys outside it, which are left out.
    pub fn new<'a>(
        range: &KeyRange,
        sources: impl IntoIterator<Item = (f64, &'a [Bytes])>,
    ) -> Self {
        let mut weighted = Vec::new();
        for (rate, keys) in sources.into_iter().filter(|(rate, _)| *rate > 0.0) {
            let inside = keys.iter().filter(|key| range.contains(key));
            weighted.extend(inside.map(|key| (key, rate / keys.len() as f64)));
        }
        weighted.sort_by_key(|(key, _)| *key);
        let total: f64 = weighted.iter().map(|(_, weight)| weight).sum();
        let mut reached = 0.0;
        let keys = weighted.chunk_by(|a, b| a.0 == b.0).map(|run| {
            reached += run.iter().map(|(_, weight)| weight / total).sum::<f64>();
            (run[0].0.clone(), reached)
        });
        Self {
            keys: keys.collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// The keys in order, each with its share of the load.
    pub fn shares(&self) -> impl Iterator<Item = (&Bytes, f64)> {
        let keys = self.keys.iter().enumerate();
        keys.map(|(place, (key, reached))| (key, reached - self.share_before(place)))
    }

    pub(crate) fn share_below(&self, boundary: &[u8]) -> f64 {
        self.share_before(self.keys.partition_point(|(key, _)| &key[..] < boundary))
    }

    pub(crate) fn median(&self) -> Option<&Bytes> {
        let place = self.keys.partition_point(|(_, reached)| *reached < 0.5);
        Some(&self.keys.get(place)?.0)
    }

    pub(crate) fn hottest(&self) -> Option<(&Bytes, f64)> {
        self.shares().max_by(|a, b| a.1.total_cmp(&b.1))
    }

    fn share_before(&self, place: usize) -> f64 {
        place.checked_sub(1).map_or(0.0, |last| self.keys[last].1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_weigh_as_their_sources_do() {
        let reads = ["d", "b", "d", "z"].map(Bytes::from);
        let writes = [Bytes::from("c")];
        let sources = [(400.0, &reads[..]), (100.0, &writes[..]), (0.0, &reads[..])];
        let sample = KeySample::new(&KeyRange::new("a", "x"), sources);
        assert_eq!(sample.hottest(), Some((&reads[0], 0.5)));
        assert_eq!(sample.share_below(b"b"), 0.0);
        assert_eq!(sample.share_below(b"d"), 0.5);
        assert_eq!(sample.share_below(b"e"), 1.0);
        assert_eq!(sample.median(), Some(&writes[0]));
    }
}
