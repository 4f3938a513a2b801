//! The table of locks that are waited for, each with a queue in the order of arrival.
//!
//! It is only in memory. A holder renews its locks, and stops relying on them when it has had no
//! answer for a lease. So a new owner grants nothing for one lease, and meanwhile takes each
//! renewal as the truth.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bytes::Bytes;
use dsql_core::{Error, LOCK_LEASE, Lock, LockAction, LockMode, LockOutcome, LockRequest, Result};
use tokio::sync::oneshot;
use tokio::time::Instant;

/// How long a request waits for its turn. Each repeat renews its place and looks for a deadlock.
pub(crate) const LOCK_POLL: Duration = Duration::from_secs(1);

/// How often leases are looked at, which takes a pass over the whole table.
const SWEEP_INTERVAL: Duration = Duration::from_millis(250);

/// The names that may be locked at once. A pass over them holds commits up for about a millisecond.
const MAX_NAMES: usize = 100_000;

/// The default is for one process, in which a lock cannot outlive its holder.
#[derive(Default)]
pub(crate) struct LockTable {
    /// None is empty.
    queues: BTreeMap<Bytes, Vec<Entry>>,
    /// `None` if locks have no leases.
    next_sweep: Option<Instant>,
    /// Until then a predecessor's locks may still be relied on.
    recovering_until: Option<Instant>,
    /// The requests that wait for the end of that.
    held_back: Vec<oneshot::Sender<()>>,
}

struct Entry {
    holder: u64,
    ticket: u64,
    mode: LockMode,
    is_granted: bool,
    expires: Instant,
    /// Dropping it wakes the request that waits.
    waiter: Option<oneshot::Sender<()>>,
}

/// Resolves when it is worth asking again.
type Turn = oneshot::Receiver<()>;

impl LockTable {
    pub fn leased(now: Instant, had_owner: bool) -> Self {
        Self {
            next_sweep: Some(now),
            // The margin allows for monotonic clocks that run at different rates.
            recovering_until: had_owner.then(|| now + LOCK_LEASE + LOCK_LEASE / 20),
            ..Self::default()
        }
    }

    pub fn step(
        &mut self,
        now: Instant,
        request: LockRequest,
    ) -> Result<(LockOutcome, Option<Turn>)> {
        self.expire(now);
        let holder = request.holder;
        match request.action {
            LockAction::Try(_) | LockAction::Wait(_) if self.recovering_until.is_some() => {
                let (sender, turn) = oneshot::channel();
                self.held_back.retain(|sender| !sender.is_closed());
                self.held_back.push(sender);
                Ok((LockOutcome::Pending, Some(turn)))
            }
            LockAction::Try(lock) => self.acquire(now, holder, &lock, false),
            LockAction::Wait(lock) => self.acquire(now, holder, &lock, true),
            LockAction::Renew(locks) => {
                let lost = locks.iter().filter(|lock| !self.renew(now, holder, lock));
                Ok(match lost.count() {
                    0 => (LockOutcome::Done, None),
                    _ => (LockOutcome::Lost, None),
                })
            }
            LockAction::Release(locks) => {
                locks.iter().for_each(|lock| self.release(holder, lock));
                Ok((LockOutcome::Done, None))
            }
        }
    }

    fn acquire(
        &mut self,
        now: Instant,
        holder: u64,
        lock: &Lock,
        waits: bool,
    ) -> Result<(LockOutcome, Option<Turn>)> {
        if self.queues.len() >= MAX_NAMES && !self.queues.contains_key(&lock.name) {
            return Err(Error::Limit(format!(
                "the cluster can hold at most {MAX_NAMES} locks"
            )));
        }
        let queue = self.queues.entry(lock.name.clone()).or_default();
        let known = queue.iter().position(|entry| entry.is(holder, lock));
        let place = known.unwrap_or_else(|| {
            queue.push(Entry::new(now, holder, lock));
            queue.len() - 1
        });
        let is_free = obstacles(queue, place).next().is_none();
        let entry = &mut queue[place];
        entry.is_granted |= is_free;
        entry.expires = now + LOCK_LEASE;
        if entry.is_granted {
            return Ok((LockOutcome::Done, None));
        }
        let (sender, turn) = oneshot::channel();
        entry.waiter = Some(sender);
        let refusal = match waits {
            false => LockOutcome::Busy,
            true if known.is_some() && self.is_deadlocked(holder) => LockOutcome::Deadlock,
            true => return Ok((LockOutcome::Pending, Some(turn))),
        };
        self.release(holder, lock);
        Ok((refusal, None))
    }

