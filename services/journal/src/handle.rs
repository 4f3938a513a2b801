//! The way into a replica: its implementation of [`Journal`].

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use dsql_core::{
    Append, CallError, CallResult, Error, Heartbeat, Journal, JournalStatus, Member, Mutations,
    RaftMessage, ReadReply, ReadRequest, Result, Timestamp,
};
use tokio::sync::{mpsc, oneshot};

use crate::ledger::{REPLY_BYTES, ReadPlan};
use crate::record::{Assembler, CHUNK_BYTES, Record};
use crate::replica::{Command, Reply, Standing};
use crate::store::LogStore;

/// Commands that may wait for the driver. Beyond that, calls wait and messages are dropped.
pub(crate) const QUEUED_COMMANDS: usize = 1024;

/// How often a replica that is handing over is asked whether another leads yet.
const HANDOVER_CHECK_INTERVAL: Duration = Duration::from_millis(5);

#[derive(Clone)]
pub struct JournalHandle {
    commands: mpsc::Sender<Command>,
    store: Arc<dyn LogStore>,
}

impl JournalHandle {
    pub(crate) fn new(store: Arc<dyn LogStore>) -> (Self, mpsc::Receiver<Command>) {
        let (commands, receiver) = mpsc::channel(QUEUED_COMMANDS);
        (Self { commands, store }, receiver)
    }

    pub async fn standing(&self) -> CallResult<Standing> {
        self.call(Command::Standing).await
    }

    /// For a planned stop: if this replica leads, returns once another does. That may never
    /// happen, so give it a time limit.
    pub async fn hand_over(&self) {
        let led = self.standing().await == Ok(Standing::Leads);
        let _ = self.commands.send(Command::Leave).await;
        while led && let Ok(Standing::Leads | Standing::HasNoLeader) = self.standing().await {
            tokio::time::sleep(HANDOVER_CHECK_INTERVAL).await;
        }
    }

    async fn call<T>(&self, command: impl FnOnce(Reply<T>) -> Command) -> CallResult<T> {
        let (reply, answer) = oneshot::channel();
        let sent = self.commands.send(command(reply)).await;
        sent.map_err(|_| CallError::Redirect(None))?;
        let stopped = |_| Err(CallError::NoReply("the journal has stopped".into()));
        answer.await.unwrap_or_else(stopped)
    }

    /// Reads old commits in the caller's task, so that they hold up no append.
    async fn fetch(&self, plan: ReadPlan, after: Timestamp) -> Result<ReadReply> {
        let (mut reply, mut indexes) = (plan.reply, plan.entries);
        let mut assembler = Assembler::default();
        let mut bytes = 0;
        while !indexes.is_empty() {
            for entry in self.store.entries(indexes.clone(), CHUNK_BYTES)? {
                indexes.start += 1;
                let Some(Record::Append(append)) = assembler.push(&entry)? else {
                    continue;
                };
                for commit in append.commits.into_iter().filter(|it| it.time > after) {
                    bytes += commit.size_bytes();
                    reply.commits.push(commit);
                }
                if bytes >= REPLY_BYTES {
                    reply.frontier = append.frontier;
                    return Ok(reply);
                }
            }
            tokio::task::yield_now().await;
        }
        Ok(reply)
    }
}

#[async_trait]
impl Journal for JournalHandle {
    async fn append(&self, append: Append) -> CallResult<()> {
        self.call(|reply| Command::Append(append, reply)).await
    }

    fn heartbeat(&self, heartbeat: Heartbeat) {
        let _ = self.commands.try_send(Command::Heartbeat(heartbeat));
    }

    async fn read(&self, request: ReadRequest) -> CallResult<ReadReply> {
        let plan = self
            .call(|reply| Command::Read(request.after, reply))
            .await?;
        let mut reply = match self.fetch(plan, request.after).await {
            Ok(reply) => reply,
            // A trim came between. Asking again tells whether it took anything that is needed.
            Err(Error::NotCovered) => return Err(CallError::Redirect(None)),
            Err(error) => {
                let _ = self.commands.send(Command::Damaged(error.clone())).await;
                return Err(error.into());
            }
        };
        if request.ids_only {
            reply.note.clear();
            for commit in &mut reply.commits {
                commit.mutations = Mutations::default();
            }
        }
        Ok(reply)
    }

    async fn status(&self) -> CallResult<JournalStatus> {
        self.call(Command::Status).await
    }

    async fn trim(&self, through: Timestamp) -> CallResult<()> {
        self.call(|reply| Command::Trim(through, reply)).await
    }

    async fn admit(&self, member: Member) -> CallResult<()> {
        self.call(|reply| Command::Admit(member, reply)).await
    }

    fn deliver(&self, message: RaftMessage) {
        let _ = self.commands.try_send(Command::Raft(message));
    }
}
