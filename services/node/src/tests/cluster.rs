//! Every role in three zones. An address is a role, a number and a zone, such as `journal1.a`.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use async_trait::async_trait;
use dsql_archiver::{ArchiverConfig, ObjectArchive};
use dsql_core::{
    Address, Archive, Environment, KeyRange, Pushdown, PushdownRun, Report, Restore, Result, Site,
};
use dsql_rpc::proto::{Calls, Replies};
use dsql_rpc::{RpcNetwork, Transport};
use dsql_storage::{SpillBuffer, StorageConfig};
use dsql_txn::Snapshots;
use futures::StreamExt;
use futures::stream::BoxStream;
use object_store::memory::InMemory;
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_stream::wrappers::ReceiverStream;

use super::disks::MemoryDisks;
use super::eventually;
use crate::{Context, Layout, Node, Process, QueryProcessor, TRIM_MARGIN, Zone};

pub const ZONES: [&str; 3] = ["a", "b", "c"];

pub struct Cluster {
    /// What journal processes are told when they start.
    pub creating: bool,
    /// Whether storage processes that start now never finish a restore.
    pub restores_hang: bool,
    /// Each archiver's own, if there is no object store.
    pub volumes: BTreeMap<String, Arc<InMemory>>,
    has_object_store: bool,
    layout: Layout,
    environment: Environment,
    wires: Arc<Wires>,
    objects: Arc<InMemory>,
    disks: BTreeMap<String, Arc<MemoryDisks>>,
}

#[derive(Default)]
struct Wires(Mutex<BTreeMap<Address, Running>>);

struct Running {
    process: Arc<Process>,
    tasks: JoinSet<()>,
}

#[async_trait]
impl Transport for Wires {
    async fn open(
        &self,
        address: &Address,
        calls: mpsc::Receiver<Calls>,
    ) -> io::Result<BoxStream<'static, io::Result<Replies>>> {
        let mut all = self.0.lock();
        let running = all.get_mut(address);
        let Running { process, tasks } = running.ok_or(io::ErrorKind::ConnectionRefused)?;
        let (sender, replies) = mpsc::channel(1);
        let calls = ReceiverStream::new(calls).map(Ok);
        tasks.spawn(dsql_rpc::answer(process.clone(), calls, sender));
        Ok(ReceiverStream::new(replies).map(Ok).boxed())
    }
}

impl Cluster {
    pub async fn start(adjudicators: usize, storage_in_each_zone: usize) -> Self {
        Self::start_with(adjudicators, storage_in_each_zone, true).await
    }

    pub async fn start_without_object_store() -> Self {
        Self::start_with(1, 1, false).await
    }

    async fn start_with(
        adjudicators: usize,
        storage_in_each_zone: usize,
        has_object_store: bool,
    ) -> Self {
        let zone = |name: &str| {
            let list = |role: &str, count| {
                let address = |number| format!("{role}{number}.{name}").as_str().into();
                (1..=count).map(address).collect()
            };
            Zone {
                name: name.into(),
                journals: list("journal", adjudicators),
                adjudicators: list("adjudicator", adjudicators),
                crossbars: list("crossbar", 1),
                storage: list("storage", storage_in_each_zone),
                archivers: list("archiver", 1),
                control: list("control", 1),
                query_processors: Vec::new(),
            }
        };
        let zones = ZONES.map(zone).into();
        let mut cluster = Self {
            creating: true,
            restores_hang: false,
            volumes: BTreeMap::new(),
            has_object_store,
            layout: Layout { zones },
            environment: Environment::seeded(1),
            wires: Arc::default(),
            objects: Arc::default(),
            disks: BTreeMap::new(),
        };
        let all = cluster.matching("");
        for address in &all {
            cluster.restart(address).await;
        }
        for address in &all {
            cluster.wait_until_ready(address).await;
        }
        cluster.creating = false;
        cluster
    }

    /// The addresses that contain `part`.
    pub fn matching(&self, part: &str) -> Vec<String> {
        let zones = self.layout.zones.iter();
        let lists = zones.flat_map(|it| {
            [
                &it.journals,
                &it.adjudicators,
                &it.crossbars,
                &it.storage,
                &it.archivers,
                &it.control,
            ]
        });
        let addresses = lists.flatten().map(Address::to_string);
        addresses.filter(|it| it.contains(part)).collect()
    }

