//! The steps of storage. Each is recorded as a target layout, and from there on they are all alike.

use std::collections::BTreeSet;

use bytes::Bytes;
use dsql_core::{
    Address, Error, KeyRange, Kind, PartitionMap, Reshape, Result, Shard, Site, TargetShard,
    Timestamp,
};

use crate::check_boundary;
use crate::placement::Placement;

/// The steps that may be under way at once. Each has processes restore from the archive.
pub const MAX_RESHAPES: usize = 8;

/// Every process fetches the whole map after each change: about 3 MiB with this many shards.
pub const MAX_SHARDS: usize = 16_384;

/// All the shards' boundaries together, which keeps long keys from swelling the map.
const MAX_BOUNDARY_BYTES: usize = 8 << 20;

/// Each names an outcome, so asking twice does no more than asking once.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ShardStep {
    /// `replicas` are for the upper part. With none, the emptiest in each zone are chosen.
    Split {
        key: Bytes,
        replicas: Vec<Site>,
    },
    /// Takes away the boundary at `key`. With no `replicas`, those of the lower shard are preferred.
    Merge {
        key: Bytes,
        replicas: Vec<Site>,
    },
    AddReplica {
        shard: u64,
        to: Site,
    },
    DropReplica {
        shard: u64,
        from: Site,
    },
    MoveReplica {
        shard: u64,
        from: Site,
        to: Site,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Done,
    /// Recorded, with this number.
    UnderWay(u64),
    /// Not recorded, because of another step in the same keys or too many elsewhere.
    Busy,
}

impl ShardStep {
    /// Records the step in `map`, unless it is done or under way. A step that cannot be taken
    /// fails with [`Error::Limit`].
    pub fn record(&self, map: &mut PartitionMap) -> Result<Progress> {
        self.record_avoiding(map, &BTreeSet::new())
    }

    /// Where it must choose processes, it takes the `silent` ones last.
    pub(crate) fn record_avoiding(
        &self,
        map: &mut PartitionMap,
        silent: &BTreeSet<Address>,
    ) -> Result<Progress> {
        let is_done = self.is_done(map);
        let Some(range) = self.range(map)? else {
            return Ok(Progress::Done);
        };
        if let Some(number) = map.reshape_in(&range).map(|it| it.number) {
            let mut afterwards = map.clone();
            afterwards.finish_reshape(number, Timestamp::ZERO);
            return Ok(match (is_done, self.is_done(&afterwards)) {
                (true, true) => Progress::Done,
                (false, true) => Progress::UnderWay(number),
                (_, false) => Progress::Busy,
            });
        }
        if is_done {
            return Ok(Progress::Done);
        }
        // A version that this change has to itself.
        let number = map.version + 1;
        let target = self.target(map, range, number, silent)?;
        if map.reshapes.len() >= MAX_RESHAPES {
            return Ok(Progress::Busy);
        }
        map.version = number;
        map.reshapes.push(Reshape { number, target });
        Ok(Progress::UnderWay(number))
    }

    pub(crate) fn chooses_processes(&self) -> bool {
        matches!(self, Self::Split { replicas, .. } | Self::Merge { replicas, .. } if replicas.is_empty())
    }

    fn is_done(&self, map: &PartitionMap) -> bool {
        let holds = |id: &u64, site: &Site| {
            find_shard(map, *id).is_some_and(|(_, shard)| shard.replicas.contains(site))
        };
        match self {
            Self::Split { key, .. } => map.shards.range_of(key).start == key,
            Self::Merge { key, .. } => map.shards.below(key).is_none(),
            Self::AddReplica { shard, to } => holds(shard, to),
            Self::DropReplica { shard, from } => !holds(shard, from),
            Self::MoveReplica { shard, from, to } => holds(shard, to) && !holds(shard, from),
        }
    }

