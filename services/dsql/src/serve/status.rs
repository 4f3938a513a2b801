//! What one service reports over HTTP.

use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use dsql_core::{Clock, JournalId, Site, Timestamp};
use dsql_gateway::Backends;
use dsql_node::{Context, Process};
use futures::FutureExt;

use super::Stop;
use crate::http::Status;
use crate::role::Role;
use crate::status::{Overview, Replica, Service};

pub struct ServeStatus {
    role: Role,
    site: Site,
    clock: Arc<dyn Clock>,
    started: Timestamp,
    subject: OnceLock<Subject>,
    stop: Stop,
}

pub enum Subject {
    Gateway(Arc<Backends>),
    QueryProcessor,
    Peer(Arc<Process>),
}

impl ServeStatus {
    pub fn new(role: Role, context: &Context, stop: Stop) -> Self {
        let clock = Arc::clone(&context.environment.clock);
        Self {
            role,
            site: context.site.clone(),
            started: clock.now(),
            clock,
            subject: OnceLock::new(),
            stop,
        }
    }

    pub fn start(&self, subject: Subject) {
        self.subject.get_or_init(|| subject);
    }

    pub fn has_started(&self) -> bool {
        self.subject.get().is_some()
    }

    async fn describe_peer(&self, process: &Process, service: &mut Service) -> Vec<Replica> {
        let (report, now) = (process.report().await, self.clock.now());
        let led = report.journals.iter().filter(|journal| journal.leads);
        service
            .in_charge_of
            .extend(led.map(|journal| match journal.id {
                JournalId::MAP => "the map".into(),
                id => format!("journal {id}"),
            }));
        if report.in_charge && self.role == Role::Adjudicator {
            service.in_charge_of.push("its key ranges".into());
        }
        service.problem = report.unready;
        service.storage_memory_bytes = process.meter().map(|it| it.host().memory_bytes());
        let lag = |time| now.since(time).as_secs_f64();
        let archived = report.archived_through.map(|time| time.max(self.started));
        service.archive_lag_seconds = archived.map(lag);
        service.crossbar_lag_seconds = process.crossbar_frontier().map(lag);
        let replicas = report.replicas.iter();
        replicas
            .map(|it| Replica::new(it, &service.name, now))
            .collect()
    }
}

#[async_trait]
impl Status for ServeStatus {
    async fn overview(&self) -> Overview {
        let mut service = Service {
            name: self.role.name().into(),
            role: self.role.name().into(),
            zone: self.site.zone.clone(),
            address: self.site.address.to_string(),
            ..Service::default()
        };
        let mut shards = Vec::new();
        match self.subject.get() {
            None => service.problem = Some("starting".into()),
            Some(Subject::QueryProcessor) => {}
            Some(Subject::Gateway(backends)) => {
                let live = backends.live();
                service.live_query_processors = Some(live);
                service.problem = (live == 0).then(|| "no query processor is answering".into());
            }
            Some(Subject::Peer(process)) => {
                shards = self.describe_peer(process, &mut service).await;
            }
        }
        if self.stop.clone().now_or_never().is_some() {
            service.problem = Some("stopping".into());
        }
        Overview::of_this_process(service, shards)
    }
}
