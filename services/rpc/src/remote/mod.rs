//! Handles that look like local services and turn each method into a call.

mod archive;
mod feed;

use async_trait::async_trait;
use dsql_core::{
    Address, Adjudicator, Amendment, Append, CallError, CallResult, CommitRequest, Error, GetReply,
    Handover, Heartbeat, Journal, JournalId, JournalStatus, LockOutcome, LockRequest, Member,
    PrepareRequest, Promise, RaftMessage, ReadReply, ReadRequest, Result, ScanReply, ScanRequest,
    Storage, Timestamp, TransactionId,
};
use prost::bytes::Bytes;

use crate::RpcNetwork;
use crate::convert::Answer;
use crate::link::Broken;
use crate::network::Lane;
use crate::proto;
use crate::proto::call::Request;
use crate::proto::reply::Outcome;

pub(crate) struct Remote {
    pub network: RpcNetwork,
    pub address: Address,
    /// Ignored by the services of which a process has only one.
    pub journal: JournalId,
}

impl Remote {
    async fn call<T: Answer>(&self, request: Request) -> CallResult<T> {
        let link = self.network.link(&self.address, Lane::of(&request));
        let (_, outcome) = link.call(self.journal.0, request).await?;
        interpret(outcome)
    }

    /// For the services that have no leader, where any replica will do.
    pub async fn call_replica<T: Answer>(&self, request: Request) -> Result<T> {
        self.call(request).await.map_err(|error| match error {
            CallError::Redirect(_) => {
                Error::Unavailable(format!("{} is out of reach", self.address))
            }
            other => other.into(),
        })
    }

    fn tell(&self, request: Request) {
        let link = self.network.link(&self.address, Lane::of(&request));
        link.tell(self.journal.0, request);
    }
}

/// A reply that cannot be read leaves the request's fate unknown.
fn interpret<T: Answer>(outcome: Outcome) -> CallResult<T> {
    let decoded = match outcome {
        Outcome::Failure(failure) => failure.try_into().map(Err),
        other => T::from_outcome(other).map(Ok),
    };
    decoded.unwrap_or_else(|error| Err(CallError::NoReply(error.to_string())))
}

impl From<Broken> for CallError {
    fn from(broken: Broken) -> Self {
        if broken.sent {
            Self::NoReply(broken.reason)
        } else {
            Self::Redirect(None)
        }
    }
}

#[async_trait]
impl Journal for Remote {
    async fn append(&self, append: Append) -> CallResult<()> {
        self.call(Request::Append(append.into())).await
    }

    fn heartbeat(&self, heartbeat: Heartbeat) {
        self.tell(Request::Heartbeat(heartbeat.into()));
    }

    async fn read(&self, request: ReadRequest) -> CallResult<ReadReply> {
        self.call(Request::Read(request.into())).await
    }

    async fn status(&self) -> CallResult<JournalStatus> {
        self.call(Request::Status(proto::Empty {})).await
    }

    async fn trim(&self, through: Timestamp) -> CallResult<()> {
        self.call(Request::Trim(through.0)).await
    }

    async fn admit(&self, member: Member) -> CallResult<()> {
        self.call(Request::Admit(member.into())).await
    }

    fn deliver(&self, message: RaftMessage) {
        self.tell(Request::Raft(message.into()));
    }
}

#[async_trait]
impl Adjudicator for Remote {
    async fn ask(&self, roster: u32) -> CallResult<Timestamp> {
        self.call(Request::Ask(roster)).await
    }

    async fn commit(&self, request: CommitRequest) -> CallResult<Timestamp> {
        self.call(Request::Commit(request.into())).await
    }

    async fn prepare(&self, request: PrepareRequest) -> CallResult<Promise> {
        self.call(Request::Prepare(request.into())).await
    }

    fn release(&self, id: TransactionId, committed: Option<Timestamp>) {
        self.tell(Request::Release(proto::Release {
            id: Some(id.into()),
            committed: committed.map(|time| time.0),
        }));
    }

    async fn advance(&self, time: Timestamp) -> CallResult<Timestamp> {
        self.call(Request::Advance(time.0)).await
    }

    async fn lock(&self, request: LockRequest) -> CallResult<LockOutcome> {
        self.call(Request::Lock(request.into())).await
    }

    async fn amend(&self, number: u64, amendment: Amendment) -> CallResult<Handover> {
        let amendment = Some(amendment.into());
        self.call(Request::Amend(proto::Amend { number, amendment }))
            .await
    }
}

#[async_trait]
impl Storage for Remote {
    async fn get(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        let request = proto::GetRequest {
            at: at.0,
            keys: keys.to_vec(),
        };
        self.call_replica(Request::Get(request)).await
    }

    async fn scan(&self, request: ScanRequest) -> Result<ScanReply> {
        self.call_replica(Request::Scan(request.into())).await
    }
}
