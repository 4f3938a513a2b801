//! Turns the counters of a storage process into rates.

use std::collections::{BTreeMap, VecDeque};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use dsql_core::ReplicaReport;
use dsql_storage::{ShardId, ShardStats, StorageHost};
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

    /// Takes the samples. Without it, every rate is zero.
    pub async fn run(&self) -> Infallible {
        loop {
            self.sample();
            sleep(SAMPLE_INTERVAL).await;
        }
    }

    pub fn replicas(&self) -> Vec<ReplicaReport> {
        let stats = self.host.stats().into_iter();
        stats.map(|stats| self.describe(stats)).collect()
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

    fn describe(&self, stats: ShardStats) -> ReplicaReport {
        let samples = self.samples.lock();
        let rate = |count: fn(&ShardStats) -> u64| {
            let Some(oldest) = samples.front() else {
                return 0.0;
            };
            // A replica that is younger than the sample started from zero.
            let before = oldest.stats.get(&stats.id).map_or(0, count);
            let elapsed = oldest.taken.elapsed().max(SAMPLE_INTERVAL);
            count(&stats).saturating_sub(before) as f64 / elapsed.as_secs_f64()
        };
        ReplicaReport {
            shard: stats.id.0,
            reads_per_s: rate(|stats| stats.reads),
            writes_per_s: rate(|stats| stats.writes),
            range: stats.range,
            readable: stats.readable,
            bytes: stats.bytes,
            fault: stats.fault.map(|fault| fault.to_string()),
        }
    }
}
