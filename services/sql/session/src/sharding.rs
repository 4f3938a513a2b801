//! What a session may see and change of how the cluster divides its keys.

use async_trait::async_trait;
use dsql_system::{Shard, ShardKind};
use dsql_types::{Oid, Result, SqlError};

use crate::Session;

/// Its futures are dropped when a statement is cancelled.
#[async_trait]
pub trait Sharding: Send + Sync {
    async fn shards(&self) -> Vec<Shard>;

    /// Why nothing here can be split, if that is so.
    fn indivisible(&self) -> Option<&'static str> {
        None
    }

    /// Returns when `key` is the start of a range. It is safe to repeat.
    async fn split(&self, kind: ShardKind, key: Vec<u8>) -> dsql_core::Result<()>;
}

impl Session {
    pub(crate) fn shards(&self) -> Result<Vec<Shard>> {
        self.interrupts.wait(self.sharding("sys.shards")?.shards())
    }

    /// It takes effect at once, whatever becomes of the transaction.
    pub(crate) fn split(&self, kind: &str, relation: Oid, value: &str) -> Result<()> {
        let kind = ShardKind::named(kind)?;
        let key = dsql_system::boundary(relation, value, self.view())?;
        self.require_writable("sys.split()")?;
        let sharding = self.sharding("sys.split")?;
        if let Some(reason) = sharding.indivisible() {
            return Err(SqlError::unsupported("sys.split in this database").with_detail(reason));
        }
        Ok(self.interrupts.wait(sharding.split(kind, key))??)
    }

    fn sharding(&self, feature: &str) -> Result<&dyn Sharding> {
        let sharding = self.engine.sharding.get().map(|sharding| &**sharding);
        sharding.ok_or_else(|| SqlError::unsupported(format_args!("{feature} in this database")))
    }
}
