//! A process's view of the cluster.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use dsql_core::{
    Address, Adjudicator, AdjudicatorSites, Crossbar, Directory, Environment, Journal, JournalId,
    Network, PartitionMap, Result, Site, Storage,
};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::sleep;

use crate::crossbar::AnyCrossbar;
use crate::hedge::Suspects;
use crate::leaders;
use crate::map::MapStore;
use crate::storage::Shards;

/// A refusal brings a new map at once, so this bounds only how long unused news can wait.
const MAP_POLL_INTERVAL: Duration = Duration::from_millis(500);

/// The least pause before something that failed is tried again.
pub(crate) const RETRY_PAUSE: Duration = Duration::from_millis(20);

#[derive(Clone)]
pub struct Config {
    pub environment: Environment,
    pub network: Arc<dyn Network>,
    /// Storage replicas and crossbars of this zone are tried first.
    pub zone: String,
    /// The replicas of [`JournalId::MAP`]: all that a process must be told of its cluster.
    pub map_replicas: Vec<Address>,
}

/// Clones share everything. It keeps working from its last map while the map's group is down.
#[derive(Clone)]
pub struct Router(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub config: Config,
    pub map: MapStore,
    pub suspects: Suspects,
    journals: Mutex<BTreeMap<JournalId, Arc<dyn Journal>>>,
    adjudicators: Mutex<BTreeMap<JournalId, Arc<dyn Adjudicator>>>,
}

impl Router {
    /// Waits until the cluster has a map, which is `initial` if it has none and one is given.
    /// A task on the current runtime then keeps the map fresh for as long as the router lives.
    pub async fn connect(config: Config, initial: Option<PartitionMap>) -> Result<Self> {
        let map = MapStore::open(&config, initial).await?;
        let shared = Arc::new(Shared {
            config,
            map,
            suspects: Suspects::default(),
            journals: Mutex::default(),
            adjudicators: Mutex::default(),
        });
        let weak = Arc::downgrade(&shared);
        tokio::spawn(async move {
            loop {
                sleep(MAP_POLL_INTERVAL).await;
                let Some(shared) = weak.upgrade() else { break };
                shared.map.refresh().await;
            }
        });
        Ok(Self(shared))
    }

    /// Reads any keys, from whichever replicas have them.
    pub fn storage(&self) -> Arc<dyn Storage> {
        Arc::new(Shards(self.clone()))
    }

    /// Its feeds move to another crossbar when theirs fails or falls silent.
    pub fn crossbar(&self) -> Arc<dyn Crossbar> {
        Arc::new(AnyCrossbar::new(self.clone()))
    }

    pub fn watch_map(&self) -> watch::Receiver<Arc<PartitionMap>> {
        self.0.map.watch()
    }

    /// Applies `change` to the latest map and stores the result. `change` may be called again on a
    /// map that already has its effect, so it must be safe to repeat.
    pub async fn update_map(
        &self,
        change: impl Fn(&mut PartitionMap) -> Result<()>,
    ) -> Result<Arc<PartitionMap>> {
        self.0.map.update(change).await
    }

    pub(crate) fn network(&self) -> &Arc<dyn Network> {
        &self.0.config.network
    }

    pub(crate) async fn pause(&self) {
        sleep(self.0.config.environment.jitter(RETRY_PAUSE)).await;
    }

    /// Looks up one of an adjudicator's lists of sites in whatever map is the latest at the time.
    fn addresses(
        &self,
        id: JournalId,
        list: fn(&AdjudicatorSites) -> &[Site],
    ) -> impl Fn() -> Vec<Address> + use<> {
        let map = self.watch_map();
        move || {
            let map = map.borrow();
            let found = map.running_journals().find(|(running, _)| *running == id);
            let sites = found.map(|(_, sites)| list(sites)).unwrap_or_default();
            sites.iter().map(|site| site.address.clone()).collect()
        }
    }
}

#[async_trait]
impl Directory for Router {
    fn map(&self) -> Arc<PartitionMap> {
        self.0.map.latest()
    }

    async fn refresh(&self) {
        self.0.map.refresh().await;
    }

    fn journal(&self, id: JournalId) -> Arc<dyn Journal> {
        if id == JournalId::MAP {
            return Arc::clone(&self.0.map.journal);
        }
        let addresses = || self.addresses(id, |sites| &sites.journal);
        let new = || leaders::journal(Arc::clone(self.network()), id, addresses());
        Arc::clone(self.0.journals.lock().entry(id).or_insert_with(new))
    }

    fn adjudicator(&self, id: JournalId) -> Arc<dyn Adjudicator> {
        let addresses = || self.addresses(id, |sites| &sites.candidates);
        let new = || leaders::adjudicator(Arc::clone(self.network()), id, addresses());
        Arc::clone(self.0.adjudicators.lock().entry(id).or_insert_with(new))
    }
}
