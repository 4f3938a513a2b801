//! When each key and object was last marked, within a bound on memory.
//!
//! Keys are remembered by a 64-bit hash. A collision can only cause a needless conflict. Marks
//! fill one generation, and when it is full or old the generation before it is forgotten and the
//! floor rises over it. A transaction that started below the floor conflicts.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash};

use bytes::Bytes;
use dsql_core::limits::HISTORY;
use dsql_core::{Claim, Error, KeyRange, Mark, ObjectId, ObjectUse, Timestamp};
use foldhash::quality::FixedState;

pub(crate) struct Memory {
    hasher: FixedState,
    generation_size: usize,
    current: Generation,
    previous: Generation,
    floor: Timestamp,
    /// Higher floors, of ranges that came from another adjudicator.
    range_floors: Vec<(KeyRange, Timestamp)>,
}

/// Why a transaction cannot commit, and the time of what it lost to.
#[derive(Debug, PartialEq)]
pub(crate) struct Defeat {
    pub error: Error,
    pub winner: Timestamp,
}

#[derive(Default)]
struct Generation {
    /// It is never iterated.
    marks: HashMap<u64, Times, foldhash::fast::FixedState>,
    newest: Timestamp,
}

/// For an object, a change of definition counts as exclusive and a write as shared.
#[derive(Clone, Copy, Default)]
struct Times {
    exclusive: Timestamp,
    shared: Timestamp,
}

#[derive(Hash)]
enum Subject<'a> {
    Key(&'a [u8]),
    Object(ObjectId),
}

impl Memory {
    pub fn new(floor: Timestamp, generation_size: usize, seed: u64) -> Self {
        Self {
            hasher: FixedState::with_seed(seed),
            generation_size,
            current: Generation::default(),
            previous: Generation::default(),
            floor,
            range_floors: Vec::new(),
        }
    }

    pub fn check(&self, claim: &Claim) -> Result<(), Defeat> {
        let lost_to = |winner: Timestamp, error: &dyn Fn() -> Error| match winner > claim.start {
            true => Err(Defeat {
                error: error(),
                winner,
            }),
            false => Ok(()),
        };
        for &(object, how) in &claim.objects {
            let times = self.times(Subject::Object(object));
            lost_to(times.exclusive, &|| Error::SchemaChanged(object))?;
            if how == ObjectUse::Rebuild {
                lost_to(times.shared, &|| Error::WrittenDuringRebuild(object))?;
            }
        }
        let forgotten = || Error::Conflict { key: None };
        for (key, mark) in claim.marks.iter() {
            let times = self.times(Subject::Key(key));
            let winner = match mark {
                Mark::Exclusive => times.exclusive.max(times.shared),
                Mark::Shared => times.exclusive,
            };
            lost_to(winner, &|| Error::Conflict {
                key: Some(Bytes::copy_from_slice(key)),
            })?;
            for (_, floor) in self
                .range_floors
                .iter()
                .filter(|(range, _)| range.contains(key))
            {
                lost_to(*floor, &forgotten)?;
            }
        }
        if claim.marks.is_empty() && claim.objects.is_empty() {
            return Ok(());
        }
        lost_to(self.floor, &forgotten)
    }

    pub fn record(&mut self, claim: &Claim, time: Timestamp) {
        for (key, mark) in claim.marks.iter() {
            self.mark(Subject::Key(key), mark, time);
        }
        for &(object, how) in &claim.objects {
            if how.changes_definition() {
                self.mark(Subject::Object(object), Mark::Exclusive, time);
            } else if how == ObjectUse::Write {
                self.mark(Subject::Object(object), Mark::Shared, time);
            }
        }
    }

    pub fn raise_floor(&mut self, floor: Timestamp) {
        self.floor = self.floor.max(floor);
        self.range_floors.retain(|(_, floor)| *floor > self.floor);
    }

    pub fn raise_range_floor(&mut self, range: KeyRange, floor: Timestamp) {
        self.range_floors.push((range, floor));
    }

    /// Frees marks that are older than any transaction can be.
    pub fn age(&mut self, now: Timestamp) {
        let horizon = now.minus(HISTORY);
        if self.previous.newest <= horizon {
            self.start_generation();
        }
        self.range_floors.retain(|(_, floor)| *floor > horizon);
        self.raise_floor(horizon);
    }

    fn start_generation(&mut self) {
        self.raise_floor(self.previous.newest);
        self.previous = std::mem::take(&mut self.current);
    }

    fn times(&self, subject: Subject) -> Times {
        let hash = self.hasher.hash_one(subject);
        let [current, previous] = [&self.current, &self.previous]
            .map(|generation| generation.marks.get(&hash).copied().unwrap_or_default());
        Times {
            exclusive: current.exclusive.max(previous.exclusive),
            shared: current.shared.max(previous.shared),
        }
    }

    fn mark(&mut self, subject: Subject, mark: Mark, time: Timestamp) {
        if self.current.marks.len() >= self.generation_size {
            self.start_generation();
        }
        let times = self
            .current
            .marks
            .entry(self.hasher.hash_one(subject))
            .or_default();
        let marked = match mark {
            Mark::Exclusive => &mut times.exclusive,
            Mark::Shared => &mut times.shared,
        };
        // Promises end in any order, so times do not always rise.
        *marked = time.max(*marked);
        self.current.newest = self.current.newest.max(time);
    }
}
