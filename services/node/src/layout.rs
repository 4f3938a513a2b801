//! A plain description of a new cluster, from which its first partition map is made.

use dsql_core::{
    Address, AdjudicatorSites, JournalId, KeyRange, PartitionMap, Role, Service, Shard, Site,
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

impl Layout {
    /// The first adjudicator owns every key, and the first storage process of each zone holds
    /// them. The others get theirs by splits.
    pub fn first_map(&self) -> PartitionMap {
        let mut map = PartitionMap::undivided();
        let ids = (1..).map(JournalId);
        map.adjudicators = ids.zip(self.slots()).collect();
        let shard = Shard {
            replicas: self.sites(|zone| zone.storage.first()),
            ..Shard::default()
        };
        map.shards.set(&KeyRange::all(), shard);
        map.services = self.zones.iter().flat_map(Zone::services).collect();
        map
    }

    pub fn map_replicas(&self) -> Vec<Address> {
        let sites = self.sites(|zone| zone.journals.first()).into_iter();
        sites.map(|site| site.address).collect()
    }

    /// The processes of the first adjudicator and its journal, then those of the second, and so on.
    pub fn slots(&self) -> impl Iterator<Item = AdjudicatorSites> {
        let count = self.zones.iter().map(|zone| zone.journals.len()).max();
        (0..count.unwrap_or(0)).map(|slot| AdjudicatorSites {
            candidates: self.sites(|zone| zone.adjudicators.get(slot)),
            journal: self.sites(|zone| zone.journals.get(slot)),
        })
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
