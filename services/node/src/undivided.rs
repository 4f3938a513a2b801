//! The shards of a database that is linked into one process.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_control::{Kind, ShardFigures, Sharding};
use dsql_core::{Address, Error, JournalId, KeyRange, Result, Site};

use crate::Meter;

const INDIVISIBLE: &str = "A database in one process has one storage host and one adjudicator, \
    so there is nowhere to put a part.";

/// One shard and one adjudicator.
pub struct Undivided(pub Arc<Meter>);

#[async_trait]
impl Sharding for Undivided {
    async fn shards(&self) -> Vec<ShardFigures> {
        let here = Site {
            address: Address::default(),
            zone: String::new(),
        };
        let replicas = self.0.replicas();
        let shards = replicas.iter().map(|replica| {
            let copies = [(&here, Some(replica))];
            ShardFigures::of_storage(replica.shard, replica.range.clone(), &copies, None)
        });
        let (id, candidates) = (JournalId::FIRST.0.into(), std::slice::from_ref(&here));
        let owned = ShardFigures::of_adjudicator(id, KeyRange::all(), candidates);
        shards.chain([owned]).collect()
    }

    fn indivisible(&self) -> Option<&'static str> {
        Some(INDIVISIBLE)
    }

    async fn split(&self, _: Kind, _: Bytes) -> Result<()> {
        Err(Error::Limit(INDIVISIBLE.into()))
    }
}
