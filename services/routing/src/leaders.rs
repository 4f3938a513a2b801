//! Handles on a whole journal or adjudicator, which pass each call to the process in charge.

use std::sync::Arc;

use async_trait::async_trait;
use dsql_core::{
    Address, Adjudicator, Amendment, Append, CallResult, CommitRequest, Handover, Heartbeat,
    Journal, JournalId, JournalStatus, LockOutcome, LockRequest, Member, Network, PrepareRequest,
    Promise, RaftMessage, ReadReply, ReadRequest, Timestamp, TransactionId,
};
use futures::FutureExt;

use crate::finder::Finder;

/// A handle on a journal that the map need not list yet, for the candidates of a new adjudicator.
pub fn journal_at(
    network: Arc<dyn Network>,
    id: JournalId,
    replicas: Vec<Address>,
) -> Arc<dyn Journal> {
    journal(network, id, move || replicas.clone())
}

pub(crate) fn journal(
    network: Arc<dyn Network>,
    id: JournalId,
    addresses: impl Fn() -> Vec<Address> + Send + Sync + 'static,
) -> Arc<dyn Journal> {
    let candidates = move || {
        let addresses = addresses().into_iter();
        addresses
            .map(|address| (address.clone(), network.journal(&address, id)))
            .collect()
    };
    let probe = |replica: Arc<dyn Journal>| async move { replica.status().await.is_ok() }.boxed();
    Arc::new(Finder::new(format!("journal {id}"), candidates, probe))
}

pub(crate) fn adjudicator(
    network: Arc<dyn Network>,
    id: JournalId,
    addresses: impl Fn() -> Vec<Address> + Send + Sync + 'static,
) -> Arc<dyn Adjudicator> {
    let candidates = move || {
        let addresses = addresses().into_iter();
        addresses
            .map(|address| (address.clone(), network.adjudicator(&address, id)))
            .collect()
    };
    // The answer is not used as a start time, so the probe claims to know every adjudicator.
    let probe =
        |owner: Arc<dyn Adjudicator>| async move { owner.ask(u32::MAX).await.is_ok() }.boxed();
    Arc::new(Finder::new(format!("adjudicator {id}"), candidates, probe))
}

#[async_trait]
impl Journal for Finder<dyn Journal> {
    async fn append(&self, append: Append) -> CallResult<()> {
        let append = &append;
        self.call(|leader| async move { leader.append(append.clone()).await })
            .await
    }

    fn heartbeat(&self, heartbeat: Heartbeat) {
        self.send(|leader| leader.heartbeat(heartbeat));
    }

    async fn read(&self, request: ReadRequest) -> CallResult<ReadReply> {
        self.call(|leader| async move { leader.read(request).await })
            .await
    }

    async fn status(&self) -> CallResult<JournalStatus> {
        self.call(|leader| async move { leader.status().await })
            .await
    }

    async fn trim(&self, through: Timestamp) -> CallResult<()> {
        self.call(|leader| async move { leader.trim(through).await })
            .await
    }

    async fn admit(&self, member: Member) -> CallResult<()> {
        let member = &member;
        self.call(|leader| async move { leader.admit(member.clone()).await })
            .await
    }

    fn deliver(&self, message: RaftMessage) {
        self.send(|leader| leader.deliver(message.clone()));
    }
}

#[async_trait]
impl Adjudicator for Finder<dyn Adjudicator> {
    async fn ask(&self, roster: u32) -> CallResult<Timestamp> {
        self.call(|owner| async move { owner.ask(roster).await })
            .await
    }

    async fn commit(&self, request: CommitRequest) -> CallResult<Timestamp> {
        let request = &request;
        self.call(|owner| async move { owner.commit(request.clone()).await })
            .await
    }

    async fn prepare(&self, request: PrepareRequest) -> CallResult<Promise> {
        let request = &request;
        self.call(|owner| async move { owner.prepare(request.clone()).await })
            .await
    }

    fn release(&self, id: TransactionId, committed: Option<Timestamp>) {
        self.send(|owner| owner.release(id, committed));
    }

    async fn advance(&self, time: Timestamp) -> CallResult<Timestamp> {
        self.call(|owner| async move { owner.advance(time).await })
            .await
    }

    async fn lock(&self, request: LockRequest) -> CallResult<LockOutcome> {
        let request = &request;
        self.call(|owner| async move { owner.lock(request.clone()).await })
            .await
    }

    async fn amend(&self, number: u64, amendment: Amendment) -> CallResult<Handover> {
        let amendment = &amendment;
        self.call(|owner| async move { owner.amend(number, amendment.clone()).await })
            .await
    }
}
