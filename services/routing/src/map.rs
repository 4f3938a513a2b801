//! The partition map, kept as the note of a journal that has no commits.
//!
//! An append names the position that it follows, which makes it a compare-and-swap. The journal's
//! frontier counts the map's versions, so a few bytes tell whether there is a newer one.

use std::sync::Arc;
use std::time::Duration;

use dsql_core::{
    Append, CallResult, Environment, Error, Journal, JournalId, PartitionMap, Position,
    ReadRequest, Result, Timestamp,
};
use tokio::sync::{Mutex, watch};
use tokio::time::{Instant, sleep};

use crate::Config;
use crate::leaders::journal_at;
use crate::router::RETRY_PAUSE;

/// How long a change is tried for. It outlasts several elections.
const UPDATE_PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct MapStore {
    pub journal: Arc<dyn Journal>,
    environment: Environment,
    latest: watch::Sender<Arc<PartitionMap>>,
    refreshing: Mutex<()>,
}

impl MapStore {
    pub async fn open(config: &Config, initial: Option<PartitionMap>) -> Result<Self> {
        let replicas = config.map_replicas.clone();
        let journal = journal_at(Arc::clone(&config.network), JournalId::MAP, replicas);
        let environment = config.environment.clone();
        loop {
            match (journal.status().await, &initial) {
                (Ok(status), _) if !status.note.is_empty() => {
                    return Ok(Self {
                        journal,
                        environment,
                        latest: watch::Sender::new(Arc::new(PartitionMap::decode(&status.note)?)),
                        refreshing: Mutex::new(()),
                    });
                }
                // Whether this write wins or a rival's does, the next look finds a map.
                (Ok(status), Some(map)) => {
                    drop(store(&*journal, status.position, map, &environment).await)
                }
                _ => {}
            }
            sleep(environment.jitter(RETRY_PAUSE)).await;
        }
    }

    pub fn latest(&self) -> Arc<PartitionMap> {
        Arc::clone(&self.latest.borrow())
    }

    pub fn watch(&self) -> watch::Receiver<Arc<PartitionMap>> {
        self.latest.subscribe()
    }

    pub async fn refresh(&self) {
        // A new map makes many requests fail together, and one fetch serves them all.
        let Ok(_refreshing) = self.refreshing.try_lock() else {
            return drop(self.refreshing.lock().await);
        };
        let frontier_only = ReadRequest {
            after: Timestamp::ZERO,
            ids_only: true,
        };
        if let Ok(reply) = self.journal.read(frontier_only).await
            && reply.frontier > frontier_of(&self.latest())
            && let Ok(status) = self.journal.status().await
            && let Ok(map) = PartitionMap::decode(&status.note)
        {
            self.learn(Arc::new(map));
        }
    }

    pub async fn update(
        &self,
        change: impl Fn(&mut PartitionMap) -> Result<()>,
    ) -> Result<Arc<PartitionMap>> {
        let give_up = Instant::now() + UPDATE_PATIENCE;
        loop {
            let error = match self.journal.status().await {
                Ok(status) => {
                    let mut map = PartitionMap::decode(&status.note)?;
                    map.version += 1;
                    change(&mut map)?;
                    // Even an unchanged map is written, which proves that it was the latest.
                    match store(&*self.journal, status.position, &map, &self.environment).await {
                        Ok(()) => return Ok(self.learn(Arc::new(map))),
                        Err(error) => error,
                    }
                }
                Err(error) => error,
            };
            if Instant::now() >= give_up {
                return Err(Error::Unavailable(format!(
                    "the partition map could not be changed: {error}"
                )));
            }
            sleep(self.environment.jitter(RETRY_PAUSE)).await;
        }
    }

    fn learn(&self, map: Arc<PartitionMap>) -> Arc<PartitionMap> {
        self.latest.send_if_modified(|latest| {
            let is_newer = map.version > latest.version;
            if is_newer {
                *latest = Arc::clone(&map);
            }
            is_newer
        });
        map
    }
}

/// Above zero, so that a read never waits for it.
fn frontier_of(map: &PartitionMap) -> Timestamp {
    Timestamp(map.version).next()
}

async fn store(
    journal: &dyn Journal,
    follows: Position,
    map: &PartitionMap,
    environment: &Environment,
) -> CallResult<()> {
    let append = Append {
        follows,
        position: follows.next_epoch(environment.random.next_u64()),
        frontier: frontier_of(map),
        lease_end: frontier_of(map),
        note: Some(map.encode()),
        ..Append::default()
    };
    journal.append(append).await?;
    // The note outlives trimming, so no entry is needed. A missed trim is made up by the next.
    let _ = journal.trim(Timestamp::ZERO).await;
    Ok(())
}
