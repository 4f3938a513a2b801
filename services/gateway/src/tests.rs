//! The gateway between real sockets, in front of stand-ins for query processors.

use std::sync::Arc;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::mpsc;

use crate::packets::{CANCEL_REQUEST, GSS_REQUEST, Header, NO_ENCRYPTION, TLS_REQUEST};
use crate::{Backends, serve};

const STARTUP: Header = [0, 0, 0, 8, 0, 3, 0, 0];

async fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    (listener, address)
}

/// Answers a startup packet with `name`, and reports the keys that it is asked to cancel.
async fn processor(name: u8) -> (String, mpsc::Receiver<u64>) {
    let (listener, address) = listen().await;
    let (cancels, cancelled) = mpsc::channel(1);
    let converse = move |mut stream: TcpStream, cancels: mpsc::Sender<u64>| async move {
        let mut header = Header::default();
        while stream.read_exact(&mut header).await.is_ok() {
            match header {
                GSS_REQUEST | TLS_REQUEST => drop(stream.write_u8(NO_ENCRYPTION).await),
                CANCEL_REQUEST => {
                    return cancels.try_send(stream.read_u64().await.unwrap()).unwrap();
                }
                _ => stream.write_u8(name).await.unwrap(),
            }
        }
    };
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            tokio::spawn(converse(stream, cancels.clone()));
        }
    });
    (address, cancelled)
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
    let (live, _) = processor(b'x').await;
    let gateway = gateway(&[dead.local_addr().unwrap().to_string(), paused, live]).await;
    for _ in 0..3 {
        let mut session = open(&gateway, &STARTUP).await;
        assert_eq!(session.read_u8().await.unwrap(), b'x');
    }
}

#[tokio::test]
async fn a_cancel_request_reaches_every_processor() {
    let (first, second) = (processor(b'x').await, processor(b'y').await);
    let gateway = gateway(&[first.0, second.0]).await;
    let _stream = open(&gateway, &[CANCEL_REQUEST, 42u64.to_be_bytes()].concat()).await;
    for mut cancelled in [first.1, second.1] {
        assert_eq!(cancelled.recv().await, Some(42));
    }
}

#[tokio::test]
async fn with_no_processor_a_client_is_told_so() {
    let mut answer = Vec::new();
    let mut session = open(&gateway(&[]).await, &STARTUP).await;
    session.read_to_end(&mut answer).await.unwrap();
    assert!(String::from_utf8_lossy(&answer).contains("C57P03\0Mno query processor"));
}
