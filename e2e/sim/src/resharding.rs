//! Takes every kind of step at random, and says whether all that were begun have ended.
//!
//! Each zone has one of these, so steps race. It often walks away from a step, as a planner that
//! dies would, and then others must finish it.

use std::cell::{Cell, RefCell};
use std::ops::AddAssign;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use dsql_control::{Control, Kind, ShardStep};
use dsql_core::{
    AdjudicatorSites, Error, KeyRange, PartitionMap, Result, Role, Shard, Site, Standing,
};
use tokio::time::{sleep, timeout};

use crate::dice::Dice;

/// Each replica costs the simulator a feed.
const MAX_RANGES: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum StepKind {
    Split,
    Merge,
    AddReplica,
    DropReplica,
    MoveReplica,
    Drain,
    Remove,
    Reinstate,
    SplitRange,
    MergeRange,
    MoveRange,
    OpenJournal,
    SealJournal,
}

pub struct Resharder {
    kinds: Vec<StepKind>,
    /// Where adjudicators can be opened.
    slots: Vec<AdjudicatorSites>,
    dice: Dice,
    newest_map: RefCell<Option<Arc<PartitionMap>>>,
    changes: Cell<Changes>,
}

/// What the steps of a run were seen to change, whoever finished them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Changes {
    pub splits: usize,
    pub merges: usize,
    /// Of a shard that stayed.
    pub replicas: usize,
    pub owners: usize,
    pub journals: usize,
}

impl AddAssign for Changes {
    fn add_assign(&mut self, more: Self) {
        self.splits += more.splits;
        self.merges += more.merges;
        self.replicas += more.replicas;
        self.owners += more.owners;
        self.journals += more.journals;
    }
}

impl Changes {
    fn between(old: &PartitionMap, new: &PartitionMap) -> Self {
        let starts_only_in = |one: &PartitionMap, other: &PartitionMap| {
            let starts = one.shards.iter().map(|(range, _)| range.start);
            starts
                .filter(|key| other.shards.range_of(key).start != key)
                .count()
        };
        let has_moved = |(range, shard): &(KeyRange, &Shard)| {
            let before = old.shards.get(&range.start);
            before.id == shard.id && before.replicas != shard.replicas
        };
        Self {
            splits: starts_only_in(new, old),
            merges: starts_only_in(old, new),
            replicas: new.shards.iter().filter(has_moved).count(),
            owners: usize::from(old.owners != new.owners),
            journals: usize::from(old.adjudicators != new.adjudicators),
        }
    }
}

impl Resharder {
    pub fn new(kinds: Vec<StepKind>, slots: Vec<AdjudicatorSites>, dice: Dice) -> Self {
        Self {
            kinds,
            slots,
            dice,
            newest_map: RefCell::default(),
            changes: Cell::default(),
        }
    }

    pub fn changes(&self) -> Changes {
        self.changes.get()
    }

    pub fn observe(&self, map: Arc<PartitionMap>) {
        let mut newest = self.newest_map.borrow_mut();
        let newest = newest.get_or_insert_with(|| map.clone());
        if map.version <= newest.version {
            return;
        }
        let mut changes = self.changes.get();
        changes += Changes::between(newest, &map);
        *newest = map;
        self.changes.set(changes);
    }

    /// Rests, and then tries one step. Faults and rivals excuse a refusal, but no other error.
    pub async fn take_a_step(&self, control: &Control) -> Result<()> {
        sleep(self.dice.millis(20..300)).await;
        if self.kinds.is_empty() {
            return Ok(());
        }
        let kind = *self.dice.pick(&self.kinds);
        let patience = (self.dice).millis(self.dice.pick(&[30..500, 500..3000]).clone());
        let outcome = timeout(patience, self.attempt(kind, control)).await;
        tracing::debug!("the step {kind:?} gave {outcome:?}");
        match outcome {
            Ok(Some(Err(Error::Unavailable(_) | Error::Limit(_))) | None) | Err(_) => Ok(()),
            Ok(Some(outcome)) => outcome,
        }
    }

