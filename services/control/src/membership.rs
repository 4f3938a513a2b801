//! Draining and removing storage processes, and forgetting the processes that have gone.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::time::Duration;

use dsql_core::{
    Address, Directory, PartitionMap, Result, Role, Service, Shard, Site, Standing, Timestamp,
};
use tokio::time::{Instant, sleep};

use crate::placement::Placement;
use crate::{Control, MAX_RESHAPES, ShardStep};

/// How often each process that could be forgotten is asked whether it is there.
const ROLL_CALL_INTERVAL: Duration = Duration::from_secs(5);

/// Others pass over a silent process at once, so there is no hurry. One that is forgotten by
/// mistake registers again.
const FORGET_AFTER: Duration = Duration::from_secs(30);

/// Draining leaves room for the steps of others.
const MAX_DRAINING_RESHAPES: usize = MAX_RESHAPES / 2;

impl Control {
    /// Gives a storage process no more replicas. [`Control::run`] moves those that it has to
    /// others in its zone, and waits if there are none.
    pub async fn drain(&self, address: &Address) -> Result<()> {
        let is_serving = |it| it == Standing::Serving;
        (self.change_standing(address, is_serving, Standing::Draining)).await
    }

    /// Undoes [`Control::drain`] and [`Control::remove`].
    pub async fn reinstate(&self, address: &Address) -> Result<()> {
        let is_leaving = |it| it != Standing::Serving;
        (self.change_standing(address, is_leaving, Standing::Serving)).await
    }

    /// Drains a storage process, and says whether it may now be stopped for good. That is once it
    /// has no replicas, and no snapshot younger than `grace` can need the ones that it had. With
    /// less than [`HISTORY`](dsql_core::limits::HISTORY), older transactions may fail.
    pub async fn remove(&self, address: &Address, grace: Duration) -> Result<bool> {
        self.drain(address).await?;
        let is_gone = |map: &PartitionMap| {
            storage_at(map, address).is_none_or(|it| it.standing == Standing::Removed)
        };
        let oldest = self.journal_time().await?.minus(grace);
        let map = self.map();
        if is_needed(&map, address, oldest) {
            return Ok(false);
        }
        if storage_at(&map, address).is_some_and(|it| it.standing == Standing::Removed) {
            return Ok(true);
        }
        let remove = |map: &mut PartitionMap| {
            if !is_needed(map, address, oldest) {
                strike_off(map, address);
            }
            Ok(())
        };
        let map = self.router.update_map(remove).await?;
        Ok(is_gone(&map) && !is_needed(&map, address, oldest))
    }

    /// Writes the map only if there is something to change, so it may be called on every pass.
    async fn change_standing(
        &self,
        address: &Address,
        applies: impl Fn(Standing) -> bool,
        new: Standing,
    ) -> Result<()> {
        let is_meant = |it: &Service| {
            it.role == Role::Storage && it.site.address == *address && applies(it.standing)
        };
        self.router.refresh().await;
        if !self.map().services.iter().any(is_meant) {
            return Ok(());
        }
        let change = |map: &mut PartitionMap| {
            for service in map.services.iter_mut().filter(|it| is_meant(it)) {
                service.standing = new;
            }
            Ok(())
        };
        self.router.update_map(change).await.map(drop)
    }

    /// Records some steps that take replicas off draining processes.
    pub(crate) async fn evacuate(&self) -> Result<()> {
        if next_evacuation(&self.map(), &BTreeSet::new()).is_none() {
            return Ok(());
        }
        let silent = self.silent_storage().await;
        if next_evacuation(&self.map(), &silent).is_none() {
            return Ok(());
        }
        let record = |map: &mut PartitionMap| {
            for _ in 0..MAX_DRAINING_RESHAPES {
                if let Some(step) = next_evacuation(map, &silent) {
                    step.record(map)?;
                }
            }
            Ok(())
        };
        self.router.update_map(record).await.map(drop)
    }

