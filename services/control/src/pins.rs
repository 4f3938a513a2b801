//! The boundaries that were set by hand.

use bytes::Bytes;
use dsql_core::{Kind, PartitionMap, Result};

use crate::{Control, MAX_RESHAPES, ShardStep};

impl Control {
    pub(crate) async fn set_pinned(&self, kind: Kind, key: &Bytes, pinned: bool) -> Result<()> {
        let change = |map: &mut PartitionMap| {
            match pinned {
                true => map.pinned.insert((kind, key.clone())),
                false => map.pinned.remove(&(kind, key.clone())),
            };
            Ok(())
        };
        self.router.update_map(change).await.map(drop)
    }

    /// Records the split for a pin of storage that has none: its caller died before it could, or
    /// the step was abandoned.
    pub(crate) async fn split_at_pins(&self) -> Result<()> {
        if unmet_pin(&self.map()).is_none() {
            return Ok(());
        }
        let silent = self.silent_storage().await;
        let record = |map: &mut PartitionMap| {
            let Some(key) = unmet_pin(map) else {
                return Ok(());
            };
            let (pin, replicas) = ((Kind::Storage, key.clone()), Vec::new());
            let split = ShardStep::Split { key, replicas };
            if split.record_avoiding(map, &silent).is_err() {
                // There is no room for another shard.
                map.pinned.remove(&pin);
            }
            Ok(())
        };
        self.router.update_map(record).await.map(drop)
    }
}

fn unmet_pin(map: &PartitionMap) -> Option<Bytes> {
    let is_unmet = |(kind, key): &&(Kind, Bytes)| {
        let range = map.shards.range_of(key);
        *kind == Kind::Storage && range.start != key && map.reshape_in(&range).is_none()
    };
    let pin = map.pinned.iter().find(is_unmet)?;
    (map.reshapes.len() < MAX_RESHAPES).then(|| pin.1.clone())
}
