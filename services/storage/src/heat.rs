//! What a replica counts of its own load. A read pays three atomic additions for it.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use dsql_core::{Clock, KeySampler, Mutation};

/// Reading the CPU clock costs as much as a lookup, so one piece of work stands for this many.
/// It is prime, so that no short cycle of cheap and dear requests keeps step with it.
const TIMED_ONE_IN: u64 = 31;

pub(crate) struct Heat {
    pub reads: KeySampler,
    pub writes: KeySampler,
    read_bytes: AtomicU64,
    written_bytes: AtomicU64,
    pieces_of_work: AtomicU64,
    cpu_nanos: AtomicU64,
    clock: Arc<dyn Clock>,
}

/// Totals since the replica was added. Restoring and catching up are left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Keys looked up plus scan replies.
    pub reads: u64,
    /// Keys written or deleted.
    pub writes: u64,
    /// Of the values that were sent.
    pub read_bytes: u64,
    /// Of keys and values.
    pub written_bytes: u64,
    /// An estimate, from a sample.
    pub cpu_nanos: u64,
}

impl Heat {
    pub fn new(clock: Arc<dyn Clock>) -> Self {
        Self {
            reads: KeySampler::default(),
            writes: KeySampler::default(),
            read_bytes: AtomicU64::new(0),
            written_bytes: AtomicU64::new(0),
            pieces_of_work: AtomicU64::new(0),
            cpu_nanos: AtomicU64::new(0),
            clock,
        }
    }

    #[inline]
    pub fn timed<T>(&self, work: impl FnOnce() -> T) -> T {
        let number = self.pieces_of_work.fetch_add(1, Relaxed) + 1;
        let is_timed = number.is_multiple_of(TIMED_ONE_IN);
        let started = is_timed.then(|| self.clock.thread_cpu_time());
        let result = work();
        if let Some(started) = started {
            let spent = self.clock.thread_cpu_time().saturating_sub(started);
            (self.cpu_nanos).fetch_add(spent.as_nanos() as u64 * TIMED_ONE_IN, Relaxed);
        }
        result
    }

    #[inline]
    pub fn note_reads(&self, keys: &[Bytes], value_bytes: usize) {
        keys.iter().for_each(|key| self.reads.offer(key));
        self.read_bytes.fetch_add(value_bytes as u64, Relaxed);
    }

    #[inline]
    pub fn note_write(&self, mutation: &Mutation) {
        self.writes.offer(mutation.key);
        let bytes = mutation.key.len() + mutation.value.map_or(0, <[u8]>::len);
        self.written_bytes.fetch_add(bytes as u64, Relaxed);
    }

    pub fn turn(&self) {
        self.reads.turn();
        self.writes.turn();
    }

    pub fn counts(&self) -> Counts {
        Counts {
            reads: self.reads.count(),
            writes: self.writes.count(),
            read_bytes: self.read_bytes.load(Relaxed),
            written_bytes: self.written_bytes.load(Relaxed),
            cpu_nanos: self.cpu_nanos.load(Relaxed),
        }
    }
}