    /// `None` if the map gives the step nothing to work on.
    async fn attempt(&self, kind: StepKind, control: &Control) -> Option<Result<()>> {
        let map = control.map();
        let (shard_range, old) = self.any(map.shards.iter())?;
        let (shard, from) = (old.id, self.any(old.replicas.iter())?.clone());
        let open = map.open_storage().filter(|it| !old.replicas.contains(it));
        let to = self.any(open).cloned();
        let (owned_range, _) = self.any(map.owners.iter())?;
        let adjudicator = self.any(map.takers())?;
        let host = &self.any(map.services.iter().filter(|it| it.role == Role::Storage))?;
        let (host, replicas) = (&host.site.address, Vec::new());
        let step = match kind {
            StepKind::Split => {
                let key = self.new_boundary(control, map.shards.count()).await?;
                if self.dice.one_in(4) {
                    return Some(control.split(Kind::Storage, key).await);
                }
                ShardStep::Split { key, replicas }
            }
            StepKind::Merge => {
                let key = Some(shard_range.start).filter(|key| !key.is_empty())?;
                if map.is_pinned(Kind::Storage, &key) {
                    return Some(control.merge(Kind::Storage, key).await);
                }
                ShardStep::Merge { key, replicas }
            }
            StepKind::AddReplica => ShardStep::AddReplica { shard, to: to? },
            StepKind::DropReplica => ShardStep::DropReplica { shard, from },
            StepKind::MoveReplica => ShardStep::MoveReplica {
                shard,
                from,
                to: to?,
            },
            StepKind::Drain => return Some(control.drain(host).await),
            StepKind::Remove => return Some(control.remove(host, Duration::ZERO).await.map(drop)),
            StepKind::Reinstate => return Some(control.reinstate(host).await),
            StepKind::SplitRange => {
                let key = self.new_boundary(control, map.owners.count()).await?;
                return Some(control.split(Kind::Adjudicator, key).await);
            }
            StepKind::MergeRange => {
                let key = Some(owned_range.start).filter(|key| !key.is_empty())?;
                return Some(control.merge(Kind::Adjudicator, key).await);
            }
            StepKind::MoveRange => return Some(control.move_range(owned_range, adjudicator).await),
            StepKind::OpenJournal => {
                let slot = self.any(self.slots.iter().skip(1))?.clone();
                return Some(control.open_journal(slot).await.map(drop));
            }
            StepKind::SealJournal => {
                let id = self.any(map.takers().skip(1))?;
                return Some(control.seal_journal(id).await);
            }
        };
        Some(match self.dice.one_in(3) {
            true => control.carry_out(&step).await,
            false => control.begin(&step).await.map(drop),
        })
    }

    /// A key that was lately used, as a planner would choose, or sometimes a part of one.
    async fn new_boundary(&self, control: &Control, ranges: usize) -> Option<Bytes> {
        let map = control.map();
        let shard = self.any(map.shards.values().filter(|_| ranges < MAX_RANGES))?;
        let reports = control.reports(self.any(shard.replicas.iter())).await;
        let replicas = reports.into_values().flat_map(|report| report.replicas);
        let key = self.any(replicas.flat_map(|it| it.written_keys))?;
        Some(match self.dice.one_in(4) {
            true => key.slice(..=self.dice.index(key.len())),
            false => key,
        })
    }

    fn any<T>(&self, choices: impl Iterator<Item = T>) -> Option<T> {
        let mut choices: Vec<_> = choices.collect();
        (!choices.is_empty()).then(|| choices.swap_remove(self.dice.index(choices.len())))
    }
}

/// What still keeps the cluster from being as its map wants it, if anything.
pub async fn unfinished(control: &Control) -> Option<&'static str> {
    // This also fetches the newest map.
    let shards = control.shards().await;
    let map = control.map();
    let mut replicas = shards.iter().flat_map(|shard| &shard.replicas);
    let is_unmet =
        |(kind, key): &(Kind, Bytes)| *kind == Kind::Storage && map.shards.below(key).is_none();
    let obstacles = [
        (!map.reshapes.is_empty(), "a step of storage under way"),
        (map.pinned.iter().any(is_unmet), "a pin with no boundary"),
        (map.moving.is_some(), "a range being moved"),
        (map.roster.opening.is_some(), "a journal being opened"),
        (map.roster.sealing.is_some(), "a journal being sealed"),
        (can_drain_more(&map), "a replica on a draining process"),
        (replicas.any(|it| it.fault.is_some()), "a replica at fault"),
    ];
    (obstacles.into_iter()).find_map(|(holds, what)| holds.then_some(what))
}

/// A replica may stay on a draining process only if its zone has no other. None may ever be on a
/// removed one.
fn can_drain_more(map: &PartitionMap) -> bool {
    let must_go = |site: &Site| match map.service(&site.address).map(|it| it.standing) {
        Some(Standing::Serving) => false,
        Some(Standing::Draining) => map.open_storage().any(|open| open.zone == site.zone),
        Some(Standing::Removed) | None => true,
    };
    map.shards.values().flat_map(|it| &it.replicas).any(must_go)
}
