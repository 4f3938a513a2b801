//! Carries the streams of `dsql-rpc` over turmoil's TCP, each message behind its length.

use std::io;
use std::sync::Arc;

use async_trait::async_trait;
use dsql_core::Address;
use dsql_rpc::proto::{Calls, Replies};
use dsql_rpc::{Services, Transport, answer};
use futures::stream::{self, BoxStream, StreamExt};
use prost::Message;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::mpsc;
use turmoil::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use turmoil::net::{TcpListener, TcpStream};

use super::Host;
use super::sockets::Socket;

pub struct SimulatedTransport(pub Arc<Host>);

#[async_trait]
impl Transport for SimulatedTransport {
    async fn open(
        &self,
        address: &Address,
        calls: mpsc::Receiver<Calls>,
    ) -> io::Result<BoxStream<'static, io::Result<Replies>>> {
        let host = &self.0;
        let (reader, writer) = split(host, TcpStream::connect(&*address.0).await?);
        tokio::spawn(host.pausable(send(host.clone(), calls, writer)));
        Ok(receive(host.clone(), reader))
    }
}

/// Like a kernel, it takes connections even while the host's processes are paused.
pub async fn serve(host: Arc<Host>, port: u16, services: Arc<dyn Services>) -> io::Result<()> {
    let listener = TcpListener::bind(("0.0.0.0", port)).await?;
    loop {
        let (reader, writer) = split(&host, listener.accept().await?.0);
        let (sender, replies) = mpsc::channel(1);
        let calls = receive(host.clone(), reader);
        tokio::spawn(host.pausable(answer(services.clone(), calls, sender)));
        tokio::spawn(host.pausable(send(host.clone(), replies, writer)));
    }
}

fn split(host: &Host, stream: TcpStream) -> (Socket<OwnedReadHalf>, Socket<OwnedWriteHalf>) {
    let (reader, writer) = stream.into_split();
    (host.sockets.adopt(reader), host.sockets.adopt(writer))
}

async fn send(
    host: Arc<Host>,
    mut messages: mpsc::Receiver<impl Message>,
    mut writer: Socket<OwnedWriteHalf>,
) -> io::Result<()> {
    while let Some(message) = messages.recv().await {
        let mut frame = (message.encoded_len() as u32).to_be_bytes().to_vec();
        message.encode(&mut frame)?;
        host.trace(&frame);
        writer.half().write_all(&frame).await?;
    }
    Ok(())
}

fn receive<M: Message + Default + 'static>(
    host: Arc<Host>,
    reader: Socket<OwnedReadHalf>,
) -> BoxStream<'static, io::Result<M>> {
    let next = move |mut reader: Socket<OwnedReadHalf>| {
        host.pausable(async move {
            let mut body = vec![0; reader.half().read_u32().await? as usize];
            reader.half().read_exact(&mut body).await?;
            Ok(Some((M::decode(body.as_slice())?, reader)))
        })
    };
    stream::try_unfold(reader, next).boxed()
}
