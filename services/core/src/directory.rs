//! How a service reaches its peers: by name through a directory, which reaches them by address.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use crate::{
    Address, Adjudicator, CallResult, Crossbar, Journal, JournalId, PartitionMap, ReadReply,
    ReadRequest, Storage, Timestamp,
};

/// How often a read that waits looks at the map, in case its journal has been sealed.
const SEAL_CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// Finds the leader of a journal and the owner of an adjudicator. A handle follows redirects,
/// but never repeats a request that may have taken effect.
#[async_trait]
pub trait Directory: Send + Sync {
    fn map(&self) -> Arc<PartitionMap>;

    /// Tries to fetch a newer map, after a service refused a request as not covered.
    async fn refresh(&self);

    fn journal(&self, id: JournalId) -> Arc<dyn Journal>;

    fn adjudicator(&self, id: JournalId) -> Arc<dyn Adjudicator>;

    /// Reads a journal that may have been sealed. Past its seal it is complete for all time.
    async fn read_journal(&self, id: JournalId, request: ReadRequest) -> CallResult<ReadReply> {
        let ended = async {
            while !self.map().journal_ends_by(id, request.after)? {
                tokio::time::sleep(SEAL_CHECK_INTERVAL).await;
            }
            Ok(ReadReply {
                frontier: Timestamp::MAX,
                ..ReadReply::default()
            })
        };
        tokio::select! {
            biased;
            reply = ended => reply,
            reply = async { self.journal(id).read(request).await } => reply,
        }
    }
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
