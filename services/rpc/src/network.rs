//! A process's links to its peers.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use dsql_core::{
    Address, Adjudicator, ArchiveObjects, Crossbar, Journal, JournalId, Network, Peers, Report,
    Result, Storage,
};
use parking_lot::Mutex;
use tokio::runtime;

use crate::link::Link;
use crate::proto::Empty;
use crate::proto::call::Request;
use crate::remote::Remote;
use crate::{BATCH_BYTES, Transport};

/// Clones share their links. Its handles must be used inside a tokio runtime.
#[derive(Clone)]
pub struct RpcNetwork {
    transport: Arc<dyn Transport>,
    /// Each runtime has links of its own, so that a call and its reply stay on one thread.
    links: Arc<Mutex<HashMap<LinkKey, Arc<Link>>>>,
}

type LinkKey = (runtime::Id, Address, Lane);

/// Traffic that gets its own stream, so that a large message never holds up a small one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Lane {
    Small,
    Raft,
    /// Replies that carry commits or objects, of any size.
    Feed,
    Large,
}

impl Lane {
    pub fn of(request: &Request) -> Self {
        match request {
            Request::Raft(_) => Self::Raft,
            Request::Read(read) if !read.ids_only => Self::Feed,
            Request::ReadObject(_) => Self::Feed,
            _ if request.encoded_len() > BATCH_BYTES => Self::Large,
            _ => Self::Small,
        }
    }

    /// How long a peer may be silent. A ping queues behind whatever is on its way.
    fn patience_ticks(self) -> u32 {
        match self {
            Self::Small | Self::Raft => 4,
            Self::Feed => 30,
            Self::Large => 120,
        }
    }
}

impl RpcNetwork {
    pub fn new(transport: Arc<dyn Transport>) -> Self {
        Self {
            transport,
            links: Arc::default(),
        }
    }

    pub(crate) fn link(&self, address: &Address, lane: Lane) -> Arc<Link> {
        let key = (runtime::Handle::current().id(), address.clone(), lane);
        let mut links = self.links.lock();
        if let Some(link) = links.get(&key).filter(|link| !link.is_spent()) {
            return Arc::clone(link);
        }
        links.retain(|_, link| !link.is_spent());
        let link = Link::open(
            Arc::clone(&self.transport),
            address.clone(),
            lane.patience_ticks(),
        );
        links.insert(key, Arc::clone(&link));
        link
    }

    fn remote(&self, address: &Address, journal: JournalId) -> Arc<Remote> {
        Arc::new(Remote {
            network: self.clone(),
            address: address.clone(),
            journal,
        })
    }
}

#[async_trait]
impl Peers for RpcNetwork {
    async fn report(&self, address: &Address) -> Result<Report> {
        let remote = self.remote(address, JournalId::MAP);
        remote.call_replica(Request::Report(Empty {})).await
    }

    fn archive(&self, address: &Address) -> Arc<dyn ArchiveObjects> {
        self.remote(address, JournalId::MAP)
    }
}

impl Network for RpcNetwork {
    fn journal(&self, address: &Address, id: JournalId) -> Arc<dyn Journal> {
        self.remote(address, id)
    }

    fn adjudicator(&self, address: &Address, id: JournalId) -> Arc<dyn Adjudicator> {
        self.remote(address, id)
    }

    fn crossbar(&self, address: &Address) -> Arc<dyn Crossbar> {
        self.remote(address, JournalId::MAP)
    }

    fn storage(&self, address: &Address) -> Arc<dyn Storage> {
        self.remote(address, JournalId::MAP)
    }
}