    pub fn context(&self, address: &str) -> Context {
        Context {
            environment: self.environment.clone(),
            network: Arc::new(RpcNetwork::new(self.wires.clone())),
            site: Site {
                address: address.into(),
                zone: address.split_once('.').unwrap().1.into(),
            },
            map_replicas: self.layout.map_replicas(),
        }
    }

    pub async fn connect(&self) -> QueryProcessor {
        let context = self.context("qp1.a");
        let connecting = crate::query_processor(context, Snapshots::Ask, Arc::new(NoPrograms));
        connecting.await.unwrap()
    }

    pub async fn report(&self, address: &str) -> Report {
        let network = self.context("test.a").network;
        network.report(&address.into()).await.unwrap()
    }

    pub async fn wait_until_ready(&self, address: &str) {
        let is_ready = async || self.report(address).await.unready.is_none();
        eventually(&format!("{address} is ready"), is_ready).await;
    }

    /// Stops a process as SIGTERM does.
    pub async fn stop(&self, address: &str) {
        let process = self.wires.0.lock()[&address.into()].process.clone();
        process.leave().await;
        self.crash(address);
    }

    pub fn crash(&self, address: &str) {
        self.wires.0.lock().remove(&address.into());
    }

    pub fn lose_disk(&mut self, address: &str) {
        self.crash(address);
        self.disks.remove(address);
    }

    pub fn disks(&mut self, address: &str) -> Arc<MemoryDisks> {
        self.disks.entry(address.into()).or_default().clone()
    }

    pub fn process(&self, address: &str) -> Arc<Process> {
        self.wires.0.lock()[&address.into()].process.clone()
    }

    pub async fn restart(&mut self, address: &str) {
        self.crash(address);
        let node = self.node(address).await;
        let (process, mut tasks) = (node.process.clone(), JoinSet::new());
        tasks.spawn(async { node.run().await.unwrap() });
        let running = Running { process, tasks };
        self.wires.0.lock().insert(address.into(), running);
    }

    async fn node(&mut self, address: &str) -> Node {
        let context = self.context(address);
        let archive = ObjectArchive::with_store(self.objects.clone(), 1, &self.environment);
        let archive = archive.await.unwrap();
        match address
            .split(|it: char| it.is_ascii_digit())
            .next()
            .unwrap()
        {
            "journal" => crate::journal(context, self.creating, self.disks(address)),
            "adjudicator" => crate::adjudicator(context),
            "crossbar" => crate::crossbar(context),
            "storage" if !self.has_object_store => {
                let config = StorageConfig::new(64 << 20, Arc::new(SpillBuffer::default()));
                crate::cluster_storage(context, config, Arc::new(NoPrograms))
            }
            "archiver" if !self.has_object_store => {
                let volume = self.volumes.entry(address.into()).or_default().clone();
                let own = ObjectArchive::with_store(volume, 1, &self.environment)
                    .await
                    .unwrap();
                crate::cluster_archiver(context, own, ArchiverConfig::default(), TRIM_MARGIN)
            }
            "storage" => {
                let config = StorageConfig::new(64 << 20, Arc::new(SpillBuffer::default()));
                let archive: Arc<dyn Archive> = if self.restores_hang {
                    Arc::new(Hanging)
                } else {
                    archive
                };
                crate::storage(context, config, archive, Arc::new(NoPrograms))
            }
            "qp" => crate::presence(context, dsql_core::Role::QueryProcessor),
            "archiver" => crate::archiver(context, archive, ArchiverConfig::default(), TRIM_MARGIN),
            _ => crate::control(context, Some(self.layout.first_map())),
        }
    }
}

struct Hanging;

#[async_trait]
impl Archive for Hanging {
    async fn restore(&self, _: KeyRange) -> Result<Restore> {
        std::future::pending().await
    }
}

struct NoPrograms;

impl Pushdown for NoPrograms {
    fn start(&self, _: &[u8]) -> Result<Box<dyn PushdownRun>> {
        unreachable!("these tests push nothing down")
    }
}
