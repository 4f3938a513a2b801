//! The ranges of the map, each with what its processes say of it.

use std::collections::BTreeMap;
use std::time::Duration;

use dsql_core::{Address, Directory, KeyRange, ReplicaReport, Report, Site, Timestamp};

use crate::{Control, Kind};

/// A figure is `None` where nobody measures it, or no replica answered.
#[derive(Clone, Debug, PartialEq)]
pub struct ShardFigures {
    pub kind: Kind,
    /// The shard's id, or that of the adjudicator, which may own several ranges.
    pub id: u64,
    pub range: KeyRange,
    /// A shard's copies, or an adjudicator's owner and standbys.
    pub replicas: Vec<ReplicaFigures>,
    /// Of the largest replica.
    pub bytes: Option<u64>,
    /// The replicas share the reads, so this is their sum.
    pub reads_per_s: Option<f64>,
    /// Each replica applies every write, so this is the highest of their rates.
    pub writes_per_s: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ReplicaFigures {
    pub site: Site,
    /// How far a storage replica is behind the journals.
    pub lag: Option<Duration>,
    /// Why a storage replica does not serve or keep up, if it does not.
    pub fault: Option<String>,
}

impl Control {
    /// Storage's shards and then the adjudicators' ranges, each in key order. It does not fail:
    /// with the map's group down, it describes the last map seen.
    pub async fn shards(&self) -> Vec<ShardFigures> {
        self.router.refresh().await;
        let map = self.map();
        let hosts = map.shards.iter().flat_map(|(_, shard)| &shard.replicas);
        let hosts: Vec<_> = hosts.collect();
        let (present, reports) = futures::join!(self.journal_time(), self.reports(hosts));
        let present = present.ok();

        let shards = map.shards.iter().map(|(range, shard)| {
            let found = |site| (site, find_replica(&reports, site, shard.id));
            let replicas: Vec<_> = shard.replicas.iter().map(found).collect();
            ShardFigures::of_storage(shard.id, range, &replicas, present)
        });
        let owned = map.owners.iter().map(|(range, owner)| {
            let sites = map.adjudicators.get(owner).map(|it| &it.candidates[..]);
            ShardFigures::of_adjudicator(owner.0.into(), range, sites.unwrap_or_default())
        });
        shards.chain(owned).collect()
    }
}

fn find_replica<'a>(
    reports: &'a BTreeMap<Address, Report>,
    site: &Site,
    shard: u64,
) -> Option<&'a ReplicaReport> {
    let mut replicas = reports.get(&site.address)?.replicas.iter();
    replicas.find(|replica| replica.shard == shard)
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
                lag: times.map(|(present, frontier)| present.since(frontier)),
                fault: match report {
                    None => Some("no answer".into()),
                    Some(report) => (report.fault.clone())
                        .or_else(|| report.readable.is_none().then(|| "restoring".into())),
                },
            }
        };
        let reads = serving.clone().map(|report| report.reads_per_s);
        let writes = serving.clone().map(|report| report.writes_per_s);
        Self {
            kind: Kind::Storage,
            id,
            range,
            replicas: replicas.iter().map(describe).collect(),
            bytes: serving.map(|report| report.bytes).max(),
            reads_per_s: reads.reduce(|sum, rate| sum + rate),
            writes_per_s: writes.reduce(f64::max),
        }
    }

    pub fn of_adjudicator(id: u64, range: KeyRange, candidates: &[Site]) -> Self {
        let describe = |site: &Site| ReplicaFigures {
            site: site.clone(),
            lag: None,
            fault: None,
        };
        Self {
            kind: Kind::Adjudicator,
            id,
            range,
            replicas: candidates.iter().map(describe).collect(),
            bytes: None,
            reads_per_s: None,
            writes_per_s: None,
        }
    }
}
