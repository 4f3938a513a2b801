//! All that a query processor may see and change of how the keys are divided.

use std::collections::BTreeSet;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::{HotConflict, Result};

use crate::{Control, Kind, ShardFigures};

/// Its futures are dropped when a statement is cancelled.
#[async_trait]
pub trait Sharding: Send + Sync {
    async fn shards(&self) -> Vec<ShardFigures>;

    /// The keys on which the most transactions have failed, worst first.
    async fn conflicts(&self) -> Vec<HotConflict>;

    /// The boundaries that were set by hand, as last heard.
    fn pinned(&self) -> BTreeSet<(Kind, Bytes)>;

    /// Returns when `key` is the start of a range. It is safe to repeat.
    async fn split(&self, kind: Kind, key: Bytes) -> Result<()>;

    /// Returns when `key` is not the start of a range. It is safe to repeat.
    async fn merge(&self, kind: Kind, key: Bytes) -> Result<()>;
}

#[async_trait]
impl Sharding for Control {
    async fn shards(&self) -> Vec<ShardFigures> {
        Control::shards(self).await
    }

    async fn conflicts(&self) -> Vec<HotConflict> {
        Control::conflicts(self).await
    }

    fn pinned(&self) -> BTreeSet<(Kind, Bytes)> {
        self.map().pinned.clone()
    }

    async fn split(&self, kind: Kind, key: Bytes) -> Result<()> {
        Control::split(self, kind, key).await
    }

    async fn merge(&self, kind: Kind, key: Bytes) -> Result<()> {
        Control::merge(self, kind, key).await
    }
}
