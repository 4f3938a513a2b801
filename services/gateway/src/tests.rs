//! The gateway between real sockets, in front of stand-ins for query processors.

use std::sync::Arc;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use crate::packets::{GSS_REQUEST, Header, NO_ENCRYPTION, TLS_REQUEST};
use crate::{Backends, serve};

const STARTUP: Header = [0, 0, 0, 8, 0, 3, 0, 0];

async fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    (listener, address)
}

/// Answers a startup packet with `name`.
async fn processor(name: u8) -> String {
    let (listener, address) = listen().await;
    let converse = move |mut stream: TcpStream| async move {
        let mut header = Header::default();
        while stream.read_exact(&mut header).await.is_ok() {
            match header {
                GSS_REQUEST | TLS_REQUEST => drop(stream.write_u8(NO_ENCRYPTION).await),
                _ => stream.write_u8(name).await.unwrap(),
            }
        }
    };
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            tokio::spawn(converse(stream));
        }
    });
    address
}

async fn gateway(processors: &[String]) -> String {
    let (listener, address) = listen().await;
    let backends = Arc::new(Backends::default());
    backends.set(processors.to_vec());
    tokio::spawn(serve(listener, backends, std::future::pending()));
    address
}

/// Opens a connection as libpq does, up to and with `packet`.
async fn open(gateway: &str, packet: &[u8]) -> TcpStream {
    let mut stream = TcpStream::connect(gateway).await.unwrap();
    for request in [GSS_REQUEST, TLS_REQUEST] {
        stream.write_all(&request).await.unwrap();
        assert_eq!(stream.read_u8().await.unwrap(), NO_ENCRYPTION);
    }
    stream.write_all(packet).await.unwrap();
    stream
}

#[tokio::test]
async fn dead_and_paused_processors_are_passed_over() {
    let dead = TcpSocket::new_v4().unwrap();
    dead.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let (_never_accepting, paused) = listen().await;
    let live = processor(b'x').await;
    let gateway = gateway(&[dead.local_addr().unwrap().to_string(), paused, live]).await;
    for _ in 0..3 {
        let mut session = open(&gateway, &STARTUP).await;
        assert_eq!(session.read_u8().await.unwrap(), b'x');
    }
}

#[tokio::test]
async fn with_no_processor_a_client_is_told_so() {
    let mut answer = Vec::new();
    let mut session = open(&gateway(&[]).await, &STARTUP).await;
    session.read_to_end(&mut answer).await.unwrap();
    assert!(String::from_utf8_lossy(&answer).contains("C57P03\0Mno query processor"));
}
