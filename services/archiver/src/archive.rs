//! One database's archive: finding its newest manifest, publishing the next, and restoring.

use std::sync::Arc;

use async_trait::async_trait;
use dsql_core::{Archive, Environment, Error, KeyRange, Restore, Result};
use object_store::ObjectStore;
use tokio::sync::watch;

use crate::manifest::{self, LOG, MANIFESTS, Manifest, SNAPSHOTS};
use crate::store::Store;
use crate::{Moment, history};

/// Each lost race means that another writer made progress, so only a store that does not show
/// its own writes can use these up.
const MAX_RACES: usize = 16;

/// Clones share their state.
#[derive(Clone)]
pub struct ObjectArchive {
    pub(crate) store: Arc<Store>,
    /// The database that it must belong to. Empty for a reader, which takes it as it finds it.
    owner: Arc<str>,
    pub(crate) environment: Environment,
    /// The newest manifest seen. It is durable.
    pub(crate) known: watch::Sender<Arc<Manifest>>,
}

/// Whether a database can have commits yet. If so, they would be replayed over restored rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Age {
    New,
    Established,
}

impl ObjectArchive {
    /// Opens the archive at a `file://`, `s3://`, `gs://` or `az://` URL, or in a directory. An
    /// empty one is claimed for `database`, and one that belongs to another is refused.
    pub async fn open(
        location: &str,
        database: u128,
        age: Age,
        environment: &Environment,
    ) -> Result<Arc<Self>> {
        Self::claim(Store::open(location)?, database, age, environment).await
    }

    /// As [`ObjectArchive::open`] for a new database, on a store whose writes are durable when they return.
    pub async fn with_store(
        objects: Arc<dyn ObjectStore>,
        database: u128,
        environment: &Environment,
    ) -> Result<Arc<Self>> {
        let location = objects.to_string();
        let store = Store::new(objects, location);
        Self::claim(store, database, Age::New, environment).await
    }

    /// Opens an archive of any database, to read it. Nothing is created or claimed.
    pub async fn inspect(location: &str, environment: &Environment) -> Result<Self> {
        let archive = Self::new(Store::open_existing(location)?, "", environment);
        match archive.refresh().await?.sequence {
            0 => Err(archive.store.unreadable(MANIFESTS, "there are none")),
            _ => Ok(archive),
        }
    }

    /// The stored bytes that have been fetched so far, by which long work shows its progress.
    pub fn bytes_read(&self) -> u64 {
        self.store.bytes_read()
    }

    pub(crate) fn new(store: Store, owner: &str, environment: &Environment) -> Self {
        Self {
            store: Arc::new(store),
            owner: owner.into(),
            environment: environment.clone(),
            known: watch::Sender::new(Arc::default()),
        }
    }

    pub(crate) async fn claim(
        store: Store,
        database: u128,
        age: Age,
        environment: &Environment,
    ) -> Result<Arc<Self>> {
        let archive = Self::new(store, &format!("{database:032x}"), environment);
        // Data is written only after the first manifest, which a rival may just have made.
        if archive.refresh().await?.sequence == 0
            && archive.has_data().await?
            && archive.refresh().await?.sequence == 0
        {
            let problem = "there is data, but every manifest is missing";
            return Err(archive.store.unreadable(MANIFESTS, problem));
        }
        let claim = |manifest: &Manifest| {
            let may_have_it = manifest.sequence == 0 || age == Age::New;
            (manifest.database.is_empty() && may_have_it).then(|| Manifest {
                database: archive.owner.to_string(),
                ..manifest.clone()
            })
        };
        archive.publish(claim).await?;
        if archive.known.borrow().database.is_empty() {
            return Err(Error::Corrupt(format!(
                "the archive at {} was written by a restore, so only a new database can start on it",
                archive.store.location
            )));
        }
        Ok(Arc::new(archive))
    }

    pub(crate) async fn has_data(&self) -> Result<bool> {
        for directory in [LOG, SNAPSHOTS] {
            if !self.store.list(directory).await?.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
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
                let owner = Some(&*self.owner).filter(|owner| !owner.is_empty());
                let database = owner.unwrap_or(&known.database);
                return self.adopt(&object, &name, database).await;
            }
        }
        let why = "the newest manifest keeps vanishing";
        Err(self.store.unavailable("read", MANIFESTS, why))
    }

    async fn adopt(&self, object: &[u8], name: &str, database: &str) -> Result<Arc<Manifest>> {
        let manifest = Manifest::decode(object, name);
        let manifest = manifest.map_err(|problem| self.store.unreadable(name, problem))?;
        if manifest.database != database && !database.is_empty() && !manifest.database.is_empty() {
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
            self.store.put_if_absent(&name, next.encode(&name)).await?;
        }
        let why = "a new manifest does not take effect";
        Err(self.store.unavailable("write", MANIFESTS, why))
    }

    /// The error for a data object that was not found.
    pub(crate) async fn missing(&self, name: &str) -> Error {
        match self.should_exist(name).await {
            Ok(true) => self.store.unreadable(name, "it is missing"),
            Ok(false) => self.store.unavailable("read", name, "it has been replaced"),
            Err(error) => error,
        }
    }

    async fn should_exist(&self, name: &str) -> Result<bool> {
        let newest = self.refresh().await?;
        let lists = |manifest: &Manifest| manifest.objects().any(|listed| listed == name);
        if lists(&newest) {
            return Ok(true);
        }
        let oldest = history::oldest_chapter(self, &newest).await?;
        Ok(oldest.is_some_and(|oldest| lists(&oldest) || !oldest.has_passed(name)))
    }
}

#[async_trait]
impl Archive for ObjectArchive {
    async fn restore(&self, range: KeyRange) -> Result<Restore> {
        let manifest = self.refresh().await?;
        Moment::newest(self, &manifest).restore(range).await
    }
}
