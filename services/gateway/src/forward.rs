//! One client's connection.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt, copy, sink};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::Backends;
use crate::backends::Seat;
use crate::packets::{GSS_REQUEST, Header, NO_ENCRYPTION, TLS_REQUEST, refusal};

/// How long a client may take to begin its startup packet: PostgreSQL's `authentication_timeout`.
const OPENING_PATIENCE: Duration = Duration::from_secs(60);

pub(crate) async fn run(mut client: TcpStream, backends: Arc<Backends>) {
    let opened = timeout(OPENING_PATIENCE, open(&mut client, &backends)).await;
    if let Ok(Ok(Some((server, _seat)))) = opened {
        relay(client, server).await;
    }
}

/// Gives the connection that the rest of the client's bytes belong on, if there is one.
async fn open(
    client: &mut TcpStream,
    backends: &Backends,
) -> io::Result<Option<(TcpStream, Seat)>> {
    client.set_nodelay(true)?;
    // The outer option says whether a query processor has been looked for.
    let mut chosen = None;
    loop {
        let mut header = Header::default();
        client.read_exact(&mut header).await?;
        if header == GSS_REQUEST {
            client.write_u8(NO_ENCRYPTION).await?;
            continue;
        }
        let mut connection = match chosen.take() {
            Some(connection) => connection,
            None => backends.connect().await,
        };
        match (&mut connection, header) {
            (Some((server, _)), TLS_REQUEST) => {
                server.write_all(&header).await?;
                let answer = server.read_u8().await?;
                client.write_u8(answer).await?;
                if answer != NO_ENCRYPTION {
                    return Ok(connection);
                }
            }
            (Some((server, _)), _) => return server.write_all(&header).await.map(|()| connection),
            // libpq would not show an error that came in answer to this request.
            (None, TLS_REQUEST) => client.write_u8(NO_ENCRYPTION).await?,
            (None, _) => return refuse(client).await.map(|()| None),
        }
        chosen = Some(connection);
    }
}

async fn refuse(client: &mut TcpStream) -> io::Result<()> {
    let error = refusal("no query processor is answering");
    client.write_all(&error).await?;
    client.shutdown().await?;
    // Closing with input unread would reset the connection, and might lose the message.
    copy(client, &mut sink()).await.map(drop)
}

/// Copies both ways until the server is done. Its last words, such as a fatal error, get through.
async fn relay(mut client: TcpStream, mut server: TcpStream) {
    let (mut from_client, mut to_client) = client.split();
    let (mut from_server, mut to_server) = server.split();
    let requests = async {
        let _ = copy(&mut from_client, &mut to_server).await;
        let _ = to_server.shutdown().await;
        std::future::pending().await
    };
    tokio::select! {
        () = requests => {}
        _ = copy(&mut from_server, &mut to_client) => {}
    }
}
