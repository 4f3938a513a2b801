//! How a service reaches its peers: by name through a directory, which reaches them by address.

use std::sync::Arc;

use async_trait::async_trait;

use crate::{Address, Adjudicator, Crossbar, Journal, JournalId, PartitionMap, Storage};

/// Finds the leader of a journal and the owner of an adjudicator. A handle follows redirects,
/// but never repeats a request that may have taken effect.
#[async_trait]
pub trait Directory: Send + Sync {
    fn map(&self) -> Arc<PartitionMap>;

    /// Tries to fetch a newer map, after a service refused a request as not covered.
    async fn refresh(&self);

    fn journal(&self, id: JournalId) -> Arc<dyn Journal>;

    fn adjudicator(&self, id: JournalId) -> Arc<dyn Adjudicator>;
}

/// A transport. Getting a handle is cheap, and connects to nothing until it is used.
///
/// Handles need no timeouts or retries of their own. A call whose connection breaks fails with
/// [`CallError::NoReply`](crate::CallError) or [`Error::Unavailable`](crate::Error), and callers
/// drop the calls that they tire of.
pub trait Network: Send + Sync {
    /// One process may hold replicas of several journals.
    fn journal(&self, address: &Address, id: JournalId) -> Arc<dyn Journal>;

    fn adjudicator(&self, address: &Address, id: JournalId) -> Arc<dyn Adjudicator>;

    fn crossbar(&self, address: &Address) -> Arc<dyn Crossbar>;

    /// The keys of one request all lie in one shard, by which the process picks its replica.
    fn storage(&self, address: &Address) -> Arc<dyn Storage>;
}

/// The directory of a database that is linked into one process.
pub struct Linked {
    map: Arc<PartitionMap>,
    journal: Arc<dyn Journal>,
    adjudicator: Arc<dyn Adjudicator>,
}

impl Linked {
    pub fn new(journal: Arc<dyn Journal>, adjudicator: Arc<dyn Adjudicator>) -> Self {
        Self {
            map: Arc::new(PartitionMap::undivided()),
            journal,
            adjudicator,
        }
    }
}

#[async_trait]
impl Directory for Linked {
    fn map(&self) -> Arc<PartitionMap> {
        Arc::clone(&self.map)
    }

    async fn refresh(&self) {}

    fn journal(&self, _: JournalId) -> Arc<dyn Journal> {
        Arc::clone(&self.journal)
    }

    fn adjudicator(&self, _: JournalId) -> Arc<dyn Adjudicator> {
        Arc::clone(&self.adjudicator)
    }
}
