//! The query processors, and the choice among them.
//!
//! The kernel accepts connections for a process that is paused, so connecting proves nothing. Each
//! connection opens with a request for GSS encryption, and counts once that has been refused.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use futures::StreamExt;
use futures::future::join_all;
use futures::stream::FuturesUnordered;
use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use crate::packets::{GSS_REQUEST, NO_ENCRYPTION};

/// How long one query processor may be silent before the next is tried as well.
const HEDGE_DELAY: Duration = Duration::from_millis(100);

/// How long a client waits for any query processor. It outlasts the restart of one.
const CONNECT_PATIENCE: Duration = Duration::from_secs(10);

const PROBE_INTERVAL: Duration = Duration::from_millis(500);

/// How long a probe waits for its answer.
const ANSWER_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Backends(Mutex<Vec<Arc<Backend>>>);

struct Backend {
    address: String,
    is_live: AtomicBool,
    sessions: AtomicUsize,
}

/// Counts towards a query processor's load for as long as it lasts.
pub(crate) struct Seat(Arc<Backend>);

impl Backends {
    /// Replaces the list. Sessions on a query processor that has left it go on.
    pub fn set(&self, addresses: impl IntoIterator<Item = String>) {
        let mut backends = self.0.lock();
        let known_or_new = |address| {
            let known = backends.iter().find(|backend| backend.address == address);
            known.cloned().unwrap_or_else(|| Backend::new(address))
        };
        *backends = addresses.into_iter().map(known_or_new).collect();
    }

    /// How many answered when they were last asked.
    pub fn live(&self) -> usize {
        let backends = self.0.lock();
        backends.iter().filter(|backend| backend.is_live()).count()
    }

    /// Connects to the live query processor with the fewest sessions, or else to any that answers.
    pub(crate) async fn connect(&self) -> Option<(TcpStream, Seat)> {
        let mut untried = self.list();
        untried.sort_by_cached_key(|it| (!it.is_live(), it.sessions.load(Ordering::Relaxed)));
        let mut untried = untried.into_iter();
        let mut attempts = FuturesUnordered::new();
        let first_to_answer = async {
            loop {
                attempts.extend(untried.next().map(|backend| Seat::on(backend).insist()));
                tokio::select! {
                    Some(connection) = attempts.next() => return connection,
                    () = sleep(HEDGE_DELAY) => {}
                }
            }
        };
        timeout(CONNECT_PATIENCE, first_to_answer).await.ok()
    }

    pub(crate) async fn keep_probing(&self) {
        loop {
            join_all(self.list().iter().map(|backend| backend.probe())).await;
            let is_urgent = self.live() == 0;
            sleep(if is_urgent {
                HEDGE_DELAY
            } else {
                PROBE_INTERVAL
            })
            .await;
        }
    }

    fn list(&self) -> Vec<Arc<Backend>> {
        self.0.lock().clone()
    }
}

impl Backend {
    fn new(address: String) -> Arc<Self> {
        Arc::new(Self {
            address,
            is_live: AtomicBool::new(false),
            sessions: AtomicUsize::new(0),
        })
    }

    fn is_live(&self) -> bool {
        self.is_live.load(Ordering::Relaxed)
    }

    async fn probe(&self) {
        let greeted = timeout(ANSWER_PATIENCE, self.greet()).await;
        self.set_live(matches!(greeted, Ok(Ok(_))));
    }

    fn set_live(&self, is_live: bool) {
        if self.is_live.swap(is_live, Ordering::Relaxed) && !is_live {
            tracing::warn!("the query processor at {} does not answer", self.address);
        }
    }

    async fn greet(&self) -> io::Result<TcpStream> {
        let mut stream = TcpStream::connect(&self.address).await?;
        stream.set_nodelay(true)?;
        stream.write_all(&GSS_REQUEST).await?;
        match stream.read_u8().await? {
            NO_ENCRYPTION => Ok(stream),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }
}

impl Seat {
    fn on(backend: Arc<Backend>) -> Self {
        backend.sessions.fetch_add(1, Ordering::Relaxed);
        Self(backend)
    }

    /// One that is silent may only be busy, and one that refuses may be about to restart.
    async fn insist(self) -> (TcpStream, Self) {
        loop {
            let greeted = self.0.greet().await;
            self.0.set_live(greeted.is_ok());
            match greeted {
                Ok(stream) => return (stream, self),
                Err(_) => sleep(HEDGE_DELAY).await,
            }
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.0.sessions.fetch_sub(1, Ordering::Relaxed);
    }
}
