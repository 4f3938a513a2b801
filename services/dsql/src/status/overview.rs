//! The status of one process or of a whole cluster. The tables and the gauges are made from it.

use dsql_core::{ReplicaReport, Timestamp};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Overview {
    pub version: String,
    /// Why it should not be sent work, if it should not.
    pub unready: Option<String>,
    pub services: Vec<Service>,
    pub shards: Vec<Replica>,
}

/// A figure that does not apply to its role is absent.
#[derive(Default, Serialize, Deserialize)]
pub struct Service {
    pub name: String,
    pub role: String,
    pub zone: String,
    pub address: String,
    pub pid: u32,
    pub health: Health,
    pub problem: Option<String>,
    /// What it leads or owns, such as "journal 1".
    pub in_charge_of: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub restarts: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub live_query_processors: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub storage_memory_bytes: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub archive_lag_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crossbar_lag_seconds: Option<f64>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Health {
    Ready,
    Unready,
    /// The process exists, and does not answer.
    Silent,
    #[default]
    Down,
}

/// One storage process's copy of a shard.
#[derive(Serialize, Deserialize)]
pub struct Replica {
    pub shard: u64,
    /// The name of the service that holds it.
    pub service: String,
    /// In hexadecimal.
    pub start_key: String,
    pub end_key: String,
    pub bytes: u64,
    pub reads_per_s: f64,
    pub writes_per_s: f64,
    pub read_bytes_per_s: f64,
    pub written_bytes_per_s: f64,
    /// In cores.
    pub cpu: f64,
    /// Absent while it is being built.
    pub lag_seconds: Option<f64>,
}

impl Overview {
    pub fn new(unready: Option<String>, services: Vec<Service>, mut shards: Vec<Replica>) -> Self {
        shards.sort_by(|a, b| (&a.start_key, a.shard).cmp(&(&b.start_key, b.shard)));
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            unready,
            services,
            shards,
        }
    }

    /// The status of this process, whose health follows from its problem.
    pub fn of_this_process(mut service: Service, shards: Vec<Replica>) -> Self {
        service.pid = std::process::id();
        service.health = match service.problem {
            Some(_) => Health::Unready,
            None => Health::Ready,
        };
        Self::new(service.problem.clone(), vec![service], shards)
    }
}

impl Replica {
    /// Its lag is the distance from its frontier to `latest`.
    pub fn new(report: &ReplicaReport, service: &str, latest: Timestamp) -> Self {
        Self {
            shard: report.shard,
            service: service.into(),
            start_key: hex::encode(&report.range.start),
            end_key: hex::encode(&report.range.end),
            bytes: report.bytes,
            reads_per_s: report.reads_per_s,
            writes_per_s: report.writes_per_s,
            read_bytes_per_s: report.read_bytes_per_s,
            written_bytes_per_s: report.written_bytes_per_s,
            cpu: report.cpu,
            lag_seconds: report
                .frontier()
                .map(|time| latest.since(time).as_secs_f64()),
        }
    }
}

impl Health {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ready => "ready",
            Self::Unready => "unready",
            Self::Silent => "silent",
            Self::Down => "down",
        }
    }
}
