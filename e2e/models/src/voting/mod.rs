//! The commit across adjudicators: votes, promises, releases and the look-up of a lost outcome.
//!
//! Two adjudicators have one key each. Two transactions each write their leader's key, and their
//! voter's if they have one. A message may be delivered at any time or never, which covers delay,
//! reordering and loss. Every timeout may fire at any time, so nothing rests on the rate of a clock.
//!
//! A commit is judged and made durable in one step. [`crate::takeover`] takes that step apart.

mod steps;
#[cfg(test)]
mod tests;

use stateright::{Model, Property};

use crate::Time;

pub const ISOLATED: &str = "overlapping writers of a key do not both commit";
pub const TRUTHFUL: &str = "a reported outcome is the true one";
pub const NO_DEADLOCK: &str = "no two transactions wait for each other";

/// The length of a promise, and of the time that a commit request allows.
const WINDOW: Time = 2;

/// A clock by itself takes an adjudicator's time this far. Commits and promises take it further.
const MAX_CLOCK: Time = 2;

pub struct Voting {
    /// The two must share a key.
    pub routes: [Route; 2],
    pub removed: Option<Rule>,
}

/// The adjudicators of one transaction.
#[derive(Clone, Copy)]
pub struct Route {
    pub leader: usize,
    pub voter: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    /// Nothing that conflicts with an open promise is judged.
    PromiseHoldsKeys,
    /// The commit's deadline is no later than the promise's end.
    CommitWithinPromise,
    /// A release marks the keys at the commit's time.
    ReleaseMarksKeys,
    /// A promise that runs out marks the keys at its end.
    ExpiryMarksKeys,
    /// A transaction whose outcome is unknown releases nothing.
    UnknownKeepsPromise,
    /// The leader gives no commit a time past its deadline.
    LeaderKeepsDeadline,
    /// "Not committed" needs the journal complete through the deadline.
    SearchReachesDeadline,
    /// A transaction waits for a younger one's promise, and gives way to an older one's.
    OnlyOlderWaits,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
pub struct State {
    adjudicators: [Adjudicator; 2],
    transactions: [Transaction; 2],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
struct Adjudicator {
    /// The highest time given out or heard of, which is also its journal's frontier.
    last: Time,
    /// When its key was last written, as far as it knows.
    mark: Time,
}

/// One attempt to commit, with its traces in the network and in the adjudicators.
#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
struct Transaction {
    phase: Phase,
    start: Time,
    /// The commit time must be above `after`, and at most `deadline`.
    after: Time,
    deadline: Time,
    prepare: Request,
    commit: Request,
    /// A release on its way to the voter.
    release: Option<Outcome>,
    /// The end of the voter's promise, while that is open.
    promise: Option<Time>,
    /// Its time in the leader's journal.
    committed: Option<Time>,
}

/// What the query processor is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
enum Phase {
    #[default]
    Unborn,
    AwaitingVote,
    AwaitingLeader,
    Searching,
    Reported(Outcome),
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
enum Outcome {
    Committed(Time),
    NotCommitted,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
enum Request {
    #[default]
    Absent,
    Sent,
    /// It has arrived, and waits for the other transaction's promise to end.
    Blocked,
}

/// The index is an adjudicator's for `Tick`, and otherwise a transaction's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// One clock moves and the other does not, which gives them any offset within the bound.
    Tick(usize),
    /// Takes a start time, runs for the given time, and sends the first request.
    Begin(usize, Time),
    DeliverPrepare(usize),
    DeliverCommit(usize),
    DeliverRelease(usize),
    ExpirePromise(usize),
    /// The query processor stops waiting for a vote, for the leader, or for its search.
    TimeOut(usize),
    /// The searcher moves the leader's time to the deadline.
    PushLeader(usize),
    ReadJournal(usize),
}

impl Model for Voting {
    type State = State;
    type Action = Action;

    fn init_states(&self) -> Vec<State> {
        vec![State::default()]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        for (index, adjudicator) in state.adjudicators.iter().enumerate() {
            if adjudicator.last < MAX_CLOCK {
                actions.push(Action::Tick(index));
            }
        }
        for (id, transaction) in state.transactions.iter().enumerate() {
            match transaction.phase {
                Phase::Unborn => actions.extend([Action::Begin(id, 0), Action::Begin(id, 1)]),
                Phase::AwaitingVote | Phase::AwaitingLeader => actions.push(Action::TimeOut(id)),
                Phase::Searching => actions.extend([
                    Action::ReadJournal(id),
                    Action::PushLeader(id),
                    Action::TimeOut(id),
                ]),
                Phase::Reported(_) | Phase::Unknown => {}
            }
            if transaction.prepare == Request::Sent {
                actions.push(Action::DeliverPrepare(id));
            }
            if transaction.commit == Request::Sent {
                actions.push(Action::DeliverCommit(id));
            }
            if transaction.promise.is_some() {
                actions.push(Action::ExpirePromise(id));
                // With no promise a release does nothing, which is the same as being lost.
                if transaction.release.is_some() {
                    actions.push(Action::DeliverRelease(id));
                }
            }
        }
    }

    fn next_state(&self, state: &State, action: Action) -> Option<State> {
        let mut next = *state;
        self.step(&mut next, action);
        for transaction in &mut next.transactions {
            transaction.forget_unused();
        }
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always(ISOLATED, |_, state: &State| {
                let [one, other] = &state.transactions;
                match (one.committed, other.committed) {
                    (Some(first), Some(second)) => first <= other.start || second <= one.start,
                    _ => true,
                }
            }),
            Property::always(TRUTHFUL, |_, state: &State| {
                state.transactions.iter().all(Transaction::is_truthful)
            }),
            Property::always(NO_DEADLOCK, |_, state: &State| {
                !state.transactions.iter().all(Transaction::is_blocked)
            }),
            Property::sometimes("both commit", |_, state: &State| {
                state.transactions.iter().all(|it| it.committed.is_some())
            }),
            Property::sometimes("one waits for a promise", |_, state: &State| {
                state.transactions.iter().any(Transaction::is_blocked)
            }),
            Property::sometimes("a commit's reply is lost", |_, state: &State| {
                let is_lost = |it: &Transaction| it.phase == Phase::Searching;
                let mut lost = state.transactions.into_iter().filter(is_lost);
                lost.any(|it| it.committed.is_some())
            }),
        ]
    }
}

impl Transaction {
    fn is_truthful(&self) -> bool {
        match self.phase {
            Phase::Reported(Outcome::Committed(time)) => self.committed == Some(time),
            Phase::Reported(Outcome::NotCommitted) => self.committed.is_none(),
            _ => true,
        }
    }

    fn is_blocked(&self) -> bool {
        self.prepare == Request::Blocked || self.commit == Request::Blocked
    }

    /// Clears what no later step reads, so that states which differ only in that are one state.
    fn forget_unused(&mut self) {
        let is_over = matches!(self.phase, Phase::Reported(_) | Phase::Unknown);
        if is_over && self.commit == Request::Absent {
            (self.after, self.deadline) = (0, 0);
        }
        if self.promise.is_none() && self.prepare == Request::Absent {
            self.release = None;
            if is_over && self.commit == Request::Absent && self.committed.is_none() {
                self.start = 0;
            }
        }
    }
}
