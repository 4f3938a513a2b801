//! The hosts, and which processes each one runs.

use std::fmt;

use dsql_core::{Address, PartitionMap};
use dsql_node::{Layout, Zone};

use crate::{Scenario, StepKind};

pub const ZONES: [char; 3] = ['a', 'b', 'c'];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct HostId {
    pub tier: Tier,
    pub zone: char,
}

/// Each zone has one host of each tier, and no more: a step costs the square of their number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tier {
    Journal,
    Adjudicator,
    Storage,
    Query,
}

impl Tier {
    pub const ALL: [Self; 4] = [Self::Journal, Self::Adjudicator, Self::Storage, Self::Query];
}

impl HostId {
    pub fn all() -> impl Iterator<Item = Self> {
        Tier::ALL.into_iter().flat_map(Self::of_tier)
    }

    pub fn of_tier(tier: Tier) -> impl Iterator<Item = Self> {
        ZONES.into_iter().map(move |zone| Self { tier, zone })
    }

    pub fn of_zone(zone: char) -> impl Iterator<Item = Self> {
        Tier::ALL.into_iter().map(move |tier| Self { tier, zone })
    }

    /// The port of `address`, if that is on this host.
    pub fn port_of(self, address: &Address) -> Option<u16> {
        let port = address.0.strip_prefix(&format!("{self}:"))?;
        port.parse().ok()
    }
}

impl fmt::Display for HostId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}.{}", self.tier, self.zone)
    }
}

impl fmt::Debug for HostId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The seed chooses which hosts the roles without a tier share, and so what fails together.
pub fn layout(scenario: &Scenario) -> Layout {
    let dice = scenario.dice("layout");
    let has_spare_slot = scenario.steps.contains(&StepKind::OpenJournal);
    let slots = scenario.adjudicators + usize::from(has_spare_slot);
    let zones = ZONES.map(|zone| {
        let at = |tier, port: usize| Address::from(&*format!("{}:{port}", HostId { tier, zone }));
        let anywhere = |port| vec![at(*dice.pick(&Tier::ALL), port)];
        let numbers = 0..slots;
        Zone {
            name: zone.into(),
            journals: vec![at(Tier::Journal, 1000); slots],
            adjudicators: numbers.map(|it| at(Tier::Adjudicator, 2000 + it)).collect(),
            crossbars: anywhere(3000),
            storage: [vec![at(Tier::Storage, 4000)], anywhere(4001)].concat(),
            archivers: anywhere(5000),
            control: match scenario.has_object_store {
                true => anywhere(6000),
                false => Vec::new(),
            },
            query_processors: vec![at(Tier::Query, 5432)],
        }
    });
    Layout {
        zones: zones.into(),
    }
}

/// It lists no more than it must. The other processes register, and a spare slot is opened later.
pub fn first_map(scenario: &Scenario) -> PartitionMap {
    let mut layout = layout(scenario);
    for zone in &mut layout.zones {
        zone.journals.truncate(scenario.adjudicators);
        zone.adjudicators.truncate(scenario.adjudicators);
        zone.storage.truncate(1);
        zone.crossbars.clear();
        zone.archivers.clear();
        zone.control.clear();
    }
    layout.first_map()
}
