//! Forwards each PostgreSQL client to a live query processor.
//!
//! The gateway reads a connection only as far as its startup packet, and copies bytes from then
//! on. A session therefore ends with its query processor.

mod backends;
mod forward;
mod packets;
#[cfg(test)]
mod tests;

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use prometheus::{IntCounter, IntGauge, register_int_counter, register_int_gauge};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

pub use backends::Backends;

/// What three query processors hold. Further clients wait in the listener's queue.
const MAX_CONNECTIONS: usize = 30_000;

/// An error such as running out of file descriptors would otherwise spin the accept loop.
const PAUSE_AFTER_ACCEPT_ERROR: Duration = Duration::from_millis(100);

/// How long open sessions may go on after a shutdown, so that commits in flight get their answers.
const DRAIN_TIME: Duration = Duration::from_secs(2);

static ACCEPTED: LazyLock<IntCounter> = LazyLock::new(|| {
    let help = "Client connections accepted.";
    register_int_counter!("dsql_gateway_accepted_total", help).expect("the name is unique")
});

static OPEN: LazyLock<IntGauge> = LazyLock::new(|| {
    let help = "Client connections that are open.";
    register_int_gauge!("dsql_gateway_connections", help).expect("the name is unique")
});

/// Forwards clients until `shutdown` resolves, and then gives open sessions a moment to end.
pub async fn serve(
    listener: TcpListener,
    backends: Arc<Backends>,
    shutdown: impl Future<Output = ()>,
) {
    let mut connections = JoinSet::new();
    tokio::select! {
        () = shutdown => {}
        () = accept(listener, &backends, &mut connections) => {}
        () = backends.keep_probing() => {}
    }
    let _ = timeout(DRAIN_TIME, connections.join_all()).await;
}

async fn accept(listener: TcpListener, backends: &Arc<Backends>, connections: &mut JoinSet<()>) {
    LazyLock::force(&ACCEPTED);
    loop {
        OPEN.set(connections.len() as i64);
        let has_room = connections.len() < MAX_CONNECTIONS;
        let accepted = tokio::select! {
            accepted = listener.accept(), if has_room => accepted,
            Some(_) = connections.join_next() => continue,
        };
        match accepted {
            Ok((client, _)) => {
                ACCEPTED.inc();
                connections.spawn(forward::run(client, Arc::clone(backends)));
            }
            Err(error) => {
                tracing::warn!(%error, "could not accept a connection");
                sleep(PAUSE_AFTER_ACCEPT_ERROR).await;
            }
        }
    }
}
