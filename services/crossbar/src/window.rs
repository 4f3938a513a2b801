//! The latest merged commits, shared by all subscribers.

use std::collections::VecDeque;

use dsql_core::{Commit, Error, FeedBatch, Result, Timestamp};
use parking_lot::Mutex;
use tokio::sync::Notify;

/// About two seconds of a busy database, which covers a subscriber's ordinary pauses.
const WINDOW_BYTES: usize = 8 << 20;

/// A batch stops growing at this size, though it always holds every commit of its last time.
const BATCH_BYTES: usize = 1 << 20;

/// Tokio's watch channel would do, but it wakes its waiters in an order that no seed fixes.
#[derive(Default)]
pub(crate) struct SharedWindow {
    state: Mutex<State>,
    changed: Notify,
}

#[derive(Default)]
enum State {
    #[default]
    Starting,
    Open(Window),
    Stopped,
}

impl SharedWindow {
    pub fn open(&self, start: Timestamp) {
        self.change(|state| *state = State::Open(Window::new(start)));
    }

    pub fn push(&self, batch: FeedBatch) {
        self.change(|state| {
            if let State::Open(window) = state {
                window.push(batch);
            }
        });
    }

    pub fn stop(&self) {
        self.change(|state| *state = State::Stopped);
    }

    /// The time after which the window holds every commit, and its frontier.
    pub fn span(&self) -> Option<(Timestamp, Timestamp)> {
        match &*self.state.lock() {
            State::Open(window) => Some((window.after, window.frontier)),
            State::Starting | State::Stopped => None,
        }
    }

    /// Waits until the frontier has passed `after`. `None` if the whole window has.
    pub async fn next_after(&self, after: Timestamp) -> Result<Option<FeedBatch>> {
        loop {
            let changed = self.changed.notified();
            match &*self.state.lock() {
                State::Open(window) if window.frontier > after => {
                    return Ok(window.batch_after(after));
                }
                State::Stopped => {
                    return Err(Error::Unavailable("the crossbar has stopped".into()));
                }
                State::Open(_) | State::Starting => {}
            }
            changed.await;
        }
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.state.lock());
        self.changed.notify_waiters();
    }
}

/// Holds every commit later than `after` and up to `frontier`.
struct Window {
    after: Timestamp,
    frontier: Timestamp,
    commits: VecDeque<Commit>,
    bytes: usize,
}

impl Window {
    fn new(start: Timestamp) -> Self {
        Self {
            after: start,
            frontier: start,
            commits: VecDeque::new(),
            bytes: 0,
        }
    }

    fn push(&mut self, batch: FeedBatch) {
        // The new batch stays whatever its size, since subscribers are about to take it.
        while self.bytes > WINDOW_BYTES
            && let Some(oldest) = self.commits.pop_front()
        {
            self.bytes -= oldest.size_bytes();
            self.after = oldest.time;
        }
        self.bytes += batch.commits.iter().map(Commit::size_bytes).sum::<usize>();
        self.commits.extend(batch.commits);
        self.frontier = batch.frontier;
    }

    /// The commits later than `after`, or `None` if the window has moved past that time.
    fn batch_after(&self, after: Timestamp) -> Option<FeedBatch> {
        if after < self.after {
            return None;
        }
        let mut batch = FeedBatch {
            commits: Vec::new(),
            frontier: self.frontier,
        };
        let mut bytes = 0;
        for commit in self
            .commits
            .range(self.commits.partition_point(|it| it.time <= after)..)
        {
            match batch.commits.last() {
                Some(last) if bytes >= BATCH_BYTES && last.time < commit.time => {
                    batch.frontier = last.time;
                    break;
                }
                _ => bytes += commit.size_bytes(),
            }
            batch.commits.push(commit.clone());
        }
        Some(batch)
    }
}
