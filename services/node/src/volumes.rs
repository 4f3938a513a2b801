//! The archive of a cluster that has no object store: each archiver's volume holds a whole one.
//!
//! The copies are written independently from the one feed, so they differ in their objects and
//! in how far they reach, and a restore keeps to one of them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use dsql_archiver::ObjectArchive;
use dsql_control::Control;
use dsql_core::{
    Address, Archive, Error, JournalId, KeyRange, Restore, Result, Role, Site, Timestamp,
};
use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;
use tokio::time::Instant;

use crate::Context;

/// The zones whose volumes must hold a commit before the journals may forget it.
const SAFE_COPIES: usize = 2;

/// A copy that could not be read is chosen last for this long, in case it is damaged.
const DISTRUST: Duration = Duration::from_secs(30);

pub(crate) struct Volumes {
    context: Context,
    control: Control,
    /// When reading each copy last failed.
    failures: Arc<Mutex<BTreeMap<Address, Instant>>>,
}

/// What an archiver that answers says of its volume.
pub(crate) struct Volume {
    pub site: Site,
    pub through: Timestamp,
    pub is_sound: bool,
}

impl Volumes {
    pub fn new(context: Context, control: Control) -> Self {
        Self {
            context,
            control,
            failures: Arc::default(),
        }
    }

    pub async fn survey(&self) -> Vec<Volume> {
        let sites: Vec<_> = self.control.map().sites(Role::Archiver).cloned().collect();
        let reports = self.control.reports(&sites).await;
        let describe = |site: Site| {
            let report = reports.get(&site.address)?;
            Some(Volume {
                through: report.archived_through?,
                is_sound: report.unready.is_none(),
                site,
            })
        };
        sites.into_iter().filter_map(describe).collect()
    }

    /// The time through which sound volumes in enough zones are complete.
    pub fn safe_through(&self, volumes: &[Volume]) -> Timestamp {
        let map = self.control.map();
        let first = map.adjudicators.get(&JournalId::FIRST);
        let replicas = first.iter().flat_map(|sites| &sites.journal);
        let zones: BTreeSet<_> = replicas.map(|site| &site.zone).collect();
        let mut best = BTreeMap::<_, Timestamp>::new();
        for volume in volumes.iter().filter(|volume| volume.is_sound) {
            let through = best.entry(&volume.site.zone).or_default();
            *through = volume.through.max(*through);
        }
        let mut times: Vec<_> = best.into_values().collect();
        times.sort();
        let needed = zones.len().clamp(1, SAFE_COPIES);
        times.into_iter().nth_back(needed - 1).unwrap_or_default()
    }

    /// The one that reaches furthest, since only that is sure to meet the journals.
    pub fn choose(&self, volumes: impl Iterator<Item = Volume>) -> Option<Address> {
        let mut failures = self.failures.lock();
        failures.retain(|_, failed| failed.elapsed() < DISTRUST);
        let best = volumes.max_by_key(|volume| {
            // Of those that have failed, the one that did so longest ago gets its turn.
            let failed = failures.get(&volume.site.address).copied();
            let is_near = volume.site.zone == self.context.site.zone;
            (std::cmp::Reverse(failed), volume.through, is_near)
        });
        best.map(|volume| volume.site.address)
    }

    pub fn open(&self, address: &Address) -> ObjectArchive {
        let peer = self.context.network.archive(address);
        ObjectArchive::of_peer(peer, address.to_string(), &self.context.environment)
    }

    /// Gives a function that notes a failure to read the copy at `address`.
    pub fn distruster(&self, address: Address) -> impl Fn(&Error) + Clone + use<> {
        let failures = Arc::clone(&self.failures);
        move |_| {
            failures.lock().insert(address.clone(), Instant::now());
        }
    }
}

#[async_trait]
impl Archive for Volumes {
    async fn restore(&self, range: KeyRange) -> Result<Restore> {
        let address = self.choose(self.survey().await.into_iter());
        let address = address.ok_or_else(|| Error::Unavailable("no archiver answers".into()))?;
        let (archive, distrust) = (self.open(&address), self.distruster(address));
        let restore = archive.restore(range).await.inspect_err(distrust.clone())?;
        Ok(Restore {
            rows: restore.rows.inspect_err(distrust).boxed(),
            ..restore
        })
    }
}
