//! The ranges of the map, each with what its processes say of it.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use dsql_core::{
    Address, AdjudicatorReport, Directory, JournalId, KeyRange, PartitionMap, RangeHeat,
    ReplicaReport, Report, Role, Site, Timestamp,
};

use crate::planner::{AdjudicatorLoad, Observation, StorageProcess};
use crate::{Control, KeySample, Kind};

/// A figure is `None` where it does not apply, or nobody answered.
#[derive(Clone, Debug, PartialEq)]
pub struct ShardFigures {
    pub kind: Kind,
    /// The shard's id, or that of the adjudicator, which may own several ranges.
    pub id: u64,
    pub range: KeyRange,
    /// Whether its start was set by hand, and so stays until it is merged by hand.
    pub by_hand: bool,
    /// Whether a step is under way in it.
    pub is_changing: bool,
    /// A shard's copies, or an adjudicator's owner and standbys.
    pub replicas: Vec<ReplicaFigures>,
    /// Of the largest replica.
    pub bytes: Option<u64>,
    /// The key under which half of the bytes lie.
    pub middle_key: Option<Bytes>,
    /// The replicas share the reads, so this is their sum.
    pub reads_per_s: Option<f64>,
    /// Each replica applies every write, so this is the highest of their rates. For an
    /// adjudicator, the keys that it judges.
    pub writes_per_s: Option<f64>,
    pub commits_per_s: Option<f64>,
    pub conflicts_per_s: Option<f64>,
    /// The cores that it keeps busy, in all its processes.
    pub cpu: Option<f64>,
    /// Where its reads and writes fall.
    pub sample: KeySample,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ReplicaFigures {
    pub site: Site,
    pub reads_per_s: Option<f64>,
    /// How far a storage replica is behind the journals.
    pub lag: Option<Duration>,
    /// Why a storage replica does not serve or keep up, if it does not.
    pub fault: Option<String>,
}

type Reports = BTreeMap<Address, Report>;

impl Control {
    /// Storage's shards and then the adjudicators' ranges, each in key order. It does not fail:
    /// with the map's group down, it describes the last map seen.
    pub async fn shards(&self) -> Vec<ShardFigures> {
        self.router.refresh().await;
        let map = self.map();
        let (present, reports) = futures::join!(self.journal_time(), self.heat(&map));
        let mut figures = storage_figures(&map, &reports, present.ok());
        figures.extend(owned_figures(&map, &reports));
        figures
    }

    /// All of an observation but its times and its loads. It takes a second at most.
    pub(crate) async fn observe(&self) -> Observation {
        let map = self.map();
        let reports = self.heat(&map).await;
        let storage = map.sites(Role::Storage).map(|site| StorageProcess {
            answers: reports.contains_key(&site.address),
            is_open: map.open_storage().any(|open| open == site),
            site: site.clone(),
        });
        let adjudicators = map.takers().map(|id| AdjudicatorLoad {
            commits_per_s: find_adjudicator(&reports, id).map(|it| it.commits_per_s),
            id,
        });
        Observation {
            shards: storage_figures(&map, &reports, None),
            owned: owned_figures(&map, &reports),
            storage: storage.collect(),
            adjudicators: adjudicators.collect(),
            ..Observation::default()
        }
    }

