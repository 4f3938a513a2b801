//! Carries the calls between services over a network.
//!
//! [`RpcNetwork`] hands out the handles of `dsql-core` for remote services, and [`answer`] serves
//! them. Both work over any [`Transport`] of message streams: [`grpc`] between real processes,
//! or a simulated network. Batching, limits, cancellation and the detection of dead peers are
//! therefore the same code in both.

mod convert;
pub mod grpc;
mod link;
mod network;
mod remote;
mod resolver;
mod server;
#[cfg(test)]
mod tests;

use std::io;

use async_trait::async_trait;
use dsql_core::Address;
use futures::stream::BoxStream;
pub use network::RpcNetwork;
pub use server::{Services, answer};
use tokio::sync::mpsc;

pub mod proto {
    tonic::include_proto!("dsql.v1");
}

/// Opens streams on which messages arrive in order, or not at all from some point on.
#[async_trait]
pub trait Transport: Send + Sync {
    /// Sends what `calls` yields, and gives what comes back. Dropping that closes the stream.
    async fn open(
        &self,
        address: &Address,
        calls: mpsc::Receiver<proto::Calls>,
    ) -> io::Result<BoxStream<'static, io::Result<proto::Replies>>>;
}

/// Room for the largest transaction, whose keys travel twice: as writes and as marks.
pub const MAX_MESSAGE_BYTES: usize = 3 * dsql_core::limits::MAX_TRANSACTION_BYTES;

/// A message takes no more calls or replies once it is this large, to keep latency even.
const BATCH_BYTES: usize = 1 << 20;

/// The calls that one stream may have open. It is above a query processor's connections.
const MAX_OPEN_CALLS: usize = 16_384;
