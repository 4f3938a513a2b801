//! Accepts clients and hands them to workers.

use std::io;
use std::num::NonZero;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use dsql_session::{Engine, Sharding};
use dsql_txn::Client;
use dsql_types::SqlError;
use tokio::net::TcpListener;

use crate::worker::{Admission, Entrance, Worker};
use crate::{Security, Siblings, metrics};

/// An error such as running out of file descriptors would otherwise spin the accept loop.
const PAUSE_AFTER_ACCEPT_ERROR: Duration = Duration::from_millis(100);

/// Connections over the limit are kept just long enough to be told why, or to cancel a query.
/// Past this many more they are closed unanswered.
const REFUSED_CONNECTIONS: usize = 256;

pub struct Options {
    /// The threads that serve connections.
    pub workers: usize,
    pub max_connections: usize,
    /// What `sys.shards` and `sys.split` act on.
    pub sharding: Option<Arc<dyn Sharding>>,
    pub security: Arc<Security>,
    /// Who else may hold the session that a cancel request is for.
    pub siblings: Siblings,
    /// How long a shutdown waits for open transactions.
    pub drain_timeout: Duration,
}

impl Options {
    pub fn new(security: Arc<Security>) -> Self {
        Self {
            workers: std::thread::available_parallelism().map_or(1, NonZero::get),
            // Aurora DSQL's limit. An idle connection holds no stack, only some kilobytes.
            max_connections: 10_000,
            sharding: None,
            security,
            siblings: Arc::new(Vec::new),
            drain_timeout: Duration::ZERO,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("could not open the catalog: {0}")]
    Catalog(SqlError),
    #[error("could not serve clients: {0}")]
    Io(#[from] io::Error),
}

/// Serves clients until `shutdown` resolves, creating the catalog first if the cluster is new.
/// It then ends each connection once its transaction is over, or else after the drain timeout,
/// lets commits in flight finish, and returns.
pub async fn serve(
    client: Client,
    listener: std::net::TcpListener,
    options: Options,
    shutdown: impl Future<Output = ()>,
) -> Result<(), Error> {
    metrics::register();
    listener.set_nonblocking(true)?;
    let listener = TcpListener::from_std(listener)?;
    let engine = Engine::start(client, options.max_connections)
        .await
        .map_err(Error::Catalog)?;
    if let Some(sharding) = options.sharding {
        engine.set_sharding(sharding);
    }
    let mut reloading = pin!(Arc::clone(&options.security).keep_current());
    let entrance = Arc::new(Entrance {
        security: options.security,
        siblings: options.siblings,
    });
    let drain_timeout = options.drain_timeout;
    let start = |number| Worker::start(number, engine.clone(), entrance.clone(), drain_timeout);
    let workers = (0..options.workers.max(1))
        .map(start)
        .collect::<io::Result<Vec<_>>>()?;

    let mut shutdown = pin!(shutdown);
    loop {
        let accepted = tokio::select! {
            biased;
            () = &mut shutdown => break,
            never = &mut reloading => match never {},
            accepted = listener.accept() => accepted,
        };
        match accepted.and_then(|(stream, _)| stream.into_std()) {
            Ok(stream) => dispatch(stream, &workers, options.max_connections),
            Err(error) => {
                tracing::warn!(%error, "could not accept a connection");
                tokio::time::sleep(PAUSE_AFTER_ACCEPT_ERROR).await;
            }
        }
    }
    drop(listener);
    futures::future::join_all(workers.into_iter().map(Worker::stop)).await;
    engine.stop().await;
    Ok(())
}

fn dispatch(stream: std::net::TcpStream, workers: &[Worker], limit: usize) {
    let open: usize = workers.iter().map(Worker::connections).sum();
    let admission = match open.checked_sub(limit) {
        None => Admission::Admitted,
        Some(..REFUSED_CONNECTIONS) => Admission::OverLimit(limit),
        Some(_) => return,
    };
    if let Some(worker) = workers.iter().min_by_key(|worker| worker.connections()) {
        worker.assign(stream, admission);
    }
}
