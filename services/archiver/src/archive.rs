//! One database's archive: finding its newest manifest, publishing the next, and restoring.

use std::sync::Arc;

use async_trait::async_trait;
use dsql_core::{
    Archive, Commit, Environment, Error, KeyRange, Mutations, MutationsBuilder, Restore, Result,
    Timestamp,
};
use futures::StreamExt;
use object_store::ObjectStore;
use tokio::sync::watch;

use crate::manifest::{self, LOG, MANIFESTS, Manifest, Run, RunKind, SNAPSHOTS};
use crate::merge::Merge;
use crate::segment;
use crate::store::Store;

/// The size of a restore's batches: large enough that handing one over costs nothing.
const RESTORE_BATCH_BYTES: usize = 256 << 10;

/// Each lost race means that another writer made progress, so only a store that does not show
/// its own writes can use these up.
const MAX_RACES: usize = 16;

/// Clones share their state.
#[derive(Clone)]
pub struct ObjectArchive {
    pub(crate) store: Arc<Store>,
    pub(crate) environment: Environment,
    /// The newest manifest seen. It is durable.
    pub(crate) known: watch::Sender<Arc<Manifest>>,
}

impl ObjectArchive {
    /// Opens the archive at a `file://`, `s3://`, `gs://` or `az://` URL, or in a directory. An
    /// empty one is claimed for `database`, and one that belongs to another is refused.
    pub async fn open(
        location: &str,
        database: u128,
        environment: &Environment,
    ) -> Result<Arc<Self>> {
        Self::claim(Store::open(location)?, database, environment).await
    }

    /// As [`ObjectArchive::open`], on a store whose writes are durable when they return.
    pub async fn with_store(
        objects: Arc<dyn ObjectStore>,
        database: u128,
        environment: &Environment,
    ) -> Result<Arc<Self>> {
        let location = objects.to_string();
        Self::claim(Store::new(objects, location), database, environment).await
    }

    async fn claim(store: Store, database: u128, environment: &Environment) -> Result<Arc<Self>> {
        let archive = Self {
            store: Arc::new(store),
            environment: environment.clone(),
            known: watch::Sender::new(Arc::new(Manifest {
                database: format!("{database:032x}"),
                ..Manifest::default()
            })),
        };
        if archive.refresh().await?.sequence == 0 {
            // Data is written only after the first manifest, which a rival may just have made.
            for directory in [LOG, SNAPSHOTS] {
                let has_data = !archive.store.list(directory).await?.is_empty();
                if has_data && archive.refresh().await?.sequence == 0 {
                    let problem = "there is data, but every manifest is missing";
                    return Err(archive.store.unreadable(MANIFESTS, problem));
                }
            }
            let first = |manifest: &Manifest| (manifest.sequence == 0).then(|| manifest.clone());
            archive.publish(first).await?;
        }
        Ok(Arc::new(archive))
    }

    /// The next commits later than `after`, in time order: at most one log segment of them. Empty
    /// at the end of the archive, and [`Error::Trimmed`] if their segment is no longer kept.
    pub async fn commits_after(&self, mut after: Timestamp) -> Result<Vec<Commit>> {
        let manifest = self.refresh().await?;
        while let Some(next) = manifest.runs.iter().find(|run| run.through > after) {
            let holds_next = |run: &&Run| {
                run.kind == RunKind::Segment && run.after <= after && after < run.through
            };
            let Some(run) = manifest.all_runs().find(holds_next) else {
                return Err(Error::Trimmed(next.through));
            };
            let mut commits = segment::read(self, run).await?;
            commits.retain(|commit| commit.time > after);
            if !commits.is_empty() {
                return Ok(commits);
            }
            after = run.through;
        }
        Ok(Vec::new())
    }

    /// Finds the newest manifest.
    pub(crate) async fn refresh(&self) -> Result<Arc<Manifest>> {
        for _ in 0..MAX_RACES {
            let known = self.known.borrow().clone();
            let names = self.store.list(MANIFESTS).await?;
            let sequences = names.iter().filter_map(|name| manifest::parse_name(name));
            let newest = sequences.map(|(_, sequence)| sequence).max().unwrap_or(0);
            if newest == known.sequence {
                return Ok(known);
            }
            if newest < known.sequence {
                let name = Manifest::name(known.sequence);
                return Err(self.store.unreadable(&name, "it is missing"));
            }
            // It is gone only if several newer ones have come since the listing.
            let name = Manifest::name(newest);
            if let Some(object) = self.store.get(&name).await? {
                return self.adopt(&object, &name, &known.database).await;
            }
        }
        let why = "the newest manifest keeps vanishing";
        Err(self.store.unavailable("read", MANIFESTS, why))
    }

    async fn adopt(&self, object: &[u8], name: &str, database: &str) -> Result<Arc<Manifest>> {
        let manifest = Manifest::decode(object, name);
        let manifest = manifest.map_err(|problem| self.store.unreadable(name, problem))?;
        // Only a peer's archive is opened without saying whose it must be.
        if manifest.database != database && !database.is_empty() {
            return Err(Error::Corrupt(format!(
                "the archive at {} belongs to database {}, not to this one ({database})",
                self.store.location, manifest.database
            )));
        }
        self.store.sync(MANIFESTS).await?;
        let manifest = Arc::new(manifest);
        self.known.send_if_modified(|known| {
            let is_newer = known.sequence < manifest.sequence;
            if is_newer {
                *known = manifest.clone();
            }
            is_newer
        });
        Ok(manifest)
    }

    /// Offers the newest manifest to `change`, and writes what it returns as the next, until it
    /// returns `None`: because the change has been made, or a rival has made it pointless.
    ///
    /// A write that succeeds proves nothing. A writer that was paused can create a number that was
    /// used and deleted long ago. So only what a fresh listing shows is believed.
    pub(crate) async fn publish(
        &self,
        change: impl Fn(&Manifest) -> Option<Manifest>,
    ) -> Result<()> {
        for _ in 0..MAX_RACES {
            let newest = self.refresh().await?;
            let Some(mut next) = change(&newest) else {
                return Ok(());
            };
            next.sequence = newest.sequence + 1;
            let name = Manifest::name(next.sequence);
            self.store.put_if_absent(&name, next.encode()).await?;
        }
        let why = "a new manifest does not take effect";
        Err(self.store.unavailable("write", MANIFESTS, why))
    }

    /// The error for a data object that was not found.
    pub(crate) async fn missing(&self, name: &str) -> Error {
        match self.refresh().await {
            Ok(newest) if newest.objects().any(|listed| listed == name) => {
                self.store.unreadable(name, "it is missing")
            }
            Ok(_) => self.store.unavailable("read", name, "it has been replaced"),
            Err(error) => error,
        }
    }
}

#[async_trait]
impl Archive for ObjectArchive {
    async fn restore(&self, range: KeyRange) -> Result<Restore> {
        let manifest = self.refresh().await?;
        let merge = Merge::of_runs(self, &manifest.runs, range).await?;
        Ok(Restore {
            time: manifest.through,
            catalog_version: manifest.catalog_version,
            rows: futures::stream::try_unfold(merge, next_batch).boxed(),
        })
    }
}

async fn next_batch(mut merge: Merge) -> Result<Option<(Mutations, Merge)>> {
    let mut batch = MutationsBuilder::default();
    while batch.size_bytes() < RESTORE_BATCH_BYTES
        && let Some(row) = merge.current()
    {
        if row.value.is_some() {
            batch.push(row.key, row.value);
        }
        merge.advance().await?;
    }
    Ok((batch.size_bytes() > 0).then(|| (batch.finish(), merge)))
}
