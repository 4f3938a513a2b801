//! A load, as streams of requests over numbered keys.

use std::ops::Range;

use bytes::Bytes;
use dsql_core::{KeyRange, Random};

/// The keys that hold data are those below this.
pub const KEYS: u64 = 1_000_000;

const SAMPLED_KEYS: usize = 100;

/// Requests that fall evenly on some keys. Each write is a commit.
#[derive(Clone)]
pub struct Stream {
    pub keys: Range<u64>,
    pub per_s: f64,
    pub is_write: bool,
}

pub fn reads(keys: Range<u64>, per_s: f64) -> Stream {
    Stream {
        keys,
        per_s,
        is_write: false,
    }
}

pub fn writes(keys: Range<u64>, per_s: f64) -> Stream {
    Stream {
        is_write: true,
        ..reads(keys, per_s)
    }
}

pub fn key(number: u64) -> Bytes {
    number.to_be_bytes()[1..].to_vec().into()
}

/// The lowest number whose key is not below `bound`.
pub fn number(bound: &[u8]) -> u64 {
    let mut digits = [0; 8];
    let known = bound.len().min(7);
    digits[1..=known].copy_from_slice(&bound[..known]);
    u64::from_be_bytes(digits) + u64::from(bound.len() > 7)
}

/// The parts of `streams` that fall in `range`.
pub fn within<'a>(streams: impl Iterator<Item = &'a Stream>, range: &KeyRange) -> Vec<Stream> {
    let parts = streams.filter_map(|stream| {
        let start = stream.keys.start.max(number(&range.start));
        let end = stream.keys.end.min(number(&range.end));
        let all = (stream.keys.end - stream.keys.start) as f64;
        (start < end).then(|| Stream {
            keys: start..end,
            per_s: stream.per_s * (end - start) as f64 / all,
            is_write: stream.is_write,
        })
    });
    parts.collect()
}

pub fn total(streams: &[Stream]) -> f64 {
    streams.iter().map(|stream| stream.per_s).sum()
}

pub fn sample(streams: &[Stream], random: &dyn Random) -> Vec<Bytes> {
    let total = total(streams);
    let draw = |_| {
        let mut left = total * fraction(random);
        let mut reached = streams.iter().skip_while(|stream| {
            left -= stream.per_s;
            left >= 0.0
        });
        let keys = &reached.next()?.keys;
        Some(key(keys.start + random.next_u64() % (keys.end - keys.start)))
    };
    (0..SAMPLED_KEYS).map_while(draw).collect()
}

pub fn fraction(random: &dyn Random) -> f64 {
    (random.next_u64() % 1_000_000) as f64 / 1e6
}
