//! Deletes the objects that no reader needs and no writer can still publish.
//!
//! It is safe with any manifest, however stale: a later one lists only what this one lists, and
//! objects whose number this one has not passed.

use std::collections::BTreeSet;

use dsql_core::Result;

use crate::ObjectArchive;
use crate::manifest::{self, LOG, MANIFESTS, Manifest, SNAPSHOTS};

/// A listing is not atomic. Keeping a few manifests means that one taken while new ones arrive
/// still finds the one that was newest when it began.
const KEPT_MANIFESTS: u64 = 8;

pub async fn sweep(archive: &ObjectArchive) -> Result<()> {
    let now = archive.environment.clock.now();
    let forget_expired = |manifest: &Manifest| {
        let mut next = manifest.clone();
        next.retired.retain(|retired| retired.until > now);
        (next.retired.len() < manifest.retired.len()).then_some(next)
    };
    archive.publish(forget_expired).await?;

    let manifest = archive.known.borrow().clone();
    let listed: BTreeSet<_> = manifest.objects().collect();
    for directory in [LOG, SNAPSHOTS, MANIFESTS] {
        for name in archive.store.list(directory).await? {
            if is_outdated(&manifest, &name) && !listed.contains(name.as_str()) {
                archive.store.delete(&name).await?;
            }
        }
        let manifest = manifest.clone();
        let is_dead = move |name: &str| is_outdated(&manifest, name);
        archive.store.delete_unfinished(directory, is_dead).await?;
    }
    Ok(())
}

fn is_outdated(manifest: &Manifest, name: &str) -> bool {
    match manifest::parse_name(name) {
        Some((MANIFESTS, sequence)) => sequence <= manifest.sequence.saturating_sub(KEPT_MANIFESTS),
        _ => manifest.has_passed(name),
    }
}
