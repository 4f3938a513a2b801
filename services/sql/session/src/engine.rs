//! What all sessions of one query processor share.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};

use dsql_catalog::{CatalogCache, Counters};
use dsql_system::Activity;
use dsql_txn::Client;
use dsql_types::{Oid, Result, datetime};
use parking_lot::Mutex;

use crate::boundaries::Anchors;
use crate::notify::Listeners;
use crate::statistics::Staleness;
use crate::temporary::Temporaries;
use crate::{Sharding, Signals};

pub struct Engine {
    pub(crate) client: Client,
    pub(crate) catalogs: CatalogCache,
    pub(crate) counters: Arc<Counters>,
    /// As a `timestamptz`.
    pub(crate) started: i64,
    /// Only to be shown: whoever accepts the connections enforces it.
    pub(crate) max_connections: usize,
    pub(crate) sharding: OnceLock<Arc<dyn Sharding>>,
    pub(crate) anchors: Mutex<Anchors>,
    pub(crate) temporaries: Mutex<Temporaries>,
    pub(crate) staleness: Mutex<Staleness>,
    pub(crate) listeners: Listeners,
    /// No notification with a lower number is left in the log.
    pub(crate) oldest_notification: AtomicU64,
    backends: Mutex<Backends>,
}

/// What a client must present to cancel a session's statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CancelKey {
    /// The session's `pg_backend_pid()`.
    pub backend: i32,
    pub secret: i32,
}

struct Backends {
    last: i32,
    live: BTreeMap<i32, Backend>,
}

struct Backend {
    key: CancelKey,
    database: Oid,
    signals: Arc<Signals>,
    activity: Arc<Mutex<Activity>>,
}

impl Engine {
    /// Creates the catalog if the cluster is new.
    pub async fn start(client: Client, max_connections: usize) -> Result<Arc<Self>> {
        crate::metrics::register();
        let catalogs = CatalogCache::new(client.clone(), dsql_system::tables());
        catalogs.bootstrap().await?;
        Ok(Arc::new(Self {
            catalogs,
            counters: Arc::new(Counters::new(client.clone())),
            started: datetime::from_clock(client.environment().clock.now()),
            max_connections,
            sharding: OnceLock::new(),
            anchors: Mutex::default(),
            temporaries: Mutex::default(),
            staleness: Mutex::default(),
            listeners: Listeners::default(),
            oldest_notification: AtomicU64::new(0),
            backends: Mutex::new(Backends {
                // Listeners tell senders apart by these numbers, across query processors.
                last: (client.environment().random.next_u64() >> 34) as i32,
                live: BTreeMap::new(),
            }),
            client,
        }))
    }

    /// Until this is called, `sys.shards` and `sys.split` are refused. Only the first call counts.
    pub fn set_sharding(&self, sharding: Arc<dyn Sharding>) {
        self.sharding.get_or_init(|| sharding);
    }

    /// Returns the unused values of sequences, so that a clean restart leaves no gaps. Call it once
    /// all sessions have ended.
    pub async fn stop(&self) {
        if let Err(error) = self.counters.give_back().await {
            tracing::warn!(%error, "could not return unused sequence values");
        }
    }

    /// Returns whether the key is that of a session here.
    pub fn cancel(&self, key: CancelKey) -> bool {
        let backends = self.backends.lock();
        let backend = backends.live.get(&key.backend).filter(|it| it.key == key);
        backend.inspect(|it| it.signals.cancel()).is_some()
    }

    pub(crate) fn signals_of(&self, backend: i32) -> Option<Arc<Signals>> {
        Some(Arc::clone(
            &self.backends.lock().live.get(&backend)?.signals,
        ))
    }

    pub(crate) fn others_in(&self, database: Oid, own: CancelKey) -> Vec<Arc<Signals>> {
        let backends = self.backends.lock();
        let others = backends
            .live
            .values()
            .filter(|other| other.database == database && other.key != own);
        others.map(|other| Arc::clone(&other.signals)).collect()
    }

    pub(crate) fn activities(&self) -> Vec<Activity> {
        let backends = self.backends.lock();
        backends
            .live
            .values()
            .map(|backend| backend.activity.lock().clone())
            .collect()
    }

    pub(crate) fn register(
        &self,
        database: Oid,
        signals: Arc<Signals>,
        activity: Arc<Mutex<Activity>>,
    ) -> CancelKey {
        let secret = self.client.environment().random.next_u64() as i32;
        let mut backends = self.backends.lock();
        let backend = loop {
            backends.last = backends.last.checked_add(1).unwrap_or(1);
            if !backends.live.contains_key(&backends.last) {
                break backends.last;
            }
        };
        let key = CancelKey { backend, secret };
        activity.lock().backend = backend;
        backends.live.insert(
            backend,
            Backend {
                key,
                database,
                signals,
                activity,
            },
        );
        key
    }

    pub(crate) fn unregister(&self, key: CancelKey) {
        self.backends.lock().live.remove(&key.backend);
    }

    /// The wall clock, as a `timestamptz`.
    pub(crate) fn now(&self) -> i64 {
        datetime::from_clock(self.client.environment().clock.now())
    }
}
