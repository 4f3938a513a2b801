//! Turns the counters of a storage process into rates.

use std::collections::{BTreeMap, VecDeque};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use dsql_core::ReplicaReport;
use dsql_storage::{Counts, ShardId, ShardStats, StorageHost};
use parking_lot::Mutex;
use tokio::time::{Instant, sleep};

const SAMPLE_INTERVAL: Duration = Duration::from_secs(1);

/// A rate spans this many samples: enough to smooth out bursts, and still show a change soon.
const SAMPLES: usize = 5;

pub struct Meter {
    host: Arc<StorageHost>,
    /// Oldest first.
    samples: Mutex<VecDeque<Sample>>,
}

struct Sample {
    taken: Instant,
    stats: BTreeMap<ShardId, ShardStats>,
}

impl Meter {
    pub fn new(host: Arc<StorageHost>) -> Arc<Self> {
        let samples = Mutex::default();
        Arc::new(Self { host, samples })
    }

    pub fn host(&self) -> &Arc<StorageHost> {
        &self.host
    }

    /// Takes the samples. Without it, every rate is zero and retired replicas stay.
    pub async fn run(&self) -> Infallible {
        loop {
            self.host.turn();
            self.sample();
            sleep(SAMPLE_INTERVAL).await;
        }
    }

    pub fn replicas(&self) -> Vec<ReplicaReport> {
        let stats = self.host.stats().into_iter();
        stats.filter_map(|stats| self.describe(stats)).collect()
    }

    fn sample(&self) {
        let stats = self.host.stats().into_iter();
        let sample = Sample {
            taken: Instant::now(),
            stats: stats.map(|stats| (stats.id, stats)).collect(),
        };
        let mut samples = self.samples.lock();
        if samples.len() == SAMPLES {
            samples.pop_front();
        }
        samples.push_back(sample);
    }

    fn describe(&self, stats: ShardStats) -> Option<ReplicaReport> {
        let replica = self.host.replica(stats.id)?;
        let (size, [read_keys, written_keys]) = (replica.size(), replica.sampled_keys());
        let base = self.baseline(&stats);
        let rate = |count: fn(&Counts) -> u64, span: Duration| {
            count(&stats.counts).saturating_sub(count(&base.counts)) as f64 / span.as_secs_f64()
        };
        Some(ReplicaReport {
            shard: stats.id.0,
            bytes: size.bytes,
            held_bytes: stats.bytes,
            reads_per_s: rate(|it| it.reads, base.elapsed),
            read_bytes_per_s: rate(|it| it.read_bytes, base.elapsed),
            writes_per_s: rate(|it| it.writes, base.applied),
            written_bytes_per_s: rate(|it| it.written_bytes, base.applied),
            cpu: rate(|it| it.cpu_nanos, base.elapsed) / 1e9,
            read_keys,
            written_keys,
            size_keys: size.keys,
            range: stats.range,
            readable: stats.readable,
            fault: stats.fault.map(|fault| fault.to_string()),
        })
    }

    /// The oldest sample since the replica last narrowed, so that its rates are those of its keys.
    fn baseline(&self, stats: &ShardStats) -> Baseline {
        let samples = self.samples.lock();
        let is_comparable = |sample: &&Sample| {
            let then = sample.stats.get(&stats.id);
            then.is_none_or(|then| then.range == stats.range)
        };
        let Some(oldest) = samples.iter().rev().take_while(is_comparable).last() else {
            return Baseline {
                counts: stats.counts,
                elapsed: SAMPLE_INTERVAL,
                applied: SAMPLE_INTERVAL,
            };
        };
        // A replica that is younger than the sample started from zero.
        let then = oldest.stats.get(&stats.id);
        let frontier = |stats: &ShardStats| Some(*stats.readable.as_ref()?.end());
        let frontiers = frontier(stats).zip(then.and_then(frontier));
        let elapsed = oldest.taken.elapsed().max(SAMPLE_INTERVAL);
        Baseline {
            counts: then.map(|then| then.counts).unwrap_or_default(),
            elapsed,
            applied: frontiers.map_or(elapsed, |(now, then)| now.since(then).max(elapsed)),
        }
    }
}

struct Baseline {
    counts: Counts,
    elapsed: Duration,
    /// The time over which the writes were committed: longer, if the feed had stalled.
    applied: Duration,
}
