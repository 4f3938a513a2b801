//! The transport between real processes: each link is one gRPC stream on its own connection.
//!
//! The IP address of a pod that has gone is soon given to another, perhaps of another database.
//! So a stream names the database and the process that it is meant for, and any other refuses it.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use dsql_core::Address;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::metadata::{Binary, MetadataValue};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Endpoint, Server};
use tonic::{Request, Response, Status, Streaming};

use crate::proto::peer_client::PeerClient;
use crate::proto::peer_server::{Peer, PeerServer};
use crate::proto::{Calls, Replies};
use crate::resolver::Resolver;
use crate::{MAX_MESSAGE_BYTES, Services, Transport, answer};

/// HTTP/2's flow control: how much may be on its way to a peer that has not read it yet.
const WINDOW_BYTES: u32 = 8 << 20;

const FRAME_BYTES: u32 = 1 << 20;

/// A quiet connection is probed after this long, so that one from a dead machine is closed.
const KEEPALIVE: Duration = Duration::from_secs(60);

const RECIPIENT_HEADER: &str = "dsql-recipient-bin";

pub struct GrpcTransport {
    database_id: u128,
    resolver: Resolver,
}

impl GrpcTransport {
    /// It reaches only the processes of this database.
    pub fn new(database_id: u128) -> Self {
        Self {
            database_id,
            resolver: Resolver::system(),
        }
    }

    async fn connect(&self, address: &Address) -> io::Result<Channel> {
        let mut failure = io::Error::other("the name has no address");
        for socket in self.resolver.resolve(address).await? {
            let endpoint = Endpoint::from_shared(format!("http://{socket}"))
                .map_err(io::Error::other)?
                .initial_stream_window_size(WINDOW_BYTES)
                .initial_connection_window_size(WINDOW_BYTES);
            match endpoint.connect().await {
                Ok(channel) => return Ok(channel),
                Err(error) => failure = io::Error::other(error),
            }
        }
        Err(failure)
    }
}

#[async_trait]
impl Transport for GrpcTransport {
    async fn open(
        &self,
        address: &Address,
        calls: mpsc::Receiver<Calls>,
    ) -> io::Result<BoxStream<'static, io::Result<Replies>>> {
        let channel = self.connect(address).await?;
        let mut client = PeerClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let mut request = Request::new(ReceiverStream::new(calls));
        let headers = request.metadata_mut();
        headers.insert_bin(RECIPIENT_HEADER, recipient(self.database_id, address));
        let response = client.exchange(request).await;
        let replies = response.map_err(broken)?.into_inner();
        Ok(replies.map_err(broken).boxed())
    }
}

/// Takes connections until the future is dropped. Each stream is then served until it ends.
/// `address` is this process as its callers name it.
pub async fn serve(
    listener: TcpListener,
    services: Arc<dyn Services>,
    database_id: u128,
    address: Address,
) -> io::Result<()> {
    let answerer = Answerer {
        services,
        recipient: recipient(database_id, &address),
    };
    let peer = PeerServer::new(answerer).max_decoding_message_size(MAX_MESSAGE_BYTES);
    let incoming = TcpIncoming::from(listener)
        .with_nodelay(Some(true))
        .with_keepalive(Some(KEEPALIVE));
    Server::builder()
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(WINDOW_BYTES)
        .max_frame_size(FRAME_BYTES)
        .serve_with_incoming(peer, incoming)
        .await
        .map_err(io::Error::other)
}

struct Answerer {
    services: Arc<dyn Services>,
    recipient: MetadataValue<Binary>,
}

#[async_trait]
impl Peer for Answerer {
    type ExchangeStream = BoxStream<'static, Result<Replies, Status>>;

    async fn exchange(
        &self,
        request: Request<Streaming<Calls>>,
    ) -> Result<Response<Self::ExchangeStream>, Status> {
        if request.metadata().get_bin(RECIPIENT_HEADER) != Some(&self.recipient) {
            return Err(Status::not_found("another process has this address now"));
        }
        let (sender, receiver) = mpsc::channel(1);
        let calls = request.into_inner().map_err(broken);
        tokio::spawn(answer(Arc::clone(&self.services), calls, sender));
        Ok(Response::new(ReceiverStream::new(receiver).map(Ok).boxed()))
    }
}

fn recipient(database_id: u128, address: &Address) -> MetadataValue<Binary> {
    MetadataValue::from_bytes(format!("{database_id:032x}/{address}").as_bytes())
}

fn broken(status: Status) -> io::Error {
    io::Error::other(status.message())
}
