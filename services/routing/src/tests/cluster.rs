//! The real services in three zones, on tokio's paused clock.
//!
//! An address is a role, a number and a zone, such as `journal1.a`. Storage has two shards.

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use dsql_core::{
    Address, AdjudicatorSites, Archive, Environment, Journal, JournalId, KeyRange, PartitionMap,
    Pushdown, PushdownRun, Restore, Result, Role, Service, Shard, Site, Timestamp,
};
use dsql_journal::{Group, MemoryLog};
use dsql_storage::{ShardId, SpillBuffer, StorageConfig, StorageHost};
use dsql_txn::{Client, Services, Snapshots};
use futures::{FutureExt, StreamExt};
use tokio::task::JoinHandle;

use super::network::{LATENCY, Link, Process, Wires};
use crate::{Config, Router, journal_at};

pub const ZONES: [&str; 3] = ["a", "b", "c"];

pub struct Cluster {
    pub environment: Environment,
    pub wires: Arc<Wires>,
    /// For the test's own use. It is in no zone.
    pub router: Router,
    processes: Processes,
}

struct Processes {
    environment: Environment,
    wires: Arc<Wires>,
    disks: BTreeMap<Address, Arc<MemoryLog>>,
    tasks: BTreeMap<Address, JoinHandle<()>>,
}

pub fn site(role: &str, zone: &str) -> Site {
    Site {
        address: format!("{role}.{zone}").as_str().into(),
        zone: zone.into(),
    }
}

pub fn sites(role: &str) -> Vec<Site> {
    ZONES.map(|zone| site(role, zone)).into()
}

pub fn addresses(role: &str) -> Vec<Address> {
    sites(role).into_iter().map(|site| site.address).collect()
}

fn adjudicator_sites(id: JournalId) -> AdjudicatorSites {
    AdjudicatorSites {
        candidates: sites(&format!("adjudicator{id}")),
        journal: sites(&format!("journal{id}")),
    }
}

fn first_map() -> PartitionMap {
    let mut map = PartitionMap::undivided();
    map.adjudicators
        .insert(JournalId::FIRST, adjudicator_sites(JournalId::FIRST));
    for (id, range) in [KeyRange::all(), KeyRange::new("k4", KeyRange::END)]
        .iter()
        .enumerate()
    {
        let (id, replicas) = (id as u64, sites("storage0"));
        map.shards.set(
            range,
            Shard {
                id,
                replicas,
                predecessors: Vec::new(),
            },
        );
    }
    let role = Role::Crossbar;
    map.services.extend(
        sites("crossbar0")
            .into_iter()
            .map(|site| Service::registered(role, site)),
    );
    map
}

impl Cluster {
    pub async fn start(seed: u64) -> Self {
        let mut processes = Processes {
            environment: Environment::seeded(seed),
            wires: Arc::default(),
            disks: BTreeMap::new(),
            tasks: BTreeMap::new(),
        };
        for role in [
            "journal0",
            "journal1",
            "adjudicator1",
            "crossbar0",
            "storage0",
        ] {
            processes.start_everywhere(role);
        }
        let config = processes.config(&site("test", "none"));
        Self {
            environment: processes.environment.clone(),
            wires: processes.wires.clone(),
            router: Router::connect(config, Some(first_map())).await.unwrap(),
            processes,
        }
    }

    /// Starts a journal that nothing else reads or writes.
    pub fn add_journal(&mut self, id: JournalId) -> Arc<dyn Journal> {
        let role = format!("journal{id}");
        self.processes.start_everywhere(&role);
        journal_at(self.router.network().clone(), id, addresses(&role))
    }

    pub async fn add_adjudicator(&mut self, id: JournalId) {
        self.add_journal(id);
        self.processes.start_everywhere(&format!("adjudicator{id}"));
        let opened = self.router.open_journal(adjudicator_sites(id)).await;
        assert_eq!(opened, Ok(id));
    }

    pub async fn client(&self, zone: &str, snapshots: Snapshots) -> Client {
        let config = self.processes.config(&site("client", zone));
        let router = Router::connect(config, None).await.unwrap();
        Client::new(Services {
            environment: self.environment.clone(),
            storage: router.storage(),
            directory: Arc::new(router),
            pushdown: Arc::new(Nothing),
            snapshots,
        })
    }

    pub fn processes(&self) -> Vec<Address> {
        self.processes.tasks.keys().cloned().collect()
    }

    pub fn in_zone(&self, zone: &str) -> Vec<Address> {
        self.processes()
            .into_iter()
            .filter(|it| it.0.ends_with(zone))
            .collect()
    }

    pub fn process(&self, address: &Address) -> Process {
        self.wires
            .processes
            .lock()
            .get(address)
            .cloned()
            .unwrap_or_default()
    }

    /// The process of a journal or an adjudicator that is in charge, once there is one.
    pub async fn in_charge(&self, role: &str) -> Address {
        for address in addresses(role).iter().cycle() {
            let process = self.process(address);
            let claims = match (process.journal, process.adjudicator) {
                (Some(journal), _) => journal.status().await.is_ok(),
                (_, Some(adjudicator)) => adjudicator.ask(u32::MAX).await.is_ok(),
                _ => false,
            };
            if claims && !self.wires.cut_off.lock().contains(address) {
                return address.clone();
            }
            tokio::time::sleep(LATENCY).await;
        }
        unreachable!("the search goes round for ever")
    }

