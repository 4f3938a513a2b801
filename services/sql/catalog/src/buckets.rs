//! Spreads an index over hash buckets, so that rising keys do not all land at one end of it.
//!
//! A key of such an index is the store's prefix, one byte that names the bucket, and then the key
//! values. Each bucket is thus an ordered index of its own, and a range of values is one range of
//! keys in every bucket.
//!
//! The bucket is a stored format. It comes from the key encoding of all the index's own keys, in
//! which equal values have equal bytes: their 64-bit FNV-1a hash goes through the finalizer of
//! SplitMix64, and the bucket is the remainder of that by the number of buckets.

use bytes::Bytes;
use dsql_core::KeyRange;
use dsql_types::{Value, key};

use crate::Index;

/// A bucket is named by one byte, and a range scan sends a request to each.
pub const MAX_HASH_BUCKETS: u16 = 256;

impl Index {
    pub fn has_buckets(&self) -> bool {
        self.buckets > 1
    }

    /// What stands before the key values. It names the first bucket, if there are any.
    pub fn key_prefix(&self) -> Vec<u8> {
        let mut prefix = self.store.prefix();
        if self.has_buckets() {
            prefix.push(0);
        }
        prefix
    }

    /// Moves a key to its bucket. It must be [`Self::key_prefix`] and just the values of `keys`.
    #[inline]
    pub fn choose_bucket(&self, key: &mut [u8]) {
        if self.has_buckets() {
            let place = self.store.prefix_length();
            key[place] = (hash(&key[place + 1..]) % u64::from(self.buckets)) as u8;
        }
    }

    /// The bucket that a key of this index lies in.
    pub fn bucket_of(&self, key: &[u8]) -> Option<u8> {
        let bucket = key.get(self.store.prefix_length())?;
        self.has_buckets().then_some(*bucket)
    }

    /// The key for a value of each of `keys`. Unless the entry is unique, its row's key follows.
    pub fn key_of<'a>(&self, values: impl IntoIterator<Item = &'a Value>) -> Vec<u8> {
        let mut key = self.encode_leading(values);
        self.choose_bucket(&mut key);
        key
    }

    /// The ranges that hold all the entries whose first keys have these values.
    pub fn ranges_of(&self, leading: &[Value]) -> Vec<KeyRange> {
        if leading.len() == self.keys.len() {
            return vec![KeyRange::with_prefix(&self.key_of(leading))];
        }
        self.in_every_bucket(&KeyRange::with_prefix(&self.encode_leading(leading)))
    }

    /// In each bucket, the lowest key whose first column has this value.
    pub fn boundaries(&self, first: &Value) -> Vec<Vec<u8>> {
        let range = KeyRange::with_prefix(&self.encode_leading([first]));
        let ranges = self.in_every_bucket(&range).into_iter();
        ranges.map(|range| range.start.to_vec()).collect()
    }

    /// Repeats a range of keys that start with [`Self::key_prefix`] in each bucket.
    pub fn in_every_bucket(&self, range: &KeyRange) -> Vec<KeyRange> {
        if !self.has_buckets() {
            return vec![range.clone()];
        }
        let (first, store) = (self.key_prefix(), self.store.prefix());
        let moved = |edge: &Bytes, bucket: u8| match edge.strip_prefix(&first[..]) {
            Some(values) => Bytes::from([&store[..], &[bucket], values].concat()),
            None => KeyRange::after_prefix(&[&store[..], &[bucket]].concat()),
        };
        let buckets = (0..self.buckets).map(|bucket| bucket as u8);
        buckets
            .map(|bucket| KeyRange::new(moved(&range.start, bucket), moved(&range.end, bucket)))
            .collect()
    }

    fn encode_leading<'a>(&self, values: impl IntoIterator<Item = &'a Value>) -> Vec<u8> {
        let mut bytes = self.key_prefix();
        for (part, value) in self.keys.iter().zip(values) {
            key::encode(value, part.order, &mut bytes);
        }
        bytes
    }
}

fn hash(bytes: &[u8]) -> u64 {
    let mut hash: u64 = 0xCBF2_9CE4_8422_2325;
    for byte in bytes {
        hash = (hash ^ u64::from(*byte)).wrapping_mul(0x0100_0000_01B3);
    }
    // The low bits of FNV ignore the high bits of each byte, so keys with a stride would bunch.
    hash = (hash ^ (hash >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    hash = (hash ^ (hash >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    hash ^ (hash >> 31)
}

#[cfg(test)]
mod tests {
    use dsql_expr::{ColumnId, Expr};
    use dsql_types::{Modifier, SortOrder, Type};

    use super::*;
    use crate::{IndexKey, StoreId};

    fn index(buckets: u16) -> Index {
        let key = |position| IndexKey {
            expr: Expr::column(ColumnId(position), Type::INT8, Modifier::NONE),
            order: SortOrder::default(),
        };
        Index {
            oid: 1,
            name: "spread".into(),
            store: StoreId(0x01FF),
            buckets,
            keys: vec![key(1), key(2)],
            row_key: vec![1, 2],
            include: Vec::new(),
            holds_row: true,
            predicate: None,
            unique: true,
            nulls_distinct: true,
            constraint: None,
            readable: true,
            method: None,
            options: Vec::new(),
            exclusions: Vec::new(),
        }
    }

    #[test]
    fn the_hash_never_changes() {
        assert_eq!(hash(b""), 0xF52A_15E9_A9B5_E89B);
        assert_eq!(hash(b"dsql"), 0x2335_1B17_2A29_F876);
    }

    #[test]
    fn rising_keys_fill_all_buckets_evenly() {
        let index = index(8);
        for stride in [1, 8, 1000, 1 << 20] {
            let mut counts = [0; 8];
            for number in 0..8000 {
                let key = index.key_of(&[Value::Int(7), Value::Int(number * stride)]);
                counts[usize::from(index.bucket_of(&key).unwrap())] += 1;
            }
            let even = counts.iter().all(|count| (880..1120).contains(count));
            assert!(even, "stride {stride}: {counts:?}");
        }
    }

    #[test]
    fn a_key_lies_in_just_one_range_of_each_of_its_beginnings() {
        for buckets in [1, 3, MAX_HASH_BUCKETS] {
            let index = index(buckets);
            for number in 0..600 {
                let values = [Value::Int(number % 5), Value::Int(number)];
                let key = index.key_of(&values);
                let holding = |leading: &[Value]| {
                    let ranges = index.ranges_of(leading);
                    assert!(ranges.iter().all(|it| index.store.range().covers(it)));
                    ranges.iter().filter(|range| range.contains(&key)).count()
                };
                assert_eq!([0, 1, 2].map(|count| holding(&values[..count])), [1; 3]);
                assert_eq!(holding(&[Value::Int(5)]), 0);
            }
        }
    }
}
