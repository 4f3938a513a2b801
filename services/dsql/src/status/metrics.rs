//! A status as Prometheus gauges. Shards are summed up, so that the number of series is bounded.

use prometheus::{Gauge, Opts, Registry, TextEncoder};

use super::{Health, Overview, Replica, Service};

/// A gauge's name and meaning, and how to read it from a service and the replicas that it holds.
type Measure = (
    &'static str,
    &'static str,
    fn(&Service, &[&Replica]) -> Option<f64>,
);

const MEASURES: [Measure; 15] = [
    ("dsql_ready", "Whether /readyz succeeds.", |service, _| {
        Some(f64::from(service.health == Health::Ready))
    }),
    (
        "dsql_in_charge",
        "How many Raft groups the process leads, or 1 for an adjudicator that is the owner.",
        |service, _| Some(service.in_charge_of.len() as f64),
    ),
    (
        "dsql_local_restarts",
        "How often the process has been restarted.",
        |service, _| Some(service.restarts? as f64),
    ),
    (
        "dsql_gateway_live_query_processors",
        "The query processors that answer the gateway.",
        |service, _| Some(service.live_query_processors? as f64),
    ),
    (
        "dsql_crossbar_lag_seconds",
        "How far behind the merge of the journals is.",
        |service, _| service.crossbar_lag_seconds,
    ),
    (
        "dsql_archive_lag_seconds",
        "How far behind the archive's last write is.",
        |service, _| service.archive_lag_seconds,
    ),
    (
        "dsql_storage_memory_bytes",
        "Memory that counts against --storage-memory.",
        |service, _| Some(service.storage_memory_bytes? as f64),
    ),
    (
        "dsql_storage_replicas",
        "The shards of which the process holds a copy.",
        |_, replicas| sum(replicas, |_| 1.0),
    ),
    (
        "dsql_storage_bytes",
        "Size of the newest rows.",
        |_, replicas| sum(replicas, |replica| replica.bytes as f64),
    ),
    (
        "dsql_storage_read_bytes_per_second",
        "The recent rate of bytes read.",
        |_, replicas| sum(replicas, |replica| replica.read_bytes_per_s),
    ),
    (
        "dsql_storage_written_bytes_per_second",
        "The recent rate of bytes written.",
        |_, replicas| sum(replicas, |replica| replica.written_bytes_per_s),
    ),
    (
        "dsql_storage_busy_cores",
        "CPU time each second for finding rows and applying writes.",
        |_, replicas| sum(replicas, |replica| replica.cpu),
    ),
    (
        "dsql_storage_reads_per_second",
        "The recent rate of reads.",
        |_, replicas| sum(replicas, |replica| replica.reads_per_s),
    ),
    (
        "dsql_storage_writes_per_second",
        "The recent rate of writes.",
        |_, replicas| sum(replicas, |replica| replica.writes_per_s),
    ),
    (
        "dsql_storage_lag_seconds",
        "How far behind the slowest replica is.",
        |_, replicas| {
            let lags = replicas.iter().filter_map(|replica| replica.lag_seconds);
            lags.reduce(f64::max)
        },
    ),
];

fn sum(replicas: &[&Replica], figure: fn(&Replica) -> f64) -> Option<f64> {
    let figures = replicas.iter().map(|replica| figure(replica));
    figures.reduce(|total, figure| total + figure)
}

impl Overview {
    /// These gauges, and the counters and histograms that this process's services keep. It may
    /// block.
    pub fn metrics(&self) -> prometheus::Result<String> {
        let registry = Registry::new();
        super::resources::register(&registry)?;
        for service in &self.services {
            let held = self.shards.iter().filter(|it| it.service == service.name);
            let held: Vec<_> = held.collect();
            for (name, help, read) in MEASURES {
                let Some(value) = read(service, &held) else {
                    continue;
                };
                let mut options = Opts::new(name, help);
                if self.services.len() > 1 {
                    options = options.const_label("process", &service.name);
                }
                let gauge = Gauge::with_opts(options)?;
                gauge.set(value);
                registry.register(Box::new(gauge))?;
            }
        }
        TextEncoder::new().encode_to_string(&[registry.gather(), prometheus::gather()].concat())
    }
}
