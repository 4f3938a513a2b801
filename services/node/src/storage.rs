//! The storage role: it holds the replicas that the partition map gives to its address.

use std::collections::BTreeMap;
use std::sync::Arc;

use dsql_core::{Address, Archive, KeyRange, PartitionMap, Pushdown, Report, Result, Site};
use dsql_storage::{ShardId, StorageConfig, StorageHost};

use crate::process::Parts;
use crate::{Context, Meter, Node};

/// Each replica is built from the archive and the journals, so a process may start with nothing.
pub fn storage(
    context: Context,
    config: StorageConfig,
    archive: Arc<dyn Archive>,
    pushdown: Arc<dyn Pushdown>,
) -> Node {
    Node::new(|process| async move {
        let router = context.connect(None).await?;
        let host = StorageHost::new(config, router.crossbar(), archive, pushdown);
        let (meter, replicas) = (Meter::new(host.clone()), Replicas(host));
        let mut maps = router.watch_map();
        let own = &context.site.address;
        // A process that has not taken up its replicas yet must not look ready.
        replicas.become_exactly(assigned(&maps.borrow_and_update(), own))?;
        process.start(Parts::Storage(meter.clone()));
        let following = async {
            while maps.changed().await.is_ok() {
                let wanted = assigned(&maps.borrow_and_update(), own);
                replicas.become_exactly(wanted)?;
            }
            Ok(())
        };
        tokio::select! {
            biased;
            result = following => result,
            never = meter.run() => match never {},
        }
    })
}

/// Its shards, and the one that a split is building.
fn assigned(map: &PartitionMap, own: &Address) -> BTreeMap<ShardId, KeyRange> {
    let is_here = |replicas: &[Site]| replicas.iter().any(|site| site.address == *own);
    let shards = map.shards.iter().filter(|(_, it)| is_here(&it.replicas));
    let building = map.splitting.iter().filter(|it| is_here(&it.replicas));
    shards
        .map(|(range, shard)| (ShardId(shard.id), range))
        .chain(building.map(|split| (ShardId(split.id), split.range.clone())))
        .collect()
}

/// Stops the replicas when the role's task is dropped, though peers may still hold the host.
struct Replicas(Arc<StorageHost>);

impl Replicas {
    fn become_exactly(&self, wanted: BTreeMap<ShardId, KeyRange>) -> Result<()> {
        let host = &self.0;
        for held in host.stats() {
            match wanted.get(&held.id) {
                Some(range) if *range == held.range => {}
                Some(range) if held.range.covers(range) => host.narrow(held.id, range.clone())?,
                _ => host.remove(held.id),
            }
        }
        for (id, range) in wanted {
            host.add(id, range)?;
        }
        Ok(())
    }
}

impl Drop for Replicas {
    fn drop(&mut self) {
        for held in self.0.stats() {
            self.0.remove(held.id);
        }
    }
}

pub(crate) fn report(meter: &Meter) -> Report {
    let replicas = meter.replicas();
    let unready = replicas.iter().find_map(|replica| {
        let restoring = replica.readable.is_none().then_some("it is being restored");
        let reason = replica.fault.as_deref().or(restoring)?;
        Some(format!("shard {}: {reason}", replica.shard))
    });
    Report {
        unready,
        replicas,
        ..Report::default()
    }
}
