//! The processes that the partition map lists, other than journals and adjudicators.

use serde::{Deserialize, Serialize};

use crate::{Address, PartitionMap, Site};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Service {
    pub role: Role,
    pub site: Site,
    pub standing: Standing,
    /// Whether it came with the first map. If so, it stays listed while it is stopped.
    pub permanent: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Role {
    Gateway,
    QueryProcessor,
    Crossbar,
    Storage,
    Archiver,
    Control,
}

/// Only storage is ever anything but serving.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Standing {
    Serving,
    /// It gets no new replicas, and those that it has are moved away.
    Draining,
    /// Nothing needs it. It is listed until it falls silent, so that it cannot register anew.
    Removed,
}

impl Service {
    /// A process that has announced itself.
    pub fn registered(role: Role, site: Site) -> Self {
        Self {
            role,
            site,
            standing: Standing::Serving,
            permanent: false,
        }
    }

    /// Whether its entry goes when the process does.
    pub fn is_transient(&self) -> bool {
        self.standing == Standing::Removed || !(self.permanent || self.role == Role::Storage)
    }
}

impl PartitionMap {
    pub fn service(&self, address: &Address) -> Option<&Service> {
        self.services.iter().find(|it| it.site.address == *address)
    }

    /// The processes of a role, but for those that were removed.
    pub fn sites(&self, role: Role) -> impl Iterator<Item = &Site> {
        let services = self.services.iter();
        services
            .filter(move |it| it.role == role && it.standing != Standing::Removed)
            .map(|it| &it.site)
    }

    /// The storage processes that may be given replicas.
    pub fn open_storage(&self) -> impl Iterator<Item = &Site> {
        let services = self.services.iter();
        services
            .filter(|it| it.role == Role::Storage && it.standing == Standing::Serving)
            .map(|it| &it.site)
    }
}
