//! Times one round of the planner on 10,000 shards, a fifth of which are over the threshold.
//!
//! `cargo run --release -p dsql-control --example planner`

use std::time::{Duration, Instant};

use bytes::Bytes;
use dsql_control::planner::{History, Observation, StorageProcess, plan};
use dsql_control::{MAX_SHARDS, Policy, ShardFigures};
use dsql_core::{KeyRange, Random, ReplicaReport, SeededRandom, Site, Timestamp};

const SHARDS: u64 = 10_000;
const ZONES: [&str; 3] = ["a", "b", "c"];
const PROCESSES_PER_ZONE: u64 = 200;
const SAMPLED_KEYS: usize = 120;
const ROUNDS: u64 = 30;

fn main() {
    let policy = Policy {
        max_shards: MAX_SHARDS,
        ..Policy::default()
    };
    let random = SeededRandom::new(1);
    let mut history = History::default();
    let (mut times, mut steps) = (Vec::new(), 0);
    for second in 0..ROUNDS {
        let seen = observe(second, &random);
        let started = Instant::now();
        history.record(&seen, &policy);
        let plan = plan(&history, &seen, &policy);
        history.remember(&plan);
        times.push(started.elapsed());
        steps += plan.decisions.iter().filter(|it| it.1.is_some()).count();
    }
    assert!(steps > 0, "the hot shards were left alone");
    times.sort();
    let (median, slowest) = (times[times.len() / 2], times[times.len() - 1]);
    println!("{ROUNDS} rounds on {SHARDS} shards planned {steps} steps");
    println!("a round took {median:.1?} at the median, and {slowest:.1?} at most");
}

fn observe(second: u64, random: &dyn Random) -> Observation {
    let process = |zone, ordinal| StorageProcess {
        site: site(zone, ordinal),
        answers: true,
        is_open: true,
    };
    let in_zone = |zone| (0..PROCESSES_PER_ZONE).map(move |ordinal| process(zone, ordinal));
    Observation {
        now: Duration::from_secs(second),
        shards: (0..SHARDS).map(|id| shard(id, random)).collect(),
        storage: ZONES.into_iter().flat_map(in_zone).collect(),
        ..Observation::default()
    }
}

fn shard(id: u64, random: &dyn Random) -> ShardFigures {
    let key = |number: u64| Bytes::from(number.to_be_bytes().to_vec());
    let range = KeyRange::new(key(id << 32), key((id + 1) << 32));
    let sampled = (0..SAMPLED_KEYS).map(|_| key(id << 32 | random.next_u64() >> 32));
    let report = ReplicaReport {
        range: range.clone(),
        readable: Some(Timestamp::ZERO..=Timestamp::ZERO),
        bytes: 64 << 20,
        reads_per_s: (id % 5 * 220 + random.next_u64() % 20) as f64,
        read_keys: sampled.collect(),
        ..ReplicaReport::default()
    };
    let sites = ZONES.map(|zone| site(zone, id % PROCESSES_PER_ZONE));
    let replicas = sites.each_ref().map(|site| (site, Some(&report)));
    ShardFigures::of_storage(id, range, &replicas, None)
}

fn site(zone: &str, ordinal: u64) -> Site {
    Site {
        address: format!("storage-{zone}-{ordinal}").as_str().into(),
        zone: zone.into(),
    }
}
