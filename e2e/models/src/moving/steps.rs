//! What each action does. `None` is a refusal, which changes nothing.
//!
//! A real amendment also moves its adjudicator's time on. Leaving that out keeps the states few,
//! however often a step is repeated, and only brings times closer together.

use std::ops::Range;

use super::{
    Action, Adjudicator, Handover, MOVES, Moving, NEW, OLD, PROMISE, Rule, Stage, State, Time,
    Transaction,
};

impl Moving {
    pub(super) fn step(&self, state: &mut State, action: Action) -> Option<()> {
        match action {
            Action::ChangeMap(stage) => state.stage = stage,
            Action::Introduce(number) => {
                self.amend(state, OLD, number)?.knows_new = true;
                self.amend(state, NEW, number)?.knows_new = true;
                state.moves[number].introduced = true;
            }
            Action::Seal(number) => self.seal(state, number)?,
            Action::Adopt(number) => self.adopt(state, number)?,
            Action::TakeOver(id) => {
                // The successor starts above the lease, which covers every promise.
                let adjudicator = &mut state.adjudicators[id];
                adjudicator.last = adjudicator
                    .last
                    .max(adjudicator.promise.take().unwrap_or(0));
                (adjudicator.floor, adjudicator.mark) = (adjudicator.last, 0);
                state.took_over = true;
            }
            Action::MoveClock(id) => {
                state.adjudicators[id].last += 1;
                state.clock_moved = true;
            }
            Action::Begin(id, map) => self.begin(state, id, map)?,
            Action::Commit(id, map) => self.commit(state, id, map)?,
            Action::Vote(id, map) => {
                let (start, voter) = (self.judge(state, id, map)?, map.owner());
                let time = state.adjudicators[voter].last.max(start) + PROMISE;
                state.adjudicators[voter].promise = Some(time);
                state.transactions[id] = Transaction::Committed { start, time };
            }
            Action::Release(id) => {
                let voter = &mut state.adjudicators[id];
                let time = voter.promise.take()?;
                (voter.mark, voter.last) = (voter.mark.max(time), voter.last.max(time));
            }
        }
        let old = state.adjudicators[OLD];
        if !old.knows_new {
            state.history.unannounced = old.last;
        }
        Some(())
    }

    pub(super) fn has(&self, rule: Rule) -> bool {
        self.removed != Some(rule)
    }

    pub(super) fn next_stages(&self, state: &State) -> impl Iterator<Item = Stage> {
        let is_ready = match state.stage {
            Stage::MovingOut => state.moves[0].adopted,
            Stage::MovingBack => state.moves[1].adopted,
            _ => true,
        };
        let next = Stage::ALL.into_iter().find(|stage| *stage > state.stage);
        let is_hasty = state.stage == Stage::MovedOut && !self.has(Rule::OnlyTheEmptyIsSealed);
        let hasty = is_hasty.then_some(Stage::Sealed);
        next.filter(|_| is_ready).into_iter().chain(hasty)
    }

    fn amend<'a>(
        &self,
        state: &'a mut State,
        id: usize,
        number: usize,
    ) -> Option<&'a mut Adjudicator> {
        let adjudicator = &mut state.adjudicators[id];
        if number < adjudicator.last_move && self.has(Rule::StepsAreNumbered) {
            return None;
        }
        adjudicator.last_move = number;
        Some(adjudicator)
    }

    fn seal(&self, state: &mut State, number: usize) -> Option<()> {
        let giver = self.amend(state, MOVES[number].0, number)?;
        let promise = giver.promise.unwrap_or(0);
        giver.owns = false;
        giver.last = giver.last.max(promise);
        let by_rule = |rule, time: Time| if self.has(rule) { time } else { 0 };
        state.moves[number].handover = Some(Handover {
            time: by_rule(Rule::TimeIsHandedOver, giver.last),
            floor: by_rule(Rule::FloorIsHandedOver, giver.floor),
            mark: by_rule(Rule::MarksAreHandedOver, giver.mark)
                .max(by_rule(Rule::PromisesAreHandedOver, promise)),
        });
        Some(())
    }

    fn adopt(&self, state: &mut State, number: usize) -> Option<()> {
        let handover = state.moves[number].handover.unwrap_or_default();
        let taker = self.amend(state, MOVES[number].1, number)?;
        taker.owns = true;
        taker.last = taker.last.max(handover.time);
        taker.floor = taker.floor.max(handover.floor);
        taker.mark = taker.mark.max(handover.mark);
        state.moves[number].adopted = true;
        Some(())
    }

    fn begin(&self, state: &mut State, id: usize, map: Stage) -> Option<()> {
        self.check_roster(state.adjudicators[OLD], map)?;
        let listed = if map.lists_new() { 2 } else { 1 };
        let start = state.adjudicators[..listed]
            .iter()
            .map(|it| it.last)
            .max()?;
        state.history.started_stale |= start < state.history.acknowledged;
        state.transactions[id] = Transaction::Running { start };
        Some(())
    }

    fn commit(&self, state: &mut State, id: usize, map: Stage) -> Option<()> {
        let start = self.judge(state, id, map)?;
        let leader = &mut state.adjudicators[map.owner()];
        let time = leader.last.max(start) + 1;
        (leader.last, leader.mark) = (time, time);
        state.transactions[id] = Transaction::Committed { start, time };

        let history = &mut state.history;
        history.acknowledged = history.acknowledged.max(time);
        let is_unread = time <= history.unannounced || state.stage == Stage::Sealed;
        history.commit_unread |= map.owner() == NEW && is_unread;
        Some(())
    }

    /// Gives the start time of a transaction that the key's adjudicator in `map` lets through.
    fn judge(&self, state: &State, id: usize, map: Stage) -> Option<Time> {
        let Transaction::Running { start } = state.transactions[id] else {
            return None;
        };
        let judge = state.adjudicators[map.owner()];
        self.check_roster(judge, map)?;
        let is_covered = judge.owns || !self.has(Rule::CharterIsChecked);
        let is_clear = judge.promise.is_none() && judge.mark.max(judge.floor) <= start;
        (is_covered && is_clear).then_some(start)
    }

    fn check_roster(&self, adjudicator: Adjudicator, map: Stage) -> Option<()> {
        let is_stale = adjudicator.knows_new && map == Stage::Alone;
        (!is_stale || !self.has(Rule::RosterIsChecked)).then_some(())
    }
}

impl Stage {
    pub(super) const ALL: [Self; 7] = [
        Self::Alone,
        Self::Opened,
        Self::MovingOut,
        Self::MovedOut,
        Self::MovingBack,
        Self::MovedBack,
        Self::Sealed,
    ];

    fn owner(self) -> usize {
        match self {
            Self::MovedOut | Self::MovingBack => NEW,
            _ => OLD,
        }
    }

    fn lists_new(self) -> bool {
        !matches!(self, Self::Alone | Self::Sealed)
    }
}

impl State {
    /// From its start to its commit for each transaction, if both have committed.
    pub(super) fn commits(&self) -> Option<[Range<Time>; 2]> {
        let [one, other] = self.transactions.map(|transaction| match transaction {
            Transaction::Committed { start, time } => Some(start..time),
            _ => None,
        });
        Some([one?, other?])
    }
}
