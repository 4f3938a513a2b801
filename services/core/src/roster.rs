//! The life of a journal and its adjudicator: opening, open, sealed, and then retired.
//!
//! The open ones are the map's `adjudicators`. Ids rise and are never used again, though addresses
//! are. A retired journal leaves nothing in the map but the time through which it may have commits.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    Address, AdjudicatorSites, Charter, Error, JournalId, PartitionMap, Result, Timestamp,
};

/// The journals that are on their way in or out. One is opened, and one sealed, at a time.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Roster {
    pub opening: Option<Opening>,
    /// Still open, but it gives its ranges away and takes no more.
    pub sealing: Option<JournalId>,
    /// These stay readable until the archive has their commits.
    pub sealed: BTreeMap<JournalId, SealedJournal>,
    /// No retired journal had a later commit.
    pub retired_through: Timestamp,
    last_assigned: u32,
    highest_sealed: u32,
}

/// Its processes are starting it. It owns nothing, and nobody waits for it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Opening {
    pub id: JournalId,
    pub sites: AdjudicatorSites,
    /// The one replica that may found the group, and a number that it drew and did not store.
    pub founder: Option<(Address, u64)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SealedJournal {
    pub sites: AdjudicatorSites,
    /// The journal is durable through this time, and has no later commit.
    pub at: Timestamp,
}

impl PartitionMap {
    /// The highest id that has ever been open. A map with a lower one lacks an adjudicator.
    pub fn roster(&self) -> u32 {
        let open = self.adjudicators.last_key_value().map_or(0, |(id, _)| id.0);
        open.max(self.roster.highest_sealed)
    }

    /// What an adjudicator starts with when its journal is new.
    pub fn charter(&self, id: JournalId) -> Charter {
        let owned = self.owners.iter().filter(|(_, owner)| **owner == id);
        let mut charter = Charter {
            roster: self.roster(),
            ..Charter::default()
        };
        for (range, _) in owned {
            match charter.ranges.last_mut() {
                Some(last) if last.end == range.start => last.end = range.end,
                _ => charter.ranges.push(range),
            }
        }
        charter
    }

    /// The adjudicators that may be given a range.
    pub fn takers(&self) -> impl Iterator<Item = JournalId> {
        let open = self.adjudicators.keys().copied();
        open.filter(|&id| self.roster.sealing != Some(id))
    }

    /// The journals that may hold commits.
    pub fn readable_journals(&self) -> impl Iterator<Item = JournalId> {
        let sealed = self.roster.sealed.keys();
        self.adjudicators.keys().chain(sealed).copied()
    }

    /// The adjudicators whose candidates must run: the open ones, and one that is opening.
    pub fn running_adjudicators(&self) -> impl Iterator<Item = (JournalId, &AdjudicatorSites)> {
        let open = self.adjudicators.iter().map(|(&id, sites)| (id, sites));
        open.chain(self.roster.opening.iter().map(|it| (it.id, &it.sites)))
    }

    /// The journals whose replicas must run.
    pub fn running_journals(&self) -> impl Iterator<Item = (JournalId, &AdjudicatorSites)> {
        let sealed = self.roster.sealed.iter();
        let sealed = sealed.map(|(&id, sealed)| (id, &sealed.sites));
        self.running_adjudicators().chain(sealed)
    }

    /// The adjudicator, open or opening, whose journal has a replica at this address.
    pub fn adjudicator_at(&self, journal_address: &Address) -> Option<JournalId> {
        let mut running = self.running_adjudicators();
        let (id, _) = running.find(|(_, sites)| sites.has_replica_at(journal_address))?;
        Some(id)
    }

    /// Only when this is false may the journal process at `address`, and its disk, be removed.
    pub fn needs_journal_host(&self, address: &Address) -> bool {
        let mut running = self.running_journals();
        running.any(|(_, sites)| sites.has_replica_at(address))
    }

    /// Whether the journal is gone for good. Even a stale map never says so wrongly.
    pub fn is_retired(&self, id: JournalId) -> bool {
        let was_assigned = (JournalId::FIRST.0..=self.last_assigned_id()).contains(&id.0);
        was_assigned && self.running_journals().all(|(running, _)| running != id)
    }

    /// Whether the journal will never have a commit later than `time`. Fails if it may have had
    /// one that only the archive holds now.
    pub fn journal_ends_by(&self, id: JournalId, time: Timestamp) -> Result<bool> {
        if self.adjudicators.contains_key(&id) {
            return Ok(false);
        }
        match self.roster.sealed.get(&id) {
            Some(sealed) => Ok(sealed.at <= time),
            None if self.is_retired(id) => self.roster.check_kept_after(time).map(|()| true),
            None => Ok(false),
        }
    }

    /// Records an opening under a new id, in place of any other.
    pub fn begin_opening(&mut self, sites: AdjudicatorSites) {
        self.roster.last_assigned = self.last_assigned_id() + 1;
        self.roster.opening = Some(Opening {
            id: JournalId(self.roster.last_assigned),
            sites,
            founder: None,
        });
    }

    /// Takes an adjudicator that owns nothing off the roster.
    pub fn seal_journal(&mut self, id: JournalId, at: Timestamp) {
        if let Some(sites) = self.adjudicators.remove(&id) {
            self.roster.sealing.take_if(|sealing| *sealing == id);
            self.roster.sealed.insert(id, SealedJournal { sites, at });
            self.roster.highest_sealed = self.roster.highest_sealed.max(id.0);
        }
    }

    fn last_assigned_id(&self) -> u32 {
        self.roster.last_assigned.max(self.roster())
    }
}

impl Roster {
    /// Fails if a journal that has been retired may have had a commit later than `time`.
    pub fn check_kept_after(&self, time: Timestamp) -> Result<()> {
        match time < self.retired_through {
            true => Err(Error::Trimmed(self.retired_through)),
            false => Ok(()),
        }
    }

    /// Forgets the journals that were sealed at or before `through`.
    pub fn retire(&mut self, through: Timestamp) {
        for (_, retired) in self.sealed.extract_if(.., |_, it| it.at <= through) {
            self.retired_through = self.retired_through.max(retired.at);
        }
    }
}

impl AdjudicatorSites {
    fn has_replica_at(&self, address: &Address) -> bool {
        self.journal.iter().any(|site| site.address == *address)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_journal_ends_at_its_seal_and_its_id_is_never_given_again() {
        let (mut map, second) = (PartitionMap::undivided(), JournalId(2));
        assert!(!map.is_retired(second) && !map.is_retired(JournalId::MAP));
        map.adjudicators.insert(second, AdjudicatorSites::default());
        assert_eq!(map.journal_ends_by(second, Timestamp::MAX), Ok(false));

        map.seal_journal(second, Timestamp(10));
        map.roster.retire(Timestamp(9));
        assert_eq!(map.journal_ends_by(second, Timestamp(9)), Ok(false));
        assert_eq!(map.journal_ends_by(second, Timestamp(10)), Ok(true));

        map.roster.retire(Timestamp(20));
        let trimmed = Err(Error::Trimmed(Timestamp(10)));
        assert_eq!(map.journal_ends_by(second, Timestamp(9)), trimmed);
        assert_eq!(map.journal_ends_by(second, Timestamp(10)), Ok(true));

        map.begin_opening(AdjudicatorSites::default());
        assert_eq!(map.roster(), 2);
        assert_eq!(map.roster.opening.unwrap().id, JournalId(3));
    }
}
