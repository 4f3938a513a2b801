//! A thread with a runtime of its own, and the connections that are pinned to it.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use dsql_session::{Engine, StatementCache};
use tokio::net::TcpStream;
use tokio::sync::{mpsc, oneshot};
use tokio::task::{LocalSet, spawn_local};

use crate::drain::Drain;
use crate::metrics::CONNECTIONS;
use crate::wire::Wire;
use crate::{Security, Siblings, connection};

/// How long a shutdown waits for connections. They end at once unless a commit is in flight.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(5);

pub(crate) struct Worker {
    /// The limit on connections bounds this queue.
    arrivals: mpsc::UnboundedSender<Arrival>,
    connections: Arc<AtomicUsize>,
    stopped: oneshot::Receiver<()>,
    drain_timeout: Duration,
}

#[derive(Clone, Copy)]
pub(crate) enum Admission {
    Admitted,
    OverLimit(usize),
}

/// What the connections of one thread share.
#[derive(Clone)]
pub(crate) struct Shared {
    pub engine: Arc<Engine>,
    pub cache: Rc<StatementCache>,
    pub entrance: Arc<Entrance>,
}

/// What a connection needs before it has a session.
pub(crate) struct Entrance {
    pub security: Arc<Security>,
    pub siblings: Siblings,
}

struct Arrival {
    stream: std::net::TcpStream,
    admission: Admission,
    counted: Counted,
}

/// Keeps a connection in its worker's count.
struct Counted(Arc<AtomicUsize>);

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
        CONNECTIONS.dec();
    }
}

impl Worker {
    pub fn start(
        number: usize,
        engine: Arc<Engine>,
        entrance: Arc<Entrance>,
        drain_timeout: Duration,
    ) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let (arrivals, arrived) = mpsc::unbounded_channel();
        let (report_stop, stopped) = oneshot::channel::<()>();
        std::thread::Builder::new()
            .name(format!("dsql-qp-{number}"))
            // Trees that were built on a fiber may be dropped outside one.
            .stack_size(dsql_fiber::STACK_BYTES)
            .spawn(move || {
                let shared = Shared {
                    engine,
                    cache: Rc::default(),
                    entrance,
                };
                let tasks = LocalSet::new();
                if number == 0 {
                    tasks.spawn_local(dsql_session::run_jobs(Arc::clone(&shared.engine)));
                }
                tasks.block_on(&runtime, run(arrived, shared, drain_timeout));
                drop((tasks, runtime, report_stop));
            })?;
        Ok(Self {
            arrivals,
            connections: Arc::default(),
            stopped,
            drain_timeout,
        })
    }

    pub fn connections(&self) -> usize {
        self.connections.load(Ordering::Relaxed)
    }

    pub fn assign(&self, stream: std::net::TcpStream, admission: Admission) {
        self.connections.fetch_add(1, Ordering::Relaxed);
        CONNECTIONS.inc();
        let counted = Counted(Arc::clone(&self.connections));
        if self
            .arrivals
            .send(Arrival {
                stream,
                admission,
                counted,
            })
            .is_err()
        {
            tracing::error!("a connection was closed because its worker thread has ended");
        }
    }

    pub async fn stop(self) {
        drop(self.arrivals);
        // Nothing is sent: the channel closes when the thread ends. A thread that is stuck in
        // one long computation must not hold up the process.
        if tokio::time::timeout(self.drain_timeout + 2 * SHUTDOWN_GRACE, self.stopped)
            .await
            .is_err()
        {
            tracing::warn!("a worker thread did not stop in time");
        }
    }
}

async fn run(
    mut arrived: mpsc::UnboundedReceiver<Arrival>,
    shared: Shared,
    drain_timeout: Duration,
) {
    let open = Rc::new(RefCell::new(BTreeMap::new()));
    let mut arrivals = 0u64;
    while let Some(arrival) = arrived.recv().await {
        arrivals += 1;
        let drain = Rc::new(Drain::default());
        let (shared, still_open, own_drain) = (shared.clone(), Rc::clone(&open), Rc::clone(&drain));
        let task = spawn_local(async move {
            if let Err(error) = serve(arrival, &own_drain, shared).await {
                tracing::warn!(%error, "could not set up a connection");
            }
            still_open.borrow_mut().remove(&arrivals);
        });
        open.borrow_mut().insert(arrivals, (drain, task));
    }
    let (drains, tasks): (Vec<_>, Vec<_>) = open.take().into_values().unzip();
    let mut ended = futures::future::join_all(tasks);
    drains.iter().for_each(|drain| drain.request());
    if tokio::time::timeout(drain_timeout, &mut ended)
        .await
        .is_ok()
    {
        return;
    }
    drains.iter().for_each(|drain| drain.signals.terminate());
    if tokio::time::timeout(SHUTDOWN_GRACE, ended).await.is_err() {
        tracing::warn!("closing connections that did not end in time");
    }
}

async fn serve(arrival: Arrival, drain: &Drain, shared: Shared) -> io::Result<()> {
    let Arrival {
        stream,
        admission,
        counted,
    } = arrival;
    stream.set_nodelay(true)?;
    // A client whose machine has died would otherwise keep its place for ever.
    socket2::SockRef::from(&stream).set_keepalive(true)?;
    let wire = Wire::new(
        Box::new(TcpStream::from_std(stream)?),
        drain.signals.clone(),
    );
    connection::serve(wire, admission, shared, drain).await;
    drop(counted);
    Ok(())
}
