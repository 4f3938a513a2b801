//! Splitting an adjudicator's range, which is a move of its upper part to another.

use bytes::Bytes;
use dsql_core::{JournalId, PartitionMap, RangeMove, Result};

use crate::{Control, upper_part};

impl Control {
    pub(crate) async fn split_owned_range(&self, key: &Bytes) -> Result<()> {
        loop {
            let map = self.router.update_map(|map| plan(map, key)).await?;
            if map.owners.range_of(key).start == key && map.moving.is_none() {
                return Ok(());
            }
            self.router.finish_move().await?;
        }
    }
}

/// Records the split, unless it has been made or a move is under way.
fn plan(map: &mut PartitionMap, key: &Bytes) -> Result<()> {
    let (None, Some(range)) = (&map.moving, upper_part(&map.owners, key)?) else {
        return Ok(());
    };
    let giver = *map.owners.get(key);
    let ranges_of = |id: &JournalId| map.owners.iter().filter(|(_, owner)| *owner == id).count();
    let others = map.adjudicators.keys().copied().filter(|id| *id != giver);
    match others.min_by_key(ranges_of) {
        Some(taker) => {
            map.moving = Some(RangeMove {
                number: map.version,
                range,
                giver,
                taker,
            });
        }
        None => map.owners.set(&range, giver),
    }
    Ok(())
}
