//! One term of ownership as a state machine: calls go in, and appends and answers come out.
//!
//! Calls are decided at once, in order, but their answers are held until the journal makes them
//! true. One append is under way at a time, and takes all that has gathered since the last.

mod amending;
mod judging;
#[cfg(test)]
mod tests;
mod writing;

use std::time::Duration;

use dsql_core::{
    Amendment, Append, CallError, CallResult, Charter, Commit, CommitRequest, Handover, Heartbeat,
    JournalStatus, Position, PrepareRequest, Promise, Result, Timestamp, TransactionId,
};
use tokio::sync::oneshot;
use tokio::time::Instant;

use crate::Config;
use crate::memory::Memory;
use crate::promises::Promises;

/// No more calls are taken while this much waits for the journal, or this many for an answer.
const MAX_BATCH_BYTES: usize = 16 << 20;
const MAX_WAITING_CALLS: usize = 16 << 10;

pub(crate) type Reply<T> = oneshot::Sender<CallResult<T>>;

pub(crate) enum Call {
    Commit(CommitRequest, Reply<Timestamp>),
    Prepare(PrepareRequest, Reply<Promise>),
    Release(TransactionId, Option<Timestamp>),
    Advance(Timestamp, Reply<Timestamp>),
    Amend(u64, Amendment, Reply<Handover>),
}

pub(crate) enum Answer {
    Time(Reply<Timestamp>, CallResult<Timestamp>),
    Vote(Reply<Promise>, CallResult<Promise>),
    Amended(Reply<Handover>, Box<CallResult<Handover>>),
}

#[derive(Debug)]
pub(crate) enum Effect {
    Append(Append),
    Heartbeat(Heartbeat),
}

#[derive(Clone, Copy)]
pub(crate) struct Now {
    pub wall: Timestamp,
    pub instant: Instant,
}

/// What the journal is known to hold of this owner's writing.
#[derive(Clone, Copy)]
pub(crate) struct Standing {
    pub frontier: Timestamp,
    pub roster: u32,
    /// When the owner must fall silent, by its own clock. `None` if it has no rivals.
    pub expires: Option<Instant>,
    position: Position,
    lease_end: Timestamp,
    renewed: Instant,
}

pub(crate) struct Machine {
    lease: Option<Duration>,
    charter: Charter,
    charter_unwritten: bool,
    memory: Memory,
    promises: Promises,
    /// The highest time given out or heard of. Every later commit is above it.
    last: Timestamp,
    /// The journal's position before this owner, and the position of its first append.
    takeover: (Position, Position),
    /// `None` until that first append is durable.
    standing: Option<Standing>,
    /// The standing that the append under way will give, and whether it carries the charter.
    in_flight: Option<(Standing, bool)>,
    /// Whether anything has happened since the last append or heartbeat.
    stirred: bool,
    batch: Vec<Commit>,
    batch_bytes: usize,
    /// Whether the last append lengthened the lease for the sake of `batch`.
    lease_covers_batch: bool,
    /// Calls that wait for a promise to end.
    blocked: Vec<Call>,
    held: Vec<Held>,
}

/// An answer that waits for the frontier and the lease's end to reach these times.
struct Held {
    answer: Answer,
    frontier: Timestamp,
    lease_end: Timestamp,
}

impl Machine {
    /// `seed` is random. The first effect is the append that claims the journal.
    pub fn take_over(
        config: &Config,
        journal: &JournalStatus,
        seed: u64,
        now: Now,
    ) -> Result<Self> {
        // The predecessor's marks are lost, but none of them passes the end of its lease.
        let floor = journal.lease_end.next();
        let charter = Charter::decode(&journal.note)?.unwrap_or_else(|| config.charter.clone());
        Ok(Self {
            lease: config.lease,
            charter: Charter {
                vacated: false,
                ..charter
            },
            charter_unwritten: true,
            memory: Memory::new(floor, config, seed),
            promises: Promises::default(),
            last: floor.max(now.wall),
            takeover: (journal.position, journal.position.next_epoch(seed)),
            standing: None,
            in_flight: None,
            stirred: true,
            batch: Vec::new(),
            batch_bytes: 0,
            lease_covers_batch: false,
            blocked: Vec::new(),
            held: Vec::new(),
        })
    }

