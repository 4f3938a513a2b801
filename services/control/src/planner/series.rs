//! One rate over time: how long it has been high, where it is heading, and its peak.

use std::collections::VecDeque;
use std::time::Duration;

use super::{COOL, SETTLE};
use crate::Policy;

/// A trend is read from this many stretches, each as long as a rate takes to settle.
const STRETCHES: u32 = 4;
const TREND_WINDOW: Duration = SETTLE.saturating_mul(STRETCHES);

/// In a trend, no stretch gains less than this share of what another does. Noise beside a jump
/// stays far below it, and a load that doubles with each stretch just above.
const STEADY: f64 = 0.2;

/// Oldest first, with no gaps.
#[derive(Clone, Debug, Default)]
pub(super) struct Series(VecDeque<(Duration, f64)>);

/// Why a rate calls for relief.
#[derive(Clone, Copy, Debug)]
pub(super) enum Pressure {
    Held,
    Rising { per_s: f64 },
}

impl Series {
    /// A rate that is unknown ends the series, since nothing can be said to have lasted.
    pub fn push(&mut self, now: Duration, rate: Option<f64>, policy: &Policy) {
        let Some(rate) = rate else {
            return self.clear();
        };
        self.0.push_back((now, rate));
        // One sample from before the window shows that all of the window was seen.
        let window = policy.hold.max(TREND_WINDOW);
        while self.0.get(1).is_some_and(|(time, _)| now - *time >= window) {
            self.0.pop_front();
        }
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn latest(&self) -> f64 {
        self.0.back().map_or(0.0, |(_, rate)| *rate)
    }

    pub fn mean(&self) -> f64 {
        mean(self.0.iter().map(|(_, rate)| *rate)).unwrap_or(0.0)
    }

    /// A rate that is still cool feels no pressure, however fast it rises: what was split for it
    /// could be merged again at once.
    pub fn pressure(&self, threshold: f64, policy: &Policy) -> Option<Pressure> {
        if self.latest() < threshold * COOL {
            return None;
        }
        if self.held(policy).is_some_and(|rate| rate >= threshold) {
            return Some(Pressure::Held);
        }
        let per_s = self.steady_rise()?;
        (self.projected(per_s, policy) >= threshold).then_some(Pressure::Rising { per_s })
    }

    /// The rate to provide for: what has been held, or where a steady rise leads.
    pub fn expected(&self, policy: &Policy) -> f64 {
        let projected = self.steady_rise().map(|it| self.projected(it, policy));
        let held = self.held(policy).unwrap_or(0.0);
        held.max(projected.unwrap_or(0.0).min(self.latest() / COOL))
    }

    fn projected(&self, per_s: f64, policy: &Policy) -> f64 {
        self.latest() + per_s * policy.horizon.as_secs_f64()
    }

    /// The lowest rate of the time for which a load must be held.
    fn held(&self, policy: &Policy) -> Option<f64> {
        let now = self.seen_for(policy.hold.max(SETTLE))?;
        let recent = self.0.iter().filter(|(time, _)| now - *time <= policy.hold);
        recent.map(|(_, rate)| *rate).reduce(f64::min)
    }

    /// The least gain from each stretch to the next, if all gained alike. A jump in the load
    /// spreads over at most two of the three gains, so it is not taken for a trend.
    fn steady_rise(&self) -> Option<f64> {
        let now = self.seen_for(TREND_WINDOW)?;
        let level = |stretch: u32| {
            let ages = SETTLE * stretch..SETTLE * (stretch + 1);
            let inside = self
                .0
                .iter()
                .filter(|(time, _)| ages.contains(&(now - *time)));
            mean(inside.map(|(_, rate)| *rate))
        };
        let (mut least, mut greatest) = (f64::INFINITY, 0.0_f64);
        for stretch in 1..STRETCHES {
            let gain = level(stretch - 1)? - level(stretch)?;
            (least, greatest) = (least.min(gain), greatest.max(gain));
        }
        (least > greatest * STEADY).then(|| least / SETTLE.as_secs_f64())
    }

    /// The time of the latest sample, if the series is at least this long.
    fn seen_for(&self, length: Duration) -> Option<Duration> {
        let (first, last) = (self.0.front()?.0, self.0.back()?.0);
        (last - first >= length).then_some(last)
    }
}

impl Pressure {
    /// Such as "3100 requests/s, and over 2500 for 10 s".
    pub fn describe(self, rate: f64, unit: &str, threshold: f64, policy: &Policy) -> String {
        match self {
            Self::Held => format!(
                "{rate:.0} {unit}/s, and over {threshold:.0} for {} s",
                policy.hold.as_secs_f64()
            ),
            Self::Rising { per_s } => format!(
                "{rate:.0} {unit}/s and rising by {per_s:.1} a second, so over {threshold:.0} \
                 within {} s",
                policy.horizon.as_secs_f64()
            ),
        }
    }
}

/// The highest of recent values. Only those that nothing later has reached are kept.
#[derive(Clone, Debug, Default)]
pub(super) struct Peak(VecDeque<(Duration, f64)>);

impl Peak {
    pub fn push(&mut self, now: Duration, value: f64) {
        while self.0.back().is_some_and(|(_, last)| *last <= value) {
            self.0.pop_back();
        }
        self.0.push_back((now, value));
    }

    pub fn expire(&mut self, now: Duration, window: Duration) {
        while self.0.front().is_some_and(|(time, _)| now - *time > window) {
            self.0.pop_front();
        }
    }

    pub fn highest(&self) -> f64 {
        self.0.front().map_or(0.0, |(_, value)| *value)
    }
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), it| (sum + it, count + 1.0));
    (count > 0.0).then(|| sum / count)
}