    /// The whole shards that the step concerns, if there are any.
    fn range(&self, map: &PartitionMap) -> Result<Option<KeyRange>> {
        Ok(Some(match self {
            Self::Split { key, .. } => {
                check_boundary(key)?;
                map.shards.range_of(key)
            }
            Self::Merge { key, .. } => {
                let upper = map.shards.range_of(key);
                match map.shards.below(key) {
                    Some((lower, _)) => KeyRange::new(lower.start, upper.end),
                    None => upper,
                }
            }
            Self::DropReplica { shard, .. } => return Ok(find_shard(map, *shard).map(|it| it.0)),
            Self::AddReplica { shard, .. } | Self::MoveReplica { shard, .. } => {
                let found = find_shard(map, *shard);
                found
                    .ok_or_else(|| refusal(format!("there is no shard {shard}")))?
                    .0
            }
        }))
    }

    fn target(
        &self,
        map: &PartitionMap,
        range: KeyRange,
        new_id: u64,
        silent: &BTreeSet<Address>,
    ) -> Result<Vec<TargetShard>> {
        let old = map.shards.get(&range.start);
        let mut kept = TargetShard {
            id: old.id,
            range: range.clone(),
            replicas: old.replicas.clone(),
        };
        let made = |range: KeyRange, named: &[Site], preferred: &[Site]| {
            named.iter().try_for_each(|site| check_open(map, site))?;
            let mut replicas = named.to_vec();
            if named.is_empty() {
                replicas = Placement::new(map, silent).one_in_each_zone(&range, preferred);
            }
            replicas.sort();
            replicas.dedup();
            Ok::<_, Error>(TargetShard {
                id: new_id,
                range,
                replicas,
            })
        };
        let (from, to) = match self {
            Self::Split { key, replicas } => {
                check_room(map, key)?;
                kept.range.end = key.clone();
                let upper = made(KeyRange::new(key.clone(), range.end), replicas, &[])?;
                return Ok(vec![kept, upper]);
            }
            Self::Merge { key, .. } if map.is_pinned(Kind::Storage, key) => {
                return Err(refusal("the boundary was set by hand"));
            }
            Self::Merge { replicas, .. } => return Ok(vec![made(range, replicas, &old.replicas)?]),
            Self::AddReplica { to, .. } => (None, Some(to)),
            Self::DropReplica { from, .. } => (Some(from), None),
            Self::MoveReplica { from, to, .. } if from == to => {
                return Err(refusal("a replica cannot move to where it is"));
            }
            Self::MoveReplica { from, to, .. } => (Some(from), Some(to)),
        };
        kept.replicas.retain(|site| Some(site) != from);
        if let Some(to) = to.filter(|to| !kept.replicas.contains(to)) {
            check_open(map, to)?;
            kept.replicas.push(to.clone());
        }
        if kept.replicas.is_empty() {
            return Err(refusal("the last replica of a shard cannot be dropped"));
        }
        Ok(vec![kept])
    }
}

fn find_shard(map: &PartitionMap, id: u64) -> Option<(KeyRange, &Shard)> {
    let place = map.shards.values().position(|shard| shard.id == id)?;
    map.shards.iter().nth(place)
}

fn check_open(map: &PartitionMap, site: &Site) -> Result<()> {
    match map.open_storage().any(|open| open == site) {
        true => Ok(()),
        false => Err(refusal(format!(
            "{} is not a storage process that takes replicas",
            site.address
        ))),
    }
}

fn check_room(map: &PartitionMap, boundary: &Bytes) -> Result<()> {
    let coming = map.reshapes.iter().filter(|it| it.target.len() > 1).count();
    if map.shards.count() + coming >= MAX_SHARDS {
        return Err(refusal(format!(
            "the keys cannot be divided into more than {MAX_SHARDS} shards"
        )));
    }
    let bytes: usize = map.shards.iter().map(|(range, _)| range.start.len()).sum();
    if bytes + boundary.len() > MAX_BOUNDARY_BYTES {
        return Err(refusal(format!(
            "the boundaries of all shards cannot take more than {MAX_BOUNDARY_BYTES} bytes"
        )));
    }
    Ok(())
}

fn refusal(reason: impl Into<String>) -> Error {
    Error::Limit(reason.into())
}

#[cfg(test)]
mod tests;
