//! The caller's end of one stream.
//!
//! A link remembers which calls it has handed to the transport. When it breaks, it can tell
//! each caller whether the request may have arrived, which decides whether a commit is in doubt.
//! A dead machine sends no reset, so a link that is owed an answer pings, and breaks on silence.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use dsql_core::Address;
use futures::stream::{BoxStream, StreamExt};
use parking_lot::Mutex;
use prost::Message;
use tokio::sync::{Notify, Semaphore, mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};

use crate::proto::call::Request;
use crate::proto::reply::Outcome;
use crate::proto::{Call, Calls, Replies};
use crate::{BATCH_BYTES, MAX_OPEN_CALLS, Transport};

/// Silence is counted in ticks, so that a pause of this process does not count against a peer.
pub(crate) const TICK: Duration = Duration::from_millis(500);

/// An unused link closes after this many ticks, well before its peer would give up on it.
const IDLE_TICKS: u32 = 60;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);

/// For this long after a failed connection, calls fail at once and do not try again.
const RECONNECT_PAUSE: Duration = Duration::from_millis(50);

/// Messages with no reply are dropped while this much waits for a slow peer.
const MAX_QUEUED_BYTES: usize = 64 << 20;

pub(crate) struct Link {
    address: Address,
    state: Mutex<State>,
    has_work: Notify,
    open_calls: Semaphore,
}

#[derive(Debug)]
pub(crate) struct Broken {
    pub reason: String,
    /// Whether the request may have reached the peer.
    pub sent: bool,
}

#[derive(Default)]
struct State {
    last_id: u64,
    unsent: BTreeMap<u64, Call>,
    unsent_bytes: usize,
    cancelled: Vec<u64>,
    ping: bool,
    waiting: BTreeMap<u64, oneshot::Sender<Result<Outcome, Broken>>>,
    /// Whether anything was queued since the peer was last heard.
    unconfirmed: bool,
    quiet_ticks: u32,
    idle_ticks: u32,
    /// Why it closed, and when another link may take its place.
    closed: Option<(String, Instant)>,
}

impl Link {
    /// Connects in the background, on the current runtime.
    pub fn open(transport: Arc<dyn Transport>, address: Address, patience_ticks: u32) -> Arc<Self> {
        let link = Arc::new(Self {
            address,
            state: Mutex::default(),
            has_work: Notify::new(),
            open_calls: Semaphore::new(MAX_OPEN_CALLS),
        });
        let running = Arc::clone(&link);
        tokio::spawn(async move { running.run(&*transport, patience_ticks).await });
        link
    }

    pub fn is_spent(&self) -> bool {
        let state = self.state.lock();
        state
            .closed
            .as_ref()
            .is_some_and(|(_, retry)| Instant::now() >= *retry)
    }

    /// Gives the call's id too. Dropping the future withdraws the call.
    pub async fn call(&self, journal: u32, request: Request) -> Result<(u64, Outcome), Broken> {
        let _permit = self.open_calls.acquire().await;
        let (sender, receiver) = oneshot::channel();
        let id = {
            let mut state = self.state.lock();
            if let Some((reason, _)) = &state.closed {
                return Err(Broken {
                    reason: reason.clone(),
                    sent: false,
                });
            }
            let id = state.queue(journal, request);
            state.waiting.insert(id, sender);
            id
        };
        self.has_work.notify_one();
        let _withdraw = Withdraw { link: self, id };
        let outcome = receiver
            .await
            .expect("a waiting call is answered before it is forgotten");
        Ok((id, outcome?))
    }

    /// Sends a message that has no reply, unless the link is broken or backed up.
    pub fn tell(&self, journal: u32, request: Request) {
        let mut state = self.state.lock();
        let backed_up =
            state.unsent_bytes >= MAX_QUEUED_BYTES || state.unsent.len() >= MAX_OPEN_CALLS;
        if state.closed.is_none() && !backed_up {
            state.queue(journal, request);
            self.has_work.notify_one();
        }
    }

