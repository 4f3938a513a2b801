//! How full each storage process is.

use std::collections::BTreeMap;

use dsql_core::{Address, Site};

use super::Situation;
use super::track::Track;
use crate::{Policy, ShardFigures};

/// The processes that answer and may be given replicas.
pub(super) struct Hosts<'a>(BTreeMap<&'a Address, Host<'a>>);

#[derive(Clone, Copy)]
pub(super) struct Host<'a> {
    pub site: &'a Site,
    /// The sum of the weights of its replicas.
    pub fill: f64,
}

/// The share of one process that a replica takes, by requests and by bytes together.
pub(super) fn weight(track: &Track, shard: &ShardFigures, zones: usize, policy: &Policy) -> f64 {
    let writes = shard.writes_per_s.unwrap_or(0.0).min(track.load.mean());
    let reads = (track.load.mean() - writes) / zones.max(1) as f64;
    let bytes = shard.bytes.unwrap_or(0) as f64;
    (reads + writes) / policy.storage_requests_per_s + bytes / policy.storage_bytes as f64
}

impl<'a> Hosts<'a> {
    pub fn new(situation: Situation<'a>, zones: usize) -> Self {
        let usable = (situation.seen.storage.iter()).filter(|it| it.answers && it.is_open);
        let hosts = usable.map(|it| {
            let site = &it.site;
            (&site.address, Host { site, fill: 0.0 })
        });
        let mut hosts = Self(hosts.collect());
        for (track, shard) in situation.history.shards.iter().zip(&situation.seen.shards) {
            let weight = weight(track, shard, zones, situation.policy);
            shard.sites().for_each(|site| hosts.add(site, weight));
        }
        hosts
    }

    /// Counts what has been planned, so that one plan does not put everything in one place.
    pub fn add(&mut self, site: &Site, weight: f64) {
        if let Some(host) = self.0.get_mut(&site.address) {
            host.fill += weight;
        }
    }

    pub fn is_usable(&self, site: &Site) -> bool {
        self.0.contains_key(&site.address)
    }

    pub fn in_zone(&self, zone: &str) -> impl Iterator<Item = Host<'a>> {
        self.0
            .values()
            .copied()
            .filter(move |it| it.site.zone == zone)
    }

    pub fn emptiest(&self, zone: &str) -> Option<Host<'a>> {
        self.in_zone(zone).min_by(|a, b| a.fill.total_cmp(&b.fill))
    }

    pub fn emptiest_without(&self, shard: &ShardFigures, zone: &str) -> Option<&'a Site> {
        let free = (self.in_zone(zone)).filter(|host| shard.sites().all(|site| site != host.site));
        Some(free.min_by(|a, b| a.fill.total_cmp(&b.fill))?.site)
    }
}
