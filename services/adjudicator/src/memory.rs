//! When each key and object was last marked, within a bound on memory.
//!
//! Keys are remembered by a 64-bit hash. A collision can only cause a needless conflict. Marks
//! fill one generation, and when it is full or old the generation before it is forgotten and the
//! floor rises over it. A transaction that started below the floor conflicts.

use std::collections::{BTreeMap, HashMap};
use std::hash::BuildHasher;

use bytes::Bytes;
use dsql_core::limits::HISTORY;
use dsql_core::{
    Claim, Error, Handover, KeyRange, Mark, Marks, Mutations, ObjectId, ObjectUse, Timestamp,
};
use foldhash::quality::FixedState;

use crate::Config;
use crate::recent::RecentKeys;

pub(crate) struct Memory {
    hasher: FixedState,
    generation_size: usize,
    current: Generation,
    previous: Generation,
    objects: BTreeMap<ObjectId, Times>,
    floor: Timestamp,
    /// Higher floors, of ranges that came from another adjudicator.
    range_floors: Vec<(KeyRange, Timestamp)>,
    /// For the next owner of a range.
    marked: RecentKeys,
    /// Of the commits that this adjudicator led, blind writes too, so their times rise.
    written: RecentKeys,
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

impl Memory {
    pub fn new(floor: Timestamp, config: &Config, seed: u64) -> Self {
        Self {
            hasher: FixedState::with_seed(seed),
            generation_size: config.remembered_keys,
            current: Generation::default(),
            previous: Generation::default(),
            objects: BTreeMap::new(),
            floor,
            range_floors: Vec::new(),
            marked: RecentKeys::new(floor, config.handover_bytes),
            written: RecentKeys::new(floor, config.written_keys_bytes),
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
            let times = self.objects.get(&object).copied().unwrap_or_default();
            lost_to(times.exclusive, &|| Error::SchemaChanged(object))?;
            if how == ObjectUse::Rebuild {
                lost_to(times.shared, &|| Error::WrittenDuringRebuild(object))?;
            }
        }
        let forgotten = || Error::Conflict { key: None };
        let conflict_on = |key: &[u8]| Error::Conflict {
            key: Some(Bytes::copy_from_slice(key)),
        };
        for (key, mark) in claim.marks.iter() {
            let times = self.times(key);
            let winner = match mark {
                Mark::Exclusive => times.exclusive.max(times.shared),
                Mark::Shared => times.exclusive,
            };
            lost_to(winner, &|| conflict_on(key))?;
            for (_, floor) in self
                .range_floors
                .iter()
                .filter(|(range, _)| range.contains(key))
            {
                lost_to(*floor, &forgotten)?;
            }
        }
        if !claim.reads.is_empty() {
            lost_to(self.written.floor(), &forgotten)?;
            let newest_first = self.written.iter().rev();
            for (time, keys) in newest_first.take_while(|(time, _)| *time > claim.start) {
                if let Some((key, _)) = keys.iter().find(|(key, _)| holds(&claim.reads, key)) {
                    lost_to(*time, &|| conflict_on(key))?;
                }
            }
        }
        if claim.marks.is_empty() && claim.objects.is_empty() {
            return Ok(());
        }
        lost_to(self.floor, &forgotten)
    }

    pub fn record(&mut self, claim: &Claim, time: Timestamp) {
        self.mark_keys(&claim.marks, time);
        for &(object, how) in &claim.objects {
            self.mark_object(object, how, time);
        }
    }

    pub fn record_writes(&mut self, mutations: &Mutations, time: Timestamp) {
        self.written.add_writes(time, mutations);
    }

    /// What is remembered of `range` and of all objects.
    pub fn hand_over(&self, range: &KeyRange) -> Handover {
        let adopted = self.range_floors.iter();
        let adopted = adopted.filter(|(adopted, _)| adopted.intersect(range).is_some());
        let floors = adopted.map(|(_, floor)| *floor);
        let marks = self.marked.iter();
        let marks = marks.map(|(time, marks)| (*time, marks.within(range)));
        let uses = self.objects.iter().flat_map(|(&object, times)| {
            [
                (times.exclusive, object, ObjectUse::Alter),
                (times.shared, object, ObjectUse::Write),
            ]
        });
        Handover {
            marks: marks.filter(|(_, marks)| !marks.is_empty()).collect(),
            marks_floor: floors.fold(self.marked.floor(), Timestamp::max),
            objects: uses.filter(|(time, ..)| *time > self.floor).collect(),
            objects_floor: self.floor,
            ..Handover::default()
        }
    }

    pub fn adopt(&mut self, range: KeyRange, handover: &Handover) {
        for (time, marks) in &handover.marks {
            self.mark_keys(marks, *time);
        }
        for &(time, object, how) in &handover.objects {
            self.mark_object(object, how, time);
        }
        self.range_floors.push((range, handover.marks_floor));
        self.raise_floor(handover.objects_floor);
        self.written.raise_floor(handover.reads_floor);
    }

    /// Frees marks that are older than any transaction can be.
    pub fn age(&mut self, now: Timestamp) {
        let horizon = now.minus(HISTORY);
        if self.previous.newest <= horizon {
            self.start_generation();
        }
        self.raise_floor(horizon);
        self.marked.raise_floor(horizon);
        self.written.raise_floor(horizon);
    }

    fn raise_floor(&mut self, floor: Timestamp) {
        self.floor = self.floor.max(floor);
        self.range_floors.retain(|(_, floor)| *floor > self.floor);
    }

    fn start_generation(&mut self) {
        self.raise_floor(self.previous.newest);
        self.previous = std::mem::take(&mut self.current);
        self.objects
            .retain(|_, times| times.exclusive.max(times.shared) > self.floor);
    }

    fn times(&self, key: &[u8]) -> Times {
        let hash = self.hasher.hash_one(key);
        let [current, previous] = [&self.current, &self.previous]
            .map(|generation| generation.marks.get(&hash).copied().unwrap_or_default());
        Times {
            exclusive: current.exclusive.max(previous.exclusive),
            shared: current.shared.max(previous.shared),
        }
    }

    fn mark_keys(&mut self, marks: &Marks, time: Timestamp) {
        self.marked.add_marks(time, marks);
        for (key, mark) in marks.iter() {
            if self.current.marks.len() >= self.generation_size {
                self.start_generation();
            }
            let times = self.current.marks.entry(self.hasher.hash_one(key));
            times.or_default().raise(mark, time);
            self.current.newest = self.current.newest.max(time);
        }
    }

    fn mark_object(&mut self, object: ObjectId, how: ObjectUse, time: Timestamp) {
        let mark = match how {
            ObjectUse::Read => return,
            ObjectUse::Write => Mark::Shared,
            ObjectUse::Alter | ObjectUse::Rebuild => Mark::Exclusive,
        };
        self.objects.entry(object).or_default().raise(mark, time);
    }
}

impl Times {
    /// Promises end in any order, so times do not always rise.
    fn raise(&mut self, mark: Mark, time: Timestamp) {
        let marked = match mark {
            Mark::Exclusive => &mut self.exclusive,
            Mark::Shared => &mut self.shared,
        };
        *marked = time.max(*marked);
    }
}

/// Whether one of `ranges`, which are sorted and do not overlap, has `key`.
pub(crate) fn holds(ranges: &[KeyRange], key: &[u8]) -> bool {
    let index = ranges.partition_point(|range| &range.end[..] <= key);
    ranges.get(index).is_some_and(|range| range.contains(key))
}
