//! One replica as a state machine: commands and ticks go in, and writes and messages come out.
//!
//! The driver alternates [`Replica::begin_round`], which says what to write, with
//! [`Replica::finish_round`], which is told how that went.

mod leadership;
mod members;
mod rounds;
mod standing;

use std::sync::Arc;
use std::time::Duration;

use dsql_core::{
    Address, Append, CallError, CallResult, Environment, Error, Heartbeat, JournalId,
    JournalStatus, Member, RaftMessage, Result, Timestamp,
};
use protobuf::Message as _;
use raft::eraftpb::{Entry, Message, MessageType};
use raft::{RawNode, StateRole};
use tokio::sync::oneshot;

use self::leadership::Leadership;
use self::standing::Lag;
pub use self::standing::Standing;
use crate::Config;
use crate::ledger::{Ledger, ReadPlan};
use crate::log::{Checkpoint, Log};
use crate::record::{Assembler, CHUNK_BYTES};
use crate::store::LogStore;

/// The least time between ticks. With it, a dead leader is replaced within a second.
pub(crate) const TICK: Duration = Duration::from_millis(50);

/// A follower that hears nothing stands for election after this many ticks, or up to twice as many.
const ELECTION_TICKS: usize = 10;
const HEARTBEAT_TICKS: usize = 2;

/// Messages to one follower that may be unanswered. Each holds about one chunk at most.
const MAX_MESSAGES_IN_FLIGHT: usize = 32;

/// What one round writes, so that heartbeats go out between the parts of a large commit.
const ROUND_BYTES: usize = 4 * CHUNK_BYTES;

pub(crate) type Reply<T> = oneshot::Sender<CallResult<T>>;

pub(crate) enum Command {
    Append(Append, Reply<()>),
    Heartbeat(Heartbeat),
    Read(Timestamp, Reply<ReadPlan>),
    Status(Reply<JournalStatus>),
    Trim(Timestamp, Reply<()>),
    Admit(Member, Reply<()>),
    Raft(RaftMessage),
    Standing(Reply<Standing>),
    /// The process is about to stop.
    Leave,
    /// A reader found damage in the store.
    Damaged(Error),
}

pub(crate) struct Replica {
    id: JournalId,
    own: Member,
    /// How many replicas the group is meant to have.
    seats: usize,
    environment: Environment,
    node: RawNode<Log>,
    election_ticks: usize,
    /// The ticks since any part of an append was last stored.
    quiet_ticks: u32,
    ledger: Ledger,
    assembler: Assembler,
    /// The applied chunks of this leader's own unfinished append. They go to the assembler only
    /// if it is deposed before the last one.
    own_chunks: Vec<Entry>,
    applied: u64,
    /// Set once this replica leads and has applied all that earlier leaders wrote.
    leadership: Option<Leadership>,
    /// The last sender that is not known as a member: the leader, to a replica that is joining.
    stranger: Option<(u64, Address)>,
    checkpoint_unsaved: bool,
    /// Why the last write failed, if it did.
    write_failure: Option<Error>,
    /// After a failed write, nothing is tried until the next tick.
    resting: bool,
    lag: Lag,
    /// Whether it should let another replica lead.
    leaving: bool,
    outbox: Vec<(Address, RaftMessage)>,
}

impl Replica {
    pub fn open(
        config: &Config,
        store: Arc<dyn LogStore>,
        environment: Environment,
    ) -> Result<Self> {
        let site = config.group.as_ref().map(|group| group.site.clone());
        let (zone, address) = site
            .map(|site| (site.zone, site.address))
            .unwrap_or_default();
        let mut own = Member {
            id: environment.random.next_u64().max(1),
            zone,
            address,
        };
        let stored = store.load()?;
        let is_new = stored.is_none();
        let log = match stored {
            Some(stored) => Log::load(store, stored)?,
            None if config.found => Log::new(store, Checkpoint::founding(own.clone())),
            None if config.group.is_some() => Log::new(store, Checkpoint::joining(own.id)),
            None => {
                return Err(Error::Corrupt(
                    "the journal's files are missing or empty".into(),
                ));
            }
        };
        own.id = log.checkpoint.own_id;
        let base = log.checkpoint.base.clone();
        let mut replica = Self {
            id: config.id,
            own,
            seats: 1 + config.group.as_ref().map_or(0, |group| group.peers.len()),
            environment,
            node: start_node(log, base.index)?,
            election_ticks: ELECTION_TICKS,
            quiet_ticks: 0,
            applied: base.index,
            ledger: Ledger::new(base),
            assembler: Assembler::default(),
            own_chunks: Vec::new(),
            leadership: None,
            stranger: None,
            checkpoint_unsaved: is_new,
            write_failure: None,
            resting: false,
            lag: Lag::default(),
            leaving: false,
            outbox: Vec::new(),
        };
        replica.tick();
        Ok(replica)
    }

