//! What a host starts when it boots: the processes that the layout gives it.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use dsql_archiver::{ArchiverConfig, ObjectArchive};
use dsql_core::Address;
use dsql_expr::pushdown::SqlPushdown;
use dsql_node::{Context, Layout, Node, Zone};
use dsql_rpc::RpcNetwork;
use dsql_session::Engine;
use dsql_storage::{SpillBuffer, StorageConfig};
use dsql_txn::Snapshots;
use object_store::memory::InMemory;
use object_store::throttle::{ThrottleConfig, ThrottledStore};
use tokio::task::JoinSet;

use super::Host;
use super::layout::{first_map, layout};
use super::transport::{SimulatedTransport, serve};
use crate::Scenario;
use crate::clients::Clients;

const DATABASE_ID: u128 = 1;
const MAX_CONNECTIONS: usize = 100;
const STORAGE_MEMORY_BYTES: usize = 64 << 20;
const OBJECT_STORE_LATENCY: Duration = Duration::from_millis(15);

/// Far below the real one, so that journals are trimmed within a run.
const TRIM_MARGIN: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
enum Role {
    Journal,
    Adjudicator,
    Crossbar,
    Storage,
    Archiver,
    Control,
    QueryProcessor,
}

pub struct Software {
    scenario: Scenario,
    layout: Layout,
    objects: Arc<InMemory>,
    clients: Rc<Clients>,
}

impl Software {
    pub fn new(scenario: &Scenario, clients: Rc<Clients>) -> Self {
        Self {
            scenario: scenario.clone(),
            layout: layout(scenario),
            objects: Arc::default(),
            clients,
        }
    }

    /// Ends only if a process does, which no fault excuses.
    pub async fn run(self: Rc<Self>, host: Arc<Host>) -> turmoil::Result {
        let mut processes = JoinSet::new();
        for zone in &self.layout.zones {
            for (role, address) in processes_of(zone) {
                let Some(port) = host.id.port_of(address) else {
                    continue;
                };
                let transport = Arc::new(SimulatedTransport(host.clone()));
                let context = Context {
                    environment: host.environment(),
                    network: Arc::new(RpcNetwork::new(transport)),
                    site: zone.site(address),
                    map_replicas: self.layout.map_replicas(),
                };
                let (address, software) = (address.clone(), self.clone());
                let process =
                    host.pausable(software.run_process(host.clone(), role, port, context));
                processes.spawn_local(async move { (address, process.await) });
            }
        }
        let (address, result) = processes.join_next().await.ok_or("a host is empty")??;
        Err(format!("the process at {address} ended: {result:?}").into())
    }

    async fn run_process(
        self: Rc<Self>,
        host: Arc<Host>,
        role: Role,
        port: u16,
        context: Context,
    ) -> turmoil::Result {
        let node: Node = match role {
            Role::QueryProcessor => return self.run_query_processor(host, context).await,
            Role::Journal => dsql_node::journal(context, !self.clients.are_set_up(), host.clone()),
            Role::Adjudicator => dsql_node::adjudicator(context),
            Role::Crossbar => dsql_node::crossbar(context),
            Role::Storage => {
                let memory_bytes = match self.scenario.spills {
                    true => 0,
                    false => STORAGE_MEMORY_BYTES,
                };
                let config = StorageConfig::new(memory_bytes, Arc::new(SpillBuffer::default()));
                if self.scenario.has_object_store {
                    let archive = open_archive(self.objects.clone(), &context).await?;
                    dsql_node::storage(context, config, archive, Arc::new(SqlPushdown))
                } else {
                    dsql_node::cluster_storage(context, config, Arc::new(SqlPushdown))
                }
            }
            Role::Archiver if self.scenario.has_object_store => {
                let archive = open_archive(self.objects.clone(), &context).await?;
                dsql_node::archiver(context, archive, hurried_archiver(), TRIM_MARGIN)
            }
            Role::Archiver => {
                let archive = open_archive(host.archive(), &context).await?;
                dsql_node::cluster_archiver(
                    context.clone(),
                    archive,
                    hurried_archiver(),
                    TRIM_MARGIN,
                )
                .founding(context, first_map(&self.scenario))
            }
            Role::Control => dsql_node::control(context, Some(first_map(&self.scenario))),
        };
        let listening = tokio::spawn(serve(host, port, node.process.clone()));
        tokio::select! {
            biased;
            result = node.run() => Ok(result?),
            result = listening => Ok(result??),
        }
    }

    async fn run_query_processor(&self, host: Arc<Host>, context: Context) -> turmoil::Result {
        let snapshots = match self.scenario.clock_error {
            Some(error) => Snapshots::Clock { error },
            None => Snapshots::Ask,
        };
        let parts = dsql_node::query_processor(context, snapshots, Arc::new(SqlPushdown)).await?;
        let start = || Engine::start(parts.client.clone(), MAX_CONNECTIONS);
        let engine = loop {
            match start().await {
                Ok(engine) => break engine,
                Err(error) => self.clients.put_up_with(host.id, error.into()).await,
            }
        };
        engine.set_sharding(Arc::new(parts.control.clone()));
        let jobs = dsql_session::run_jobs(engine.clone());
        tokio::select! {
            biased;
            result = self.clients.clone().run(&host, engine, parts.control) => Ok(result?),
            () = jobs => Ok(()),
        }
    }
}

async fn open_archive(
    objects: Arc<InMemory>,
    context: &Context,
) -> dsql_core::Result<Arc<ObjectArchive>> {
    let latency = ThrottleConfig {
        wait_get_per_call: OBJECT_STORE_LATENCY,
        wait_put_per_call: OBJECT_STORE_LATENCY,
        wait_list_per_call: OBJECT_STORE_LATENCY,
        wait_delete_per_call: OBJECT_STORE_LATENCY,
        ..ThrottleConfig::default()
    };
    let objects = Arc::new(ThrottledStore::new(objects, latency));
    ObjectArchive::with_store(objects, DATABASE_ID, &context.environment).await
}

fn processes_of(zone: &Zone) -> impl Iterator<Item = (Role, &Address)> {
    // One process hosts all of the zone's journals.
    let roles = [
        (Role::Journal, &zone.journals[..1]),
        (Role::Adjudicator, &zone.adjudicators),
        (Role::Crossbar, &zone.crossbars),
        (Role::Storage, &zone.storage),
        (Role::Archiver, &zone.archivers),
        (Role::Control, &zone.control),
        (Role::QueryProcessor, &zone.query_processors),
    ];
    let roles = roles.into_iter();
    roles.flat_map(|(role, addresses)| addresses.iter().map(move |address| (role, address)))
}

/// Writes segments and snapshots, and sweeps, within a run of a few seconds.
fn hurried_archiver() -> ArchiverConfig {
    ArchiverConfig {
        segment_interval: Duration::from_secs(1),
        min_snapshot_bytes: 4 << 10,
        max_runs: 4,
        keep_replaced: Duration::from_secs(2),
        sweep_interval: Duration::from_secs(2),
        ..ArchiverConfig::default()
    }
}
