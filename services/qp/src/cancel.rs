//! Passes a cancel request on to the other query processors.
//!
//! A client cancels over a new connection, which a load balancer may give to any of them.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use dsql_session::CancelKey;
use futures::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::startup::RELAYED_CANCEL_REQUEST;

/// A query processor that is paused must not hold up the client for long.
const RELAY_TIMEOUT: Duration = Duration::from_secs(1);

/// Gives the addresses at which the cluster's query processors take clients.
pub type Siblings = Arc<dyn Fn() -> Vec<String> + Send + Sync>;

/// Returns once each has acted on the request, or has had its time to. A client waits for that
/// before it sends its next statement, which a late request would cancel by mistake.
pub(crate) async fn relay(key: CancelKey, siblings: &Siblings) {
    let packet = [16, RELAYED_CANCEL_REQUEST, key.backend, key.secret].map(i32::to_be_bytes);
    let send = async |address: String| -> io::Result<u8> {
        let mut stream = TcpStream::connect(address).await?;
        stream.write_all(packet.as_flattened()).await?;
        // The answer is that the connection ends.
        stream.read_u8().await
    };
    let sending = join_all(siblings().into_iter().map(send));
    if timeout(RELAY_TIMEOUT, sending).await.is_err() {
        tracing::debug!("a query processor did not take a cancel request in time");
    }
}
