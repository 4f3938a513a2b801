//! The promises of a link, over gRPC on loopback and over transports that misbehave.

use std::io;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::{
    Address, CallError, Crossbar, Entry, Error, Feed, FeedBatch, GetReply, JournalId, KeyRange,
    Network, Result, ScanReply, ScanRequest, Storage, Timestamp,
};
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, mpsc};

use crate::grpc::{GrpcTransport, serve};
use crate::proto::{Calls, Replies};
use crate::{RpcNetwork, Services, Transport};

const DATABASE: u128 = 7;

/// Echoes keys as values. A read at the end of time waits for ever, and says when it does.
#[derive(Clone)]
struct Echo {
    stuck: Arc<Semaphore>,
    released: Arc<Semaphore>,
}

struct ReleaseOnDrop(Arc<Semaphore>);

impl Drop for ReleaseOnDrop {
    fn drop(&mut self) {
        self.0.add_permits(1);
    }
}

#[async_trait]
impl Storage for Echo {
    async fn get(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        if at == Timestamp::MAX {
            let _release = ReleaseOnDrop(Arc::clone(&self.released));
            self.stuck.add_permits(1);
            std::future::pending::<()>().await;
        }
        let values = keys.iter().cloned().map(Some).chain([None]).collect();
        Ok(GetReply {
            values,
            catalog_version: at,
        })
    }

    async fn scan(&self, request: ScanRequest) -> Result<ScanReply> {
        let value = request.program.ok_or(Error::Trimmed(request.at))?;
        let entries = vec![Entry {
            key: request.range.start.clone(),
            value,
        }];
        Ok(ScanReply {
            entries,
            rest: Some(request.range),
            catalog_version: request.at,
        })
    }
}

/// A feed whose frontier counts its batches.
struct Counting {
    frontier: Timestamp,
    _release: ReleaseOnDrop,
}

#[async_trait]
impl Crossbar for Echo {
    async fn subscribe(&self, _: KeyRange, after: Timestamp) -> Result<Box<dyn Feed>> {
        Ok(Box::new(Counting {
            frontier: after,
            _release: ReleaseOnDrop(Arc::clone(&self.released)),
        }))
    }

    fn demand(&self, _: Timestamp) {}
}

#[async_trait]
impl Feed for Counting {
    async fn next(&mut self) -> Result<FeedBatch> {
        self.frontier = self.frontier.next();
        Ok(FeedBatch {
            commits: Vec::new(),
            frontier: self.frontier,
        })
    }
}

impl Services for Echo {
    fn storage(&self) -> Option<Arc<dyn Storage>> {
        Some(Arc::new(self.clone()))
    }

    fn crossbar(&self) -> Option<Arc<dyn Crossbar>> {
        Some(Arc::new(self.clone()))
    }
}

async fn start() -> (Echo, RpcNetwork, Address) {
    let echo = Echo {
        stuck: Arc::new(Semaphore::new(0)),
        released: Arc::new(Semaphore::new(0)),
    };
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    let address = Address::from(format!("localhost:{port}").as_str());
    let services = Arc::new(echo.clone());
    tokio::spawn(serve(listener, services, DATABASE, address.clone()));
    (echo, network_of(DATABASE), address)
}

fn network_of(database_id: u128) -> RpcNetwork {
    RpcNetwork::new(Arc::new(GrpcTransport::new(database_id)))
}

#[tokio::test]
async fn a_stream_meant_for_another_database_or_process_is_refused() {
    let (_, network, address) = start().await;
    let former_holder = address.0.replace("localhost", "127.0.0.1");
    let read = async |network: &RpcNetwork, address: &Address| {
        network.storage(address).get(Timestamp(1), &[]).await
    };
    assert!(read(&network_of(DATABASE + 1), &address).await.is_err());
    assert!(read(&network, &(*former_holder).into()).await.is_err());
    assert!(read(&network, &address).await.is_ok());
}

#[tokio::test]
async fn concurrent_calls_each_get_their_own_reply() {
    let (_, network, address) = start().await;
    let storage = network.storage(&address);
    let call = async |number: u64| {
        let key = Bytes::from(vec![7; (number as usize % 5) << (number % 20)]);
        let reply = storage
            .get(Timestamp(number), std::slice::from_ref(&key))
            .await
            .unwrap();
        assert_eq!(reply.values, [Some(key), None]);
        assert_eq!(reply.catalog_version, Timestamp(number));
    };
    futures::future::join_all((0..200).map(call)).await;
}

#[tokio::test]
async fn an_error_keeps_its_kind_and_an_absent_service_redirects() {
    let (_, network, address) = start().await;
    let request = ScanRequest {
        at: Timestamp(9),
        range: KeyRange::all(),
        reverse: false,
        limit: 1,
        program: None,
    };
    let outcome = network.storage(&address).scan(request).await;
    assert_eq!(outcome.unwrap_err(), Error::Trimmed(Timestamp(9)));
    let absent = network.adjudicator(&address, JournalId::FIRST);
    assert_eq!(absent.ask(1).await, Err(CallError::Redirect(None)));
}

#[tokio::test]
async fn a_stuck_call_holds_up_no_other_and_ends_when_its_caller_gives_up() {
    let (echo, network, address) = start().await;
    let storage = network.storage(&address);
    tokio::select! {
        _ = storage.get(Timestamp::MAX, &[]) => panic!("the read must wait"),
        () = async {
            echo.stuck.acquire().await.unwrap().forget();
            storage.get(Timestamp(1), &[]).await.unwrap();
            assert_eq!(echo.released.available_permits(), 0);
        } => {}
    }
    echo.released.acquire().await.unwrap().forget();
}

#[tokio::test]
async fn a_feed_loses_no_batch_to_an_impatient_reader_and_is_freed_when_dropped() {
    let (echo, network, address) = start().await;
    let crossbar = network.crossbar(&address);
    let mut feed = crossbar
        .subscribe(KeyRange::all(), Timestamp(10))
        .await
        .unwrap();
    for expected in 11..20 {
        assert!(feed.next().now_or_never().is_none());
        network
            .storage(&address)
            .get(Timestamp(1), &[])
            .await
            .unwrap();
        assert_eq!(feed.next().await.unwrap().frontier, Timestamp(expected));
    }
    drop(feed);
    echo.released.acquire().await.unwrap().forget();
}

/// Never connects to `nowhere`. Any other peer takes every call and answers none.
struct BlackHole;

#[async_trait]
impl Transport for BlackHole {
    async fn open(
        &self,
        address: &Address,
        mut calls: mpsc::Receiver<Calls>,
    ) -> io::Result<BoxStream<'static, io::Result<Replies>>> {
        if *address == "nowhere".into() {
            std::future::pending::<()>().await;
        }
        tokio::spawn(async move { while calls.recv().await.is_some() {} });
        Ok(futures::stream::pending().boxed())
    }
}

#[tokio::test(start_paused = true)]
async fn only_a_call_that_was_sent_is_left_in_doubt() {
    let network = RpcNetwork::new(Arc::new(BlackHole));
    let ask = async |address: &str| {
        network
            .adjudicator(&address.into(), JournalId::FIRST)
            .ask(1)
            .await
    };
    assert_eq!(ask("nowhere").await, Err(CallError::Redirect(None)));
    let silent = CallError::NoReply("mute: the peer has fallen silent".into());
    assert_eq!(ask("mute").await, Err(silent));
}
