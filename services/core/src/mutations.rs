//! A transaction's writes, sorted by key and packed into one buffer.
//!
//! The same bytes travel from the query processor through the journal to storage, so no service
//! on the way allocates for each row. An entry is the key behind its length, then zero for a
//! delete, or else the value behind its length plus one.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{Error, KeyRange, Result, varint};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Bytes")]
pub struct Mutations(Bytes);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mutation<'a> {
    pub key: &'a [u8],
    /// `None` deletes the key.
    pub value: Option<&'a [u8]>,
}

impl Mutations {
    /// Checks bytes that came from a disk or a peer.
    pub fn decode(bytes: Bytes) -> Result<Self> {
        let mut rest = &bytes[..];
        let mut previous = None;
        while !rest.is_empty() {
            match take(&mut rest) {
                Some(mutation) if previous < Some(mutation.key) => previous = Some(mutation.key),
                _ => return Err(Error::Corrupt("a write set is malformed".into())),
            }
        }
        Ok(Self(bytes))
    }

    pub fn as_bytes(&self) -> &Bytes {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = Mutation<'_>> + Clone {
        let mut rest = &self.0[..];
        std::iter::from_fn(move || take(&mut rest))
    }

    /// The writes inside `range`, sharing this buffer.
    pub fn within(&self, range: &KeyRange) -> Self {
        let start = self.offset_of(&range.start, 0);
        if range.end == KeyRange::END {
            return Self(self.0.slice(start..));
        }
        Self(self.0.slice(start..self.offset_of(&range.end, start)))
    }

    pub(crate) fn detached(&self) -> Self {
        Self(Bytes::copy_from_slice(&self.0))
    }

    /// Where the first entry at or above `bound` starts, looking from the entry at `from`.
    fn offset_of(&self, bound: &[u8], from: usize) -> usize {
        let mut rest = &self.0[from..];
        loop {
            let offset = self.0.len() - rest.len();
            if take(&mut rest).is_none_or(|mutation| mutation.key >= bound) {
                return offset;
            }
        }
    }
}

impl TryFrom<Bytes> for Mutations {
    type Error = Error;

    fn try_from(bytes: Bytes) -> Result<Self> {
        Self::decode(bytes)
    }
}

#[inline]
fn take<'a>(input: &mut &'a [u8]) -> Option<Mutation<'a>> {
    let key = varint::take_bytes(input)?;
    let value = match varint::take(input)?.checked_sub(1) {
        Some(length) => Some(input.split_off(..usize::try_from(length).ok()?)?),
        None => None,
    };
    Some(Mutation { key, value })
}

#[derive(Default)]
pub struct MutationsBuilder {
    buffer: Vec<u8>,
    last_key: Option<std::ops::Range<usize>>,
}

impl MutationsBuilder {
    pub fn with_capacity(bytes: usize) -> Self {
        Self {
            buffer: Vec::with_capacity(bytes),
            last_key: None,
        }
    }

    /// Keys must rise.
    pub fn push(&mut self, key: &[u8], value: Option<&[u8]>) {
        let previous = self.last_key.take().map(|range| &self.buffer[range]);
        assert!(previous < Some(key), "mutations must be sorted by key");
        varint::put_bytes(&mut self.buffer, key);
        self.last_key = Some(self.buffer.len() - key.len()..self.buffer.len());
        varint::put(&mut self.buffer, value.map_or(0, |v| v.len() as u64 + 1));
        self.buffer.extend_from_slice(value.unwrap_or_default());
    }

    pub fn size_bytes(&self) -> usize {
        self.buffer.len()
    }

    pub fn finish(self) -> Mutations {
        Mutations(self.buffer.into())
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::{btree_map, vec};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_range_keeps_exactly_its_writes(
            writes in btree_map(vec(0..4u8, 0..4), any::<Option<Vec<u8>>>(), 0..20),
            start in vec(0..4u8, 0..3),
            end in vec(0..4u8, 0..3),
        ) {
            let mut builder = MutationsBuilder::default();
            for (key, value) in &writes {
                builder.push(key, value.as_deref());
            }
            let range = KeyRange::new(start, end);
            let decoded = Mutations::decode(builder.finish().as_bytes().clone()).unwrap();
            let expected = writes
                .iter()
                .filter(|(key, _)| range.contains(key))
                .map(|(key, value)| Mutation { key, value: value.as_deref() });
            prop_assert!(decoded.within(&range).iter().eq(expected));
        }
    }

    #[test]
    fn cut_or_unsorted_bytes_are_refused() {
        assert!(Mutations::decode(Bytes::from_static(b"\x01a\x05x")).is_err());
        assert!(Mutations::decode(Bytes::from_static(b"\x01b\x00\x01a\x00")).is_err());
    }
}
