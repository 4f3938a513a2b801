//! The steps that change who judges which keys, and how many adjudicators there are.

use bytes::Bytes;
use dsql_core::{
    AdjudicatorSites, Directory, Error, HotConflict, JournalId, KeyRange, Kind, PartitionMap,
    Result,
};

use crate::{Control, check_boundary, upper_part};

impl Control {
    /// Gives the keys from `key` on to the other adjudicator with the fewest ranges. A lone one
    /// just records the boundary.
    pub async fn split_owned_range(&self, key: &Bytes) -> Result<()> {
        self.router.rearrange(|map| plan_split(map, key)).await
    }

    /// Joins the range that starts at `key` to the one below it, whose owner keeps both. It
    /// refuses a pinned boundary.
    pub async fn merge_owned_range(&self, key: &Bytes) -> Result<()> {
        self.router.rearrange(|map| plan_merge(map, key)).await
    }

    /// Gives `range` to `taker`, with new boundaries where it needs them.
    pub async fn move_range(&self, range: KeyRange, taker: JournalId) -> Result<()> {
        let map = self.map();
        for boundary in [&range.start, &range.end] {
            if *boundary != KeyRange::END {
                check_boundary(boundary)?;
                upper_part(&map.owners, boundary)?;
            }
        }
        self.router.move_range(range, taker).await
    }

    /// Returns once an adjudicator is open at these sites, whose processes must be running. A new
    /// one owns no range.
    pub async fn open_journal(&self, sites: AdjudicatorSites) -> Result<JournalId> {
        self.router.open_journal(sites).await
    }

    /// Returns once the adjudicator has given its ranges away and left the roster. Its journal's
    /// processes must run for as long as [`PartitionMap::needs_journal_host`] says so.
    pub async fn seal_journal(&self, id: JournalId) -> Result<()> {
        self.router.seal_journal(id).await
    }

    /// The keys on which the most transactions have failed, as the owners that answer know them.
    pub async fn conflicts(&self) -> Vec<HotConflict> {
        self.router.refresh().await;
        let map = self.map();
        let candidates = map.adjudicators.values().flat_map(|it| &it.candidates);
        let candidates: Vec<_> = candidates.collect();
        let reports = self.reports(candidates).await.into_values();
        let owners = reports.flat_map(|report| report.adjudicators);
        HotConflict::rank(owners.flat_map(|owner| owner.conflicts).collect())
    }
}

fn plan_split(map: &mut PartitionMap, key: &Bytes) -> Result<Option<(KeyRange, JournalId)>> {
    let Some(range) = upper_part(&map.owners, key)? else {
        return Ok(None);
    };
    let giver = *map.owners.get(key);
    let ranges_of = |id: &JournalId| map.owners.values().filter(|owner| *owner == id).count();
    let taker = map.takers().filter(|id| *id != giver).min_by_key(ranges_of);
    if taker.is_none() {
        map.owners.set(&range, giver);
    }
    Ok(taker.map(|taker| (range, taker)))
}

fn plan_merge(map: &mut PartitionMap, key: &Bytes) -> Result<Option<(KeyRange, JournalId)>> {
    let Some((lower, &keeper)) = map.owners.below(key) else {
        return Ok(None);
    };
    if map.is_pinned(Kind::Adjudicator, key) {
        return Err(Error::Limit("the boundary was set by hand".into()));
    }
    let (upper, owner) = (map.owners.range_of(key), *map.owners.get(key));
    if owner == keeper {
        map.owners
            .set(&KeyRange::new(lower.start, upper.end), owner);
        return Ok(None);
    }
    Ok(Some(match map.roster.sealing == Some(keeper) {
        true => (lower, owner),
        false => (upper, keeper),
    }))
}
