//! What each action does. The names follow `dsql-txn`'s commit and `dsql-adjudicator`'s judging.
//!
//! A reply arrives in the step that sends it. A late reply is the same as a late next request, and
//! a lost one is the same as a timeout before the request's delivery.

use super::{Action, Outcome, Phase, Request, Rule, State, Time, Voting, WINDOW};

enum Judgement {
    Clear,
    Wait,
    Refuse,
}

impl Voting {
    pub(super) fn step(&self, state: &mut State, action: Action) {
        match action {
            Action::Tick(index) => state.adjudicators[index].last += 1,
            Action::Begin(id, elapsed) => self.begin(state, id, elapsed),
            Action::DeliverPrepare(id) => self.prepare(state, id),
            Action::DeliverCommit(id) => self.commit(state, id),
            Action::DeliverRelease(id) => {
                let mark = match state.transactions[id].release.take() {
                    Some(Outcome::Committed(time)) if self.has(Rule::ReleaseMarksKeys) => time,
                    _ => 0,
                };
                self.end_promise(state, id, mark);
            }
            Action::ExpirePromise(id) => {
                let end = state.transactions[id].promise;
                let mark = end.filter(|_| self.has(Rule::ExpiryMarksKeys));
                self.end_promise(state, id, mark.unwrap_or(0));
            }
            Action::TimeOut(id) => self.time_out(state, id),
            Action::PushLeader(id) => {
                let leader = &mut state.adjudicators[self.routes[id].leader];
                leader.last = leader.last.max(state.transactions[id].deadline);
            }
            Action::ReadJournal(id) => self.read_journal(state, id),
        }
    }

    fn has(&self, rule: Rule) -> bool {
        self.removed != Some(rule)
    }

    fn voter(&self, id: usize) -> usize {
        self.routes[id].voter.expect("it asked for a vote")
    }

    fn begin(&self, state: &mut State, id: usize, elapsed: Time) {
        let [one, other] = state.adjudicators;
        let transaction = &mut state.transactions[id];
        transaction.start = one.last.max(other.last);
        transaction.after = transaction.start;
        transaction.deadline = transaction.start + elapsed + WINDOW;
        if self.routes[id].voter.is_some() {
            (transaction.phase, transaction.prepare) = (Phase::AwaitingVote, Request::Sent);
        } else {
            (transaction.phase, transaction.commit) = (Phase::AwaitingLeader, Request::Sent);
        }
    }

    fn prepare(&self, state: &mut State, id: usize) {
        let voter = self.voter(id);
        let judgement = self.judge(state, id, voter);
        let transaction = &mut state.transactions[id];
        let is_awaited = transaction.phase == Phase::AwaitingVote;
        transaction.prepare = Request::Absent;
        match judgement {
            Judgement::Wait => transaction.prepare = Request::Blocked,
            Judgement::Refuse if is_awaited => report(state, id, Outcome::NotCommitted),
            Judgement::Refuse => {}
            Judgement::Clear => {
                let after = state.adjudicators[voter].last.max(transaction.start);
                transaction.promise = Some(after + WINDOW);
                if is_awaited {
                    transaction.after = after;
                    if self.has(Rule::CommitWithinPromise) {
                        transaction.deadline = transaction.deadline.min(after + WINDOW);
                    }
                    transaction.phase = Phase::AwaitingLeader;
                    transaction.commit = Request::Sent;
                }
            }
        }
    }

    fn commit(&self, state: &mut State, id: usize) {
        let judgement = self.judge(state, id, self.routes[id].leader);
        let leader = &mut state.adjudicators[self.routes[id].leader];
        let transaction = &mut state.transactions[id];
        let time = leader.last.max(transaction.after) + 1;
        let is_late = time > transaction.deadline && self.has(Rule::LeaderKeepsDeadline);
        let outcome = match judgement {
            Judgement::Wait => return transaction.commit = Request::Blocked,
            Judgement::Clear if !is_late => {
                (leader.last, leader.mark) = (time, time);
                transaction.committed = Some(time);
                Outcome::Committed(time)
            }
            Judgement::Clear | Judgement::Refuse => Outcome::NotCommitted,
        };
        transaction.commit = Request::Absent;
        if transaction.phase == Phase::AwaitingLeader {
            report(state, id, outcome);
        }
    }

    fn judge(&self, state: &State, id: usize, adjudicator: usize) -> Judgement {
        let rival_id = 1 - id;
        let (own, rival) = (&state.transactions[id], &state.transactions[rival_id]);
        if state.adjudicators[adjudicator].mark > own.start {
            return Judgement::Refuse;
        }
        let is_promised = rival.promise.is_some() && self.voter(rival_id) == adjudicator;
        if !is_promised || !self.has(Rule::PromiseHoldsKeys) {
            Judgement::Clear
        } else if (rival.start, rival_id) <= (own.start, id) && self.has(Rule::OnlyOlderWaits) {
            Judgement::Refuse
        } else {
            Judgement::Wait
        }
    }

    /// A `mark` of zero leaves the key as it was.
    fn end_promise(&self, state: &mut State, id: usize, mark: Time) {
        state.transactions[id].promise = None;
        let voter = &mut state.adjudicators[self.voter(id)];
        voter.mark = voter.mark.max(mark);
        voter.last = voter.last.max(mark);
        let rival = &mut state.transactions[1 - id];
        for request in [&mut rival.prepare, &mut rival.commit] {
            if *request == Request::Blocked {
                *request = Request::Sent;
            }
        }
    }

    fn time_out(&self, state: &mut State, id: usize) {
        let transaction = &mut state.transactions[id];
        match transaction.phase {
            Phase::AwaitingVote => report(state, id, Outcome::NotCommitted),
            Phase::AwaitingLeader => transaction.phase = Phase::Searching,
            _ => {
                transaction.phase = Phase::Unknown;
                if !self.has(Rule::UnknownKeepsPromise) {
                    transaction.release = Some(Outcome::NotCommitted);
                }
            }
        }
    }

    fn read_journal(&self, state: &mut State, id: usize) {
        let transaction = &state.transactions[id];
        let frontier = state.adjudicators[self.routes[id].leader].last;
        let found = transaction
            .committed
            .filter(|&time| time > transaction.after);
        if let Some(time) = found {
            report(state, id, Outcome::Committed(time));
        } else if frontier >= transaction.deadline || !self.has(Rule::SearchReachesDeadline) {
            report(state, id, Outcome::NotCommitted);
        }
    }
}

fn report(state: &mut State, id: usize, outcome: Outcome) {
    let transaction = &mut state.transactions[id];
    transaction.phase = Phase::Reported(outcome);
    transaction.release = Some(outcome);
}