    /// An error stops the replica.
    pub fn step(&mut self, command: Command) -> Result<()> {
        match command {
            Command::Append(append, reply) => self.append(append, reply),
            Command::Heartbeat(heartbeat) => {
                self.ledger.hear(heartbeat);
                self.answer_readers();
            }
            Command::Read(after, reply) => self.read(after, reply),
            Command::Status(reply) => drop(reply.send(self.status())),
            Command::Trim(through, reply) => drop(reply.send(self.trim(through))),
            Command::Admit(member, reply) => drop(reply.send(self.admit(member))),
            Command::Raft(message) => self.receive(message),
            Command::Standing(reply) => drop(reply.send(Ok(self.standing()))),
            Command::Leave => {
                self.leaving = self.seats > 1;
                self.step_aside();
            }
            Command::Damaged(error) => return Err(error),
        }
        Ok(())
    }

    /// A group of one that has its leader needs no timer.
    pub fn needs_ticks(&self) -> bool {
        self.seats > 1 || self.leadership.is_none()
    }

    pub fn tick(&mut self) {
        self.resting = false;
        self.lag.tick();
        self.quiet_ticks = self.quiet_ticks.saturating_add(1);
        if self.is_alone() && self.node.raft.state != StateRole::Leader {
            // This is refused only while a change of members is unapplied, and tried again.
            let _ = self.node.campaign();
            return;
        }
        // The library draws its timeout from the thread's generator, which no seed controls.
        if self.node.raft.election_elapsed == 0 {
            let extra = self.environment.random.next_u64() % ELECTION_TICKS as u64;
            self.election_ticks = ELECTION_TICKS + extra as usize;
        }
        self.node
            .raft
            .set_randomized_election_timeout(self.election_ticks);
        self.node.tick();
        self.check_leadership();
        self.step_aside();
    }

    pub fn take_messages(&mut self) -> Vec<(Address, RaftMessage)> {
        std::mem::take(&mut self.outbox)
    }

    fn receive(&mut self, envelope: RaftMessage) {
        let Ok(message) = Message::parse_from_carllerche_bytes(&envelope.body) else {
            return;
        };
        // A replica that lost its disk has its old address, but must not speak for its old self.
        if message.to != self.own.id || self.resting {
            return;
        }
        if self.leaving && message.msg_type == MessageType::MsgTimeoutNow {
            return;
        }
        self.note_heartbeat(&message);
        if self
            .member(message.from)
            .is_none_or(|member| member.address != envelope.sender)
        {
            self.stranger = Some((message.from, envelope.sender));
        }
        // Raft refuses only what it has no use for, such as the reply of a removed member.
        let _ = self.node.step(message);
        self.check_leadership();
    }

    fn send(&mut self, messages: Vec<Message>) {
        for mut message in messages {
            self.stamp_heartbeat(&mut message);
            if let (Some(address), Ok(body)) =
                (self.address_of(message.to), message.write_to_bytes())
            {
                let (sender, body) = (self.own.address.clone(), body.into());
                self.outbox.push((address, RaftMessage { sender, body }));
            }
        }
    }

    /// The answer of a replica that does not lead.
    fn redirect(&self) -> CallError {
        let leader = Some(self.node.raft.leader_id).filter(|&id| id != self.own.id);
        CallError::Redirect(leader.and_then(|id| self.address_of(id)))
    }

    fn log(&self) -> &Log {
        self.node.store()
    }
}

fn start_node(mut log: Log, applied: u64) -> Result<RawNode<Log>> {
    // The commit index is stored only along with other things, so it may lag.
    log.hard_state.commit = log.hard_state.commit.max(applied);
    let config = raft::Config {
        id: log.checkpoint.own_id,
        applied,
        election_tick: ELECTION_TICKS,
        heartbeat_tick: HEARTBEAT_TICKS,
        check_quorum: true,
        pre_vote: true,
        // Followers serve no reads, so they can learn of a commit with the next message.
        skip_bcast_commit: true,
        max_size_per_msg: CHUNK_BYTES as u64,
        max_inflight_msgs: MAX_MESSAGES_IN_FLIGHT,
        max_committed_size_per_ready: 2 * ROUND_BYTES as u64,
        ..raft::Config::default()
    };
    let logger = slog::Logger::root(slog::Discard, slog::o!());
    RawNode::new(&config, log, &logger)
        .map_err(|error| Error::Corrupt(format!("the journal's Raft state is corrupt: {error}")))
}
