//! An archive that lives on one archiver's volume: serving it, reading it from afar, and replacing
//! it by a copy of another.
//!
//! Objects keep their names in a copy, since their checksums cover them. So a copy that is broken
//! off, or is made again a little later, fetches only what is missing.

use std::collections::BTreeSet;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::{ArchiveObjects, Environment, Error, ObjectSlice, Result, Timestamp};

use crate::ObjectArchive;
use crate::manifest::{self, LOG, MANIFESTS, Manifest, SNAPSHOTS};
use crate::store::Store;
use crate::verify::{check, fetch_checked};

/// The source goes on merging, which may take away an object before it is fetched. Each further
/// pass has less to fetch.
const MAX_COPY_PASSES: usize = 4;

impl ObjectArchive {
    /// The archive that a peer serves, for reading only. `location` names it in errors.
    pub fn of_peer(
        peer: Arc<dyn ArchiveObjects>,
        location: String,
        environment: &Environment,
    ) -> Self {
        Self::new(Store::of_peer(peer, location), "", environment)
    }

    /// The archive holds every commit at or before this time.
    pub fn through(&self) -> Timestamp {
        self.known.borrow().through
    }

    /// Makes this archive hold what `source` does, which must reach at least as far. No archiver
    /// may be running on it, as that would sweep away what arrives. Nothing changes until the
    /// last step, so a crash leaves the old archive.
    pub async fn copy_from(&self, source: &Self) -> Result<()> {
        let mut present = BTreeSet::new();
        let mut passes = 1..;
        loop {
            let (own, theirs) = (self.refresh().await?, source.refresh().await?);
            if theirs.database != own.database || theirs.through < own.through {
                let why = "it is behind this one, or of another database";
                return Err(source.store.unavailable("copy", MANIFESTS, why));
            }
            match self.fetch_objects(source, &theirs, &mut present).await {
                Ok(()) => return self.take_over(&own, &theirs).await,
                Err(Error::Unavailable(_)) if passes.next() < Some(MAX_COPY_PASSES) => {}
                Err(error) => return Err(error),
            }
        }
    }

    async fn fetch_objects(
        &self,
        source: &Self,
        manifest: &Manifest,
        present: &mut BTreeSet<String>,
    ) -> Result<()> {
        for part in manifest.runs.iter().flat_map(|run| &run.parts) {
            let name = &part.name;
            if present.contains(name) {
                continue;
            }
            let own = self.store.get(name).await?;
            if own.is_none_or(|object| check(&object, part).is_err()) {
                let object = fetch_checked(source, part).await?;
                self.store.put(name, object.into()).await?;
            }
            present.insert(name.clone());
        }
        // An object that a killed copy left may not have been durable yet.
        self.store.sync(LOG).await?;
        self.store.sync(SNAPSHOTS).await
    }

    async fn take_over(&self, own: &Manifest, theirs: &Manifest) -> Result<()> {
        // Above the numbers in the names of both archives, so that all unlisted objects are swept.
        let generation = own.generation.max(theirs.generation) + 1;
        let replace = |newest: &Manifest| {
            let is_due = newest.generation < generation && newest.through <= theirs.through;
            is_due.then(|| Manifest {
                generation,
                retired: Vec::new(),
                history: None,
                ..theirs.clone()
            })
        };
        self.publish(replace).await
    }
}

#[async_trait]
impl ArchiveObjects for ObjectArchive {
    async fn manifests(&self) -> Result<Vec<String>> {
        self.store.list(MANIFESTS).await
    }

    async fn read(&self, name: &str, slice: Option<ObjectSlice>) -> Result<Option<Bytes>> {
        let directory = manifest::parse_name(name).map(|(directory, _)| directory);
        let is_plain = |it: char| it.is_ascii_alphanumeric() || it == '-' || it == '/';
        if !matches!(directory, Some(MANIFESTS | LOG | SNAPSHOTS)) || !name.chars().all(is_plain) {
            return Ok(None);
        }
        match slice {
            None => self.store.get(name).await,
            Some(slice) if slice.bytes.is_empty() || slice.bytes.end > slice.object_bytes => {
                Err(self.store.unavailable("read", name, "no such bytes"))
            }
            Some(slice) => (self.store.get_range(name, slice.bytes, slice.object_bytes)).await,
        }
    }
}
