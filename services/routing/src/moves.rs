//! Adding an adjudicator, and moving a range from one to another.
//!
//! A move is recorded in the map first, and every step is safe to repeat, so anybody may finish
//! one that was left half done. Between the seal and the map's change, commits in the range wait.

use std::time::Duration;

use dsql_core::{
    AdjudicatorSites, Amendment, CallError, CallResult, Directory, Error, JournalId, KeyRange,
    PartitionMap, RangeMove, Result, Timestamp,
};
use futures::future::try_join_all;
use tokio::time::Instant;

use crate::{Router, leaders};

/// How long the steps of one move are tried for. It outlasts several takeovers.
const MOVE_PATIENCE: Duration = Duration::from_secs(10);

impl Router {
    /// Lists a new adjudicator, with no range. Its processes must be running: from now on every
    /// snapshot waits for it.
    pub async fn add_adjudicator(&self, id: JournalId, sites: AdjudicatorSites) -> Result<()> {
        let addresses: Vec<_> = sites
            .candidates
            .iter()
            .map(|site| site.address.clone())
            .collect();
        let newcomer = leaders::adjudicator(self.network().clone(), id, move || addresses.clone());
        self.persist(|| newcomer.ask(u32::MAX)).await?;
        let add = |map: &mut PartitionMap| {
            map.adjudicators.insert(id, sites.clone());
            Ok(())
        };
        self.update_map(add).await.map(drop)
    }

    /// Gives `range` to `taker`, and returns when that is done. Transactions that mark keys in it
    /// and started before then fail with a conflict.
    pub async fn move_range(&self, range: KeyRange, taker: JournalId) -> Result<()> {
        loop {
            let map = self.update_map(|map| plan_move(map, &range, taker)).await?;
            match &map.moving {
                Some(planned) => self.carry_out(&map, planned).await?,
                None => return Ok(()),
            }
        }
    }

    /// Finishes the move that the map records, if there is one. Some process must call this now
    /// and then, in case the one that began a move has died.
    pub async fn finish_move(&self) -> Result<()> {
        let map = self.map();
        match &map.moving {
            Some(planned) => self.carry_out(&map, planned).await,
            None => Ok(()),
        }
    }

    async fn carry_out(&self, map: &PartitionMap, planned: &RangeMove) -> Result<()> {
        match self.persist(|| self.hand_over(map, planned)).await {
            // A later move has begun, so somebody else has finished this one.
            Ok(()) | Err(Error::NotCovered) => {}
            Err(error) => return Err(error),
        }
        let finish = |map: &mut PartitionMap| {
            if map.moving.take_if(|moving| moving == planned).is_some() {
                map.owners.set(&planned.range, planned.taker);
            }
            Ok(())
        };
        self.update_map(finish).await.map(drop)
    }

    async fn hand_over(&self, map: &PartitionMap, planned: &RangeMove) -> CallResult<()> {
        let amend = |id, amendment| async move {
            self.adjudicator(id).amend(planned.number, amendment).await
        };
        // The taker may be new. Then no start time, change of definition or crossbar may leave it
        // out once it commits, so its floor is above the time at which each other one knew of it.
        let roster: Vec<_> = map.adjudicators.keys().copied().collect();
        let introductions = roster
            .iter()
            .map(|&id| amend(id, Amendment::Introduce(roster.clone())));
        let known = try_join_all(introductions).await?;
        let range = planned.range.clone();
        let sealed = amend(planned.giver, Amendment::Seal(range.clone())).await?;
        let floor = known.into_iter().fold(sealed, Timestamp::max);
        amend(planned.taker, Amendment::Adopt { range, floor })
            .await
            .map(drop)
    }

    async fn persist<T, Attempt>(&self, attempt: impl Fn() -> Attempt) -> Result<T>
    where
        Attempt: Future<Output = CallResult<T>>,
    {
        let give_up = Instant::now() + MOVE_PATIENCE;
        loop {
            match attempt().await {
                Err(CallError::Failed(Error::NotCovered)) => return Err(Error::NotCovered),
                Err(_) if Instant::now() < give_up => self.pause().await,
                result => return Ok(result?),
            }
        }
    }
}

/// Records the move of the first part of `range` that `taker` lacks, unless a move is under way.
fn plan_move(map: &mut PartitionMap, range: &KeyRange, taker: JournalId) -> Result<()> {
    if !map.adjudicators.contains_key(&taker) {
        return Err(Error::Unavailable(format!(
            "there is no adjudicator {taker}"
        )));
    }
    if map.moving.is_none() {
        let mut foreign = map.owners.iter().filter(|(_, owner)| **owner != taker);
        map.moving = foreign.find_map(|(owned, &giver)| {
            Some(RangeMove {
                number: map.version,
                range: owned.intersect(range)?,
                giver,
                taker,
            })
        });
    }
    Ok(())
}
