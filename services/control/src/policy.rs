//! What the planner aims for: its thresholds, its windows, and the size of each tier.

use std::time::Duration;

use crate::MAX_SHARDS;

/// A quarter of a tebibyte at the default size. Each shard adds to every report and to the map.
const DEFAULT_MAX_SHARDS: usize = 1024;

/// Every sample of this long is kept for each range, so it bounds the planner's memory.
const MAX_HOLD: Duration = Duration::from_secs(600);

/// No wait is longer, which keeps the arithmetic on waits far from overflow.
const MAX_WAIT: Duration = Duration::from_secs(30 * 24 * 3600);

#[derive(Clone, Debug, PartialEq)]
pub struct Policy {
    /// Without it heat is still gathered, but nothing is changed.
    pub enabled: bool,
    /// The reads and writes each second at which a storage shard is split.
    pub split_requests_per_s: f64,
    pub split_bytes: u64,
    /// The commits each second at which an adjudicator gives up some of its keys.
    pub split_commits_per_s: f64,
    /// How long a load must stay over its threshold.
    pub hold: Duration,
    /// How far ahead a steady rise is projected.
    pub horizon: Duration,
    /// How long neighbours must together stay under half of a threshold to be merged.
    pub merge_after: Duration,
    /// How long a storage process may be silent before its replicas are built elsewhere.
    pub replace_after: Duration,
    /// How long a tier must have been too large before it shrinks.
    pub shrink_after: Duration,
    pub max_shards: usize,
    /// Storage processes in each zone.
    pub storage: Bounds,
    /// The load that one storage process should carry.
    pub storage_requests_per_s: f64,
    pub storage_bytes: u64,
    pub query_processors: Bounds,
    /// The cores that one query processor should keep busy.
    pub query_processor_cpu: f64,
    pub query_processor_connections: u32,
    pub crossbars: Bounds,
    pub crossbar_cpu: f64,
    pub adjudicators: Bounds,
}

/// How many processes a tier may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub min: u32,
    pub max: u32,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            enabled: true,
            split_requests_per_s: 2_500.0,
            split_bytes: 256 << 20,
            split_commits_per_s: 5_000.0,
            hold: Duration::from_secs(10),
            horizon: Duration::from_secs(30),
            merge_after: Duration::from_secs(120),
            replace_after: Duration::from_secs(60),
            shrink_after: Duration::from_secs(300),
            max_shards: DEFAULT_MAX_SHARDS,
            storage: Bounds { min: 1, max: 8 },
            storage_requests_per_s: 10_000.0,
            storage_bytes: 4 << 30,
            query_processors: Bounds { min: 3, max: 32 },
            query_processor_cpu: 0.7,
            query_processor_connections: 500,
            crossbars: Bounds { min: 3, max: 12 },
            crossbar_cpu: 0.7,
            adjudicators: Bounds { min: 1, max: 8 },
        }
    }
}

impl Policy {
    /// Says in words what is wrong with it, if anything is.
    pub fn validate(&self) -> Result<(), String> {
        for (what, value) in [
            (
                "requests at which a shard splits",
                self.split_requests_per_s,
            ),
            ("size at which a shard splits", self.split_bytes as f64),
            ("commits of an adjudicator", self.split_commits_per_s),
            ("requests of a storage process", self.storage_requests_per_s),
            ("bytes of a storage process", self.storage_bytes as f64),
            ("CPU of a query processor", self.query_processor_cpu),
            (
                "connections of a query processor",
                self.query_processor_connections.into(),
            ),
            ("CPU of a crossbar", self.crossbar_cpu),
        ] {
            if !(value.is_finite() && value > 0.0) {
                return Err(format!("the {what} must be above zero"));
            }
        }
        for (what, wait, most) in [
            ("time that a load is held", self.hold, MAX_HOLD),
            ("horizon", self.horizon, MAX_WAIT),
            ("wait before a merge", self.merge_after, MAX_WAIT),
            ("wait before a replacement", self.replace_after, MAX_WAIT),
            ("wait before shrinking", self.shrink_after, MAX_WAIT),
        ] {
            if wait > most {
                return Err(format!("the {what} must be at most {} s", most.as_secs()));
            }
        }
        for (what, Bounds { min, max }) in [
            ("storage processes in a zone", self.storage),
            ("query processors", self.query_processors),
            ("crossbars", self.crossbars),
            ("adjudicators", self.adjudicators),
        ] {
            if min == 0 || min > max {
                return Err(format!(
                    "the least number of {what} must be from 1 to the greatest, which is {max}"
                ));
            }
        }
        if !(1..=MAX_SHARDS).contains(&self.max_shards) {
            return Err(format!(
                "the greatest number of shards must be from 1 to {MAX_SHARDS}"
            ));
        }
        Ok(())
    }
}

impl Bounds {
    pub fn exactly(count: u32) -> Self {
        Self {
            min: count,
            max: count,
        }
    }

    pub(crate) fn clamp(self, count: u32) -> u32 {
        count.min(self.max).max(self.min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nonsense_is_refused_in_words() {
        assert_eq!(Policy::default().validate(), Ok(()));
        let refusal = |spoil: fn(&mut Policy)| {
            let mut policy = Policy::default();
            spoil(&mut policy);
            policy.validate().unwrap_err()
        };
        assert!(refusal(|it| it.split_requests_per_s = f64::NAN).contains("above zero"));
        assert!(refusal(|it| it.storage_bytes = 0).contains("above zero"));
        assert!(refusal(|it| it.merge_after = Duration::MAX).contains("at most"));
        assert!(refusal(|it| it.crossbars.max = 2).contains("crossbars"));
        assert!(refusal(|it| it.max_shards = 0).contains("shards"));
    }
}