    /// Says whether the lock is held.
    fn renew(&mut self, now: Instant, holder: u64, lock: &Lock) -> bool {
        let mut queue = self.queues.get_mut(&lock.name).into_iter().flatten();
        if let Some(entry) = queue.find(|entry| entry.is(holder, lock)) {
            entry.expires = now + LOCK_LEASE;
            return entry.is_granted;
        }
        if self.recovering_until.is_some() {
            let queue = self.queues.entry(lock.name.clone()).or_default();
            queue.push(Entry {
                is_granted: true,
                ..Entry::new(now, holder, lock)
            });
        }
        self.recovering_until.is_some()
    }

    fn release(&mut self, holder: u64, lock: &Lock) {
        if let Some(queue) = self.queues.get_mut(&lock.name) {
            remove_where(queue, |entry| entry.is(holder, lock));
            if queue.is_empty() {
                self.queues.remove(&lock.name);
            }
        }
    }

    fn expire(&mut self, now: Instant) {
        if self.recovering_until.take_if(|end| *end <= now).is_some() {
            self.held_back.clear();
        }
        if self.next_sweep.is_some_and(|due| due <= now) {
            self.next_sweep = Some(now + SWEEP_INTERVAL);
            self.queues.retain(|_, queue| {
                remove_where(queue, |entry| entry.expires + LOCK_LEASE / 20 <= now);
                !queue.is_empty()
            });
        }
    }

    /// Whether a chain of waits leads from `holder` back to it.
    fn is_deadlocked(&self, holder: u64) -> bool {
        let mut waits = BTreeMap::new();
        for queue in self.queues.values() {
            let waiting = queue.iter().enumerate().filter(|(_, it)| !it.is_granted);
            waits.extend(waiting.map(|(place, entry)| (entry.holder, (queue, place))));
        }
        let (mut seen, mut to_visit) = (BTreeSet::new(), vec![holder]);
        while let Some(next) = to_visit.pop() {
            if let Some(&(queue, place)) = waits.get(&next) {
                to_visit.extend(obstacles(queue, place).filter(|other| seen.insert(*other)));
            }
        }
        seen.contains(&holder)
    }
}

impl Entry {
    fn new(now: Instant, holder: u64, lock: &Lock) -> Self {
        Self {
            holder,
            ticket: lock.ticket,
            mode: lock.mode,
            is_granted: false,
            expires: now + LOCK_LEASE,
            waiter: None,
        }
    }

    fn is(&self, holder: u64, lock: &Lock) -> bool {
        (self.holder, self.ticket) == (holder, lock.ticket)
    }
}

/// The holders that the entry at `place` must wait for. One that holds the lock already does not
/// queue, since those ahead of it may be waiting for it.
fn obstacles(queue: &[Entry], place: usize) -> impl Iterator<Item = u64> {
    let own = &queue[place];
    let queues = !(queue.iter()).any(|it| it.is_granted && it.holder == own.holder);
    queue.iter().enumerate().filter_map(move |(index, other)| {
        let comes_first = other.is_granted || queues && index < place;
        let is_rival = other.holder != own.holder && own.mode.excludes(other.mode);
        (comes_first && is_rival).then_some(other.holder)
    })
}

/// Removes entries, and grants the lock to those that were waiting for them.
fn remove_where(queue: &mut Vec<Entry>, is_gone: impl Fn(&Entry) -> bool) {
    let length = queue.len();
    queue.retain(|entry| !is_gone(entry));
    if queue.len() == length {
        return;
    }
    for place in 0..queue.len() {
        if !queue[place].is_granted && obstacles(queue, place).next().is_none() {
            queue[place].is_granted = true;
            drop(queue[place].waiter.take());
        }
    }
}
