//! A database in memory, small enough to stand behind several query processors in a test.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::{
    Adjudicator, Amendment, CallResult, CommitRequest, Directory, Entry, Environment, Error,
    GetReply, Handover, Journal, JournalId, LockOutcome, LockRequest, PartitionMap, PrepareRequest,
    Promise, Result, ScanReply, ScanRequest, SharedTime, Storage, Timestamp, TransactionId,
};
use dsql_expr::pushdown::SqlPushdown;
use dsql_txn::{Client, Services, Snapshots};
use parking_lot::Mutex;

/// It checks only for conflicts between writes. Every read yields, so that callers interleave.
#[derive(Clone, Default)]
pub struct Cluster {
    states: Arc<Mutex<Vec<State>>>,
    time: SharedTime,
    scanned: Arc<AtomicUsize>,
}

/// The whole database after one commit. The state at time t is the t-th.
#[derive(Clone, Default)]
struct State {
    values: imbl::OrdMap<Bytes, Bytes>,
    written: BTreeMap<Vec<u8>, Timestamp>,
    catalog_version: Timestamp,
}

impl Cluster {
    pub fn client(&self, seed: u64) -> Client {
        Client::new(Services {
            environment: Environment::seeded(seed),
            directory: Arc::new(self.clone()),
            storage: Arc::new(self.clone()),
            pushdown: Arc::new(SqlPushdown),
            snapshots: Snapshots::Linked(self.time.clone()),
        })
    }

    /// How many entries scans have returned since the last call.
    pub fn take_scanned(&self) -> usize {
        self.scanned.swap(0, Ordering::Relaxed)
    }

    fn at(&self, time: Timestamp) -> State {
        let states = self.states.lock();
        states[..time.0 as usize]
            .last()
            .cloned()
            .unwrap_or_default()
    }
}

#[async_trait]
impl Storage for Cluster {
    async fn get(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        tokio::task::yield_now().await;
        let state = self.at(at);
        Ok(GetReply {
            values: keys
                .iter()
                .map(|key| state.values.get(key).cloned())
                .collect(),
            catalog_version: state.catalog_version,
        })
    }

    async fn scan(&self, request: ScanRequest) -> Result<ScanReply> {
        tokio::task::yield_now().await;
        let state = self.at(request.at);
        let within = state.values.range(request.range.start..request.range.end);
        let entry = |(key, value): (&Bytes, &Bytes)| Entry {
            key: key.clone(),
            value: value.clone(),
        };
        let entries: Vec<Entry> = within.map(entry).collect();
        self.scanned.fetch_add(entries.len(), Ordering::Relaxed);
        Ok(ScanReply {
            entries,
            rest: None,
            catalog_version: state.catalog_version,
        })
    }
}

#[async_trait]
impl Adjudicator for Cluster {
    async fn commit(&self, request: CommitRequest) -> CallResult<Timestamp> {
        let (claim, time) = (request.claim, self.time.get().next());
        let mut state = self.at(self.time.get());
        for (key, _) in claim.marks.iter() {
            if state.written.insert(key.to_vec(), time) > Some(claim.start) {
                return Err(Error::Conflict { key: None }.into());
            }
        }
        for mutation in request.mutations.iter() {
            let key = Bytes::copy_from_slice(mutation.key);
            match mutation.value {
                Some(value) => state.values.insert(key, Bytes::copy_from_slice(value)),
                None => state.values.remove(&key),
            };
        }
        if claim
            .objects
            .iter()
            .any(|(_, how)| how.changes_definition())
        {
            state.catalog_version = time;
        }
        self.states.lock().push(state);
        self.time.raise(time);
        Ok(time)
    }

    async fn ask(&self, _: u32) -> CallResult<Timestamp> {
        Ok(self.time.get())
    }

    async fn prepare(&self, _: PrepareRequest) -> CallResult<Promise> {
        unreachable!("a sole adjudicator casts no votes")
    }

    fn release(&self, _: TransactionId, _: Option<Timestamp>) {
        unreachable!("a sole adjudicator casts no votes")
    }

    async fn advance(&self, _: Timestamp) -> CallResult<Timestamp> {
        unreachable!("no reply is lost")
    }

    async fn lock(&self, _: LockRequest) -> CallResult<LockOutcome> {
        unreachable!("the catalog waits for no lock")
    }

    async fn amend(&self, _: u64, _: Amendment) -> CallResult<Handover> {
        unreachable!("no range moves")
    }
}

#[async_trait]
impl Directory for Cluster {
    fn map(&self) -> Arc<PartitionMap> {
        Arc::new(PartitionMap::undivided())
    }

    async fn refresh(&self) {}

    fn journal(&self, _: JournalId) -> Arc<dyn Journal> {
        unreachable!("no reply is lost")
    }

    fn adjudicator(&self, _: JournalId) -> Arc<dyn Adjudicator> {
        Arc::new(self.clone())
    }
}
