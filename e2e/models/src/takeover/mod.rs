//! A standby taking over an adjudicator whose owner may be slow, paused or cut off.
//!
//! An append is sent, stored and acknowledged in three steps, and anything may come between them.
//! A paused or dead candidate is one that takes no step. Wall clocks are unrelated: the owner's
//! may stand still or jump, and the standby's is far behind the lease or ahead of it. Monotonic
//! clocks share a rate, so one action runs out every lease timer that has been started.
//!
//! Calls are judged even after the lease has run out, as happens when a pause follows the check.

mod steps;
#[cfg(test)]
mod tests;

use stateright::{Model, Property};

use crate::Time;

pub const COMPLETE: &str = "nothing commits at or below an announced frontier";
pub const COVERED: &str = "the floor covers the predecessor's marks and promises";
pub const FRESH: &str = "an answer to Ask is not below an acknowledged commit";

/// How far past its owner's time an append puts the lease's end.
const LEASE: Time = 2;

/// A promise, and a jump of a clock, go past the end of a lease that has just been renewed.
const PAST_LEASE: Time = LEASE + 1;

const FIRST: usize = 0;
const SUCCESSOR: usize = 1;

/// For each candidate's term: its commits, votes and moves of the clock, and its appends.
const MAX_EVENTS: [u8; 2] = [3, 1];
const MAX_APPENDS: [u8; 2] = [2, 2];

