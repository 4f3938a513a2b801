//! The shards of a database that is linked into one process.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_adjudicator::AdjudicatorHandle;
use dsql_control::{Kind, ShardFigures, Sharding};
use dsql_core::{Address, Error, HotConflict, KeyRange, Result, Site};

use crate::Meter;

const INDIVISIBLE: &str = "A database in one process has one storage host and one adjudicator, \
    so there is nowhere to put a part.";

/// One shard and one adjudicator.
pub struct Undivided {
    pub storage: Arc<Meter>,
    pub adjudicator: Arc<AdjudicatorHandle>,
}

#[async_trait]
impl Sharding for Undivided {
    async fn shards(&self) -> Vec<ShardFigures> {
        let here = Site {
            address: Address::default(),
            zone: String::new(),
        };
        let replicas = self.storage.replicas();
        let shards = replicas.iter().map(|replica| {
            let copies = [(&here, Some(replica))];
            ShardFigures::of_storage(replica.shard, replica.range.clone(), &copies, None)
        });
        let (report, candidates) = (self.adjudicator.report(), std::slice::from_ref(&here));
        let heat = report.ranges.first();
        let owned = ShardFigures::of_adjudicator(report.id, KeyRange::all(), candidates, heat);
        shards.chain([owned]).collect()
    }

    async fn conflicts(&self) -> Vec<HotConflict> {
        self.adjudicator.report().conflicts
    }

    fn indivisible(&self) -> Option<&'static str> {
        Some(INDIVISIBLE)
    }

    async fn split(&self, _: Kind, _: Bytes) -> Result<()> {
        Err(Error::Limit(INDIVISIBLE.into()))
    }

    async fn merge(&self, _: Kind, _: Bytes) -> Result<()> {
        Err(Error::Limit(INDIVISIBLE.into()))
    }
}
