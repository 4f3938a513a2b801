//! Storage's part of the partition map: shards, who held their keys before, and their next layout.

use serde::{Deserialize, Serialize};

use crate::{KeyRange, PartitionMap, Site, Timestamp};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    /// The range of an id only ever shrinks, so a merged shard has a new one.
    pub id: u64,
    /// The storage processes that hold a copy.
    pub replicas: Vec<Site>,
    /// Who held these keys before, oldest first, for as long as a snapshot may need them.
    pub predecessors: Vec<Predecessor>,
}

/// A new replica has no history from before its restore, so older snapshots read the old ones.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Predecessor {
    /// The part of the shard that they held.
    pub range: KeyRange,
    pub replicas: Vec<Site>,
    /// From this time on, its successors can be read.
    pub until: Timestamp,
}

/// The layout that some adjacent shards are to have. Every step of storage is one of these.
///
/// The replicas that it adds are built while the old layout serves, and are not read yet.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reshape {
    /// No other step has had it. It is also the id of the shard that the step makes, if any.
    pub number: u64,
    /// In key order, with no gaps.
    pub target: Vec<TargetShard>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TargetShard {
    /// A process that has a replica with this id keeps it. The others restore one.
    pub id: u64,
    pub range: KeyRange,
    pub replicas: Vec<Site>,
}

impl Reshape {
    pub fn range(&self) -> KeyRange {
        match (self.target.first(), self.target.last()) {
            (Some(first), Some(last)) => {
                KeyRange::new(first.range.start.clone(), last.range.end.clone())
            }
            _ => KeyRange::default(),
        }
    }
}

impl Shard {
    /// Who must be asked for `key` as of `at`, unless that is the shard's own replicas.
    pub fn predecessor(&self, key: &[u8], at: Timestamp) -> Option<&Predecessor> {
        let mut predecessors = self.predecessors.iter();
        predecessors.find(|it| at < it.until && it.range.contains(key))
    }

    /// The first part of `range`, or the last, whose keys have the same holders as of `at`.
    pub fn front_part(&self, mut range: KeyRange, at: Timestamp, reverse: bool) -> KeyRange {
        let earlier = self.predecessors.iter().filter(|it| at < it.until);
        for cut in earlier.flat_map(|it| [&it.range.start, &it.range.end]) {
            range.cut_at(cut, reverse);
        }
        range
    }
}

impl PartitionMap {
    /// The step that is under way in any part of `range`.
    pub fn reshape_in(&self, range: &KeyRange) -> Option<&Reshape> {
        let mut reshapes = self.reshapes.iter();
        reshapes.find(|it| it.range().intersect(range).is_some())
    }

    /// The processes that must restore a replica for `part` of a step.
    pub fn newcomers<'a>(&'a self, part: &'a TargetShard) -> impl Iterator<Item = &'a Site> {
        let old = self.shards.get(&part.range.start);
        let keeps = move |site: &Site| old.id == part.id && old.replicas.contains(site);
        part.replicas.iter().filter(move |site| !keeps(site))
    }

    /// Puts a step's layout in force, unless that has been done or the step was abandoned. Its
    /// new replicas must be readable from the time `readable_from` on.
    pub fn finish_reshape(&mut self, number: u64, readable_from: Timestamp) {
        let Some(place) = self.reshapes.iter().position(|it| it.number == number) else {
            return;
        };
        let target = self.reshapes.remove(place).target;
        let successor = |part: &TargetShard| Shard {
            id: part.id,
            replicas: part.replicas.clone(),
            predecessors: self.predecessors_of(part, readable_from),
        };
        let successors: Vec<_> = target.iter().map(successor).collect();
        for (part, shard) in target.iter().zip(successors) {
            self.shards.set(&part.range, shard);
        }
    }

    fn predecessors_of(&self, part: &TargetShard, until: Timestamp) -> Vec<Predecessor> {
        let has_newcomers = self.newcomers(part).next().is_some();
        let mut predecessors = Vec::new();
        for (range, old) in self.shards.overlapping(&part.range) {
            let latest = has_newcomers.then(|| Predecessor {
                range,
                replicas: old.replicas.clone(),
                until,
            });
            let all = old.predecessors.iter().cloned().chain(latest);
            predecessors.extend(all.filter_map(|it| {
                let range = it.range.intersect(&part.range)?;
                Some(Predecessor { range, ..it })
            }));
        }
        predecessors
    }
}
