//! One key that goes to a new adjudicator and back, which is then sealed.
//!
//! The map passes through the stages of [`Stage`], and a transaction may use any map so far. No
//! control process is modelled: a step may arrive at any time after the one before it has first
//! been answered, and any number of times. That covers a control that dies, several that run at
//! once, and one that wakes when later moves are over. An amendment is durable when it is taken.

mod steps;
#[cfg(test)]
mod tests;

use stateright::{Model, Property};

use crate::Time;

pub const ONE_OWNER: &str = "no key has two adjudicators";
pub const ISOLATED: &str = "overlapping writers of a key do not both commit";
pub const FRESH: &str = "a start time is not below an acknowledged commit";
pub const FED: &str = "a new journal commits only between its announcement and its seal";

const OLD: usize = 0;
const NEW: usize = 1;

/// The giver and the taker of each move.
const MOVES: [(usize, usize); 2] = [(OLD, NEW), (NEW, OLD)];

/// The length of a promise.
const PROMISE: Time = 2;

pub struct Moving {
    pub removed: Option<Rule>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    /// An adjudicator refuses the steps of a move earlier than the last that it took part in.
    StepsAreNumbered,
    /// The taker adopts a range only after the giver has sealed it.
    SealComesFirst,
    /// An adjudicator refuses a key that is not in its charter, whatever the caller's map says.
    CharterIsChecked,
    MarksAreHandedOver,
    /// The giver's floor goes too, since a takeover may have cost it its marks.
    FloorIsHandedOver,
    /// An open promise goes as a mark at its end.
    PromisesAreHandedOver,
    /// The taker's time starts above the giver's.
    TimeIsHandedOver,
    /// An adjudicator that knows of a new one refuses a map that lacks it.
    RosterIsChecked,
    /// A journal is sealed only once its adjudicator has given every range away.
    OnlyTheEmptyIsSealed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Hash)]
pub enum Stage {
    #[default]
    Alone,
    Opened,
    MovingOut,
    MovedOut,
    MovingBack,
    MovedBack,
    Sealed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
pub struct State {
    stage: Stage,
    adjudicators: [Adjudicator; 2],
    moves: [Move; 2],
    transactions: [Transaction; 2],
    /// One takeover and one move of a clock are allowed in a run.
    took_over: bool,
    clock_moved: bool,
    history: History,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
struct Adjudicator {
    // Its charter, which survives a takeover.
    owns: bool,
    last_move: usize,
    knows_new: bool,

    last: Time,
    floor: Time,
    mark: Time,
    /// The end of an open promise.
    promise: Option<Time>,
}

/// The answers that some control has had.
#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
struct Move {
    introduced: bool,
    handover: Option<Handover>,
    adopted: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
struct Handover {
    time: Time,
    floor: Time,
    mark: Time,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
enum Transaction {
    #[default]
    Unborn,
    Running {
        start: Time,
    },
    Committed {
        start: Time,
        time: Time,
    },
}

/// What others have been told. Only the properties read it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
struct History {
    acknowledged: Time,
    /// How far a crossbar may have read the old journal without hearing of the new one.
    unannounced: Time,
    started_stale: bool,
    commit_unread: bool,
}

/// A stage is that of the caller's map. An index is a transaction's, an adjudicator's or a move's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    ChangeMap(Stage),
    Introduce(usize),
    Seal(usize),
    Adopt(usize),
    TakeOver(usize),
    MoveClock(usize),
    Begin(usize, Stage),
    Commit(usize, Stage),
    /// The key's adjudicator votes, and a leader elsewhere commits at the promise's end.
    Vote(usize, Stage),
    Release(usize),
}

impl Model for Moving {
    type State = State;
    type Action = Action;

    fn init_states(&self) -> Vec<State> {
        let mut state = State::default();
        state.adjudicators[OLD].owns = true;
        vec![state]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        actions.extend(self.next_stages(state).map(Action::ChangeMap));
        let recorded = [Stage::MovingOut, Stage::MovingBack];
        for (number, planned) in state.moves.iter().enumerate() {
            if state.stage >= recorded[number] {
                actions.push(Action::Introduce(number));
            }
            if planned.introduced {
                actions.push(Action::Seal(number));
                if planned.handover.is_some() || !self.has(Rule::SealComesFirst) {
                    actions.push(Action::Adopt(number));
                }
            }
        }
        let running = if state.stage == Stage::Alone { 1 } else { 2 };
        for id in 0..running {
            actions.extend((!state.took_over).then_some(Action::TakeOver(id)));
            actions.extend((!state.clock_moved).then_some(Action::MoveClock(id)));
            actions.push(Action::Release(id));
        }
        for map in Stage::ALL.into_iter().filter(|map| *map <= state.stage) {
            for (id, transaction) in state.transactions.iter().enumerate() {
                match transaction {
                    // The two are alike, so it does not matter which begins first.
                    Transaction::Unborn if id == 0 || state.transactions[0] != *transaction => {
                        actions.push(Action::Begin(id, map));
                    }
                    Transaction::Running { .. } => {
                        actions.extend([Action::Commit(id, map), Action::Vote(id, map)]);
                    }
                    _ => {}
                }
            }
        }
    }

    fn next_state(&self, state: &State, action: Action) -> Option<State> {
        let mut next = *state;
        self.step(&mut next, action).map(|()| next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always(ONE_OWNER, |_, state: &State| {
                !state.adjudicators.iter().all(|it| it.owns)
            }),
            Property::always(ISOLATED, |_, state: &State| match state.commits() {
                Some([one, other]) => one.end <= other.start || other.end <= one.start,
                None => true,
            }),
            Property::always(FRESH, |_, state: &State| !state.history.started_stale),
            Property::always(FED, |_, state: &State| !state.history.commit_unread),
            Property::sometimes(
                "both commit and the journal is sealed",
                |_, state: &State| state.commits().is_some() && state.stage == Stage::Sealed,
            ),
            Property::sometimes("a transaction outlives a move", |_, state: &State| {
                let [old, new] = state.adjudicators;
                // It started below the time of the move, and the taker committed it.
                let survivor = Transaction::Committed { start: 0, time: 2 };
                state.transactions == [survivor, Transaction::Unborn]
                    && (old.last, new.mark) == (1, 2)
                    && state.history.unannounced == 1
                    && state.history.acknowledged == 2
            }),
        ]
    }
}
