//! The partition map: which services exist, where they listen, and which keys each one has.
//!
//! Any copy may be stale. That is harmless, because each service refuses what it does not cover.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{
    Address, JournalId, KeyRange, RangeMap, Reshape, Result, Roster, Service, Shard, stored,
};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PartitionMap {
    /// Rises with each change.
    pub version: u64,
    /// The open ones. Every start time waits for each of them.
    pub adjudicators: BTreeMap<JournalId, AdjudicatorSites>,
    pub roster: Roster,
    /// The adjudicator of each key.
    pub owners: RangeMap<JournalId>,
    /// Recorded before it starts, so that anybody can finish it. There is one at a time.
    pub moving: Option<RangeMove>,
    pub shards: RangeMap<Shard>,
    /// Recorded and finished as a move is. Their ranges are disjoint.
    pub reshapes: Vec<Reshape>,
    /// The boundaries that were set by hand, and stay until they are merged by hand.
    pub pinned: BTreeSet<(Kind, Bytes)>,
    /// Every process other than the journals and adjudicators.
    pub services: Vec<Service>,
    /// The control process that plans, where several could.
    pub planner: Option<Address>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct AdjudicatorSites {
    /// The owner and its standbys, in no order.
    pub candidates: Vec<Site>,
    pub journal: Vec<Site>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Site {
    pub address: Address,
    pub zone: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RangeMove {
    /// The version of the map that recorded it.
    pub number: u64,
    pub range: KeyRange,
    pub giver: JournalId,
    pub taker: JournalId,
}

/// The two ways in which the keys are divided, each independent of the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Kind {
    Storage,
    Adjudicator,
}

impl Kind {
    pub const ALL: [Self; 2] = [Self::Storage, Self::Adjudicator];

    pub fn name(self) -> &'static str {
        match self {
            Self::Storage => "storage",
            Self::Adjudicator => "adjudicator",
        }
    }
}

impl PartitionMap {
    const FORMAT: u8 = 1;

    /// One adjudicator and one shard, with no addresses yet.
    pub fn undivided() -> Self {
        Self {
            version: 0,
            adjudicators: BTreeMap::from([(JournalId::FIRST, AdjudicatorSites::default())]),
            roster: Roster::default(),
            owners: RangeMap::new(JournalId::FIRST),
            moving: None,
            shards: RangeMap::new(Shard::default()),
            reshapes: Vec::new(),
            pinned: BTreeSet::new(),
            services: Vec::new(),
            planner: None,
        }
    }

    pub fn is_pinned(&self, kind: Kind, boundary: &Bytes) -> bool {
        self.pinned.contains(&(kind, boundary.clone()))
    }

    pub fn encode(&self) -> Bytes {
        stored::encode(Self::FORMAT, self)
    }

    pub fn decode(note: &[u8]) -> Result<Self> {
        stored::decode("the partition map", Self::FORMAT, note)
    }
}
