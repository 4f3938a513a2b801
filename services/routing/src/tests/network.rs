//! A network in memory, on which processes can be crashed or cut off, and replies lost.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::{
    Address, Adjudicator, Amendment, Append, CallError, CallResult, CommitRequest, Crossbar, Error,
    Feed, FeedBatch, GetReply, Handover, Heartbeat, Journal, JournalId, JournalStatus, KeyRange,
    LockOutcome, LockRequest, Member, Network, PrepareRequest, Promise, RaftMessage, ReadReply,
    ReadRequest, Result, ScanReply, ScanRequest, Storage, Timestamp, TransactionId,
};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::sleep;

pub const LATENCY: Duration = Duration::from_millis(1);

#[derive(Clone, Default)]
pub struct Process {
    pub journal: Option<Arc<dyn Journal>>,
    pub adjudicator: Option<Arc<dyn Adjudicator>>,
    pub crossbar: Option<Arc<dyn Crossbar>>,
    pub storage: Option<Arc<dyn Storage>>,
}

#[derive(Default)]
pub struct Wires {
    pub processes: Mutex<BTreeMap<Address, Process>>,
    /// Nothing reaches or leaves these, and calls to them hang as calls to a dead machine do.
    pub cut_off: Mutex<BTreeSet<Address>>,
    pub rewired: Notify,
    /// How long an append with a large commit takes to arrive.
    pub large_append_time: Mutex<Duration>,
    /// How long the reply to an append with commits is held up.
    pub append_reply_time: Mutex<Duration>,
    /// The fate of the next commit request.
    pub next_commit: Mutex<Option<Loss>>,
}

#[derive(Clone, Copy, Debug)]
pub enum Loss {
    Reply,
    /// The connection breaks at once, but the request arrives after this long.
    DelayedRequest(Duration),
}

/// From one process to another. As a [`Network`], only `from` matters.
#[derive(Clone)]
pub struct Link {
    pub wires: Arc<Wires>,
    pub from: Address,
    pub to: Address,
}

impl Link {
    fn towards(&self, address: &Address) -> Arc<Self> {
        let to = address.clone();
        Arc::new(Self { to, ..self.clone() })
    }

    fn is_cut(&self) -> bool {
        let cut_off = self.wires.cut_off.lock();
        cut_off.contains(&self.from) || cut_off.contains(&self.to)
    }

    async fn until_cut_is(&self, cut: bool) {
        while self.is_cut() != cut {
            self.wires.rewired.notified().await;
        }
    }

    fn peer(&self) -> Process {
        let processes = self.wires.processes.lock();
        let peer = processes.get(&self.to).filter(|_| !self.is_cut());
        peer.cloned().unwrap_or_default()
    }

    /// `None` if the connection broke, which is noticed only when the link is whole again.
    async fn carry<T>(&self, work: impl Future<Output = Option<T>>) -> Option<T> {
        let round_trip = async {
            sleep(LATENCY).await;
            let result = work.await;
            sleep(LATENCY).await;
            result
        };
        tokio::select! {
            biased;
            () = self.until_cut_is(true) => {}
            result = round_trip => return result,
        }
        self.until_cut_is(false).await;
        None
    }

    async fn call<T>(&self, work: impl Future<Output = Option<CallResult<T>>>) -> CallResult<T> {
        self.carry(work).await.unwrap_or_else(|| Err(broken()))
    }

    async fn read_only<T>(&self, work: impl Future<Output = Option<Result<T>>>) -> Result<T> {
        self.carry(work)
            .await
            .unwrap_or_else(|| Err(Error::from(broken())))
    }

    fn send(&self, deliver: impl FnOnce(Process) -> Option<()> + Send + 'static) {
        let link = self.clone();
        tokio::spawn(async move {
            sleep(LATENCY).await;
            deliver(link.peer())
        });
    }
}

fn broken() -> CallError {
    CallError::NoReply("the connection broke".into())
}

impl Network for Link {
    fn journal(&self, address: &Address, _: JournalId) -> Arc<dyn Journal> {
        self.towards(address)
    }

    fn adjudicator(&self, address: &Address, _: JournalId) -> Arc<dyn Adjudicator> {
        self.towards(address)
    }

    fn crossbar(&self, address: &Address) -> Arc<dyn Crossbar> {
        self.towards(address)
    }

    fn storage(&self, address: &Address) -> Arc<dyn Storage> {
        self.towards(address)
    }
}

