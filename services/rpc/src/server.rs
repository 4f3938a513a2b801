//! The callee's end of one stream.
//!
//! One task runs all the calls of a stream. While the caller does not read its replies that task
//! takes no more calls, so a slow caller holds up nobody else and piles up nothing.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use dsql_core::{
    Adjudicator, ArchiveObjects, CallError, CallResult, Crossbar, Error, Feed, Journal, JournalId,
    Reporter, Storage, Timestamp,
};
use futures::future::{AbortHandle, Abortable};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, Stream, StreamExt};
use parking_lot::Mutex;
use prost::Message;
use tokio::sync::mpsc;
use tokio::time::{MissedTickBehavior, interval};

use crate::convert::{Answer, required};
use crate::proto::call::Request;
use crate::proto::reply::Outcome;
use crate::proto::{Call, Calls, Replies, Reply};
use crate::{BATCH_BYTES, MAX_OPEN_CALLS};

/// A caller that sends nothing for this long, not even a ping, is taken to be dead.
const CALLER_PATIENCE: Duration = Duration::from_secs(120);

/// What a process serves. A call to anything else is answered as if nobody were listening.
pub trait Services: Send + Sync {
    fn journal(&self, _: JournalId) -> Option<Arc<dyn Journal>> {
        None
    }

    fn adjudicator(&self, _: JournalId) -> Option<Arc<dyn Adjudicator>> {
        None
    }

    fn crossbar(&self) -> Option<Arc<dyn Crossbar>> {
        None
    }

    fn storage(&self) -> Option<Arc<dyn Storage>> {
        None
    }

    fn archive(&self) -> Option<Arc<dyn ArchiveObjects>> {
        None
    }

    fn reporter(&self) -> Option<&dyn Reporter> {
        None
    }
}

/// Answers the calls of one stream, until it ends.
pub async fn answer(
    services: Arc<dyn Services>,
    calls: impl Stream<Item = io::Result<Calls>>,
    replies: mpsc::Sender<Replies>,
) {
    let peer = Peer {
        services,
        feeds: Mutex::default(),
    };
    let mut calls = std::pin::pin!(calls);
    let mut running = FuturesUnordered::new();
    let mut open: BTreeMap<u64, AbortHandle> = BTreeMap::new();
    let mut patience = interval(CALLER_PATIENCE);
    patience.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut heard = true;
    loop {
        let mut pinged = false;
        let mut finished = None;
        tokio::select! {
            biased;
            Some(first) = running.next() => finished = Some(first),
            batch = calls.next(), if open.len() <= MAX_OPEN_CALLS => {
                let Some(Ok(batch)) = batch else { return };
                (heard, pinged) = (true, batch.ping);
                for id in batch.cancelled {
                    peer.feeds.lock().remove(&id);
                    open.remove(&id).inspect(AbortHandle::abort);
                }
                for call in batch.calls {
                    let (id, (handle, registration)) = (call.id, AbortHandle::new_pair());
                    open.insert(id, handle);
                    let outcome = Abortable::new(peer.reply_to(call), registration);
                    running.push(outcome.map(move |outcome| (id, outcome.ok().flatten())));
                }
            }
            _ = patience.tick() => if !std::mem::take(&mut heard) { return },
        }

        let mut batch = Replies::default();
        let mut bytes = 0;
        while bytes < BATCH_BYTES
            && let Some((id, outcome)) =
                finished.take().or_else(|| running.next().now_or_never()?)
        {
            open.remove(&id);
            if outcome.is_some() {
                bytes += batch.replies.push_mut(Reply { id, outcome }).encoded_len();
            }
        }
        let due = pinged || !batch.replies.is_empty();
        if due && replies.send_timeout(batch, CALLER_PATIENCE).await.is_err() {
            return;
        }
    }
}

struct Peer {
    services: Arc<dyn Services>,
    /// A feed is taken out while a call waits on it.
    feeds: Mutex<BTreeMap<u64, Box<dyn Feed>>>,
}

