//! The storage role: it holds the replicas that the partition map gives to its address.

use std::collections::BTreeMap;
use std::sync::Arc;

use dsql_core::{Address, Archive, KeyRange, PartitionMap, Pushdown, Report, Result, Role, Site};
use dsql_storage::{ShardId, StorageConfig, StorageHost};
use tokio::sync::watch;

use crate::process::Parts;
use crate::volumes::Volumes;
use crate::{Context, Meter, Node};

/// Each replica is built from the archive and the journals, so a process may start with nothing.
pub fn storage(
    context: Context,
    config: StorageConfig,
    archive: Arc<dyn Archive>,
    pushdown: Arc<dyn Pushdown>,
) -> Node {
    storage_from(context, config, Some(archive), pushdown)
}

/// As [`storage`], but it restores from the volumes of the archivers that the map lists.
pub fn cluster_storage(
    context: Context,
    config: StorageConfig,
    pushdown: Arc<dyn Pushdown>,
) -> Node {
    storage_from(context, config, None, pushdown)
}

fn storage_from(
    context: Context,
    config: StorageConfig,
    shared: Option<Arc<dyn Archive>>,
    pushdown: Arc<dyn Pushdown>,
) -> Node {
    Node::new(|process| async move {
        let router = context.connect(None).await?;
        let archive = shared.unwrap_or_else(|| {
            let control = context.control_through(router.clone());
            Arc::new(Volumes::new(context.clone(), control))
        });
        let clock = context.environment.clock.clone();
        let config = StorageConfig { clock, ..config };
        let host = StorageHost::new(config, router.crossbar(), archive, pushdown);
        let (meter, replicas) = (Meter::new(host.clone()), Replicas(host));
        let mut maps = router.watch_map();
        let own = &context.site.address;
        // A process that has not taken up its replicas yet must not look ready.
        replicas.become_exactly(assigned(&maps.borrow_and_update(), own))?;
        process.start(Parts::Storage(Holdings {
            meter: meter.clone(),
            maps: maps.clone(),
            own: context.site.clone(),
        }));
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
            never = process.stay_listed(&router, Role::Storage, &context.site) => match never {},
        }
    })
}

/// Its shards, and those that steps are building.
fn assigned(map: &PartitionMap, own: &Address) -> BTreeMap<ShardId, KeyRange> {
    let is_here = |replicas: &[Site]| replicas.iter().any(|site| site.address == *own);
    let shards = map.shards.iter().filter(|(_, it)| is_here(&it.replicas));
    let mut assigned: BTreeMap<_, _> = shards.map(|(range, it)| (ShardId(it.id), range)).collect();
    let parts = map.reshapes.iter().flat_map(|reshape| &reshape.target);
    for part in parts.filter(|part| is_here(&part.replicas)) {
        // A replica that stays narrows only when the step is finished.
        (assigned.entry(ShardId(part.id))).or_insert_with(|| part.range.clone());
    }
    assigned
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
                _ => host.retire(held.id),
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
        self.0.clear();
    }
}

pub(crate) struct Holdings {
    pub meter: Arc<Meter>,
    maps: watch::Receiver<Arc<PartitionMap>>,
    own: Site,
}

impl Holdings {
    pub fn report(&self) -> Report {
        let replicas = self.meter.replicas();
        let map = Arc::clone(&self.maps.borrow());
        // Nobody is sent to a replica that a step is building, so it does not count.
        let mut serving = replicas.iter().filter(|replica| {
            let shard = map.shards.get(&replica.range.start);
            shard.id == replica.shard && shard.replicas.contains(&self.own)
        });
        let unready = serving.find_map(|replica| {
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
}
