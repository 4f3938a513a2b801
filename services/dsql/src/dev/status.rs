//! What `dsql dev` reports over HTTP.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use dsql_core::{SharedTime, Timestamp};
use dsql_node::Meter;
use tokio::sync::watch;

use crate::http::Status;
use crate::status::{Overview, Replica, Service, Watcher};

const NAME: &str = "dev";

pub struct DevStatus {
    pub watcher: Watcher,
    address: SocketAddr,
    parts: OnceLock<Parts>,
    stopping: AtomicBool,
}

#[derive(Clone)]
pub struct Parts {
    pub started: Timestamp,
    pub frontier: SharedTime,
    pub meter: Arc<Meter>,
    pub archived_through: watch::Receiver<Timestamp>,
}

impl Parts {
    pub fn storage_frontier(&self) -> Timestamp {
        let frontiers = self.meter.replicas().into_iter().map(|it| it.frontier());
        frontiers.min().flatten().unwrap_or_default()
    }
}

impl DevStatus {
    pub fn new(address: SocketAddr) -> Self {
        Self {
            watcher: Watcher::default(),
            address,
            parts: OnceLock::new(),
            stopping: AtomicBool::new(false),
        }
    }

    pub fn set_ready(&self, parts: Parts) {
        self.parts.get_or_init(|| parts);
    }

    pub fn set_stopping(&self) {
        self.stopping.store(true, Ordering::Relaxed);
    }
}

#[async_trait]
impl Status for DevStatus {
    fn watcher(&self) -> Option<&Watcher> {
        Some(&self.watcher)
    }

    async fn overview(&self) -> Overview {
        let mut service = Service {
            name: NAME.into(),
            role: NAME.into(),
            address: self.address.to_string(),
            ..Service::default()
        };
        let Some(parts) = self.parts.get() else {
            service.problem = Some("starting".into());
            return Overview::of_this_process(service, Vec::new());
        };
        let (replicas, latest) = (parts.meter.replicas(), parts.frontier.get());
        let archived = (*parts.archived_through.borrow()).max(parts.started);
        service.archive_lag_seconds = Some(latest.since(archived).as_secs_f64());
        service.storage_memory_bytes = Some(parts.meter.host().memory_bytes());
        let fault = replicas.iter().find_map(|replica| replica.fault.as_ref());
        service.problem = match self.stopping.load(Ordering::Relaxed) {
            true => Some("stopping".into()),
            false => fault.map(|fault| format!("storage: {fault}")),
        };
        let shards = replicas.iter().map(|it| Replica::new(it, NAME, latest));
        Overview::of_this_process(service, shards.collect())
    }
}