impl Peer {
    async fn reply_to(&self, call: Call) -> Option<Outcome> {
        let journal = JournalId(call.journal);
        let result = match required(call.request) {
            Ok(request) => self.carry_out(call.id, journal, request).await,
            Err(unknown) => Err(unknown.into()),
        };
        result.unwrap_or_else(|error| Some(Outcome::Failure(error.into())))
    }

    /// Gives `None` for a message that has no reply.
    async fn carry_out(
        &self,
        call: u64,
        id: JournalId,
        request: Request,
    ) -> CallResult<Option<Outcome>> {
        const ABSENT: CallError = CallError::Redirect(None);
        let journal = || self.services.journal(id).ok_or(ABSENT);
        let adjudicator = || self.services.adjudicator(id).ok_or(ABSENT);
        let crossbar = || self.services.crossbar().ok_or(ABSENT);
        let storage = || self.services.storage().ok_or(ABSENT);
        let archive = || self.services.archive().ok_or(ABSENT);
        Ok(match request {
            Request::Append(append) => reply(journal()?.append(append.try_into()?).await?),
            Request::Read(read) => reply(journal()?.read(read.into()).await?),
            Request::Status(_) => reply(journal()?.status().await?),
            Request::Trim(through) => reply(journal()?.trim(Timestamp(through)).await?),
            Request::Admit(member) => reply(journal()?.admit(member.into()).await?),
            Request::Heartbeat(heartbeat) => {
                journal()?.heartbeat(heartbeat.try_into()?);
                None
            }
            Request::Raft(message) => {
                journal()?.deliver(message.into());
                None
            }

            Request::Ask(roster) => reply(adjudicator()?.ask(roster).await?),
            Request::Commit(commit) => reply(adjudicator()?.commit(commit.try_into()?).await?),
            Request::Prepare(vote) => reply(adjudicator()?.prepare(vote.try_into()?).await?),
            Request::Advance(time) => reply(adjudicator()?.advance(Timestamp(time)).await?),
            Request::Amend(amend) => {
                let amendment = required(amend.amendment)?.try_into()?;
                reply(adjudicator()?.amend(amend.number, amendment).await?)
            }
            Request::Lock(lock) => reply(adjudicator()?.lock(lock.try_into()?).await?),
            Request::Release(release) => {
                let committed = release.committed.map(Timestamp);
                adjudicator()?.release(required(release.id)?.into(), committed);
                None
            }

            Request::Subscribe(subscribe) => {
                let (range, after) = (required(subscribe.range)?, Timestamp(subscribe.after));
                let feed = crossbar()?.subscribe(range.into(), after).await?;
                self.feeds.lock().insert(call, feed);
                reply(())
            }
            Request::NextBatch(subscription) => {
                let feed = self.feeds.lock().remove(&subscription);
                let ended = || Error::Unavailable("the subscription has ended".into());
                let mut feed = feed.ok_or_else(ended)?;
                let batch = feed.next().await?;
                self.feeds.lock().insert(subscription, feed);
                reply(batch)
            }
            Request::Demand(time) => {
                crossbar()?.demand(Timestamp(time));
                None
            }
            Request::Unsubscribe(subscription) => {
                self.feeds.lock().remove(&subscription);
                None
            }

            Request::Get(get) => reply(storage()?.get(Timestamp(get.at), &get.keys).await?),
            Request::Scan(scan) => reply(storage()?.scan(scan.try_into()?).await?),

            Request::ListManifests(_) => reply(archive()?.manifests().await?),
            Request::ReadObject(read) => {
                let slice = read.slice.map(Into::into);
                reply(archive()?.read(&read.name, slice).await?)
            }

            Request::Report(_) => reply(self.services.reporter().ok_or(ABSENT)?.report().await),
        })
    }
}

fn reply(answer: impl Answer) -> Option<Outcome> {
    Some(answer.into_outcome())
}
