//! Deletes the objects that no reader needs and no writer can still publish.
//!
//! It is safe with any manifest, however stale: a later one lists only what this one lists, and
//! objects whose number this one has not passed. So sweeping by the oldest retained chapter keeps
//! all that the later ones need.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use dsql_core::Result;

use crate::manifest::{self, HISTORY, LOG, MANIFESTS, Manifest, SNAPSHOTS};
use crate::{ObjectArchive, history};

/// A listing is not atomic. Keeping a few manifests means that one taken while new ones arrive
/// still finds the one that was newest when it began.
const KEPT_MANIFESTS: u64 = 8;

pub struct Sweeper {
    retention: Duration,
    /// The newest manifest at the last sweep.
    swept: Arc<Manifest>,
}

impl Sweeper {
    pub fn new(retention: Duration) -> Self {
        Self {
            retention,
            swept: Arc::default(),
        }
    }

    /// Sends no request if nothing can have become garbage since the last time.
    pub async fn sweep(&mut self, archive: &ObjectArchive) -> Result<()> {
        history::shorten(archive, self.retention).await?;
        let known = archive.known.borrow().clone();
        if known.sequence == self.swept.sequence && known.retired.is_empty() {
            return Ok(());
        }
        let now = archive.environment.clock.now();
        let forget_expired = |manifest: &Manifest| {
            let mut next = manifest.clone();
            next.retired.retain(|retired| retired.until > now);
            (next.retired.len() < manifest.retired.len()).then_some(next)
        };
        archive.publish(forget_expired).await?;

        let newest = archive.known.borrow().clone();
        clear(archive, MANIFESTS, &newest, &BTreeSet::new()).await?;
        // A long window has many objects, and frees none until it moves.
        if newest.history.is_none() || newest.history != self.swept.history {
            let oldest = history::oldest_chapter(archive, &newest).await?;
            let oldest = oldest.map_or(newest.clone(), Arc::new);
            let listed = newest.objects().chain(oldest.objects()).collect();
            for directory in [LOG, SNAPSHOTS, HISTORY] {
                clear(archive, directory, &oldest, &listed).await?;
            }
        }
        self.swept = newest;
        Ok(())
    }
}

async fn clear(
    archive: &ObjectArchive,
    directory: &'static str,
    manifest: &Arc<Manifest>,
    listed: &BTreeSet<&str>,
) -> Result<()> {
    for name in archive.store.list(directory).await? {
        if is_outdated(manifest, &name) && !listed.contains(name.as_str()) {
            archive.store.delete(&name).await?;
        }
    }
    let manifest = manifest.clone();
    let is_dead = move |name: &str| is_outdated(&manifest, name);
    archive.store.delete_unfinished(directory, is_dead).await
}

fn is_outdated(manifest: &Manifest, name: &str) -> bool {
    match manifest::parse_name(name) {
        Some((MANIFESTS, sequence)) => sequence <= manifest.sequence.saturating_sub(KEPT_MANIFESTS),
        Some((HISTORY, generation)) => generation < manifest.generation,
        _ => manifest.has_passed(name),
    }
}
