//! The way into a candidate: its implementation of [`Adjudicator`].

use std::sync::Arc;

use async_trait::async_trait;
use dsql_core::{
    Adjudicator, AdjudicatorReport, Amendment, CallError, CallResult, CommitRequest, Error,
    Handover, JournalId, KeyRange, LockOutcome, LockRequest, PrepareRequest, Promise, SharedTime,
    Timestamp, TransactionId,
};
use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc, oneshot, watch};
use tokio::time::{Instant, timeout};

use crate::heat::Meter;
use crate::locks::{LOCK_POLL, LockTable};
use crate::machine::{Call, Reply, Standing};

/// Calls that may wait for the driver: more than gather during one sync. Further callers wait.
const QUEUED_CALLS: usize = 4096;

#[derive(Clone)]
pub struct AdjudicatorHandle {
    calls: mpsc::Sender<Call>,
    standing: watch::Receiver<Option<Standing>>,
    frontier: SharedTime,
    shared: Arc<Shared>,
}

/// The driver's end of the handles.
pub(crate) struct Port {
    pub calls: mpsc::Receiver<Call>,
    standing: watch::Sender<Option<Standing>>,
    frontier: SharedTime,
    pub shared: Arc<Shared>,
}

pub(crate) struct Shared {
    pub meter: Mutex<Meter>,
    pub locks: Mutex<LockTable>,
    /// Somebody is searching for the owner, so a standby should look at the journal now.
    pub sought: Notify,
    /// The process is about to stop.
    pub leaving: Notify,
    /// The candidate is not the owner, and never will be again.
    pub left: watch::Sender<bool>,
}

impl AdjudicatorHandle {
    pub(crate) fn new() -> (Self, Port) {
        let (calls, standing) = (mpsc::channel(QUEUED_CALLS), watch::channel(None));
        let frontier = SharedTime::default();
        let shared = Arc::new(Shared {
            meter: Mutex::new(Meter::new(Instant::now())),
            locks: Mutex::default(),
            sought: Notify::new(),
            leaving: Notify::new(),
            left: watch::Sender::new(false),
        });
        let port = Port {
            calls: calls.1,
            standing: standing.0,
            frontier: frontier.clone(),
            shared: Arc::clone(&shared),
        };
        let handle = Self {
            calls: calls.0,
            standing: standing.1,
            frontier,
            shared,
        };
        (handle, port)
    }

    /// What [`Adjudicator::ask`] would answer. It ignores the lease, so it serves only where
    /// there is none.
    pub fn frontier(&self) -> SharedTime {
        self.frontier.clone()
    }

    pub fn is_owner(&self) -> bool {
        self.valid_standing().is_some()
    }

    /// Waits until this candidate has taken over. Returns false if its driver stopped first.
    pub async fn became_owner(&self) -> bool {
        self.standing
            .clone()
            .wait_for(Option::is_some)
            .await
            .is_ok()
    }

    /// Stops being a candidate. An owner first finishes its commits and gives up its lease, so
    /// that a standby can take over at once. That waits for the journal, so give it a time limit.
    pub async fn hand_over(&self) {
        self.shared.leaving.notify_one();
        let _ = self.shared.left.subscribe().wait_for(|left| *left).await;
    }

    /// Says by which sorted ranges the load is to be reported. At first it is all keys as one.
    pub fn measure(&self, id: JournalId, ranges: Vec<KeyRange>) {
        self.shared.meter.lock().assign(Instant::now(), id, ranges);
    }

    pub fn report(&self) -> AdjudicatorReport {
        let mut meter = self.shared.meter.lock();
        meter.report(Instant::now(), self.frontier.get())
    }

    fn valid_standing(&self) -> Option<Standing> {
        let standing = *self.standing.borrow();
        standing.filter(|standing| standing.holds_at(Instant::now()))
    }

    async fn call<T>(&self, call: impl FnOnce(Reply<T>) -> Call) -> CallResult<T> {
        let (reply, answer) = oneshot::channel();
        let sent = self.calls.send(call(reply)).await;
        sent.map_err(|_| CallError::Redirect(None))?;
        let stopped = |_| Err(CallError::NoReply("the adjudicator has stopped".into()));
        answer.await.unwrap_or_else(stopped)
    }
}

impl Port {
    pub fn publish(&self, standing: Option<Standing>) {
        if let Some(standing) = standing {
            self.frontier.raise(standing.frontier);
        }
        self.standing.send_replace(standing);
    }
}

#[async_trait]
impl Adjudicator for AdjudicatorHandle {
    async fn ask(&self, roster: u32) -> CallResult<Timestamp> {
        let Some(standing) = self.valid_standing() else {
            self.shared.sought.notify_one();
            return Err(CallError::Redirect(None));
        };
        if roster < standing.roster {
            return Err(Error::NotCovered.into());
        }
        Ok(standing.frontier)
    }

    async fn commit(&self, request: CommitRequest) -> CallResult<Timestamp> {
        self.call(|reply| Call::Commit(request, reply)).await
    }

    async fn prepare(&self, request: PrepareRequest) -> CallResult<Promise> {
        self.call(|reply| Call::Prepare(request, reply)).await
    }

    fn release(&self, id: TransactionId, committed: Option<Timestamp>) {
        let _ = self.calls.try_send(Call::Release(id, committed));
    }

    async fn advance(&self, time: Timestamp) -> CallResult<Timestamp> {
        self.call(|reply| Call::Advance(time, reply)).await
    }

    async fn lock(&self, request: LockRequest) -> CallResult<LockOutcome> {
        self.valid_standing().ok_or(CallError::Redirect(None))?;
        let (outcome, turn) = self.shared.locks.lock().step(Instant::now(), request)?;
        if let Some(turn) = turn {
            // The caller asks again, so that the lock is granted only by an owner inside its lease.
            let _ = timeout(LOCK_POLL, turn).await;
        }
        Ok(outcome)
    }

    async fn amend(&self, number: u64, amendment: Amendment) -> CallResult<Handover> {
        self.call(|reply| Call::Amend(number, amendment, reply))
            .await
    }
}
