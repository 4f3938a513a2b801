//! What each action does. The names follow `dsql-adjudicator`'s machine.
//!
//! The real journal also refuses an append whose times do not rise. That last defence is left out,
//! so the properties show that the adjudicators never need it.

use super::{
    Action, Append, FIRST, Journal, LEASE, PAST_LEASE, Rule, SUCCESSOR, Standing, State, Takeover,
    Term, Time,
};

impl Takeover {
    pub(super) fn step(&self, state: &mut State, action: Action) {
        match action {
            Action::LeasePasses => pass_lease(state),
            Action::Claim(wall) => self.claim(state, wall),
            Action::Advance(id, by) => state.spend_event(id).last += by,
            Action::Commit(id) => {
                let term = state.spend_event(id);
                term.last += 1;
                term.batch = Some(term.last);
            }
            Action::Vote(id) => {
                let term = state.spend_event(id);
                term.held_vote = Some(term.last + PAST_LEASE);
                if self.planned && self.has(Rule::LeaverKeepsPromises) {
                    term.promised = term.last + PAST_LEASE;
                }
                self.send_due_vote(state, id);
            }
            Action::Heartbeat(id) => {
                let frontier = state.term(id).last;
                state.term(id).standing_mut().frontier = frontier;
                state.history.announced = state.history.announced.max(frontier);
            }
            Action::SendAppend(id) => {
                let term = state.term(id);
                let follows = term.standing_mut().position;
                term.start_append(follows);
            }
            Action::Leave => state.term(FIRST).leave(),
            Action::DeliverAppend(id) => self.store(state, id),
            Action::Acknowledge(id) => self.acknowledge(state, id),
        }
    }

    pub(super) fn has(&self, rule: Rule) -> bool {
        self.removed != Some(rule)
    }

    pub(super) fn may_heartbeat(&self, term: &Term) -> bool {
        let Some(standing) = term.standing else {
            return false;
        };
        let is_idle = term.in_flight.is_none() && term.batch.is_none();
        let is_leased = term.needed_lease() <= standing.lease_end;
        (is_idle || !self.has(Rule::HeartbeatAfterCommits))
            && (is_leased || !self.has(Rule::HeartbeatWithinLease))
    }

    /// What the candidate would answer now, or `None` for a redirect.
    pub(super) fn answer_to_ask(&self, term: &Term) -> Option<Time> {
        let standing = term.standing?;
        let is_silent = standing.expired && self.has(Rule::OwnerFallsSilent)
            || term.leaving && self.has(Rule::LeaverFallsSilent);
        (!is_silent).then_some(standing.frontier)
    }

    fn claim(&self, state: &mut State, wall: Time) {
        let known = match self.has(Rule::FloorAboveLease) {
            true => state.journal.lease_end,
            false => state.journal.frontier,
        };
        let floor = wall.max(known + 1);
        let mut term = Term {
            floor,
            last: floor,
            ..Term::default()
        };
        term.start_append(state.journal.position);
        state.terms[SUCCESSOR] = Some(term);
    }

    fn store(&self, state: &mut State, id: usize) {
        let append = state.term(id).in_flight.as_mut().expect("one was sent");
        append.stored = true;
        let (standing, commit) = (append.standing, append.commit);
        if standing.position != state.journal.position + 1 && self.has(Rule::Fencing) {
            state.terms[id] = None;
            return;
        }
        let history = &mut state.history;
        if let Some(time) = commit {
            history.broke_frontier |= time <= history.announced;
            if id == FIRST {
                history.owed = history.owed.max(time);
            }
        }
        history.announced = history.announced.max(standing.frontier);
        state.journal = Journal {
            position: standing.position,
            writer: id,
            frontier: standing.frontier,
            lease_end: standing.lease_end,
            quiet: state.term(id).leaving,
        };
    }

    fn acknowledge(&self, state: &mut State, id: usize) {
        let term = state.term(id);
        let mut append = term.in_flight.take().expect("one was stored");
        append.standing.expired &= self.has(Rule::LeaseTimedFromSending);
        term.standing = Some(append.standing);
        if let Some(time) = append.commit {
            state.history.acknowledged = state.history.acknowledged.max(time);
        }
        self.send_due_vote(state, id);
    }

    fn send_due_vote(&self, state: &mut State, id: usize) {
        let term = state.term(id);
        let lease_end = term.standing_mut().lease_end;
        let is_due = |end: &mut Time| *end <= lease_end || !self.has(Rule::PromiseWithinLease);
        if let Some(end) = term.held_vote.take_if(is_due) {
            state.history.owed = state.history.owed.max(end);
        }
    }
}

fn pass_lease(state: &mut State) {
    state.journal.quiet = true;
    for term in state.terms.iter_mut().flatten() {
        if let Some(standing) = &mut term.standing {
            standing.expired = true;
        }
        if let Some(append) = &mut term.in_flight {
            append.standing.expired = true;
        }
    }
}

impl State {
    fn term(&mut self, id: usize) -> &mut Term {
        self.terms[id].as_mut().expect("only a term acts")
    }

    fn spend_event(&mut self, id: usize) -> &mut Term {
        let term = self.term(id);
        term.events += 1;
        term
    }
}

impl Term {
    fn standing_mut(&mut self) -> &mut Standing {
        self.standing.as_mut().expect("the claim was acknowledged")
    }

    fn needed_lease(&self) -> Time {
        self.last.max(self.held_vote.unwrap_or(0))
    }

    fn leave(&mut self) {
        self.last = self.needed_lease().max(self.promised);
        self.leaving = true;
        let follows = self.standing_mut().position;
        self.start_append(follows);
        let append = self.in_flight.as_mut().expect("it was just started");
        append.standing.lease_end = self.last;
    }

    fn start_append(&mut self, follows: u8) {
        let old_lease_end = self.standing.map_or(0, |standing| standing.lease_end);
        let renewed = self.last + LEASE;
        self.appends += 1;
        self.in_flight = Some(Append {
            standing: Standing {
                position: follows + 1,
                frontier: self.last,
                lease_end: renewed.max(self.needed_lease()).max(old_lease_end),
                expired: false,
            },
            commit: self.batch.take(),
            stored: false,
        });
    }
}
