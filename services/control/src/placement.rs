//! Where replicas go when the caller of a step does not say: by their number, not their heat.

use std::collections::{BTreeMap, BTreeSet};

use dsql_core::{Address, KeyRange, PartitionMap, Site};

pub(crate) struct Placement<'a> {
    map: &'a PartitionMap,
    silent: &'a BTreeSet<Address>,
    /// The replicas that each process has or is building.
    counts: BTreeMap<&'a Address, usize>,
}

impl<'a> Placement<'a> {
    pub fn new(map: &'a PartitionMap, silent: &'a BTreeSet<Address>) -> Self {
        let held = map.shards.values().flat_map(|shard| &shard.replicas);
        let parts = map.reshapes.iter().flat_map(|reshape| &reshape.target);
        let mut counts = BTreeMap::new();
        for site in held.chain(parts.flat_map(|part| map.newcomers(part))) {
            *counts.entry(&site.address).or_default() += 1;
        }
        Self {
            map,
            silent,
            counts,
        }
    }

    /// A process in each zone that holds a part of `range` now. Where all are draining, one that
    /// holds it is kept, since a zone without a replica is worse than a drain that must wait.
    pub fn one_in_each_zone(&self, range: &KeyRange, preferred: &[Site]) -> Vec<Site> {
        let shards = self.map.shards.overlapping(range);
        let holders = shards.flat_map(|(_, shard)| &shard.replicas);
        let zones: BTreeMap<_, _> = holders.map(|site| (&site.zone, site)).collect();
        let choose = |(zone, holder): (&String, &Site)| {
            let open = self.map.open_storage().filter(|site| site.zone == *zone);
            let best = open.min_by_key(|site| {
                let is_silent = self.silent.contains(&site.address);
                (is_silent, !preferred.contains(site), self.count(site))
            });
            best.unwrap_or(holder).clone()
        };
        zones.into_iter().map(choose).collect()
    }

    /// The emptiest live process in `zone` that takes replicas and is not one of `holders`.
    pub fn another_in(&self, zone: &str, holders: &[Site]) -> Option<&'a Site> {
        let open = self.map.open_storage();
        open.filter(|site| site.zone == zone && !holders.contains(site))
            .filter(|site| !self.silent.contains(&site.address))
            .min_by_key(|site| self.count(site))
    }

    fn count(&self, site: &Site) -> usize {
        self.counts.get(&site.address).copied().unwrap_or(0)
    }
}
