//! Raft's view of the stored log, with the terms and the latest entries in memory.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;
use dsql_core::{Error, Member, Result, stored};
use raft::eraftpb::{ConfState, Entry, HardState, Snapshot};
use raft::{GetEntriesContext, RaftState, StorageError};
use serde::{Deserialize, Serialize};

use crate::ledger::Landmark;
use crate::record::{self, CHUNK_BYTES};
use crate::store::{LogStore, StoredLog};

/// Applied entries that are kept for a follower that is a little behind.
const CACHE_BYTES: usize = 8 << 20;

/// What stands for the trimmed part of the log, on disk and as a Raft snapshot.
///
/// Its members are the latest ones, not those as of `base`. That lets a newcomer start from the
/// base and be sent every untrimmed commit, of which it is to be a durable copy.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    /// The replica that stores it.
    pub own_id: u64,
    pub base: Landmark,
    pub members: Vec<Member>,
    /// The last entry that `members` reflects.
    pub members_index: u64,
}

#[derive(Clone)]
pub(crate) struct Log {
    pub hard_state: HardState,
    pub checkpoint: Checkpoint,
    /// A failure to read the store, which Raft has no way to hand back.
    pub read_failure: RefCell<Option<Error>>,
    store: Arc<dyn LogStore>,
    last_index: u64,
    /// The first index of each term after the base, and that term.
    terms: Vec<(u64, u64)>,
    /// The last entries.
    cache: VecDeque<Entry>,
    cache_bytes: usize,
}

impl Log {
    pub fn new(store: Arc<dyn LogStore>, checkpoint: Checkpoint) -> Self {
        Self {
            hard_state: HardState {
                term: checkpoint.base.term,
                commit: checkpoint.base.index,
                ..HardState::default()
            },
            last_index: checkpoint.base.index,
            checkpoint,
            read_failure: RefCell::default(),
            store,
            terms: Vec::new(),
            cache: VecDeque::new(),
            cache_bytes: 0,
        }
    }

    /// Reads every entry, so that damage is found before the replica votes or serves.
    pub fn load(store: Arc<dyn LogStore>, stored: StoredLog) -> Result<Self> {
        let mut log = Self::new(store, Checkpoint::decode(&stored.checkpoint)?);
        log.hard_state = stored.hard_state;
        let last_index = stored.last_index.max(log.hard_state.commit);
        while log.last_index < last_index {
            let next = log.last_index + 1;
            let entries = match log.store.entries(next..last_index + 1, CHUNK_BYTES) {
                Err(Error::NotCovered) => Err(Error::Corrupt(format!(
                    "the journal is corrupt: entry {next} is missing"
                ))),
                other => other,
            }?;
            entries
                .iter()
                .try_for_each(|entry| record::check(entry).map(drop))?;
            log.append(entries);
            log.evict(log.last_index, false);
        }
        Ok(log)
    }

    /// Notes entries that the store has written. They replace any from the same index on.
    pub fn append(&mut self, entries: Vec<Entry>) {
        let Some(first) = entries.first().map(|entry| entry.index) else {
            return;
        };
        while self.terms.pop_if(|(start, _)| *start >= first).is_some() {}
        while let Some(replaced) = self.cache.pop_back_if(|entry| entry.index >= first) {
            self.cache_bytes -= size_bytes(&replaced);
        }
        for entry in entries {
            if self
                .terms
                .last()
                .is_none_or(|(_, term)| *term != entry.term)
            {
                self.terms.push((entry.index, entry.term));
            }
            self.last_index = entry.index;
            self.cache_bytes += size_bytes(&entry);
            self.cache.push_back(entry);
        }
    }

    pub fn evict(&mut self, applied: u64, has_followers: bool) {
        let budget = if has_followers { CACHE_BYTES } else { 0 };
        while self.cache_bytes > budget
            && let Some(oldest) = self.cache.pop_front_if(|entry| entry.index <= applied)
        {
            self.cache_bytes -= size_bytes(&oldest);
        }
    }

    pub fn trim_to(&mut self, base: Landmark) {
        let started = self
            .terms
            .partition_point(|(start, _)| *start <= base.index);
        self.terms.drain(..started.saturating_sub(1));
        self.checkpoint.base = base;
    }

    /// Forgets every entry, in favour of a snapshot.
    pub fn reset(&mut self, checkpoint: Checkpoint) {
        *self = Self::new(Arc::clone(&self.store), checkpoint);
    }
}

impl raft::Storage for Log {
    fn initial_state(&self) -> raft::Result<RaftState> {
        Ok(RaftState::new(
            self.hard_state.clone(),
            self.checkpoint.conf_state(),
        ))
    }

    fn entries(
        &self,
        low: u64,
        high: u64,
        max_size: impl Into<Option<u64>>,
        _: GetEntriesContext,
    ) -> raft::Result<Vec<Entry>> {
        if low <= self.checkpoint.base.index {
            return Err(StorageError::Compacted.into());
        }
        let max_bytes = max_size.into().map_or(usize::MAX, |bytes| bytes as usize);
        let first_cached = self.last_index + 1 - self.cache.len() as u64;
        if low < first_cached {
            return self.store.entries(low..high, max_bytes).map_err(|error| {
                self.read_failure.replace(Some(error));
                StorageError::LogTemporarilyUnavailable.into()
            });
        }
        let cached = self
            .cache
            .range((low - first_cached) as usize..(high - first_cached) as usize);
        Ok(take_bytes(cached, max_bytes))
    }

    fn term(&self, index: u64) -> raft::Result<u64> {
        let base = &self.checkpoint.base;
        if index < base.index {
            Err(StorageError::Compacted.into())
        } else if index == base.index {
            Ok(base.term)
        } else if index > self.last_index {
            Err(StorageError::Unavailable.into())
        } else {
            Ok(self.terms[self.terms.partition_point(|(start, _)| *start <= index) - 1].1)
        }
    }

    fn first_index(&self) -> raft::Result<u64> {
        Ok(self.checkpoint.base.index + 1)
    }

    fn last_index(&self) -> raft::Result<u64> {
        Ok(self.last_index)
    }

    fn snapshot(&self, _request_index: u64, _to: u64) -> raft::Result<Snapshot> {
        let mut snapshot = Snapshot {
            data: self.checkpoint.encode(),
            ..Snapshot::default()
        };
        let metadata = snapshot.mut_metadata();
        metadata.index = self.checkpoint.base.index;
        metadata.term = self.checkpoint.base.term;
        metadata.set_conf_state(self.checkpoint.conf_state());
        Ok(snapshot)
    }
}

impl Checkpoint {
    const FORMAT: u8 = 1;

    pub fn encode(&self) -> Bytes {
        stored::encode(Self::FORMAT, self)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        stored::decode("the journal's checkpoint", Self::FORMAT, bytes)
    }

    fn conf_state(&self) -> ConfState {
        ConfState {
            voters: self.members.iter().map(|member| member.id).collect(),
            ..ConfState::default()
        }
    }
}

/// The first entry, and more until they reach `max_bytes`.
pub(crate) fn take_bytes<'a>(
    entries: impl Iterator<Item = &'a Entry>,
    max_bytes: usize,
) -> Vec<Entry> {
    let mut bytes = 0;
    let fits = |entry: &&Entry| {
        let before = bytes;
        bytes += size_bytes(entry);
        before == 0 || before < max_bytes
    };
    entries.take_while(fits).cloned().collect()
}

fn size_bytes(entry: &Entry) -> usize {
    size_of::<Entry>() + entry.data.len()
}