    pub(crate) async fn silent_storage(&self) -> BTreeSet<Address> {
        let open: Vec<_> = self.map().open_storage().cloned().collect();
        let reports = self.reports(&open).await;
        let addresses = open.into_iter().map(|site| site.address);
        addresses.filter(|it| !reports.contains_key(it)).collect()
    }

    pub(crate) async fn forget_the_silent(&self) -> Infallible {
        let mut silent_since = BTreeMap::<Site, Instant>::new();
        loop {
            sleep(ROLL_CALL_INTERVAL).await;
            let map = self.map();
            let transient = map.services.iter().filter(|it| it.is_transient());
            let mut sites: Vec<_> = transient.map(|it| it.site.clone()).collect();
            let reports = self.reports(&sites).await;
            sites.retain(|site| !reports.contains_key(&site.address));
            silent_since.retain(|site, _| sites.contains(site));
            sites.retain(|site| {
                let since = silent_since.entry(site.clone());
                since.or_insert_with(Instant::now).elapsed() >= FORGET_AFTER
            });
            if sites.is_empty() {
                continue;
            }
            let forget = |map: &mut PartitionMap| {
                (map.services).retain(|it| !(it.is_transient() && sites.contains(&it.site)));
                Ok(())
            };
            match self.router.update_map(forget).await {
                Ok(_) => silent_since.retain(|site, _| !sites.contains(site)),
                Err(error) => tracing::warn!(%error, "could not forget silent processes yet"),
            }
        }
    }
}

fn storage_at<'a>(map: &'a PartitionMap, address: &Address) -> Option<&'a Service> {
    map.service(address).filter(|it| it.role == Role::Storage)
}

/// Whether a shard, a step, or a snapshot later than `oldest` needs the process.
fn is_needed(map: &PartitionMap, address: &Address, oldest: Timestamp) -> bool {
    let names = |sites: &[Site]| sites.iter().any(|site| site.address == *address);
    let needs = |shard: &Shard| {
        let mut predecessors = shard.predecessors.iter();
        names(&shard.replicas) || predecessors.any(|it| it.until > oldest && names(&it.replicas))
    };
    let mut parts = map.reshapes.iter().flat_map(|reshape| &reshape.target);
    map.shards.values().any(needs) || parts.any(|part| names(&part.replicas))
}

fn strike_off(map: &mut PartitionMap, address: &Address) {
    for service in &mut map.services {
        // One that was reinstated meanwhile stays.
        if service.site.address == *address && service.standing == Standing::Draining {
            service.standing = Standing::Removed;
            for predecessor in map.shards.values_mut().flat_map(|it| &mut it.predecessors) {
                predecessor.replicas.retain(|it| it.address != *address);
            }
        }
    }
}

fn next_evacuation(map: &PartitionMap, silent: &BTreeSet<Address>) -> Option<ShardStep> {
    let services = map.services.iter();
    let draining = services.filter(|it| it.standing == Standing::Draining);
    let draining: BTreeSet<_> = draining.map(|it| &it.site.address).collect();
    if draining.is_empty() || map.reshapes.len() >= MAX_DRAINING_RESHAPES {
        return None;
    }
    let placement = Placement::new(map, silent);
    let step_for = |shard: &Shard, from: &Site| {
        let stays = |site: &Site| {
            let is_fit = !draining.contains(&site.address) && !silent.contains(&site.address);
            is_fit && site.zone == from.zone
        };
        let (holders, shard, from) = (&shard.replicas, shard.id, from.clone());
        match placement.another_in(&from.zone, holders).cloned() {
            Some(to) => Some(ShardStep::MoveReplica { shard, from, to }),
            None => (holders.iter().any(stays)).then_some(ShardStep::DropReplica { shard, from }),
        }
    };
    map.shards.iter().find_map(|(range, shard)| {
        let replicas = shard.replicas.iter();
        let mut leaving = replicas.filter(|site| draining.contains(&site.address));
        let step = leaving.find_map(|from| step_for(shard, from))?;
        map.reshape_in(&range).is_none().then_some(step)
    })
}
