//! What `/heat` answers: the heat map, the shards, the decisions and the conflicts, in words.

use std::sync::Arc;

use dsql_catalog::{Catalog, StoreId};
use dsql_control::{Decision, Kind, ShardFigures};
use dsql_core::{HotConflict, Timestamp};
use dsql_system::KeyNames;
use serde::Serialize;

use super::frame::Frame;
use super::heat_map::HeatMap;

/// Of each kind. With more, the hottest are listed.
const SHOWN_RANGES: usize = 24;
const SHOWN_CONFLICTS: usize = 10;

/// Times are in milliseconds since 1970.
#[derive(Serialize)]
pub struct Picture {
    now: u64,
    shows_keys: bool,
    totals: Totals,
    heat_map: HeatMap,
    ranges: Vec<Range>,
    decisions: Vec<ShownDecision>,
    conflicts: Vec<Conflict>,
}

#[derive(Serialize)]
struct Totals {
    reads_per_s: f64,
    writes_per_s: f64,
    commits_per_s: f64,
    conflicts_per_s: f64,
    shards: usize,
    bytes: f64,
}

#[derive(Serialize)]
struct Range {
    kind: &'static str,
    id: u64,
    start: Option<String>,
    by_hand: bool,
    is_changing: bool,
    replicas: usize,
    bytes: Option<u64>,
    /// Requests for storage, and commits for an adjudicator.
    per_s: f64,
}

#[derive(Serialize)]
struct ShownDecision {
    time: u64,
    action: &'static str,
    subject: String,
    key: Option<String>,
    reason: String,
}

#[derive(Serialize)]
struct Conflict {
    key: Option<String>,
    count: u64,
    last: u64,
}

pub(super) struct Sources<'a> {
    pub now: Timestamp,
    pub frames: &'a [Arc<Frame>],
    pub shards: &'a [ShardFigures],
    pub catalog: &'a Catalog,
    pub decisions: &'a [Decision],
    pub conflicts: &'a [HotConflict],
    pub show_keys: bool,
}

/// Every key that reaches the page goes through this.
pub(super) struct Namer<'a> {
    names: KeyNames<'a>,
    show_keys: bool,
}

impl Picture {
    pub(super) fn new(sources: &Sources) -> Self {
        let namer = Namer {
            names: KeyNames(sources.catalog),
            show_keys: sources.show_keys,
        };
        let ranges = Kind::ALL.map(|kind| ranges(sources.shards, kind, &namer));
        let decisions = sources.decisions.iter().map(|decision| ShownDecision {
            time: milliseconds(decision.time),
            action: decision.action.name(),
            subject: decision.subject.clone(),
            key: decision.key.as_ref().and_then(|key| namer.key(key)),
            reason: decision.reason.clone(),
        });
        let conflicts = sources.conflicts.iter().map(|conflict| Conflict {
            key: namer.key(&conflict.key),
            count: conflict.count,
            last: milliseconds(conflict.last),
        });
        Self {
            now: milliseconds(sources.now),
            shows_keys: sources.show_keys,
            totals: totals(sources.shards),
            heat_map: HeatMap::new(sources.frames, &namer),
            ranges: ranges.into_iter().flatten().collect(),
            decisions: decisions.collect(),
            conflicts: conflicts.take(SHOWN_CONFLICTS).collect(),
        }
    }
}

fn totals(shards: &[ShardFigures]) -> Totals {
    let of_kind = |kind| shards.iter().filter(move |shard| shard.kind == kind);
    let sum = |kind, figure: fn(&ShardFigures) -> Option<f64>| {
        let figures = of_kind(kind).filter_map(figure);
        figures.fold(0.0, |sum, figure| sum + figure)
    };
    Totals {
        reads_per_s: sum(Kind::Storage, |it| it.reads_per_s),
        writes_per_s: sum(Kind::Storage, |it| it.writes_per_s),
        commits_per_s: sum(Kind::Adjudicator, |it| it.commits_per_s),
        conflicts_per_s: sum(Kind::Adjudicator, |it| it.conflicts_per_s),
        shards: of_kind(Kind::Storage).count(),
        bytes: sum(Kind::Storage, |it| Some(it.bytes? as f64)),
    }
}

fn ranges(shards: &[ShardFigures], kind: Kind, namer: &Namer) -> Vec<Range> {
    let per_s = |shard: &ShardFigures| {
        let requests = shard.reads_per_s.unwrap_or(0.0) + shard.writes_per_s.unwrap_or(0.0);
        shard.commits_per_s.unwrap_or(requests)
    };
    let mut shown: Vec<_> = shards.iter().filter(|shard| shard.kind == kind).collect();
    shown.sort_by(|a, b| per_s(b).total_cmp(&per_s(a)));
    shown.truncate(SHOWN_RANGES);
    shown.sort_by_key(|shard| &shard.range.start);
    let describe = |shard: &ShardFigures| Range {
        kind: kind.name(),
        id: shard.id,
        start: namer.key(&shard.range.start),
        by_hand: shard.by_hand,
        is_changing: shard.is_changing,
        replicas: shard.replicas.len(),
        bytes: shard.bytes,
        per_s: per_s(shard),
    };
    shown.into_iter().map(describe).collect()
}

impl Namer<'_> {
    pub fn key(&self, key: &[u8]) -> Option<String> {
        match self.show_keys {
            true => self.names.key(key),
            false => (!key.is_empty()).then(|| self.relation(key)),
        }
    }

    pub fn relation(&self, key: &[u8]) -> String {
        let name = self.names.relation(key);
        name.unwrap_or_else(|| "(no table)".into())
    }

    pub fn store(&self, key: &[u8]) -> Option<StoreId> {
        Some(self.names.0.locate_key(key)?.1.store)
    }

    pub fn magnitude(&self, key: &[u8]) -> Option<f64> {
        self.names.magnitude(key)
    }
}

pub(super) fn milliseconds(time: Timestamp) -> u64 {
    time.0 / 1_000_000
}
