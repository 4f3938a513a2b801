//! An adjudicator's steps in moving a range. Each is safe to repeat.

use dsql_core::{Amendment, CallResult, Error, Handover, KeyRange};

use super::{Machine, Now};
use crate::memory::holds;

impl Machine {
    /// The answer must wait until the frontier has reached `last`, and so the charter is durable.
    pub(super) fn amend(
        &mut self,
        now: Now,
        number: u64,
        amendment: Amendment,
    ) -> CallResult<Handover> {
        // A delayed step of a finished move could give a range two owners.
        if number < self.charter.last_move {
            return Err(Error::NotCovered.into());
        }
        self.charter.last_move = number;
        self.charter_unwritten = true;
        self.last = self.last.next().max(now.wall);
        let mut answer = Handover::default();
        match amendment {
            Amendment::Introduce(roster) => self.charter.roster = self.charter.roster.max(roster),
            Amendment::Seal(range) => {
                // Only this step passes the promises. New ones start where time then stands, so
                // the repeated introductions of a stuck move would carry it far ahead of the clocks.
                self.last = self.last.max(self.promises.latest_end().next());
                self.remove_range(&range);
                answer = self.hand_over(&range);
            }
            Amendment::Adopt(range, handover) => {
                self.last = self.last.max(handover.time);
                self.memory.adopt(range.clone(), &handover);
                self.add_range(range);
            }
        }
        answer.time = self.last;
        Ok(answer)
    }

    pub(super) fn owns(&self, key: &[u8]) -> bool {
        holds(&self.charter.ranges, key)
    }

    fn hand_over(&self, range: &KeyRange) -> Handover {
        let mut handover = self.memory.hand_over(range);
        // The release of a promise will come here, and the taker will never hear of it.
        for open in self.promises.iter() {
            let (claim, end) = (&open.claim, open.promise.end);
            handover.marks.push((end, claim.marks.within(range)));
            let uses = claim.objects.iter();
            (handover.objects).extend(uses.map(|&(object, how)| (end, object, how)));
        }
        if self.charter.ranges.is_empty() {
            handover.reads_floor = self.last;
        }
        handover
    }

    fn remove_range(&mut self, removed: &KeyRange) {
        let outside = [
            KeyRange::new("", removed.start.clone()),
            KeyRange::new(removed.end.clone(), KeyRange::END),
        ];
        let parts = |range| outside.iter().filter_map(move |side| side.intersect(range));
        self.charter.ranges = self.charter.ranges.iter().flat_map(parts).collect();
    }

    fn add_range(&mut self, range: KeyRange) {
        self.remove_range(&range);
        let ranges = &mut self.charter.ranges;
        ranges.push(range);
        ranges.sort();
        ranges.dedup_by(|next, kept| {
            let touches = next.start == kept.end;
            if touches {
                kept.end = next.end.clone();
            }
            touches
        });
    }
}
