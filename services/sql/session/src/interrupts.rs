//! Stopping a statement from outside, and sharing a thread with other connections.

use std::future::{pending, poll_fn};
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::task::Poll;
use std::time::Duration;

use dsql_types::{Result, SqlError, sql_error};
use futures::task::AtomicWaker;
use tokio::time::{Instant, sleep_until};

/// Reading the clock costs about as much as handling one row, so most checks skip it.
const CHECKS_PER_CLOCK_READING: u32 = 32;

/// How long a statement runs before the other connections of its thread get a turn.
const TIME_SLICE: Duration = Duration::from_millis(1);

const CANCEL: u8 = 1;
const TERMINATE: u8 = 2;

/// Requests that any thread may send to one connection.
#[derive(Default)]
pub struct Signals {
    raised: AtomicU8,
    /// A connection is one task, so one waker is enough.
    waker: AtomicWaker,
}

impl Signals {
    /// Fails the running statement, if there is one.
    pub fn cancel(&self) {
        self.raise(CANCEL);
    }

    /// Ends the connection.
    pub fn terminate(&self) {
        self.raise(TERMINATE);
    }

    /// Resolves, with the error to report, once the connection is to end.
    pub async fn terminated(&self) -> SqlError {
        self.until(TERMINATE).await;
        terminating()
    }

    fn raise(&self, signal: u8) {
        self.raised.fetch_or(signal, Ordering::SeqCst);
        self.waker.wake();
    }

    async fn until(&self, signals: u8) {
        poll_fn(|context| {
            self.waker.register(context.waker());
            match self.raised.load(Ordering::SeqCst) & signals {
                0 => Poll::Pending,
                _ => Poll::Ready(()),
            }
        })
        .await;
    }

    /// A cancellation is used up by the error that reports it.
    #[cold]
    fn take_error(&self) -> SqlError {
        match self.raised.fetch_and(!CANCEL, Ordering::SeqCst) & TERMINATE {
            0 => sql_error!(QUERY_CANCELED, "canceling statement due to user request"),
            _ => terminating(),
        }
    }
}

/// A session's side of its signals, with its statement's deadline.
pub(crate) struct Interrupts {
    signals: Arc<Signals>,
    deadline: Option<Instant>,
    slice_end: Option<Instant>,
    checks_left: u32,
}

impl Interrupts {
    pub fn new(signals: Arc<Signals>) -> Self {
        Self {
            signals,
            deadline: None,
            slice_end: None,
            checks_left: CHECKS_PER_CLOCK_READING,
        }
    }

    /// Starts a new time slice, and forgets a cancellation that found nothing running.
    pub fn wake(&mut self) {
        if self.signals.raised.load(Ordering::Relaxed) != 0 {
            self.signals.raised.fetch_and(!CANCEL, Ordering::SeqCst);
        }
        self.slice_end = None;
        self.checks_left = CHECKS_PER_CLOCK_READING;
    }

    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        self.deadline = timeout.map(|timeout| Instant::now() + timeout);
    }

    #[inline]
    pub fn check(&mut self) -> Result<()> {
        if self.signals.raised.load(Ordering::Relaxed) != 0 {
            return Err(self.signals.take_error());
        }
        self.checks_left -= 1;
        if self.checks_left == 0 {
            return self.check_clock();
        }
        Ok(())
    }

    #[cold]
    fn check_clock(&mut self) -> Result<()> {
        self.checks_left = CHECKS_PER_CLOCK_READING;
        let now = Instant::now();
        if self.deadline.is_some_and(|deadline| now >= deadline) {
            return Err(timed_out());
        }
        if now >= *self.slice_end.get_or_insert(now + TIME_SLICE) {
            dsql_fiber::wait(tokio::task::yield_now());
            self.slice_end = Some(Instant::now() + TIME_SLICE);
        }
        Ok(())
    }

    /// Waits for a future that is safe to drop, unless the statement is interrupted first.
    pub fn wait<T>(&self, future: impl Future<Output = T>) -> Result<T> {
        let deadline = async {
            match self.deadline {
                Some(deadline) => sleep_until(deadline).await,
                None => pending().await,
            }
        };
        dsql_fiber::wait(async {
            tokio::select! {
                biased;
                () = self.signals.until(CANCEL | TERMINATE) => Err(self.signals.take_error()),
                () = deadline => Err(timed_out()),
                result = future => Ok(result),
            }
        })
    }
}

fn timed_out() -> SqlError {
    sql_error!(
        QUERY_CANCELED,
        "canceling statement due to statement timeout"
    )
}

fn terminating() -> SqlError {
    sql_error!(
        ADMIN_SHUTDOWN,
        "terminating connection due to administrator command"
    )
}
