//! What a session may see and change of how the cluster divides its keys.

use bytes::Bytes;
use dsql_control::{Kind, ShardFigures, Sharding};
use dsql_core::HotConflict;
use dsql_types::{Oid, Result, SqlError};

use crate::Session;

impl Session {
    pub(crate) fn shards(&self) -> Result<Vec<ShardFigures>> {
        self.interrupts.wait(self.sharding("sys.shards")?.shards())
    }

    pub(crate) fn conflicts(&self) -> Result<Vec<HotConflict>> {
        let sharding = self.sharding("sys.conflicts")?;
        self.interrupts.wait(sharding.conflicts())
    }

    /// It takes effect at once, whatever becomes of the transaction.
    pub(crate) fn split(&self, kind: &str, relation: Oid, value: &str) -> Result<()> {
        let (sharding, kind, keys) = self.resolve("sys.split", kind, relation, value)?;
        for key in keys {
            self.interrupts.wait(sharding.split(kind, key))??;
        }
        // The very next statement may move the table.
        let anchoring = self.engine.anchor_boundaries(sharding);
        self.interrupts.wait(anchoring)?.map(drop)
    }

    /// It takes effect at once, as a split does.
    pub(crate) fn merge(&self, kind: &str, relation: Oid, value: &str) -> Result<()> {
        let (sharding, kind, keys) = self.resolve("sys.merge", kind, relation, value)?;
        for key in keys {
            self.interrupts.wait(sharding.merge(kind, key))??;
        }
        Ok(())
    }

    fn resolve(
        &self,
        function: &str,
        kind: &str,
        relation: Oid,
        value: &str,
    ) -> Result<(&dyn Sharding, Kind, Vec<Bytes>)> {
        let kind = dsql_system::shard_kind(kind)?;
        let keys = dsql_system::boundaries(relation, value, self.view())?;
        self.require_writable(&format!("{function}()"))?;
        let sharding = self.sharding(function)?;
        Ok((sharding, kind, keys.into_iter().map(Bytes::from).collect()))
    }

    fn sharding(&self, feature: &str) -> Result<&dyn Sharding> {
        let sharding = self.engine.sharding.get().map(|sharding| &**sharding);
        sharding.ok_or_else(|| SqlError::unsupported(format_args!("{feature} in this database")))
    }
}
