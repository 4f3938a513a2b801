//! Compares the partition map with the counts that the planner wants.
//!
//! A StatefulSet loses its highest pods first, so those are the ones that are drained or sealed.

use std::time::Duration;

use dsql_control::{Control, Wanted};
use dsql_core::{Address, AdjudicatorSites, JournalId, Kind, PartitionMap, Result, Site, Standing};

use super::{Counts, Orders, Outlook, Target};
use crate::api::Event;
use crate::names::{Role, ordinal_of, pod_at};
use crate::resource::{MAX_ADJUDICATORS, Shard};

/// An object may have 1.5 MiB, and people read this one.
const MAX_LISTED_RANGES: usize = 100;

#[derive(Debug, PartialEq)]
pub enum Change {
    Reinstate(Address),
    Drain(Address),
    Remove(Address),
    Open(AdjudicatorSites),
    Seal(JournalId),
}

pub fn changes(
    map: &PartitionMap,
    target: &Target,
    wanted: &Wanted,
    orders: &Orders,
) -> Vec<Change> {
    let mut changes = Vec::new();
    for (ordinal, address, standing) in storage(map) {
        changes.extend(match (ordinal < wanted.storage_per_zone, standing) {
            (true, Standing::Serving) | (false, Standing::Removed) => None,
            (true, _) => Some(Change::Reinstate(address.clone())),
            (false, Standing::Serving) => Some(Change::Drain(address.clone())),
            (false, Standing::Draining) => Some(Change::Remove(address.clone())),
        });
    }
    changes.extend(journal_change(map, target, wanted, orders));
    changes
}

/// The map records one opening and one sealing at a time.
fn journal_change(
    map: &PartitionMap,
    target: &Target,
    wanted: &Wanted,
    orders: &Orders,
) -> Option<Change> {
    let mut surplus = (wanted.adjudicators.max(1)..MAX_ADJUDICATORS).rev();
    if let Some(id) = surplus.find_map(|ordinal| open_journal(map, target, ordinal)) {
        return Some(Change::Seal(id));
    }
    let mut ready = 1..wanted.adjudicators.min(orders.ready_journals);
    let ordinal = ready.find(|ordinal| open_journal(map, target, *ordinal).is_none())?;
    let sites = AdjudicatorSites {
        candidates: target.sites(Role::Adjudicator, ordinal),
        journal: target.sites(Role::Journal, ordinal),
    };
    map.roster.opening.is_none().then_some(Change::Open(sites))
}

impl Change {
    pub async fn make(&self, control: &Control, drain_grace: Duration) -> Result<Option<Event>> {
        let pod = |address: &Address| pod_at(&address.0).to_owned();
        let (reason, note) = match self {
            Self::Reinstate(address) => {
                control.reinstate(address).await?;
                (
                    "StorageReinstated",
                    format!("pod {} is needed again", pod(address)),
                )
            }
            Self::Drain(address) => {
                control.drain(address).await?;
                (
                    "StorageDraining",
                    format!("moving the replicas off pod {}", pod(address)),
                )
            }
            Self::Remove(address) => {
                if !control.remove(address, drain_grace).await? {
                    return Ok(None);
                }
                (
                    "StorageRemoved",
                    format!("pod {} holds nothing, and can go", pod(address)),
                )
            }
            Self::Open(sites) => {
                let id = control.open_journal(sites.clone()).await?;
                (
                    "JournalOpened",
                    format!(
                        "journal {id} is open on {}",
                        pods(&sites.journal).join(", ")
                    ),
                )
            }
            Self::Seal(id) => {
                control.seal_journal(*id).await?;
                (
                    "JournalSealed",
                    format!("journal {id} is sealed, and its pods go once it is archived"),
                )
            }
        };
        Ok(Some(Event::normal(reason, note)))
    }
}

