//! The handle from which transactions begin.

use std::sync::Arc;
use std::time::Duration;

use dsql_core::{Directory, Environment, Pushdown, SharedTime, Storage};

use crate::snapshot::AskRounds;
use crate::{Snapshots, Transaction};

/// How long a start time, a commit or its outcome is tried for. It outlasts an election followed
/// by a takeover several times over, and still tells a client soon that the cluster is down.
pub(crate) const PATIENCE: Duration = Duration::from_secs(10);

/// The least pause before a request is sent again to a service that could not take it.
pub(crate) const RETRY_PAUSE: Duration = Duration::from_millis(20);

/// A handle on the database. Clones are cheap, and it is `Send + Sync`.
#[derive(Clone)]
pub struct Client(pub(crate) Arc<Shared>);

pub struct Services {
    pub environment: Environment,
    pub directory: Arc<dyn Directory>,
    /// Covers every key.
    pub storage: Arc<dyn Storage>,
    /// Runs a scan's program where the transaction's own writes are among its rows.
    pub pushdown: Arc<dyn Pushdown>,
    pub snapshots: Snapshots,
}

pub(crate) struct Shared {
    pub services: Services,
    pub rounds: AskRounds,
    /// The latest time that an adjudicator has told this client. Commits are placed above it,
    /// which keeps short the stretch of journal that is searched for a lost outcome.
    pub latest: SharedTime,
}

impl Client {
    pub fn new(services: Services) -> Self {
        Self(Arc::new(Shared {
            services,
            rounds: AskRounds::default(),
            latest: SharedTime::default(),
        }))
    }

    /// Costs nothing: the start time is taken by the first call that needs it.
    pub fn begin(&self) -> Transaction {
        Transaction::new(self.clone())
    }

    pub fn environment(&self) -> &Environment {
        &self.0.services.environment
    }

    pub(crate) fn directory(&self) -> &dyn Directory {
        &*self.0.services.directory
    }

    pub(crate) fn storage(&self) -> &dyn Storage {
        &*self.0.services.storage
    }

    pub(crate) async fn pause(&self, at_least: Duration) {
        tokio::time::sleep(self.environment().jitter(at_least)).await;
    }
}