#[async_trait]
impl Journal for Link {
    async fn append(&self, append: Append) -> CallResult<()> {
        if append.commits.iter().any(|it| it.size_bytes() > 1 << 20) {
            let time = *self.wires.large_append_time.lock();
            sleep(time).await;
        }
        let delay = (!append.commits.is_empty()).then(|| *self.wires.append_reply_time.lock());
        let result = self
            .call(async { Some(self.peer().journal?.append(append).await) })
            .await;
        if let Some(delay) = delay {
            sleep(delay).await;
        }
        result
    }

    fn heartbeat(&self, heartbeat: Heartbeat) {
        self.send(move |peer| peer.journal.map(|it| it.heartbeat(heartbeat)));
    }

    async fn read(&self, request: ReadRequest) -> CallResult<ReadReply> {
        self.call(async { Some(self.peer().journal?.read(request).await) })
            .await
    }

    async fn status(&self) -> CallResult<JournalStatus> {
        self.call(async { Some(self.peer().journal?.status().await) })
            .await
    }

    async fn trim(&self, through: Timestamp) -> CallResult<()> {
        self.call(async { Some(self.peer().journal?.trim(through).await) })
            .await
    }

    async fn admit(&self, member: Member) -> CallResult<()> {
        self.call(async { Some(self.peer().journal?.admit(member).await) })
            .await
    }

    fn deliver(&self, message: RaftMessage) {
        self.send(move |peer| peer.journal.map(|it| it.deliver(message)));
    }
}

#[async_trait]
impl Adjudicator for Link {
    async fn ask(&self, roster: u32) -> CallResult<Timestamp> {
        self.call(async { Some(self.peer().adjudicator?.ask(roster).await) })
            .await
    }

    async fn commit(&self, request: CommitRequest) -> CallResult<Timestamp> {
        let link = self.clone();
        let commit = async move {
            link.call(async { Some(link.peer().adjudicator?.commit(request).await) })
                .await
        };
        let loss = self.wires.next_commit.lock().take();
        match loss {
            None => return commit.await,
            Some(Loss::Reply) => drop(commit.await),
            Some(Loss::DelayedRequest(delay)) => drop(tokio::spawn(async move {
                sleep(delay).await;
                commit.await
            })),
        }
        Err(broken())
    }

    async fn prepare(&self, request: PrepareRequest) -> CallResult<Promise> {
        self.call(async { Some(self.peer().adjudicator?.prepare(request).await) })
            .await
    }

    fn release(&self, id: TransactionId, committed: Option<Timestamp>) {
        self.send(move |peer| peer.adjudicator.map(|it| it.release(id, committed)));
    }

    async fn advance(&self, time: Timestamp) -> CallResult<Timestamp> {
        self.call(async { Some(self.peer().adjudicator?.advance(time).await) })
            .await
    }

    async fn lock(&self, request: LockRequest) -> CallResult<LockOutcome> {
        self.call(async { Some(self.peer().adjudicator?.lock(request).await) })
            .await
    }

    async fn amend(&self, number: u64, amendment: Amendment) -> CallResult<Handover> {
        self.call(async { Some(self.peer().adjudicator?.amend(number, amendment).await) })
            .await
    }
}

struct LinkedFeed(Link, Box<dyn Feed>);

#[async_trait]
impl Crossbar for Link {
    async fn subscribe(&self, range: KeyRange, after: Timestamp) -> Result<Box<dyn Feed>> {
        let feed =
            self.read_only(async { Some(self.peer().crossbar?.subscribe(range, after).await) });
        Ok(Box::new(LinkedFeed(self.clone(), feed.await?)))
    }

    fn demand(&self, time: Timestamp) {
        self.send(move |peer| peer.crossbar.map(|it| it.demand(time)));
    }
}

#[async_trait]
impl Feed for LinkedFeed {
    async fn next(&mut self) -> Result<FeedBatch> {
        let Self(link, feed) = self;
        link.read_only(async { Some(feed.next().await) }).await
    }
}

#[async_trait]
impl Storage for Link {
    async fn get(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        self.read_only(async { Some(self.peer().storage?.get(at, keys).await) })
            .await
    }

    async fn scan(&self, request: ScanRequest) -> Result<ScanReply> {
        self.read_only(async { Some(self.peer().storage?.scan(request).await) })
            .await
    }
}
