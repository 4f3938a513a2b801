//! Twelve simulated hosts in three zones, which run the roles of `dsql-node`.

mod host;
mod layout;
mod sockets;
mod software;
mod transport;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use dsql_journal::LogStore;
pub use host::{Host, true_time};
pub use layout::{HostId, Tier, ZONES, layout};
use sockets::CloseOrphans;
use software::Software;
use turmoil::Sim;

use crate::Scenario;
use crate::clients::Clients;

/// Hosts take turns to run for this long, so no message arrives sooner. Finer steps cost more.
const STEP: Duration = Duration::from_millis(10);

/// With none, a message could reach a host whose turn comes later before it was sent.
const MIN_LATENCY: Duration = Duration::from_millis(1);

/// Most messages take a fifth of this.
pub const MAX_LATENCY: Duration = Duration::from_millis(25);

/// Longer than a step, so that a crash often finds a write under way.
pub const SYNC_TIME: Duration = Duration::from_millis(12);

/// The messages that a connection may hold, and the connections that may wait to be accepted.
const TCP_CAPACITY: usize = 1024;

pub struct Cluster {
    pub sim: Sim<'static>,
    hosts: BTreeMap<HostId, Arc<Host>>,
    has_lost_an_archive: bool,
}

impl Cluster {
    pub fn new(scenario: &Scenario, clients: Rc<Clients>) -> Self {
        let dice = scenario.dice("hosts");
        let mut sim = turmoil::Builder::new()
            .rng_seed(dice.seed())
            .epoch(UNIX_EPOCH)
            .simulation_duration(Duration::MAX)
            .tick_duration(STEP)
            .min_message_latency(MIN_LATENCY)
            .max_message_latency(MAX_LATENCY)
            .tcp_capacity(TCP_CAPACITY)
            .build();
        let software = Rc::new(Software::new(scenario, clients));
        let mut hosts = BTreeMap::new();
        for id in HostId::all() {
            let (host, software) = (Host::new(id, dice.seed()), software.clone());
            hosts.insert(id, host.clone());
            sim.host(id.to_string(), move || {
                let close_orphans = CloseOrphans(host.sockets.clone());
                let running = software.clone().run(host.clone());
                async move {
                    let _close_orphans = close_orphans;
                    running.await
                }
            });
        }
        Self {
            sim,
            hosts,
            has_lost_an_archive: false,
        }
    }

    pub fn host(&self, id: HostId) -> Arc<Host> {
        self.hosts[&id].clone()
    }

    pub fn crash(&mut self, id: HostId) {
        self.hosts[&id].sockets.begin_crash();
        self.sim.crash(id.to_string());
    }

    pub fn restart(&mut self, id: HostId) {
        self.sim.bounce(id.to_string());
    }

    /// A cluster bears the loss of one archiver's volume at a time, so a run loses only one.
    pub fn lose_archive(&mut self, id: HostId) {
        if !self.has_lost_an_archive {
            self.has_lost_an_archive = self.hosts[&id].lose_archive();
        }
    }

    /// Whether every replica holds all that any knows to be committed. One that lost its disk
    /// does not until it has rejoined, and until then its group can bear no second loss.
    pub fn journals_are_whole(&self) -> bool {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for (journal, disk) in self.hosts.values().flat_map(|host| host.disks()) {
            let Ok(Some(log)) = disk.load() else {
                return false;
            };
            groups.entry(journal).or_default().push(log);
        }
        groups.values().all(|logs| {
            let committed = logs.iter().map(|log| log.hard_state.commit).max();
            let shortest = logs.iter().map(|log| log.last_index).min();
            logs.len() == ZONES.len() && shortest >= committed
        })
    }

    /// Stands for every message that was sent, and when.
    pub fn trace_digest(&self) -> u64 {
        let digests = self.hosts.values().map(|host| host.trace_digest());
        digests.fold(0, |all, one| all.rotate_left(1) ^ one)
    }
}
