//! The names, labels and addresses of a database's objects.
//!
//! Volumes and the partition map hold these names, so changing one would strand existing data.

use std::collections::BTreeMap;

pub const INSTANCE_LABEL: &str = "app.kubernetes.io/instance";
pub const ROLE_LABEL: &str = "app.kubernetes.io/component";
pub const MANAGER_LABEL: &str = "app.kubernetes.io/managed-by";
pub const ZONE_LABEL: &str = "dsql.dev/zone";
pub const POD_NAME_LABEL: &str = "statefulset.kubernetes.io/pod-name";

/// The value of [`MANAGER_LABEL`], and the name of the field manager.
pub const MANAGER: &str = "dsql-operator";

pub const POSTGRES_PORT: u16 = 5432;
pub const RPC_PORT: u16 = 7000;
pub const HTTP_PORT: u16 = 8080;

/// A label's value may not fit in a name, so names call a zone by its place in the list.
const ZONE_LETTERS: [&str; 5] = ["a", "b", "c", "d", "e"];

pub type Labels = BTreeMap<String, String>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Names {
    pub namespace: String,
    pub cluster: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Journal,
    Archiver,
    Adjudicator,
    Crossbar,
    Storage,
    Qp,
}

/// The pods of one role in one zone: a StatefulSet or a Deployment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Group {
    pub role: Role,
    pub zone: usize,
}

impl Names {
    pub fn record(&self) -> String {
        format!("{}-cluster", self.cluster)
    }

    pub fn admin_secret(&self) -> String {
        format!("{}-admin", self.cluster)
    }

    pub fn authority_secret(&self) -> String {
        format!("{}-ca", self.cluster)
    }

    pub fn tls_secret(&self) -> String {
        format!("{}-tls", self.cluster)
    }

    pub fn service_account(&self) -> String {
        format!("{}-dsql", self.cluster)
    }

    pub fn monitor(&self) -> String {
        format!("{}-dsql", self.cluster)
    }

    pub fn role(&self, role: Role) -> String {
        format!("{}-{}", self.cluster, role.name())
    }

    pub fn workload(&self, group: Group) -> String {
        format!("{}-{}", self.role(group.role), ZONE_LETTERS[group.zone])
    }

    /// A pod of a StatefulSet, and also its Service.
    pub fn pod(&self, group: Group, ordinal: u32) -> String {
        format!("{}-{ordinal}", self.workload(group))
    }

    pub fn host(&self, service: &str) -> String {
        format!("{service}.{}.svc", self.namespace)
    }

    pub fn address(&self, pod: &str) -> String {
        format!("{}:{RPC_PORT}", self.host(pod))
    }

    pub fn labels(&self) -> Labels {
        let labels = [
            ("app.kubernetes.io/name", "dsql"),
            (INSTANCE_LABEL, &self.cluster),
            (MANAGER_LABEL, MANAGER),
        ];
        labels.map(|(key, value)| (key.into(), value.into())).into()
    }

    pub fn role_labels(&self, role: Role) -> Labels {
        let mut labels = self.labels();
        labels.insert(ROLE_LABEL.into(), role.name().into());
        labels
    }

    pub fn group_labels(&self, group: Group) -> Labels {
        let mut labels = self.role_labels(group.role);
        labels.insert(ZONE_LABEL.into(), ZONE_LETTERS[group.zone].into());
        labels
    }

    pub fn selector(&self) -> String {
        format!(
            "{MANAGER_LABEL}={MANAGER},{INSTANCE_LABEL}={}",
            self.cluster
        )
    }
}

/// The inverse of [`Names::address`].
pub fn pod_at(address: &str) -> &str {
    address.split_once('.').map_or(address, |(pod, _)| pod)
}

/// The number that ends the name of a StatefulSet's pod or claim.
pub fn ordinal_of(name: &str) -> Option<u32> {
    name.rsplit_once('-')?.1.parse().ok()
}

impl Role {
    /// Each needs only those before it, so the first that is not ready is the likely cause.
    pub const ALL: [Self; 6] = [
        Self::Journal,
        Self::Archiver,
        Self::Adjudicator,
        Self::Crossbar,
        Self::Storage,
        Self::Qp,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Journal => "journal",
            Self::Archiver => "archiver",
            Self::Adjudicator => "adjudicator",
            Self::Crossbar => "crossbar",
            Self::Storage => "storage",
            Self::Qp => "qp",
        }
    }

    /// Whether its pods keep their names and addresses.
    pub fn is_stateful(self) -> bool {
        !matches!(self, Self::Crossbar | Self::Qp)
    }

    pub fn in_zone(self, zone: usize) -> Group {
        Group { role: self, zone }
    }
}

impl Group {
    pub fn from_labels(labels: &Labels) -> Option<Self> {
        let (role, zone) = (labels.get(ROLE_LABEL)?, labels.get(ZONE_LABEL)?);
        Some(Self {
            role: Role::ALL.into_iter().find(|it| it.name() == role)?,
            zone: ZONE_LETTERS.iter().position(|letter| letter == zone)?,
        })
    }
}