    pub fn cut_off(&self, address: &Address) {
        self.wires.cut_off.lock().insert(address.clone());
        self.wires.rewired.notify_waiters();
    }

    pub fn reconnect(&self, address: &Address) {
        self.wires.cut_off.lock().remove(address);
        self.wires.rewired.notify_waiters();
    }

    pub fn crash(&self, address: &Address) {
        self.cut_off(address);
        self.processes.tasks[address].abort();
        self.wires.processes.lock().remove(address);
    }

    pub fn lose_disk(&mut self, address: &Address) {
        self.processes.disks.remove(address);
    }

    pub fn restart(&mut self, address: &Address) {
        self.crash(address);
        self.processes.start(address, false);
        self.reconnect(address);
    }
}

impl Drop for Processes {
    fn drop(&mut self) {
        self.wires.processes.lock().clear();
        if !std::thread::panicking() {
            std::mem::take(&mut self.tasks).into_values().for_each(end);
        }
    }
}

/// The cluster would ride out a process that failed by itself, but the test must not.
fn end(task: JoinHandle<()>) {
    task.abort();
    if let Some(Err(error)) = task.now_or_never() {
        assert!(!error.is_panic(), "{error}");
    }
}

impl Processes {
    fn config(&self, site: &Site) -> Config {
        let (wires, from) = (self.wires.clone(), site.address.clone());
        Config {
            environment: self.environment.clone(),
            network: Arc::new(Link {
                wires,
                from,
                to: Address::default(),
            }),
            zone: site.zone.clone(),
            map_replicas: addresses("journal0"),
        }
    }

    fn start_everywhere(&mut self, role: &str) {
        for (index, address) in addresses(role).iter().enumerate() {
            self.start(address, index == 0);
        }
    }

    fn start(&mut self, address: &Address, found: bool) {
        let (role, zone) = address.0.split_once('.').unwrap();
        let (kind, number) = role.split_at(role.len() - 1);
        let (site, id) = (site(role, zone), JournalId(number.parse().unwrap()));
        let config = self.config(&site);
        let (network, environment) = (config.network.clone(), config.environment.clone());
        let (wires, own) = (self.wires.clone(), address.clone());
        let listen = move |process| drop(wires.processes.lock().insert(own, process));
        let mut process = Process::default();
        let task = match kind {
            "journal" => {
                let disk = self.disks.entry(address.clone()).or_default();
                disk.set_sync_time(LATENCY);
                let peers = addresses(role)
                    .into_iter()
                    .filter(|peer| peer != address)
                    .collect();
                let group = Some(Group {
                    site,
                    peers,
                    network,
                });
                let config = dsql_journal::Config { id, found, group };
                let (journal, driver) =
                    dsql_journal::open(config, disk.clone(), environment).unwrap();
                process.journal = Some(Arc::new(journal));
                listen(process);
                tokio::spawn(async { driver.run().await.unwrap() })
            }
            "adjudicator" => {
                let journal = journal_at(network, id, addresses(&format!("journal{id}")));
                let config = dsql_adjudicator::Config::candidate(first_map().charter(id));
                let (adjudicator, driver) = dsql_adjudicator::new(config, journal, environment);
                process.adjudicator = Some(Arc::new(adjudicator));
                listen(process);
                tokio::spawn(async { driver.run().await.unwrap() })
            }
            "crossbar" => tokio::spawn(async move {
                let router = Router::connect(config, None).await.unwrap();
                let (crossbar, driver) = dsql_crossbar::new(Arc::new(router));
                process.crossbar = Some(Arc::new(crossbar));
                listen(process);
                driver.run().await.unwrap();
            }),
            _ => tokio::spawn(async move {
                let crossbar = Router::connect(config, None).await.unwrap().crossbar();
                let config = StorageConfig::new(64 << 20, Arc::new(SpillBuffer::default()));
                let host = StorageHost::new(config, crossbar, Arc::new(Nothing), Arc::new(Nothing));
                for (range, shard) in first_map().shards.iter() {
                    host.add(ShardId(shard.id), range).unwrap();
                }
                process.storage = Some(host);
                listen(process);
            }),
        };
        if let Some(previous) = self.tasks.insert(address.clone(), task) {
            end(previous);
        }
    }
}

/// An empty archive, and no programs.
struct Nothing;

#[async_trait]
impl Archive for Nothing {
    async fn restore(&self, _: KeyRange) -> Result<Restore> {
        Ok(Restore {
            time: Timestamp::ZERO,
            catalog_version: Timestamp::ZERO,
            rows: futures::stream::empty().boxed(),
        })
    }
}

impl Pushdown for Nothing {
    fn start(&self, _: &[u8]) -> Result<Box<dyn PushdownRun>> {
        unreachable!("these tests push nothing down")
    }
}