    async fn run(&self, transport: &dyn Transport, patience_ticks: u32) {
        let (sender, receiver) = mpsc::channel(1);
        let opened = timeout(CONNECT_TIMEOUT, transport.open(&self.address, receiver)).await;
        let replies = match opened.unwrap_or_else(|elapsed| Err(elapsed.into())) {
            Ok(replies) => replies,
            Err(error) => return self.close(&error, RECONNECT_PAUSE),
        };
        let error = tokio::select! {
            biased;
            error = self.read(replies) => error,
            error = self.write(sender) => error,
            error = self.watch(patience_ticks) => error,
        };
        self.close(&error, Duration::ZERO);
    }

    async fn read(&self, mut replies: BoxStream<'_, io::Result<Replies>>) -> io::Error {
        loop {
            let batch = match replies.next().await {
                Some(Ok(batch)) => batch,
                Some(Err(error)) => return error,
                None => return io::Error::other("the peer ended the stream"),
            };
            let mut state = self.state.lock();
            state.unconfirmed = !state.unsent.is_empty();
            state.quiet_ticks = 0;
            for reply in batch.replies {
                let Some(outcome) = reply.outcome else {
                    return io::Error::other("the peer sent a reply of an unknown kind");
                };
                if let Some(caller) = state.waiting.remove(&reply.id) {
                    caller.send(Ok(outcome)).ok();
                }
            }
        }
    }

    async fn write(&self, sender: mpsc::Sender<Calls>) -> io::Error {
        loop {
            // Calls count as unsent, and can be withdrawn, until the transport has room.
            let Ok(room) = sender.reserve().await else {
                return io::Error::other("the stream was closed");
            };
            let batch = self.state.lock().take_batch();
            match batch {
                Some(batch) => room.send(batch),
                None => self.has_work.notified().await,
            }
        }
    }

    async fn watch(&self, patience_ticks: u32) -> io::Error {
        loop {
            sleep(TICK).await;
            let mut state = self.state.lock();
            if !state.unconfirmed && state.waiting.is_empty() {
                state.idle_ticks += 1;
                if state.idle_ticks >= IDLE_TICKS {
                    return io::Error::other("the stream was idle");
                }
                continue;
            }
            state.quiet_ticks += 1;
            if state.quiet_ticks > patience_ticks {
                return io::Error::other("the peer has fallen silent");
            }
            state.ping = true;
            self.has_work.notify_one();
        }
    }

    fn close(&self, error: &io::Error, pause: Duration) {
        let reason = format!("{}: {error}", self.address);
        tracing::debug!(%reason, "a link closed");
        let closed = State {
            closed: Some((reason.clone(), Instant::now() + pause)),
            ..State::default()
        };
        let state = std::mem::replace(&mut *self.state.lock(), closed);
        for (id, caller) in state.waiting {
            let sent = !state.unsent.contains_key(&id);
            caller
                .send(Err(Broken {
                    reason: reason.clone(),
                    sent,
                }))
                .ok();
        }
    }
}

impl State {
    fn queue(&mut self, journal: u32, request: Request) -> u64 {
        self.last_id += 1;
        let call = Call {
            id: self.last_id,
            journal,
            request: Some(request),
        };
        self.unsent_bytes += call.encoded_len();
        self.unsent.insert(call.id, call);
        self.unconfirmed = true;
        self.idle_ticks = 0;
        self.last_id
    }

    fn take_batch(&mut self) -> Option<Calls> {
        let mut calls = Vec::new();
        let mut bytes = 0;
        while bytes < BATCH_BYTES
            && let Some((_, call)) = self.unsent.pop_first()
        {
            bytes += call.encoded_len();
            calls.push(call);
        }
        self.unsent_bytes -= bytes;
        let batch = Calls {
            calls,
            cancelled: std::mem::take(&mut self.cancelled),
            ping: std::mem::take(&mut self.ping),
        };
        (batch != Calls::default()).then_some(batch)
    }
}

/// Takes back a call whose caller has stopped waiting.
struct Withdraw<'a> {
    link: &'a Link,
    id: u64,
}

impl Drop for Withdraw<'_> {
    fn drop(&mut self) {
        let mut state = self.link.state.lock();
        if state.waiting.remove(&self.id).is_none() {
            return;
        }
        if let Some(call) = state.unsent.remove(&self.id) {
            state.unsent_bytes -= call.encoded_len();
        } else {
            state.cancelled.push(self.id);
            self.link.has_work.notify_one();
        }
    }
}
