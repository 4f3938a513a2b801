//! What a session may see and change of how the cluster divides its keys.

use dsql_control::{ShardFigures, Sharding};
use dsql_types::{Oid, Result, SqlError};

use crate::Session;

impl Session {
    pub(crate) fn shards(&self) -> Result<Vec<ShardFigures>> {
        self.interrupts.wait(self.sharding("sys.shards")?.shards())
    }

    /// It takes effect at once, whatever becomes of the transaction.
    pub(crate) fn split(&self, kind: &str, relation: Oid, value: &str) -> Result<()> {
        let kind = dsql_system::shard_kind(kind)?;
        let key = dsql_system::boundary(relation, value, self.view())?;
        self.require_writable("sys.split()")?;
        let sharding = self.sharding("sys.split")?;
        if let Some(reason) = sharding.indivisible() {
            return Err(SqlError::unsupported("sys.split in this database").with_detail(reason));
        }
        Ok(self.interrupts.wait(sharding.split(kind, key.into()))??)
    }

    fn sharding(&self, feature: &str) -> Result<&dyn Sharding> {
        let sharding = self.engine.sharding.get().map(|sharding| &**sharding);
        sharding.ok_or_else(|| SqlError::unsupported(format_args!("{feature} in this database")))
    }
}