    async fn heat(&self, map: &PartitionMap) -> Reports {
        let replicas = map.shards.values().flat_map(|shard| &shard.replicas);
        let candidates = map.adjudicators.values().flat_map(|it| &it.candidates);
        let sites = map.sites(Role::Storage).chain(replicas).chain(candidates);
        self.reports(Vec::from_iter(sites)).await
    }
}

fn storage_figures(
    map: &PartitionMap,
    reports: &Reports,
    present: Option<Timestamp>,
) -> Vec<ShardFigures> {
    let by_place = reports.iter().flat_map(|(address, report)| {
        let replicas = report.replicas.iter();
        replicas.map(move |replica| ((replica.shard, address), replica))
    });
    let by_place: BTreeMap<_, _> = by_place.collect();
    let figures = map.shards.iter().map(|(range, shard)| {
        let replicas: Vec<_> = (shard.replicas.iter())
            .map(|site| (site, by_place.get(&(shard.id, &site.address)).copied()))
            .collect();
        ShardFigures {
            by_hand: map.is_pinned(Kind::Storage, &range.start),
            is_changing: map.reshape_in(&range).is_some(),
            ..ShardFigures::of_storage(shard.id, range, &replicas, present)
        }
    });
    figures.collect()
}

fn owned_figures(map: &PartitionMap, reports: &Reports) -> Vec<ShardFigures> {
    let figures = map.owners.iter().map(|(range, owner)| {
        let sites = map.adjudicators.get(owner).map(|it| &it.candidates[..]);
        let report = find_adjudicator(reports, *owner);
        let heat = report.and_then(|report| report.ranges.iter().find(|it| it.range == range));
        let moving = map.moving.as_ref();
        ShardFigures {
            by_hand: map.is_pinned(Kind::Adjudicator, &range.start),
            is_changing: moving.is_some_and(|it| it.range.intersect(&range).is_some()),
            ..ShardFigures::of_adjudicator(*owner, range, sites.unwrap_or_default(), heat)
        }
    });
    figures.collect()
}

fn find_adjudicator(reports: &Reports, id: JournalId) -> Option<&AdjudicatorReport> {
    let mut owners = reports.values().flat_map(|report| &report.adjudicators);
    owners.find(|owner| owner.id == id)
}

impl ShardFigures {
    /// `present` is the time through which the journals are complete.
    pub fn of_storage(
        id: u64,
        range: KeyRange,
        replicas: &[(&Site, Option<&ReplicaReport>)],
        present: Option<Timestamp>,
    ) -> Self {
        let reports = replicas.iter().filter_map(|(_, report)| *report);
        let serving = reports.filter(|report| report.readable.is_some());
        let describe = |&(site, report): &(&Site, Option<&ReplicaReport>)| {
            let times = present.zip(report.and_then(ReplicaReport::frontier));
            ReplicaFigures {
                site: site.clone(),
                reads_per_s: report.map(|report| report.reads_per_s),
                lag: times.map(|(present, frontier)| present.since(frontier)),
                fault: match report {
                    None => Some("no answer".into()),
                    Some(report) => (report.fault.clone())
                        .or_else(|| report.readable.is_none().then(|| "restoring".into())),
                },
            }
        };
        let sum = |figure: fn(&ReplicaReport) -> f64| {
            let figures = serving.clone().map(figure);
            figures.reduce(|sum, figure| sum + figure)
        };
        let writer = (serving.clone()).max_by(|a, b| a.writes_per_s.total_cmp(&b.writes_per_s));
        let reads = (serving.clone()).map(|it| (it.reads_per_s, &it.read_keys[..]));
        let writes = writer.map(|it| (it.writes_per_s, &it.written_keys[..]));
        let largest = serving.clone().max_by_key(|report| report.bytes);
        // A replica that has yet to narrow would have the shard split again for its old size.
        let size_keys = largest
            .filter(|it| it.range == range)
            .map(|it| &it.size_keys);
        let middle_key = size_keys.and_then(|keys| keys.get(keys.len() / 2));
        Self {
            kind: Kind::Storage,
            id,
            by_hand: false,
            is_changing: false,
            replicas: replicas.iter().map(describe).collect(),
            bytes: largest.map(|report| report.bytes),
            middle_key: middle_key.filter(|key| **key > range.start).cloned(),
            reads_per_s: sum(|report| report.reads_per_s),
            writes_per_s: writer.map(|report| report.writes_per_s),
            commits_per_s: None,
            conflicts_per_s: None,
            cpu: sum(|report| report.cpu),
            sample: KeySample::new(&range, reads.chain(writes)),
            range,
        }
    }

    pub fn of_adjudicator(
        id: JournalId,
        range: KeyRange,
        candidates: &[Site],
        heat: Option<&RangeHeat>,
    ) -> Self {
        let describe = |site: &Site| ReplicaFigures {
            site: site.clone(),
            reads_per_s: None,
            lag: None,
            fault: None,
        };
        Self {
            kind: Kind::Adjudicator,
            id: id.0.into(),
            by_hand: false,
            is_changing: false,
            replicas: candidates.iter().map(describe).collect(),
            bytes: None,
            middle_key: None,
            reads_per_s: None,
            writes_per_s: heat.map(|it| it.keys_per_s),
            commits_per_s: heat.map(|it| it.commits_per_s),
            conflicts_per_s: heat.map(|it| it.conflicts_per_s),
            cpu: heat.map(|it| it.busy),
            sample: KeySample::new(&range, heat.map(|it| (it.keys_per_s, &it.keys[..]))),
            range,
        }
    }
}
