//! What a simulated machine keeps across crashes: its disks, its clock and its random source.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::pin::pin;
use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::Duration;

use dsql_core::{Clock, Environment, JournalId, Result, SeededRandom, Timestamp, VirtualClock};
use dsql_journal::{LogStore, MemoryLog};
use dsql_node::JournalDisks;
use object_store::memory::InMemory;
use parking_lot::Mutex;

use super::sockets::Sockets;
use super::{HostId, SYNC_TIME};

pub struct Host {
    pub id: HostId,
    pub(super) sockets: Sockets,
    random: Arc<SeededRandom>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    clock_offset_nanos: i64,
    /// While the host is paused, the tasks that would have run.
    paused: Option<Vec<Waker>>,
    disks: BTreeMap<JournalId, Arc<MemoryLog>>,
    /// The volume of its archiver, if it runs one and there is no object store.
    archive: Option<Arc<InMemory>>,
    trace: DefaultHasher,
}

/// The time since the simulation began, which no fault touches.
pub fn true_time() -> Duration {
    turmoil::sim_elapsed().unwrap_or_default()
}

impl Host {
    pub fn new(id: HostId, seed: u64) -> Arc<Self> {
        Arc::new(Self {
            id,
            sockets: Sockets::default(),
            random: Arc::new(SeededRandom::new(seed)),
            state: Mutex::default(),
        })
    }

    pub fn environment(self: &Arc<Self>) -> Environment {
        Environment {
            clock: self.clone(),
            random: self.random.clone(),
        }
    }

    pub fn set_clock_offset(&self, millis: i64) {
        self.state.lock().clock_offset_nanos = millis * 1_000_000;
    }

    pub fn disks(&self) -> BTreeMap<JournalId, Arc<MemoryLog>> {
        self.state.lock().disks.clone()
    }

    pub fn lose_disks(&self) {
        tracing::info!("{} loses its disks", self.id);
        let mut state = self.state.lock();
        state.disks.values_mut().for_each(|it| *it = new_disk());
    }

    pub fn archive(&self) -> Arc<InMemory> {
        self.state.lock().archive.get_or_insert_default().clone()
    }

    /// Says whether it had one.
    pub fn lose_archive(&self) -> bool {
        let lost = self.state.lock().archive.take();
        lost.inspect(|_| tracing::info!("{} loses its archive", self.id))
            .is_some()
    }

    pub fn set_sync_time(&self, sync_time: Duration) {
        for disk in self.disks().values() {
            disk.set_sync_time(sync_time);
        }
    }

    pub fn set_disks_full(&self, full: bool) {
        self.disks().values().for_each(|disk| disk.set_full(full));
    }

    pub fn pause(&self) {
        self.state.lock().paused.get_or_insert_default();
    }

    pub fn resume(&self) {
        let waiting = self.state.lock().paused.take();
        waiting.into_iter().flatten().for_each(Waker::wake);
    }

    /// Runs `work`, except while the host is paused. Turmoil itself cannot stop a host.
    pub fn pausable<F: Future>(
        self: &Arc<Self>,
        work: F,
    ) -> impl Future<Output = F::Output> + use<F> {
        let host = self.clone();
        async move {
            let mut work = pin!(work);
            poll_fn(|context| {
                if let Some(waiting) = &mut host.state.lock().paused {
                    waiting.push(context.waker().clone());
                    return Poll::Pending;
                }
                work.as_mut().poll(context)
            })
            .await
        }
    }

    /// Adds a message that the host sends now to its trace.
    pub fn trace(&self, message: &[u8]) {
        (true_time(), message).hash(&mut self.state.lock().trace);
    }

    pub fn trace_digest(&self) -> u64 {
        self.state.lock().trace.finish()
    }
}

fn new_disk() -> Arc<MemoryLog> {
    let disk = MemoryLog::default();
    disk.set_sync_time(SYNC_TIME);
    Arc::new(disk)
}

impl JournalDisks for Host {
    fn stored(&self) -> Result<Vec<JournalId>> {
        Ok(self.disks().into_keys().collect())
    }

    fn open(&self, id: JournalId) -> Result<Arc<dyn LogStore>> {
        let mut state = self.state.lock();
        Ok(state.disks.entry(id).or_insert_with(new_disk).clone())
    }

    fn remove(&self, id: JournalId) -> Result<()> {
        self.state.lock().disks.remove(&id);
        Ok(())
    }
}

impl Clock for Host {
    fn now(&self) -> Timestamp {
        let exact = VirtualClock::ORIGIN.plus(true_time());
        let offset = self.state.lock().clock_offset_nanos;
        Timestamp(exact.0.saturating_add_signed(offset))
    }
}
