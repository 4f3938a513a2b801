//! Which processes a cluster has, and where each one listens and keeps its files.

use std::net::SocketAddr;
use std::path::PathBuf;

use dsql_node::{Layout, Zone};

use super::ports::{BLOCK_PORTS, Ports};
use crate::data_dir::DataDir;
use crate::role::Role;

/// Each zone holds a replica of every journal, and Raft gains nothing from more than five.
pub const MAX_ZONES: u8 = 5;

/// What fits in a block of ports, at two ports for each process.
pub const MAX_ADJUDICATORS: u8 = 8;

const _: () = assert!(Shape::LARGEST.ports() <= BLOCK_PORTS);

const ONE_IN_EACH_ZONE: [Role; 6] = [
    Role::Gateway,
    Role::Qp,
    Role::Control,
    Role::Archiver,
    Role::Storage,
    Role::Crossbar,
];

#[derive(Clone, Copy)]
pub struct Shape {
    pub zones: u8,
    pub adjudicators: u8,
}

pub struct Member {
    /// Such as `storage-a`, or `journal2-c` for the journal of the second adjudicator.
    pub name: String,
    pub role: Role,
    pub zone: String,
    pub address: SocketAddr,
    pub http_address: SocketAddr,
    pub data_dir: Option<PathBuf>,
}

impl Member {
    /// Its name without the zone. Members of one kind can stand in for each other.
    pub fn kind(&self) -> &str {
        self.name.split('-').next().unwrap_or_default()
    }
}

impl Shape {
    const LARGEST: Self = Self {
        zones: MAX_ZONES,
        adjudicators: MAX_ADJUDICATORS,
    };

    /// `None` if `dsql local` cannot have made this layout.
    pub fn of(layout: &Layout) -> Option<Self> {
        let zones = u8::try_from(layout.zones.len()).ok()?;
        let adjudicators = u8::try_from(layout.zones.first()?.adjudicators.len()).ok()?;
        (zones <= MAX_ZONES && adjudicators <= MAX_ADJUDICATORS).then_some(Self {
            zones,
            adjudicators,
        })
    }

    pub const fn processes(self) -> usize {
        (ONE_IN_EACH_ZONE.len() + 2 * self.adjudicators as usize) * self.zones as usize
    }

    /// How much of its block the cluster uses.
    pub const fn ports(self) -> u16 {
        1 + 2 * self.processes() as u16
    }

    /// The gateways all take clients from the one socket at `clients`.
    pub fn members(self, ports: &Ports, clients: SocketAddr, directory: &DataDir) -> Vec<Member> {
        let mut kinds = Vec::from(ONE_IN_EACH_ZONE.map(|role| (role, role.name().to_owned())));
        // These come last, so that no other port changes with their number.
        for number in 1..=self.adjudicators {
            let roles = [Role::Adjudicator, Role::Journal];
            kinds.extend(roles.map(|role| (role, format!("{}{number}", role.name()))));
        }
        let mut addresses = ports.addresses();
        let mut next_address = || addresses.next().expect("the largest shape fits");
        let mut members = Vec::new();
        for (role, kind) in kinds {
            for zone in ('a'..).take(self.zones.into()) {
                let (name, own_address) = (format!("{kind}-{zone}"), next_address());
                members.push(Member {
                    role,
                    zone: zone.into(),
                    address: if role == Role::Gateway {
                        clients
                    } else {
                        own_address
                    },
                    http_address: next_address(),
                    data_dir: role.has_data_dir().then(|| directory.join(&name)),
                    name,
                });
            }
        }
        members
    }
}

pub fn layout(members: &[Member]) -> Layout {
    let zone = |name: &String| {
        let addresses = |role| {
            let found = members
                .iter()
                .filter(|it| it.role == role && it.zone == *name);
            found
                .map(|it| it.address.to_string().as_str().into())
                .collect()
        };
        Zone {
            name: name.clone(),
            journals: addresses(Role::Journal),
            adjudicators: addresses(Role::Adjudicator),
            crossbars: addresses(Role::Crossbar),
            storage: addresses(Role::Storage),
            archivers: addresses(Role::Archiver),
            control: addresses(Role::Control),
            query_processors: addresses(Role::Qp),
        }
    };
    let one_for_each_zone = members.iter().filter(|it| it.role == Role::Gateway);
    Layout {
        zones: one_for_each_zone.map(|it| zone(&it.zone)).collect(),
    }
}
