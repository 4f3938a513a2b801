//! The partition map: which services exist, where they listen, and which keys each one has.
//!
//! Any copy may be stale. That is harmless, because each service refuses what it does not cover.

use std::collections::BTreeMap;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{Address, Charter, JournalId, KeyRange, RangeMap, Result, Timestamp, stored};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PartitionMap {
    /// Rises by one with each change.
    pub version: u64,
    pub adjudicators: BTreeMap<JournalId, AdjudicatorSites>,
    /// The adjudicator of each key.
    pub owners: RangeMap<JournalId>,
    /// Recorded before it starts, so that anybody can finish it. There is one at a time.
    pub moving: Option<RangeMove>,
    pub shards: RangeMap<Shard>,
    /// Recorded and finished as a move is.
    pub splitting: Option<ShardSplit>,
    /// Every process other than the journals and adjudicators.
    pub services: Vec<Service>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct AdjudicatorSites {
    /// The owner and its standbys, in no order.
    pub candidates: Vec<Site>,
    pub journal: Vec<Site>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub id: u64,
    /// The storage processes that hold a copy.
    pub replicas: Vec<Site>,
    /// Who held these keys before, oldest first, for as long as a snapshot may need them.
    pub predecessors: Vec<Predecessor>,
}

/// A new replica has no history from before its restore, so older snapshots read the old ones.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Predecessor {
    pub replicas: Vec<Site>,
    /// From this time on, its successors can be read.
    pub until: Timestamp,
}

/// The upper part of a shard, whose new replicas are being built and are not read yet.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ShardSplit {
    /// The new shard's id: the version of the map that recorded the split.
    pub id: u64,
    pub range: KeyRange,
    pub replicas: Vec<Site>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Service {
    pub role: Role,
    pub site: Site,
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

impl PartitionMap {
    const FORMAT: u8 = 1;

    /// One adjudicator and one shard, with no addresses yet.
    pub fn undivided() -> Self {
        Self {
            version: 0,
            adjudicators: BTreeMap::from([(JournalId::FIRST, AdjudicatorSites::default())]),
            owners: RangeMap::new(JournalId::FIRST),
            moving: None,
            shards: RangeMap::new(Shard::default()),
            splitting: None,
            services: Vec::new(),
        }
    }

    /// The number by which an adjudicator tells that this map lists all of them.
    pub fn roster(&self) -> u32 {
        self.adjudicators.len() as u32
    }

    /// What an adjudicator starts with when its journal is new.
    pub fn charter(&self, id: JournalId) -> Charter {
        let owned = self.owners.iter().filter(|(_, owner)| **owner == id);
        let mut charter = Charter {
            last_move: 0,
            roster: self.adjudicators.keys().copied().collect(),
            ranges: Vec::new(),
        };
        for (range, _) in owned {
            match charter.ranges.last_mut() {
                Some(last) if last.end == range.start => last.end = range.end,
                _ => charter.ranges.push(range),
            }
        }
        charter
    }

    pub fn sites(&self, role: Role) -> impl Iterator<Item = &Site> {
        let services = self.services.iter();
        services.filter_map(move |service| (service.role == role).then_some(&service.site))
    }

    pub fn encode(&self) -> Bytes {
        stored::encode(Self::FORMAT, self)
    }

    pub fn decode(note: &[u8]) -> Result<Self> {
        stored::decode("the partition map", Self::FORMAT, note)
    }
}
