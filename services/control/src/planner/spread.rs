//! Whether a boundary would divide a range's load, and where it should go.
//!
//! A boundary is worth making only if it would have divided the load both now and some seconds
//! ago. That finds the median of a steady load, and the gap between two tables whose keys rise.
//! It finds nothing in one table whose keys rise: they leave any boundary behind.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;
use dsql_core::KeyRange;

use super::SETTLE;
use crate::KeySample;

/// Room for three samples that share no request.
const WINDOW: Duration = SETTLE.saturating_mul(2);

/// A boundary that leaves more than this share of the load on one side is futile.
const MAX_SIDE: f64 = 0.85;

/// A key with this share of the load is hot in itself.
const HOT_KEY: f64 = 0.5;

/// The recent samples of one range, oldest first.
#[derive(Clone, Debug, Default)]
pub(super) struct Samples(VecDeque<(Duration, KeySample)>);

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Spread {
    /// `below` is the share of the load that lies under the boundary.
    Divisible {
        boundary: Bytes,
        below: f64,
    },
    OneKey {
        key: Bytes,
        share: f64,
    },
    /// The load moves steadily up the keys, or down them.
    Marching {
        key: Bytes,
    },
}

impl Samples {
    pub fn push(&mut self, now: Duration, sample: &KeySample) {
        if sample.is_empty() {
            return self.clear();
        }
        self.0.push_back((now, sample.clone()));
        while self.0.get(1).is_some_and(|(time, _)| now - *time >= WINDOW) {
            self.0.pop_front();
        }
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// `None` if it is too early to say. `overload` is the load as a multiple of its threshold.
    pub fn spread(&self, range: &KeyRange, overload: f64) -> Option<Spread> {
        let ((first, old), (last, new)) = (self.0.front()?, self.0.back()?);
        if *last - *first < SETTLE {
            return None;
        }
        let (key, share) = new.hottest()?;
        if share >= HOT_KEY && old.hottest()?.0 == key {
            let is_rest_hot = overload * (1.0 - share) >= 1.0;
            let beside = is_rest_hot.then(|| boundary_beside(key, share, new, range));
            let key = key.clone();
            return beside.flatten().or(Some(Spread::OneKey { key, share }));
        }
        if let Some(boundary) = fairest_boundary(old, new) {
            return Some(Spread::Divisible {
                below: new.share_below(boundary),
                boundary: boundary.clone(),
            });
        }
        // A hot spot that has jumped once looks the same from the two ends alone.
        let middle = &self.0[self.0.len() / 2].1;
        let has_left = |before: &KeySample, after: &KeySample| {
            Some(heavier_side(after, before.median()?) > MAX_SIDE)
        };
        let key = new.median()?.clone();
        (*last - *first >= WINDOW && has_left(old, middle)? && has_left(middle, new)?)
            .then_some(Spread::Marching { key })
    }
}

/// Only an old key is a candidate. Keys that march have passed it already, so it will go on
/// dividing them as it does now, whereas a new key at their front would only seem to.
fn fairest_boundary<'a>(old: &'a KeySample, new: &KeySample) -> Option<&'a Bytes> {
    let side = |key| heavier_side(old, key).max(heavier_side(new, key));
    let scored = old.shares().map(|(key, _)| (key, side(key)));
    let (boundary, side) = scored.min_by(|a, b| a.1.total_cmp(&b.1))?;
    (side <= MAX_SIDE).then_some(boundary)
}

fn heavier_side(sample: &KeySample, boundary: &[u8]) -> f64 {
    let below = sample.share_below(boundary);
    below.max(1.0 - below)
}

/// Parts a hot key from the busier of its two sides.
fn boundary_beside(
    key: &Bytes,
    share: f64,
    sample: &KeySample,
    range: &KeyRange,
) -> Option<Spread> {
    let under = sample.share_below(key);
    let boundary = match under >= 1.0 - share - under {
        true => key.clone(),
        false => KeyRange::after_key(key),
    };
    let below = sample.share_below(&boundary);
    (range.start < boundary && boundary < range.end)
        .then_some(Spread::Divisible { boundary, below })
}
