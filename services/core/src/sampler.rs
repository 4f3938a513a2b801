//! A small, fair sample of the keys of recent requests.
//!
//! Each request draws a lot, which is a hash of its number, and the lowest lots of each turn are
//! kept. So nearly every request costs one addition and one comparison, no pattern in the
//! requests can keep step with the sample, and a simulated run repeats.

use std::collections::VecDeque;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use parking_lot::Mutex;

use crate::{Random, SeededRandom};

/// With a turn each second, a sample of about 100 keys finds a median to within a tenth.
const KEYS_PER_TURN: usize = 24;
const TURNS: usize = 5;

/// A longer key is cut short, which keeps its place in the order and bounds a report.
const MAX_SAMPLED_KEY_BYTES: usize = 256;

#[derive(Default)]
pub struct KeySampler {
    count: AtomicU64,
    /// What a lot must beat to be kept. Lots are inverted, so that the default admits all.
    bar: AtomicU64,
    /// Oldest first, each in the order of arrival.
    turns: Mutex<VecDeque<Vec<(u64, Bytes)>>>,
}

impl KeySampler {
    /// Counts a request for `key`, and perhaps keeps the key.
    #[inline]
    pub fn offer(&self, key: &[u8]) {
        let lot = !SeededRandom::new(self.count.fetch_add(1, Relaxed)).next_u64();
        if lot >= self.bar.load(Relaxed) {
            self.keep(lot, key);
        }
    }

    /// How many keys have ever been offered.
    pub fn count(&self) -> u64 {
        self.count.load(Relaxed)
    }

    /// Forgets the oldest keys and makes room for new ones. Call it once a second.
    pub fn turn(&self) {
        let mut turns = self.turns.lock();
        if turns.len() == TURNS {
            turns.pop_front();
        }
        turns.push_back(Vec::new());
        self.bar.store(0, Relaxed);
    }

    /// At most 120 keys, oldest first. A key that is often asked for appears often.
    pub fn keys(&self) -> Vec<Bytes> {
        let turns = self.turns.lock();
        turns.iter().flatten().map(|(_, key)| key.clone()).collect()
    }

    #[cold]
    fn keep(&self, lot: u64, key: &[u8]) {
        let key = Bytes::copy_from_slice(&key[..key.len().min(MAX_SAMPLED_KEY_BYTES)]);
        let mut turns = self.turns.lock();
        let Some(kept) = turns.back_mut() else {
            return turns.push_back(vec![(lot, key)]);
        };
        kept.push((lot, key));
        if kept.len() > KEYS_PER_TURN {
            let worst = kept.iter().map(|(lot, _)| *lot).min().unwrap_or_default();
            kept.retain(|(lot, _)| *lot != worst);
            self.bar.store(worst, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample_of(key_of: impl Fn(u32) -> u32) -> Vec<Bytes> {
        let sampler = KeySampler::default();
        for request in 0..100_000 {
            if request % 10_000 == 0 {
                sampler.turn();
            }
            sampler.offer(&key_of(request).to_be_bytes());
        }
        assert_eq!(sampler.count(), 100_000);
        sampler.keys()
    }

    #[test]
    fn rising_keys_give_a_rising_sample_of_the_latest() {
        let keys = sample_of(|request| request);
        assert_eq!(keys.len(), KEYS_PER_TURN * TURNS);
        assert!(keys.is_sorted());
        assert!(keys[0][..] >= 50_000_u32.to_be_bytes()[..]);
    }

    #[test]
    fn keys_that_come_in_a_fixed_cycle_get_fair_shares() {
        let keys = sample_of(|request| request % 4);
        for wanted in 0..4 {
            let share = keys.iter().filter(|key| key[3] == wanted).count();
            assert!((15..=45).contains(&share), "{share} of {}", keys.len());
        }
    }

    #[test]
    fn long_keys_are_cut_and_an_idle_sample_empties() {
        let sampler = KeySampler::default();
        sampler.offer(&[7; 1000]);
        assert_eq!(sampler.keys(), [vec![7; MAX_SAMPLED_KEY_BYTES]]);
        (0..TURNS).for_each(|_| sampler.turn());
        assert!(sampler.keys().is_empty());
    }
}
