//! The locks of one holder, which a task renews for as long as there are any.
//!
//! A lock may be relied on for a lease from before the last request that confirmed it. The
//! adjudicator times it from later, so the holder learns of a loss before another gains the lock.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use dsql_core::{
    CallError, CallResult, Error, JournalId, LOCK_LEASE, Lock, LockAction, LockMode, LockOutcome,
    LockRequest, Result,
};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout};

use crate::client::{PATIENCE, RETRY_PAUSE};
use crate::{Client, Snapshots};

/// It leaves most of the lease for a takeover.
const RENEWAL_INTERVAL: Duration = Duration::from_millis(500);

/// Dropping it releases every lock, a moment later.
pub struct LockHolder(Arc<Holder>);

/// What came of asking for a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acquisition {
    Granted(Ticket),
    Busy,
    Deadlock,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket(u64);

struct Holder {
    client: Client,
    id: u64,
    state: Mutex<State>,
    dropped: Notify,
}

#[derive(Default)]
struct State {
    /// By ticket, each with the end of its lease.
    held: BTreeMap<u64, (Lock, Instant)>,
    /// No later than the first of those ends. Once it has passed, it stays.
    reliable_until: Option<Instant>,
    /// A lock that was asked for, with no decision heard.
    wanted: Option<Lock>,
    tickets: u64,
    is_renewing: bool,
}

impl LockHolder {
    pub fn new(client: &Client) -> Self {
        Self(Arc::new(Holder {
            id: client.environment().random.next_u64(),
            client: client.clone(),
            state: Mutex::default(),
            dropped: Notify::new(),
        }))
    }

    /// If the future fails or is dropped, the next [`Self::release`] gives up its place.
    pub async fn acquire(&self, name: Bytes, mode: LockMode, waits: bool) -> Result<Acquisition> {
        let lock = self.0.want(name, mode);
        let action = match waits {
            true => LockAction::Wait(lock.clone()),
            false => LockAction::Try(lock.clone()),
        };
        let mut give_up = Instant::now() + PATIENCE;
        let acquisition = loop {
            let sent = Instant::now();
            match self.0.send(action.clone()).await {
                Ok(LockOutcome::Done) => break Acquisition::Granted(self.0.hold(lock, sent)),
                Ok(LockOutcome::Busy) => break Acquisition::Busy,
                Ok(LockOutcome::Deadlock) => break Acquisition::Deadlock,
                Ok(LockOutcome::Pending | LockOutcome::Lost) => give_up = Instant::now() + PATIENCE,
                Err(CallError::Failed(error @ Error::Limit(_))) => return Err(error),
                Err(error) if Instant::now() >= give_up => return Err(error.into()),
                Err(_) => self.0.client.pause(RETRY_PAUSE).await,
            }
        };
        self.0.state.lock().wanted = None;
        Ok(acquisition)
    }

    pub async fn release(&self, tickets: &[Ticket]) {
        self.0.release(tickets).await;
    }

    /// Whether another may have been given one of its locks.
    pub fn has_lost_a_lock(&self) -> bool {
        self.0.state.lock().has_lapsed()
    }
}

impl Drop for LockHolder {
    fn drop(&mut self) {
        self.0.dropped.notify_one();
    }
}

impl Holder {
    fn want(self: &Arc<Self>, name: Bytes, mode: LockMode) -> Lock {
        let mut state = self.state.lock();
        state.tickets += 1;
        if !std::mem::replace(&mut state.is_renewing, true) {
            tokio::spawn(Arc::clone(self).look_after());
        }
        let ticket = state.tickets;
        state.wanted.insert(Lock { name, mode, ticket }).clone()
    }

    fn hold(&self, lock: Lock, asked: Instant) -> Ticket {
        let (mut state, ticket, end) = (self.state.lock(), lock.ticket, asked + LOCK_LEASE);
        state.held.insert(ticket, (lock, end));
        if self.has_leases() {
            state.reliable_until = Some(state.reliable_until.map_or(end, |until| until.min(end)));
        }
        Ticket(ticket)
    }

    async fn release(&self, tickets: &[Ticket]) {
        let locks: Vec<_> = {
            let mut state = self.state.lock();
            let wanted = state.wanted.take();
            let held = tickets.iter().filter_map(|it| state.held.remove(&it.0));
            let locks = held.map(|(lock, _)| lock).chain(wanted).collect();
            if state.held.is_empty() && !state.has_lapsed() {
                state.reliable_until = None;
            }
            locks
        };
        if !locks.is_empty() {
            // If this is lost the leases run out, and a successor never hears of the locks.
            let _ = self.send(LockAction::Release(locks)).await;
        }
    }

    async fn look_after(self: Arc<Self>) {
        let mut pause = RENEWAL_INTERVAL;
        while timeout(pause, self.dropped.notified()).await.is_err() {
            {
                let mut state = self.state.lock();
                state.is_renewing = !state.held.is_empty() || state.wanted.is_some();
                if !state.is_renewing {
                    return;
                }
            }
            pause = match self.renew().await {
                Ok(()) => RENEWAL_INTERVAL,
                Err(_) => RETRY_PAUSE,
            };
        }
        let tickets: Vec<_> = self
            .state
            .lock()
            .held
            .keys()
            .map(|it| Ticket(*it))
            .collect();
        self.release(&tickets).await;
    }

    async fn renew(&self) -> CallResult<()> {
        let locks: Vec<_> = {
            let state = self.state.lock();
            if state.reliable_until.is_none() || state.has_lapsed() {
                return Ok(());
            }
            state.held.values().map(|(lock, _)| lock.clone()).collect()
        };
        let sent = Instant::now();
        let outcome = self.send(LockAction::Renew(locks.clone())).await?;
        let mut state = self.state.lock();
        if outcome == LockOutcome::Done && !state.has_lapsed() {
            for lock in &locks {
                if let Some((_, end)) = state.held.get_mut(&lock.ticket) {
                    *end = sent + LOCK_LEASE;
                }
            }
            state.reliable_until = state.held.values().map(|(_, end)| *end).min();
        } else if locks.iter().all(|it| state.held.contains_key(&it.ticket)) {
            // The missing lock is not one that was released while this request was under way.
            state.reliable_until = Some(sent);
        }
        Ok(())
    }

    async fn send(&self, action: LockAction) -> CallResult<LockOutcome> {
        let (holder, keeper) = (
            self.id,
            self.client.directory().adjudicator(JournalId::FIRST),
        );
        keeper.lock(LockRequest { holder, action }).await
    }

    /// An adjudicator in this process keeps a lock until it is released.
    fn has_leases(&self) -> bool {
        !matches!(self.client.0.services.snapshots, Snapshots::Linked(_))
    }
}

impl State {
    fn has_lapsed(&self) -> bool {
        self.reliable_until.is_some_and(|end| end <= Instant::now())
    }
}
