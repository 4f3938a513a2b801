//! A plain description of a new cluster, from which its first partition map is made.

use dsql_core::{
    Address, AdjudicatorSites, Charter, JournalId, KeyRange, PartitionMap, Role, Service, Shard,
    Site,
};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    /// The first one founds the journals.
    pub zones: Vec<Zone>,
}

/// The address of each process in a zone.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Zone {
    pub name: String,
    /// The hosts of journals 1, 2 and so on. The first holds the map too. One may be repeated.
    pub journals: Vec<Address>,
    /// The candidates for adjudicators 1, 2 and so on: one for each journal.
    pub adjudicators: Vec<Address>,
    pub crossbars: Vec<Address>,
    pub storage: Vec<Address>,
    pub archivers: Vec<Address>,
    pub control: Vec<Address>,
    pub query_processors: Vec<Address>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct JournalGroup {
    pub id: JournalId,
    /// One in each zone, in the same order for all. The first founds the group.
    pub replicas: Vec<Address>,
}

/// What a candidate for an adjudicator is told. It needs no map, which may not list it yet.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Candidacy {
    pub journal: JournalGroup,
    /// Used only if the journal has never had an owner.
    pub charter: Charter,
}

impl Layout {
    /// The first adjudicator owns every key, and the first storage process of each zone holds
    /// them. The others get theirs by splits.
    pub fn first_map(&self) -> PartitionMap {
        let mut map = PartitionMap::undivided();
        for id in self.journal_ids() {
            let sites = AdjudicatorSites {
                candidates: self.sites(|zone| zone.adjudicators.get(place(id))),
                journal: self.journal_sites(id),
            };
            map.adjudicators.insert(id, sites);
        }
        let shard = Shard {
            replicas: self.sites(|zone| zone.storage.first()),
            ..Shard::default()
        };
        map.shards.set(&KeyRange::all(), shard);
        map.services = self.zones.iter().flat_map(Zone::services).collect();
        map
    }

    pub fn map_replicas(&self) -> Vec<Address> {
        self.group(JournalId::MAP).replicas
    }

    /// The groups that the journal process at `address` hosts.
    pub fn groups_at(&self, address: &Address) -> Vec<JournalGroup> {
        let ids = [JournalId::MAP].into_iter().chain(self.journal_ids());
        ids.map(|id| self.group(id))
            .filter(|group| group.replicas.contains(address))
            .collect()
    }

    pub fn candidacy_at(&self, address: &Address) -> Option<Candidacy> {
        let map = self.first_map();
        let is_here = |sites: &AdjudicatorSites| {
            let mut candidates = sites.candidates.iter();
            candidates.any(|site| site.address == *address)
        };
        let (&id, _) = map.adjudicators.iter().find(|(_, sites)| is_here(sites))?;
        Some(Candidacy {
            journal: self.group(id),
            charter: map.charter(id),
        })
    }

    fn journal_ids(&self) -> impl Iterator<Item = JournalId> {
        let count = self.zones.iter().map(|zone| zone.journals.len()).max();
        (1..).map(JournalId).take(count.unwrap_or(0))
    }

    fn group(&self, id: JournalId) -> JournalGroup {
        let sites = self.journal_sites(id).into_iter();
        let replicas = sites.map(|site| site.address).collect();
        JournalGroup { id, replicas }
    }

    fn journal_sites(&self, id: JournalId) -> Vec<Site> {
        self.sites(|zone| zone.journals.get(place(id)))
    }

    fn sites(&self, pick: impl Fn(&Zone) -> Option<&Address>) -> Vec<Site> {
        let site_in = |zone: &Zone| Some(zone.site(pick(zone)?));
        self.zones.iter().filter_map(site_in).collect()
    }
}

impl Zone {
    pub fn site(&self, address: &Address) -> Site {
        Site {
            address: address.clone(),
            zone: self.name.clone(),
        }
    }

    fn services(&self) -> impl Iterator<Item = Service> {
        let roles = [
            (Role::QueryProcessor, &self.query_processors),
            (Role::Crossbar, &self.crossbars),
            (Role::Storage, &self.storage),
            (Role::Archiver, &self.archivers),
            (Role::Control, &self.control),
        ];
        roles.into_iter().flat_map(move |(role, addresses)| {
            let sites = addresses.iter().map(|address| self.site(address));
            sites.map(move |site| Service {
                permanent: true,
                ..Service::registered(role, site)
            })
        })
    }
}

/// Where a journal stands in a zone's lists. The map shares the place of the first.
fn place(id: JournalId) -> usize {
    id.0.saturating_sub(1) as usize
}
