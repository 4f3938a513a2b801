//! A log in memory that can be made slow or full. It outlives the replicas that use it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::{Error, Result};
use parking_lot::Mutex;
use raft::eraftpb::{Entry, HardState};

use super::{LogStore, LogWrite, StoredLog};
use crate::log::take_bytes;

#[derive(Default)]
pub struct MemoryLog(Mutex<State>);

#[derive(Default)]
struct State {
    hard_state: HardState,
    checkpoint: Option<Bytes>,
    entries: BTreeMap<u64, Entry>,
    sync_time: Duration,
    full: bool,
}

impl MemoryLog {
    /// A write becomes durable only after this long, so a crash before then loses it.
    pub fn set_sync_time(&self, sync_time: Duration) {
        self.0.lock().sync_time = sync_time;
    }

    pub fn set_full(&self, full: bool) {
        self.0.lock().full = full;
    }
}

#[async_trait]
impl LogStore for MemoryLog {
    fn load(&self) -> Result<Option<StoredLog>> {
        let state = self.0.lock();
        Ok(state.checkpoint.clone().map(|checkpoint| StoredLog {
            hard_state: state.hard_state.clone(),
            checkpoint,
            last_index: state.entries.keys().next_back().copied().unwrap_or(0),
        }))
    }

    fn entries(&self, indexes: Range<u64>, max_bytes: usize) -> Result<Vec<Entry>> {
        let state = self.0.lock();
        if !state.entries.contains_key(&indexes.start) {
            return Err(Error::NotCovered);
        }
        Ok(take_bytes(
            state.entries.range(indexes).map(|(_, entry)| entry),
            max_bytes,
        ))
    }

    async fn write(&self, write: &LogWrite) -> Result<()> {
        let sync_time = self.0.lock().sync_time;
        if !sync_time.is_zero() {
            tokio::time::sleep(sync_time).await;
        }
        let mut state = self.0.lock();
        if state.full {
            return Err(Error::DiskFull(
                "could not write to the journal: the disk is full".into(),
            ));
        }
        state.hard_state = write.hard_state.clone();
        if write.clear {
            state.entries.clear();
        }
        if let Some((index, checkpoint)) = &write.checkpoint {
            state.entries = state.entries.split_off(&(index + 1));
            state.checkpoint = Some(checkpoint.clone());
        }
        if let Some(first) = write.entries.first() {
            state.entries.split_off(&first.index);
        }
        let entries = write.entries.iter();
        state
            .entries
            .extend(entries.map(|entry| (entry.index, entry.clone())));
        Ok(())
    }
}
