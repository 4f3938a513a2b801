//! A pilot's metrics. Shards are labelled by rank and not by id, which bounds the series.

use std::collections::HashMap;

use prometheus::core::Collector;
use prometheus::{GaugeVec, IntCounterVec, Opts};

use crate::planner::Observation;
use crate::{Action, Decision, Kind, Policy, ShardFigures, Wanted};

/// How many of the hottest and of the largest shards have a series.
const RANKS: usize = 8;

pub(super) struct Gauges {
    ranges: GaugeVec,
    shards_in_state: GaugeVec,
    requests: GaugeVec,
    bytes: GaugeVec,
    commits: GaugeVec,
    thresholds: GaugeVec,
    wanted: GaugeVec,
    planning: GaugeVec,
    decisions: IntCounterVec,
    failures: IntCounterVec,
}

impl Gauges {
    /// `None` if another pilot of this process has these labels.
    pub fn register(labels: &[(&str, &str)]) -> Option<Self> {
        let own = |(name, value): &(&str, &str)| (name.to_string(), value.to_string());
        let labels: HashMap<_, _> = labels.iter().map(own).collect();
        let options = |name: &str, help: &str| Opts::new(name, help).const_labels(labels.clone());
        let gauge = |name, help, by: &[&str]| GaugeVec::new(options(name, help), by).ok();
        let counter = |name, help, by: &[&str]| IntCounterVec::new(options(name, help), by).ok();

        let help = "1 in the process that plans for the cluster.";
        let planning = gauge("dsql_control_planning", help, &[])?;
        // This comes before there is anything to drop, which would unregister a rival's metrics.
        if let Err(error) = prometheus::register(Box::new(planning.clone())) {
            tracing::warn!(%error, "the planner's metrics are not exported");
            return None;
        }
        let gauges = Self {
            ranges: gauge("dsql_shards", "The ranges of each kind.", &["kind"])?,
            shards_in_state: gauge(
                "dsql_shards_in_state",
                "Storage shards that are changing, short of a zone, or unavailable.",
                &["state"],
            )?,
            requests: gauge(
                "dsql_shard_requests_per_second",
                "Reads and writes of the hottest storage shards.",
                &["rank"],
            )?,
            bytes: gauge(
                "dsql_shard_bytes",
                "Size of the largest storage shards.",
                &["rank"],
            )?,
            commits: gauge(
                "dsql_shard_commits_per_second",
                "Commits in the hottest ranges of the adjudicators.",
                &["rank"],
            )?,
            thresholds: gauge(
                "dsql_control_split_threshold",
                "The requests each second, bytes, or commits each second at which a range splits.",
                &["measure"],
            )?,
            wanted: gauge(
                "dsql_control_wanted_processes",
                "The processes that the planner wants. Storage is counted for one zone.",
                &["tier"],
            )?,
            planning,
            decisions: counter(
                "dsql_control_decisions_total",
                "What the planner has decided.",
                &["action"],
            )?,
            failures: counter(
                "dsql_control_step_failures_total",
                "Steps that were planned and could not be taken.",
                &[],
            )?,
        };
        for collector in gauges.collectors().skip(1) {
            prometheus::register(collector).ok()?;
        }
        for action in Action::ALL {
            gauges.decisions.with_label_values(&[action.name()]).reset();
        }
        gauges.failures.with_label_values(NO_LABELS).reset();
        gauges.clear();
        Some(gauges)
    }

    pub fn show(&self, seen: &Observation, policy: &Policy, wanted: Wanted, new: &[Decision]) {
        self.planning.with_label_values(NO_LABELS).set(1.0);
        let counts = [
            (Kind::Storage.name(), seen.shards.len() as f64),
            (Kind::Adjudicator.name(), seen.owned.len() as f64),
        ];
        set(&self.ranges, counts);
        self.show_states(seen);
        rank(&self.requests, seen.shards.iter().map(ShardFigures::load));
        rank(&self.commits, seen.owned.iter().map(ShardFigures::load));
        let sizes = seen.shards.iter().map(|it| Some(it.bytes? as f64));
        rank(&self.bytes, sizes);
        let thresholds = [
            ("requests", policy.split_requests_per_s),
            ("bytes", policy.split_bytes as f64),
            ("commits", policy.split_commits_per_s),
        ];
        set(&self.thresholds, thresholds);
        let wanted = [
            ("storage", wanted.storage_per_zone.into()),
            ("qp", wanted.query_processors.into()),
            ("crossbar", wanted.crossbars.into()),
            ("adjudicator", wanted.adjudicators.into()),
        ];
        set(&self.wanted, wanted);
        for action in new.iter().map(|decision| decision.action.name()) {
            self.decisions.with_label_values(&[action]).inc();
        }
    }

    pub fn count_failure(&self) {
        self.failures.with_label_values(NO_LABELS).inc();
    }

    /// For a process that does not plan, and so knows nothing that is current.
    pub fn clear(&self) {
        self.heat().into_iter().for_each(GaugeVec::reset);
        self.planning.with_label_values(NO_LABELS).set(0.0);
    }

    fn show_states(&self, seen: &Observation) {
        let zones = seen.zones();
        let count = |is_in: &dyn Fn(&ShardFigures) -> bool| {
            seen.shards.iter().filter(|shard| is_in(shard)).count() as f64
        };
        let is_short = |shard: &ShardFigures| {
            let sound = shard.replicas.iter().filter(|it| it.fault.is_none());
            (zones.iter()).any(|zone| sound.clone().all(|it| it.site.zone != *zone))
        };
        let states = [
            ("changing", count(&|shard| shard.is_changing)),
            ("short", count(&is_short)),
            ("unavailable", count(&|shard| shard.bytes.is_none())),
        ];
        set(&self.shards_in_state, states);
    }

    fn heat(&self) -> [&GaugeVec; 7] {
        [
            &self.ranges,
            &self.shards_in_state,
            &self.requests,
            &self.bytes,
            &self.commits,
            &self.thresholds,
            &self.wanted,
        ]
    }

    /// `planning` comes first.
    fn collectors(&self) -> impl Iterator<Item = Box<dyn Collector>> {
        let gauges = [&self.planning].into_iter().chain(self.heat());
        let gauges = gauges.map(|it| Box::new(it.clone()) as Box<dyn Collector>);
        let counters = [&self.decisions, &self.failures];
        gauges.chain(counters.map(|it| Box::new(it.clone()) as Box<dyn Collector>))
    }
}

impl Drop for Gauges {
    fn drop(&mut self) {
        for collector in self.collectors() {
            // It fails only for what was never registered.
            let _ = prometheus::unregister(collector);
        }
    }
}

const NO_LABELS: &[&str] = &[];

fn set<const COUNT: usize>(gauge: &GaugeVec, values: [(&str, f64); COUNT]) {
    for (label, value) in values {
        gauge.with_label_values(&[label]).set(value);
    }
}

fn rank(gauge: &GaugeVec, values: impl Iterator<Item = Option<f64>>) {
    let mut values: Vec<_> = values.flatten().collect();
    values.sort_by(|a, b| b.total_cmp(a));
    for place in 0..RANKS {
        let label = [(place + 1).to_string()];
        match values.get(place) {
            Some(value) => gauge.with_label_values(&label).set(*value),
            None => drop(gauge.remove_label_values(&label)),
        }
    }
}
