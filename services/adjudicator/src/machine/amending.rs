//! An adjudicator's steps in moving a range. Each is safe to repeat.

use dsql_core::{Amendment, CallResult, Error, KeyRange, Timestamp};

use super::{Machine, Now};

impl Machine {
    /// The answer must wait until the frontier has reached `last`, and so the charter is durable.
    pub(super) fn amend(
        &mut self,
        now: Now,
        number: u64,
        amendment: Amendment,
    ) -> CallResult<Timestamp> {
        // A delayed step of a finished move could give a range two owners.
        if number < self.charter.last_move {
            return Err(Error::NotCovered.into());
        }
        self.charter.last_move = number;
        self.charter_unwritten = true;
        self.last = self
            .last
            .max(self.promises.latest_end())
            .next()
            .max(now.wall);
        match amendment {
            Amendment::Introduce(roster) => {
                self.charter.roster.extend(roster);
                self.charter.roster.sort();
                self.charter.roster.dedup();
            }
            Amendment::Seal(range) => self.remove_range(&range),
            Amendment::Adopt { range, floor } => {
                self.last = self.last.max(floor);
                if self.charter.ranges.is_empty() {
                    self.memory.raise_floor(floor);
                }
                self.memory.raise_range_floor(range.clone(), floor);
                self.add_range(range);
            }
        }
        Ok(self.last)
    }

    pub(super) fn owns(&self, key: &[u8]) -> bool {
        let ranges = &self.charter.ranges;
        let index = ranges.partition_point(|range| &range.end[..] <= key);
        ranges.get(index).is_some_and(|range| range.contains(key))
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