pub fn outlook(map: &PartitionMap, target: &Target, wanted: &Wanted) -> Outlook {
    let listed = storage(map).filter(|(_, _, standing)| *standing != Standing::Removed);
    let storage_needed = listed.map(|(ordinal, ..)| ordinal + 1).max().unwrap_or(0);
    let is_needed = |ordinal: &u32| map.needs_journal_host(&journal_host(target, *ordinal));
    let journals_needed = (0..MAX_ADJUDICATORS)
        .rfind(is_needed)
        .map_or(0, |ordinal| ordinal + 1);
    let is_opening = map.roster.opening.is_some()
        || (1..wanted.adjudicators).any(|it| open_journal(map, target, it).is_none());
    let scaling = [
        (
            storage_needed < wanted.storage_per_zone,
            "adding storage pods",
        ),
        (
            storage_needed > wanted.storage_per_zone,
            "draining storage pods",
        ),
        (is_opening, "opening a journal"),
        (journals_needed > wanted.adjudicators, "retiring a journal"),
    ];

    let shards = map.shards.iter().map(|(_, shard)| Shard {
        kind: Kind::Storage.name().into(),
        id: shard.id,
        pods: pods(&shard.replicas),
    });
    let shards: Vec<_> = shards.collect();
    let ranges = map.owners.iter().map(|(_, id)| Shard {
        kind: Kind::Adjudicator.name().into(),
        id: id.0.into(),
        pods: map
            .adjudicators
            .get(id)
            .map(|it| pods(&it.candidates))
            .unwrap_or_default(),
    });
    let candidates = map
        .adjudicators
        .values()
        .flat_map(|it| pods(&it.candidates));
    Outlook {
        counts: Counts {
            query_processors: wanted.query_processors,
            crossbars: wanted.crossbars,
            storage_per_zone: wanted.storage_per_zone.max(storage_needed),
            journals: wanted.adjudicators.max(journals_needed),
        },
        holders: shards
            .iter()
            .flat_map(|shard| shard.pods.clone())
            .chain(candidates)
            .collect(),
        replica_sets: shards.iter().map(|shard| shard.pods.clone()).collect(),
        scaling: scaling
            .into_iter()
            .find(|(holds, _)| *holds)
            .map(|(_, what)| what.into()),
        shard_count: shards.len() as u32,
        shards: shards
            .into_iter()
            .take(MAX_LISTED_RANGES)
            .chain(ranges.take(MAX_LISTED_RANGES))
            .collect(),
    }
}

/// What an earlier leader last wanted. Pods that it was already removing do not count, and those
/// that the map lists do, even if their workloads went with the resource.
pub fn resumed(map: &PartitionMap, target: &Target, running: Counts) -> Wanted {
    let serving = storage(map).filter(|(_, _, standing)| *standing == Standing::Serving);
    let is_open = |ordinal: &u32| open_journal(map, target, *ordinal).is_some();
    Wanted {
        query_processors: running.query_processors,
        crossbars: running.crossbars,
        storage_per_zone: serving.map(|(ordinal, ..)| ordinal + 1).max().unwrap_or(1),
        adjudicators: (0..MAX_ADJUDICATORS)
            .rfind(is_open)
            .map_or(1, |ordinal| ordinal + 1),
    }
}

fn storage(map: &PartitionMap) -> impl Iterator<Item = (u32, &Address, Standing)> {
    let services = map
        .services
        .iter()
        .filter(|it| it.role == dsql_core::Role::Storage);
    services.filter_map(|it| {
        let address = &it.site.address;
        Some((ordinal_of(pod_at(&address.0))?, address, it.standing))
    })
}

fn open_journal(map: &PartitionMap, target: &Target, ordinal: u32) -> Option<JournalId> {
    map.adjudicator_at(&journal_host(target, ordinal))
}

/// A journal is in every zone or in none, so the first zone's pod stands for all.
fn journal_host(target: &Target, ordinal: u32) -> Address {
    target.sites(Role::Journal, ordinal).swap_remove(0).address
}

fn pods(sites: &[Site]) -> Vec<String> {
    sites
        .iter()
        .map(|site| pod_at(&site.address.0).into())
        .collect()
}
