//! The transport between real processes: each link is one gRPC stream on its own connection.

use std::io;
use std::sync::Arc;

use async_trait::async_trait;
use dsql_core::Address;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Endpoint, Server};
use tonic::{Request, Response, Status, Streaming};

use crate::proto::peer_client::PeerClient;
use crate::proto::peer_server::{Peer, PeerServer};
use crate::proto::{Calls, Replies};
use crate::{MAX_MESSAGE_BYTES, Services, Transport, answer};

/// HTTP/2's flow control: how much may be on its way to a peer that has not read it yet.
const WINDOW_BYTES: u32 = 8 << 20;

const FRAME_BYTES: u32 = 1 << 20;

pub struct GrpcTransport;

#[async_trait]
impl Transport for GrpcTransport {
    async fn open(
        &self,
        address: &Address,
        calls: mpsc::Receiver<Calls>,
    ) -> io::Result<BoxStream<'static, io::Result<Replies>>> {
        let endpoint = Endpoint::from_shared(format!("http://{address}"))
            .map_err(io::Error::other)?
            .initial_stream_window_size(WINDOW_BYTES)
            .initial_connection_window_size(WINDOW_BYTES);
        let channel = endpoint.connect().await.map_err(io::Error::other)?;
        let mut client = PeerClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let response = client.exchange(ReceiverStream::new(calls)).await;
        let replies = response.map_err(broken)?.into_inner();
        Ok(replies.map_err(broken).boxed())
    }
}

/// Takes connections until the future is dropped. Each stream is then served until it ends.
pub async fn serve(listener: TcpListener, services: Arc<dyn Services>) -> io::Result<()> {
    let peer = PeerServer::new(Answerer(services)).max_decoding_message_size(MAX_MESSAGE_BYTES);
    Server::builder()
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(WINDOW_BYTES)
        .max_frame_size(FRAME_BYTES)
        .serve_with_incoming(peer, TcpIncoming::from(listener).with_nodelay(Some(true)))
        .await
        .map_err(io::Error::other)
}

struct Answerer(Arc<dyn Services>);

#[async_trait]
impl Peer for Answerer {
    type ExchangeStream = BoxStream<'static, Result<Replies, Status>>;

    async fn exchange(
        &self,
        request: Request<Streaming<Calls>>,
    ) -> Result<Response<Self::ExchangeStream>, Status> {
        let (sender, receiver) = mpsc::channel(1);
        let calls = request.into_inner().map_err(broken);
        tokio::spawn(answer(Arc::clone(&self.0), calls, sender));
        Ok(Response::new(ReceiverStream::new(receiver).map(Ok).boxed()))
    }
}

fn broken(status: Status) -> io::Error {
    io::Error::other(status.message())
}