pub struct Takeover {
    pub removed: Option<Rule>,
    /// Whether the owner may give up its lease, which takes the place of one of its other events.
    pub planned: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    /// The journal refuses an append that does not follow its last one.
    Fencing,
    /// The successor's floor is above the lease's end, and not just above the stored frontier.
    FloorAboveLease,
    /// No heartbeat passes the lease's end.
    HeartbeatWithinLease,
    /// No heartbeat is sent while a commit is on its way to the journal.
    HeartbeatAfterCommits,
    /// A vote is held back until the stored lease reaches the promise's end.
    PromiseWithinLease,
    /// An owner stops answering Ask when its lease timer runs out.
    OwnerFallsSilent,
    /// That timer starts when the append is sent, and not when it is acknowledged.
    LeaseTimedFromSending,
    /// A standby waits until the journal has been quiet for a lease.
    StandbyWaits,
    /// An owner stops answering Ask before it gives up its lease.
    LeaverFallsSilent,
    /// It shortens the lease no further than to the end of its promises.
    LeaverKeepsPromises,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub struct State {
    journal: Journal,
    terms: [Option<Term>; 2],
    history: History,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
struct Journal {
    /// Counts the stored appends, and stands for the epoch and the sequence number together.
    position: u8,
    writer: usize,
    frontier: Time,
    lease_end: Time,
    /// Whether a lease has passed since the last append was stored, or that one gave it up.
    quiet: bool,
}

/// One candidate, from its claim until it learns that it is fenced.
#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
struct Term {
    floor: Time,
    last: Time,
    /// `None` until the claim is acknowledged.
    standing: Option<Standing>,
    /// The time of a commit that waits for the next append.
    batch: Option<Time>,
    in_flight: Option<Append>,
    /// The end of a promise whose vote is held back.
    held_vote: Option<Time>,
    /// The end of its last promise, which is kept only where the lease may be given up.
    promised: Time,
    leaving: bool,
    events: u8,
    appends: u8,
}

/// What the journal is known to hold of an owner's writing.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
struct Standing {
    position: u8,
    frontier: Time,
    lease_end: Time,
    expired: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
struct Append {
    /// What its acknowledgement will give the owner. It follows the position before that one.
    standing: Standing,
    commit: Option<Time>,
    stored: bool,
}

/// What others have been told. Only the properties read it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
struct History {
    /// The highest frontier stored or sent. A heartbeat counts as soon as it might have arrived.
    announced: Time,
    acknowledged: Time,
    /// The highest of the first owner's stored commits and the ends of its promises.
    owed: Time,
    broke_frontier: bool,
}

/// The index is a candidate's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    LeasePasses,
    /// The standby reads the journal's status and sends a claim. Its wall clock shows this time.
    Claim(Time),
    /// The wall clock, a reader's demand or a release moves the candidate's time on by this much.
    Advance(usize, Time),
    Commit(usize),
    Vote(usize),
    Heartbeat(usize),
    /// The first owner sends the append that gives up its lease.
    Leave,
    SendAppend(usize),
    /// The journal stores the append, or refuses it and so ends the term.
    DeliverAppend(usize),
    Acknowledge(usize),
}

impl Model for Takeover {
    type State = State;
    type Action = Action;

    /// The first owner's claim has just been acknowledged.
    fn init_states(&self) -> Vec<State> {
        let standing = Standing {
            position: 0,
            frontier: 0,
            lease_end: LEASE,
            expired: false,
        };
        let owner = Term {
            standing: Some(standing),
            ..Term::default()
        };
        vec![State {
            journal: Journal {
                position: 0,
                writer: FIRST,
                frontier: 0,
                lease_end: LEASE,
                quiet: false,
            },
            terms: [Some(owner), None],
            history: History::default(),
        }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        actions.push(Action::LeasePasses);
        let is_vacant = state.journal.quiet || !self.has(Rule::StandbyWaits);
        if state.terms[SUCCESSOR].is_none() && state.journal.writer == FIRST && is_vacant {
            let fast_clock = state.journal.lease_end + PAST_LEASE;
            actions.extend([Action::Claim(0), Action::Claim(fast_clock)]);
        }
        for (id, term) in state.terms.iter().enumerate() {
            let Some(term) = term else { continue };
            match term.in_flight {
                Some(append) if append.stored => actions.push(Action::Acknowledge(id)),
                Some(_) => actions.push(Action::DeliverAppend(id)),
                None if term.leaving || term.appends == MAX_APPENDS[id] => {}
                None if self.planned && id == FIRST => {
                    actions.extend([Action::SendAppend(id), Action::Leave]);
                }
                None => actions.push(Action::SendAppend(id)),
            }
            if term.leaving {
                continue;
            }
            if self.may_heartbeat(term) {
                actions.push(Action::Heartbeat(id));
            }
            let max_events = MAX_EVENTS[id] - u8::from(self.planned && id == FIRST);
            if term.standing.is_some() && term.events < max_events {
                if term.batch.is_none() {
                    actions.push(Action::Commit(id));
                }
                // These matter only to whoever comes next, and nobody follows the successor.
                if id == FIRST {
                    actions.extend([Action::Advance(id, 1), Action::Advance(id, PAST_LEASE)]);
                    if term.held_vote.is_none() {
                        actions.push(Action::Vote(id));
                    }
                }
            }
        }
    }

    fn next_state(&self, state: &State, action: Action) -> Option<State> {
        let mut next = *state;
        self.step(&mut next, action);
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always(COMPLETE, |_, state: &State| !state.history.broke_frontier),
            Property::always(COVERED, |_, state: &State| {
                let successor = state.terms[SUCCESSOR].filter(|term| term.standing.is_some());
                successor.is_none_or(|term| term.floor > state.history.owed)
            }),
            Property::always(FRESH, |model: &Self, state: &State| {
                let terms = state.terms.iter().flatten();
                let mut answers = terms.filter_map(|term| model.answer_to_ask(term));
                answers.all(|answer| answer >= state.history.acknowledged)
            }),
            Property::sometimes(
                "the successor commits unnoticed",
                |_, state: &State| match state.terms {
                    [Some(_), Some(successor)] => state.history.acknowledged > successor.floor,
                    _ => false,
                },
            ),
            Property::sometimes("the first owner is fenced", |_, state: &State| {
                state.terms[FIRST].is_none()
            }),
        ]
    }
}
