//! What `dsql dev` reports over HTTP.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};

use dsql_core::{SharedTime, Timestamp};
use dsql_storage::StorageHost;
use prometheus::{Gauge, register_gauge};
use tokio::sync::watch;

use crate::http::Status;

/// A gauge's name and meaning, and how to read it.
type Measure = (&'static str, &'static str, fn(&Parts) -> f64);

const MEASURES: [Measure; 4] = [
    (
        "dsql_storage_bytes",
        "Size of the rows, old versions included.",
        |parts| {
            parts
                .storage
                .stats()
                .iter()
                .map(|shard| shard.bytes as f64)
                .sum()
        },
    ),
    (
        "dsql_storage_memory_bytes",
        "Memory that counts against --storage-memory.",
        |parts| parts.storage.memory_bytes() as f64,
    ),
    (
        "dsql_storage_lag_seconds",
        "How far storage is behind the journal.",
        |parts| {
            parts
                .frontier
                .get()
                .since(parts.storage_frontier())
                .as_secs_f64()
        },
    ),
    (
        "dsql_archive_lag_seconds",
        "How far the archive's last write is behind the journal.",
        |parts| {
            let archived = (*parts.archived_through.borrow()).max(parts.started);
            parts.frontier.get().since(archived).as_secs_f64()
        },
    ),
];

static GAUGES: LazyLock<[Gauge; 4]> = LazyLock::new(|| {
    MEASURES.map(|(name, help, _)| register_gauge!(name, help).expect("the name is unique"))
});

#[derive(Default)]
pub struct DevStatus {
    parts: OnceLock<Parts>,
    stopping: AtomicBool,
}

#[derive(Clone)]
pub struct Parts {
    pub started: Timestamp,
    pub frontier: SharedTime,
    pub storage: Arc<StorageHost>,
    pub archived_through: watch::Receiver<Timestamp>,
}

impl Parts {
    pub fn storage_frontier(&self) -> Timestamp {
        let shards = self.storage.stats().into_iter();
        let frontiers = shards.map(|shard| shard.readable.map(|times| *times.end()));
        frontiers.min().flatten().unwrap_or_default()
    }
}

impl DevStatus {
    pub fn set_ready(&self, parts: Parts) {
        self.parts.get_or_init(|| parts);
    }

    pub fn set_stopping(&self) {
        self.stopping.store(true, Ordering::Relaxed);
    }
}

impl Status for DevStatus {
    fn unready(&self) -> Option<String> {
        let Some(parts) = self.parts.get() else {
            return Some("starting".into());
        };
        if self.stopping.load(Ordering::Relaxed) {
            return Some("stopping".into());
        }
        let fault = parts
            .storage
            .stats()
            .into_iter()
            .find_map(|shard| shard.fault);
        fault.map(|fault| format!("storage: {fault}"))
    }

    fn summary(&self) -> String {
        let state = self.unready().unwrap_or_else(|| "ready".into());
        let mut page = format!("dsql {}: {state}\n\n", env!("CARGO_PKG_VERSION"));
        if let Some(parts) = self.parts.get() {
            page.extend(
                MEASURES
                    .map(|(name, help, read)| format!("{name:<26}{:>14.0}  {help}\n", read(parts))),
            );
        }
        page
    }

    fn measure(&self) {
        if let Some(parts) = self.parts.get() {
            for (gauge, (_, _, read)) in GAUGES.iter().zip(MEASURES) {
                gauge.set(read(parts));
            }
        }
    }
}
