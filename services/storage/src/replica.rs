//! The reading side of one replica of a shard.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::{Error, GetReply, KeyRange, Result, ScanReply, ScanRequest, Storage, Timestamp};
use parking_lot::{Mutex, RwLock};
use tokio::sync::Notify;

use crate::heat::Heat;
use crate::host::{Services, ShardId, ShardStats};
use crate::scan::{self, MAX_REPLY_BYTES};
use crate::shard::Shard;
use crate::size::{Size, Sizer};

/// The keys looked up under one hold of the lock, so that a large batch does not hold up commits.
const GET_STEP_KEYS: usize = 64;

pub struct Replica {
    pub(crate) id: ShardId,
    pub(crate) services: Arc<Services>,
    pub(crate) shard: Arc<RwLock<Shard>>,
    pub(crate) heat: Heat,
    sizer: Mutex<Sizer>,
    status: Mutex<Status>,
    /// Signalled when the frontier or the status changes.
    pub(crate) changed: Notify,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Status {
    Starting,
    Following,
    /// Still trying, after this error.
    Failing(Error),
    Removed,
}

impl Replica {
    pub(crate) fn new(id: ShardId, range: KeyRange, services: Arc<Services>) -> Self {
        let shard = Arc::new(RwLock::new(Shard::new(range, services.memory.clone())));
        services.memory.register(&shard);
        Self {
            id,
            heat: Heat::new(services.config.clock.clone()),
            sizer: Mutex::default(),
            services,
            shard,
            status: Mutex::new(Status::Starting),
            changed: Notify::new(),
        }
    }

    /// Waits until the replica has been restored and follows the feed, or meets an error that
    /// needs the operator, such as a damaged archive. It keeps trying even then.
    pub async fn ready(&self) -> Result<()> {
        self.wait_for(|| match &*self.status.lock() {
            Status::Following => Some(Ok(())),
            Status::Failing(error @ (Error::Corrupt(_) | Error::DiskFull(_) | Error::Io(_))) => {
                Some(Err(error.clone()))
            }
            Status::Removed => Some(Err(Error::NotCovered)),
            Status::Starting | Status::Failing(_) => None,
        })
        .await
    }

    pub fn stats(&self) -> ShardStats {
        let fault = self.fault();
        let shard = self.shard.read();
        ShardStats {
            id: self.id,
            range: shard.range.clone(),
            readable: shard.times.map(|times| times.oldest..=times.frontier),
            bytes: shard.pager.total_bytes() as u64,
            resident_bytes: shard.pager.resident_bytes() as u64,
            counts: self.heat.counts(),
            fault,
        }
    }

    /// Right to within a few percent, since it is measured again only after that much change.
    pub fn size(&self) -> Size {
        self.sizer.lock().size_of(&self.shard)
    }

    /// Samples of the keys that were lately read, and of those that were written.
    pub fn sampled_keys(&self) -> [Vec<Bytes>; 2] {
        let range = self.shard.read().range.clone();
        [&self.heat.reads, &self.heat.writes].map(|sampler| {
            let keys = sampler.keys().into_iter();
            keys.filter(|key| range.contains(key)).collect()
        })
    }

    pub(crate) fn status(&self) -> Status {
        self.status.lock().clone()
    }

    pub(crate) fn set_status(&self, new: Status) {
        let mut status = self.status.lock();
        if *status != new && *status != Status::Removed {
            if let Status::Failing(error) = &new {
                tracing::warn!(shard = self.id.0, %error, "a storage replica is retrying");
            }
            *status = new;
            self.changed.notify_waiters();
        }
    }

    fn fault(&self) -> Option<Error> {
        match self.status() {
            Status::Failing(error) => Some(error),
            _ => None,
        }
    }

    pub(crate) async fn read_keys(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        if !self.shard.read().has_reached(at) {
            // Boxing keeps the timer out of the future that every read allocates.
            Box::pin(self.wait_for_frontier(at)).await?;
        }
        let reply = self.heat.timed(|| self.look_up(at, keys));
        reply.map_err(ask_elsewhere)
    }

    fn look_up(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        let mut values = Vec::with_capacity(keys.len());
        let mut reply_bytes = 0;
        loop {
            let shard = self.shard.read();
            shard.check_time(at)?;
            for key in keys[values.len()..].iter().take(GET_STEP_KEYS) {
                if !shard.range_at(at).contains(key) {
                    return Err(Error::NotCovered);
                }
                let value = shard.get(key, at)?;
                reply_bytes += size_of_val(&value) + value.as_ref().map_or(0, Bytes::len);
                values.push(value);
                if reply_bytes >= MAX_REPLY_BYTES {
                    break;
                }
            }
            if values.len() == keys.len() || reply_bytes >= MAX_REPLY_BYTES {
                let catalog_version = shard.catalog_version(at);
                drop(shard);
                let value_bytes = reply_bytes - size_of_val(&values[..]);
                self.heat.note_reads(&keys[..values.len()], value_bytes);
                return Ok(GetReply {
                    values,
                    catalog_version,
                });
            }
        }
    }

    pub(crate) async fn read_range(&self, request: &ScanRequest) -> Result<ScanReply> {
        if !self.shard.read().has_reached(request.at) {
            Box::pin(self.wait_for_frontier(request.at)).await?;
        }
        let reply = self.heat.timed(|| {
            let program = request.program.as_ref();
            let program = program.map(|program| self.services.pushdown.start(program));
            scan::scan(&self.shard, request, program.transpose()?).map_err(ask_elsewhere)
        })?;
        let value_bytes = reply.entries.iter().map(|entry| entry.value.len()).sum();
        let start = std::slice::from_ref(&request.range.start);
        self.heat.note_reads(start, value_bytes);
        // A long scan never has to wait, so it would keep its thread from everyone else.
        if reply.rest.is_some() && reply.entries.len() < request.limit {
            tokio::task::yield_now().await;
        }
        Ok(reply)
    }

    async fn wait_for_frontier(&self, at: Timestamp) -> Result<()> {
        self.services.crossbar.demand(at);
        let reached = self.wait_for(|| {
            if self.shard.read().has_reached(at) {
                return Some(Ok(()));
            }
            (*self.status.lock() == Status::Removed).then_some(Err(Error::NotCovered))
        });
        let patience = self.services.config.read_timeout;
        let outcome = tokio::time::timeout(patience, reached).await;
        outcome.unwrap_or_else(|_| {
            let cause = self.fault().map(|error| format!(": {error}"));
            Err(Error::Unavailable(format!(
                "storage did not reach the snapshot's time within {patience:?}{}",
                cause.unwrap_or_default()
            )))
        })
    }

    async fn wait_for<T>(&self, check: impl Fn() -> Option<T>) -> T {
        loop {
            // Listening starts before the check, so that a change in between is not missed.
            let changed = self.changed.notified();
            if let Some(outcome) = check() {
                return outcome;
            }
            changed.await;
        }
    }
}

/// A lost page is no lost data: the replica rebuilds itself, and the read can be made again.
fn ask_elsewhere(error: Error) -> Error {
    match error {
        Error::Corrupt(message) => Error::Unavailable(message),
        other => other,
    }
}

#[async_trait]
impl Storage for Replica {
    async fn get(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        self.read_keys(at, keys).await
    }

    async fn scan(&self, request: ScanRequest) -> Result<ScanReply> {
        self.read_range(&request).await
    }
}
