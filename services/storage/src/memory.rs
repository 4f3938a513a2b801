//! The memory budget that all replicas of a host share.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use dsql_core::Result;
use parking_lot::{Mutex, RwLock};

use crate::page::PAGE_BYTES;
use crate::shard::Shard;
use crate::spill::{Spill, SpillDevice};

/// Evicted under one hold of a shard's lock, which keeps readers out for some tens of microseconds.
const EVICTION_STEP_BYTES: usize = 8 * PAGE_BYTES;

pub struct Memory {
    pub spill: Spill,
    budget_bytes: usize,
    used_bytes: AtomicUsize,
    shards: Mutex<Vec<Weak<RwLock<Shard>>>>,
}

impl Memory {
    pub fn new(budget_bytes: usize, device: Arc<dyn SpillDevice>) -> Self {
        Self {
            spill: Spill::new(device),
            budget_bytes,
            used_bytes: AtomicUsize::new(0),
            shards: Mutex::default(),
        }
    }

    pub fn register(&self, shard: &Arc<RwLock<Shard>>) {
        let mut shards = self.shards.lock();
        shards.retain(|shard| shard.strong_count() > 0);
        shards.push(Arc::downgrade(shard));
    }

    pub fn used_bytes(&self) -> usize {
        self.used_bytes.load(Relaxed)
    }

    pub fn charge(&self, bytes: usize) {
        self.used_bytes.fetch_add(bytes, Relaxed);
    }

    pub fn refund(&self, bytes: usize) {
        self.used_bytes.fetch_sub(bytes, Relaxed);
    }

    /// Evicts until the host is within its budget, from whichever replica holds the most, so that
    /// an idle one cannot starve a busy one. The caller must hold no shard's lock.
    pub fn reclaim(&self) -> Result<()> {
        while self.used_bytes() > self.budget_bytes {
            let shards: Vec<_> = self
                .shards
                .lock()
                .iter()
                .filter_map(Weak::upgrade)
                .collect();
            let sizes = shards
                .iter()
                .map(|shard| (shard.read().pager.resident_bytes(), shard));
            match sizes.max_by_key(|(bytes, _)| *bytes) {
                Some((1.., shard)) => shard.write().pager.evict(EVICTION_STEP_BYTES)?,
                _ => break,
            }
        }
        Ok(())
    }
}