    pub fn standing(&self) -> Option<Standing> {
        self.standing
    }

    pub fn has_room(&self) -> bool {
        let waiting = self.held.len() + self.blocked.len() + self.promises.len();
        self.batch_bytes < MAX_BATCH_BYTES && waiting < MAX_WAITING_CALLS
    }

    pub fn step(&mut self, now: Now, call: Call) {
        self.stirred = true;
        let in_lease = |standing: Standing| standing.holds_at(now.instant);
        let serving = !self.charter.vacated && self.standing.is_some_and(in_lease);
        match call {
            Call::Release(id, committed) => self.release(now, id, committed),
            // Refusing is better than queueing behind a journal that may be gone for long.
            call if !serving => call.refuse(CallError::Redirect(None)),
            Call::Commit(request, reply) => self.commit(now, request, reply),
            Call::Prepare(request, reply) => self.prepare(now, request, reply),
            Call::Advance(time, reply) => {
                if time > self.last {
                    self.last = time.max(now.wall);
                }
                self.hold(Answer::Time(reply, Ok(time)), time);
            }
            Call::Amend(number, amendment, reply) => {
                let result = self.amend(now, number, amendment);
                self.hold(Answer::Amended(reply, Box::new(result)), self.last);
            }
        }
    }

    pub fn tick(&mut self, now: Now) {
        self.stirred = true;
        // The frontier moves even while it is ahead of the clock, so a live feed is never silent.
        self.last = self.last.next().max(now.wall);
        self.expire_promises(now);
        self.memory.age(self.last);
    }

    /// The answers that the standing bears out. Publish the standing before sending them.
    pub fn take_answers(&mut self) -> impl Iterator<Item = Answer> {
        let standing = self.standing;
        let is_due = move |held: &mut Held| {
            standing
                .is_some_and(|it| held.frontier <= it.frontier && held.lease_end <= it.lease_end)
        };
        self.held.extract_if(.., is_due).map(|held| held.answer)
    }

    /// Takes no more calls. The next append writes what is waiting and gives up the lease.
    pub fn vacate(&mut self) {
        self.charter.vacated = true;
        self.charter_unwritten = true;
        self.stirred = true;
    }

    /// Whether the append that gives up the lease has been made.
    pub fn has_vacated(&self) -> bool {
        self.charter.vacated && !self.charter_unwritten && self.in_flight.is_none()
    }

    /// Whether callers may be given start times.
    pub fn serving_standing(&self) -> Option<Standing> {
        self.standing.filter(|_| !self.charter.vacated)
    }

    /// Ends the term. A blocked call certainly did nothing, which its caller should hear.
    pub fn resign(self) {
        for call in self.blocked {
            call.refuse(CallError::Redirect(None));
        }
    }

    fn hold(&mut self, answer: Answer, frontier: Timestamp) {
        self.held.push(Held {
            answer,
            frontier,
            lease_end: Timestamp::ZERO,
        });
    }
}

impl Standing {
    pub fn holds_at(&self, now: Instant) -> bool {
        self.expires.is_none_or(|expires| now < expires)
    }
}

impl Call {
    pub fn refuse(self, error: CallError) {
        match self {
            Self::Commit(_, reply) | Self::Advance(_, reply) => drop(reply.send(Err(error))),
            Self::Amend(_, _, reply) => drop(reply.send(Err(error))),
            Self::Prepare(_, reply) => drop(reply.send(Err(error))),
            Self::Release(..) => {}
        }
    }
}

impl Answer {
    pub fn send(self) {
        match self {
            Self::Time(reply, result) => drop(reply.send(result)),
            Self::Vote(reply, result) => drop(reply.send(result)),
            Self::Amended(reply, result) => drop(reply.send(*result)),
        }
    }

    fn fail(self, error: CallError) {
        match self {
            Self::Time(reply, _) => drop(reply.send(Err(error))),
            Self::Vote(reply, _) => drop(reply.send(Err(error))),
            Self::Amended(reply, _) => drop(reply.send(Err(error))),
        }
    }
}
