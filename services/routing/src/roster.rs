//! Opening, sealing and retiring a journal with its adjudicator.
//!
//! Like a move, each is recorded in the map first, and anybody may finish it. The processes of a
//! journal and of an adjudicator start and stop what the map lists at their addresses.

use dsql_core::{
    AdjudicatorSites, Amendment, Directory, Error, JournalId, KeyRange, PartitionMap, Result,
    Timestamp,
};
use tokio::time::Instant;

use crate::Router;
use crate::moves::STEP_PATIENCE;

impl Router {
    /// Returns once an adjudicator is open at these sites. A new one owns no range.
    pub async fn open_journal(&self, sites: AdjudicatorSites) -> Result<JournalId> {
        if sites.journal.is_empty() || sites.candidates.is_empty() {
            return Err(Error::Limit(
                "an adjudicator needs at least one candidate and one journal replica".into(),
            ));
        }
        let find = |map: &PartitionMap| {
            let mut open = map.adjudicators.iter();
            open.find_map(|(&id, open)| have_same_addresses(open, &sites).then_some(id))
        };
        let record = |map: &mut PartitionMap| {
            if map.roster.opening.is_none() && find(map).is_none() {
                map.begin_opening(sites.clone());
            }
            Ok(())
        };
        loop {
            let map = self.update_map(record).await?;
            match find(&map) {
                Some(id) if map.roster.sealing == Some(id) => self.finish_sealing().await?,
                Some(id) => return Ok(id),
                None => self.finish_opening().await?,
            }
        }
    }

    /// Returns once the adjudicator has given its ranges away and left the roster. An opening is
    /// called off.
    pub async fn seal_journal(&self, id: JournalId) -> Result<()> {
        if id <= JournalId::FIRST {
            return Err(Error::Limit("the first journal cannot be sealed".into()));
        }
        let record = |map: &mut PartitionMap| {
            map.roster.opening.take_if(|opening| opening.id == id);
            if map.adjudicators.contains_key(&id) {
                map.roster.sealing.get_or_insert(id);
            }
            Ok(())
        };
        while (self.update_map(record).await?.adjudicators).contains_key(&id) {
            self.finish_sealing().await?;
        }
        Ok(())
    }

    /// Forgets the sealed journals of which nobody needs anything: they end by `trimmed`, the
    /// time through which the open ones may be trimmed.
    pub async fn retire_journals(&self, trimmed: Timestamp) -> Result<()> {
        if self.map().roster.sealed.values().any(|it| it.at <= trimmed) {
            let retire = |map: &mut PartitionMap| {
                map.roster.retire(trimmed);
                Ok(())
            };
            self.update_map(retire).await?;
        }
        Ok(())
    }

    /// Finishes the opening that the map records, if there is one.
    pub async fn finish_opening(&self) -> Result<()> {
        let give_up = Instant::now() + STEP_PATIENCE;
        while let Some(id) = self.map().roster.opening.as_ref().map(|it| it.id) {
            // From its entry on, every start time waits for it.
            match self.adjudicator(id).ask(u32::MAX).await {
                Ok(_) => return self.enter(id).await,
                Err(_) if Instant::now() < give_up => self.pause().await,
                Err(_) => {
                    return Err(Error::Unavailable(format!(
                        "adjudicator {id} does not answer; it will be opened when one of its \
                         candidates and most of its journal's replicas run"
                    )));
                }
            }
        }
        Ok(())
    }

    /// Finishes the sealing that the map records, if there is one.
    pub async fn finish_sealing(&self) -> Result<()> {
        let Some(id) = self.map().roster.sealing else {
            return Ok(());
        };
        let give_up = Instant::now() + STEP_PATIENCE;
        loop {
            self.rearrange(|map| Ok(next_departure(map, id))).await?;
            match self.leave(id).await {
                Err(error) if Instant::now() >= give_up => return Err(error),
                _ if self.map().roster.sealing != Some(id) => return Ok(()),
                _ => self.pause().await,
            }
        }
    }

    async fn enter(&self, id: JournalId) -> Result<()> {
        let enter = |map: &mut PartitionMap| {
            if let Some(opening) = map.roster.opening.take_if(|opening| opening.id == id) {
                map.adjudicators.insert(id, opening.sites);
            }
            Ok(())
        };
        self.update_map(enter).await.map(drop)
    }

    /// Seals an adjudicator that has no range. It does nothing while a move is under way, since
    /// that must reach every adjudicator that was open when it began.
    async fn leave(&self, id: JournalId) -> Result<()> {
        let map = self.map();
        if map.moving.is_some() || map.roster.sealing != Some(id) {
            return Ok(());
        }
        // An amendment is written, unlike a heartbeat, so readers can always reach its time.
        let (adjudicator, amendment) = (self.adjudicator(id), Amendment::Introduce(map.roster()));
        let last = adjudicator.amend(map.version, amendment).await?;
        let seal = |map: &mut PartitionMap| {
            if map.moving.is_none() {
                map.seal_journal(id, last.time);
            }
            Ok(())
        };
        self.update_map(seal).await.map(drop)
    }
}

/// A range of the adjudicator that is leaving, and the owner of the keys below it.
fn next_departure(map: &PartitionMap, leaving: JournalId) -> Option<(KeyRange, JournalId)> {
    let mut below = JournalId::FIRST;
    for (range, &owner) in map.owners.iter() {
        if owner == leaving {
            return Some((range, below));
        }
        below = owner;
    }
    None
}

fn have_same_addresses(one: &AdjudicatorSites, other: &AdjudicatorSites) -> bool {
    let is_within = |one: &AdjudicatorSites, other: &AdjudicatorSites| {
        one.journal.iter().all(|it| other.journal.contains(it))
            && (one.candidates.iter()).all(|it| other.candidates.contains(it))
    };
    is_within(one, other) && is_within(other, one)
}
