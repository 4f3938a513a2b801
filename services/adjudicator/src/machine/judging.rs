//! Commits and votes.

use dsql_core::limits::MAX_PROMISE;
use dsql_core::{
    CallError, Claim, Commit, CommitRequest, Error, Mutations, PrepareRequest, Promise, Timestamp,
    TransactionId,
};

use super::{Answer, Call, Held, Machine, Now, Reply};
use crate::promises::OpenPromise;

enum Judgement {
    Clear,
    /// An open promise is in the way.
    Wait,
    /// To be sent once the frontier has reached the time.
    Refuse(CallError, Timestamp),
}

impl Machine {
    pub(super) fn commit(&mut self, now: Now, request: CommitRequest, reply: Reply<Timestamp>) {
        // One with no range may have missed changes of definition, which the leader must check.
        let judgement = match self.charter.ranges.is_empty() {
            true => Judgement::Refuse(Error::NotCovered.into(), Timestamp::ZERO),
            false => self.judge(&request.claim, &request.mutations),
        };
        match judgement {
            Judgement::Clear => {}
            Judgement::Wait => return self.blocked.push(Call::Commit(request, reply)),
            Judgement::Refuse(error, until) => {
                return self.hold(Answer::Time(reply, Err(error)), until);
            }
        }
        let claim = request.claim;
        let time = self
            .last
            .max(claim.after)
            .max(claim.start)
            .next()
            .max(now.wall);
        if time > request.deadline {
            return drop(reply.send(Err(CallError::TooLate(time))));
        }
        self.last = time;
        self.memory.record(&claim, time);
        self.memory.record_writes(&request.mutations, time);
        // A transaction that only locked is written too, so that its outcome can be looked up.
        let commit = Commit {
            time,
            id: claim.id,
            mutations: request.mutations,
            dropped: request.dropped,
            changes_catalog: claim
                .objects
                .iter()
                .any(|(_, how)| how.changes_definition()),
        };
        self.batch_bytes += commit.size_bytes();
        self.batch.push(commit);
        self.hold(Answer::Time(reply, Ok(time)), time);
    }

    pub(super) fn prepare(&mut self, now: Now, request: PrepareRequest, reply: Reply<Promise>) {
        match self.judge(&request.claim, &Mutations::default()) {
            Judgement::Clear => {}
            Judgement::Wait => return self.blocked.push(Call::Prepare(request, reply)),
            Judgement::Refuse(error, until) => {
                return self.hold(Answer::Vote(reply, Err(error)), until);
            }
        }
        let hold = request.hold.min(MAX_PROMISE);
        let after = self.last.max(request.claim.after).max(now.wall);
        let promise = Promise {
            after,
            end: after.plus(hold),
        };
        // A caller that lost the leader's reply learns the outcome only at the promise's end, and
        // its release should still find the promise open.
        self.promises
            .open(request.claim, promise, now.instant + 2 * hold);
        // A successor knows nothing of the promise, but keeps it by starting above the lease.
        self.held.push(Held {
            answer: Answer::Vote(reply, Ok(promise)),
            frontier: Timestamp::ZERO,
            lease_end: promise.end,
        });
    }

    pub(super) fn release(&mut self, now: Now, id: TransactionId, committed: Option<Timestamp>) {
        if let Some(open) = self.promises.take(id) {
            if let Some(time) = committed {
                self.keep(&open, time);
            }
            self.judge_blocked(now);
        }
    }

    /// With no word, the transaction may have committed as late as the promise allowed.
    pub(super) fn expire_promises(&mut self, now: Now) {
        let expired = self.promises.take_expired(now.instant);
        for open in &expired {
            self.keep(open, open.promise.end);
        }
        if !expired.is_empty() {
            self.judge_blocked(now);
        }
    }

    /// Takes note of a commit that another adjudicator led.
    fn keep(&mut self, open: &OpenPromise, time: Timestamp) {
        self.memory.record(&open.claim, time);
        self.last = self.last.max(time);
    }

    fn judge_blocked(&mut self, now: Now) {
        for call in std::mem::take(&mut self.blocked) {
            let abandoned = matches!(&call, Call::Prepare(_, reply) if reply.is_closed());
            if !abandoned {
                self.step(now, call);
            }
        }
    }

    fn judge(&self, claim: &Claim, writes: &Mutations) -> Judgement {
        let stale_map = claim.roster < self.charter.roster;
        if stale_map || !claim.marks.iter().all(|(key, _)| self.owns(key)) {
            return Judgement::Refuse(Error::NotCovered.into(), Timestamp::ZERO);
        }
        if let Err(defeat) = self.memory.check(claim) {
            // Until the frontier has passed the winner, a new attempt would only lose again.
            return Judgement::Refuse(defeat.error.into(), defeat.winner);
        }
        // Only an older transaction waits for a younger one, so waits can form no cycle.
        let mut judgement = Judgement::Clear;
        for holder in self.promises.obstacles(claim, writes) {
            if (holder.start, holder.id) <= (claim.start, claim.id) {
                return Judgement::Refuse(CallError::Busy, Timestamp::ZERO);
            }
            judgement = Judgement::Wait;
        }
        judgement
    }
}
