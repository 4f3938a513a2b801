//! Moving a range from one adjudicator to another.
//!
//! A move is recorded in the map first, and every step is safe to repeat, so anybody may finish
//! one that was left half done. Between the seal and the map's change, commits in the range wait.

use std::time::Duration;

use dsql_core::{
    Amendment, CallError, CallResult, Directory, Error, JournalId, KeyRange, PartitionMap,
    RangeMove, Result, Timestamp,
};
use futures::future::try_join_all;
use tokio::time::Instant;

use crate::Router;

/// How long one step is tried for. It outlasts several takeovers.
pub(crate) const STEP_PATIENCE: Duration = Duration::from_secs(10);

impl Router {
    /// Applies `plan` to the map at a moment when no move is under way. If it gives a range and a
    /// taker, that move is carried out and `plan` is applied again. The range must have one owner.
    pub async fn rearrange(
        &self,
        plan: impl Fn(&mut PartitionMap) -> Result<Option<(KeyRange, JournalId)>>,
    ) -> Result<()> {
        let record = |map: &mut PartitionMap| {
            if map.moving.is_none()
                && let Some((range, taker)) = plan(map)?
            {
                map.moving = Some(plan_move(map, range, taker)?);
            }
            Ok(())
        };
        loop {
            let map = self.update_map(record).await?;
            match &map.moving {
                Some(planned) => self.carry_out(&map, planned).await?,
                None => return Ok(()),
            }
        }
    }

    /// Gives `range` to `taker`, and returns when that is done.
    pub async fn move_range(&self, range: KeyRange, taker: JournalId) -> Result<()> {
        let next_part = |map: &mut PartitionMap| {
            let mut foreign = map.owners.iter().filter(|(_, owner)| **owner != taker);
            let part = foreign.find_map(|(owned, _)| owned.intersect(&range));
            Ok(part.map(|part| (part, taker)))
        };
        self.rearrange(next_part).await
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
        let give_up = Instant::now() + STEP_PATIENCE;
        loop {
            match self.hand_over(map, planned).await {
                Ok(()) => break,
                // A later step has begun, so somebody else has finished this one.
                Err(CallError::Failed(Error::NotCovered)) => {
                    self.refresh().await;
                    return Ok(());
                }
                Err(_) if self.map().moving.as_ref() != Some(planned) => return Ok(()),
                Err(error) if Instant::now() >= give_up => return Err(error.into()),
                Err(_) => self.pause().await,
            }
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
        // out once it commits, so it starts above the time at which each other one knew of it.
        let introduce = |&id| amend(id, Amendment::Introduce(map.roster()));
        let known = try_join_all(map.adjudicators.keys().map(introduce)).await?;
        let range = planned.range.clone();
        let mut handover = amend(planned.giver, Amendment::Seal(range.clone())).await?;
        let known = known.iter().map(|answer| answer.time);
        handover.time = known.fold(handover.time, Timestamp::max);
        let adopted = amend(planned.taker, Amendment::Adopt(range, handover));
        adopted.await.map(drop)
    }
}

fn plan_move(map: &PartitionMap, range: KeyRange, taker: JournalId) -> Result<RangeMove> {
    if !map.takers().any(|open| open == taker) {
        return Err(Error::Unavailable(format!(
            "adjudicator {taker} is not open"
        )));
    }
    Ok(RangeMove {
        number: map.version,
        giver: *map.owners.get(&range.start),
        range,
        taker,
    })
}
