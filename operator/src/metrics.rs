//! The operator's Prometheus metrics.

use std::sync::LazyLock;
use std::time::Duration;

use prometheus::core::Collector;
use prometheus::{
    Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts,
};

use crate::names::Names;
use crate::resource::Status;

const CONDITIONS: [&str; 4] = ["Ready", "Healthy", "Progressing", "Reconciled"];

/// All are registered together, so that none is missing from a scrape until its first use.
static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::new);

struct Metrics {
    leader: IntGauge,
    writes: IntCounter,
    passes: IntCounterVec,
    pass_seconds: Histogram,
    conditions: [IntGaugeVec; CONDITIONS.len()],
    certificate_expiry: IntGaugeVec,
}

#[derive(Clone, Copy)]
pub enum PassResult {
    Ok,
    Refused,
    Error,
}

pub fn set_leader(leads: bool) {
    METRICS.leader.set(leads.into());
}

pub fn count_write() {
    METRICS.writes.inc();
}

pub fn count_pass(result: PassResult, duration: Duration) {
    METRICS.passes.with_label_values(&[result.name()]).inc();
    METRICS.pass_seconds.observe(duration.as_secs_f64());
}

pub fn describe(names: &Names, status: &Status) {
    let labels = [&names.namespace, &names.cluster];
    for (condition, gauge) in CONDITIONS.iter().zip(&METRICS.conditions) {
        gauge
            .with_label_values(&labels)
            .set(status.holds(condition).into());
    }
    if let Some(expiry) = &status.certificate_expires {
        METRICS
            .certificate_expiry
            .with_label_values(&labels)
            .set(expiry.0.as_second());
    }
}

pub fn forget(names: &Names) {
    for gauge in METRICS
        .conditions
        .iter()
        .chain([&METRICS.certificate_expiry])
    {
        // It fails only for a database that was never described.
        let _ = gauge.remove_label_values(&[&names.namespace, &names.cluster]);
    }
}

impl Metrics {
    fn new() -> Self {
        let options = |name: &str, help: &str| Opts::new(format!("dsql_operator_{name}"), help);
        let by_cluster = |options| register(IntGaugeVec::new(options, &["namespace", "cluster"]));
        let passes = options(
            "reconciles_total",
            "Passes over a database, by their result.",
        );
        let passes = register(IntCounterVec::new(passes, &["result"]));
        for result in [PassResult::Ok, PassResult::Refused, PassResult::Error] {
            passes.with_label_values(&[result.name()]);
        }
        let leader = options("leader", "Whether this replica leads.");
        let writes = options(
            "api_writes_total",
            "Writes to Kubernetes, other than the lease.",
        );
        let pass_seconds = options("reconcile_seconds", "The duration of a pass.");
        Self {
            leader: register(IntGauge::with_opts(leader)),
            writes: register(IntCounter::with_opts(writes)),
            passes,
            pass_seconds: register(Histogram::with_opts(HistogramOpts::from(pass_seconds))),
            conditions: CONDITIONS.map(|condition| {
                let name = format!("cluster_{}", condition.to_lowercase());
                by_cluster(options(
                    &name,
                    &format!("Whether the {condition} condition is true."),
                ))
            }),
            certificate_expiry: by_cluster(options(
                "certificate_expiry_timestamp_seconds",
                "When the certificate that clients are shown expires.",
            )),
        }
    }
}

fn register<M: Collector + Clone + 'static>(metric: prometheus::Result<M>) -> M {
    let metric = metric.expect("the metric's name and labels are valid");
    prometheus::register(Box::new(metric.clone())).expect("the metric's name is unique");
    metric
}

impl PassResult {
    fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Refused => "refused",
            Self::Error => "error",
        }
    }
}
