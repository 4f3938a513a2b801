//! The object store under an archive, with durable writes and errors that name their object.

use std::fmt::Display;
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use dsql_core::{ArchiveObjects, Error, ObjectSlice, Result};
use futures::TryStreamExt;
use object_store::local::LocalFileSystem;
use object_store::{ObjectStore, ObjectStoreExt, PutMode};

use crate::location::{Location, cannot_open, create_durably};
use crate::manifest::MANIFESTS;

pub struct Store {
    backend: Backend,
    /// How messages name the archive. It holds no credentials.
    pub location: String,
    directory: Option<PathBuf>,
    bytes_read: AtomicU64,
}

enum Backend {
    Objects(Arc<dyn ObjectStore>),
    /// Another archiver's volume, of which only objects can be read and manifests listed.
    Peer(Arc<dyn ArchiveObjects>),
}

impl Store {
    pub fn new(objects: Arc<dyn ObjectStore>, location: String) -> Self {
        Self {
            backend: Backend::Objects(objects),
            location,
            directory: None,
            bytes_read: AtomicU64::new(0),
        }
    }

    pub fn of_peer(peer: Arc<dyn ArchiveObjects>, location: String) -> Self {
        Self {
            backend: Backend::Peer(peer),
            location,
            directory: None,
            bytes_read: AtomicU64::new(0),
        }
    }

    /// Takes a URL or the path of a directory, which is created if need be.
    pub fn open(location: &str) -> Result<Self> {
        Self::open_with(location, create_durably)
    }

    pub fn open_existing(location: &str) -> Result<Self> {
        Self::open_with(location, Path::canonicalize)
    }

    fn open_with(location: &str, find: fn(&Path) -> io::Result<PathBuf>) -> Result<Self> {
        let path = match Location::parse(location)? {
            Location::Bucket(objects) => return Ok(Self::new(objects, location.to_string())),
            Location::Directory(path) => path,
        };
        let location = path.display().to_string();
        let directory = find(&path).map_err(|error| cannot_open(&location, error))?;
        let files = LocalFileSystem::new_with_prefix(&directory);
        let files = files.map_err(|error| cannot_open(&location, error))?;
        Ok(Self {
            directory: Some(directory),
            // Without this, a write returns before the file and its directory are on disk.
            ..Self::new(Arc::new(files.with_fsync(true)), location)
        })
    }

    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Relaxed)
    }

    pub async fn put(&self, name: &str, bytes: Vec<u8>) -> Result<()> {
        let outcome = self.objects()?.put(&name.into(), bytes.into()).await;
        outcome.map(drop).map_err(|e| self.failed("write", name, e))
    }

    /// Leaves an object that already exists as it is.
    pub async fn put_if_absent(&self, name: &str, bytes: Vec<u8>) -> Result<()> {
        let (path, options) = (name.into(), PutMode::Create.into());
        match self.objects()?.put_opts(&path, bytes.into(), options).await {
            Ok(_) | Err(object_store::Error::AlreadyExists { .. }) => Ok(()),
            Err(error) => Err(self.failed("write", name, error)),
        }
    }

    pub async fn get(&self, name: &str) -> Result<Option<Bytes>> {
        if let Backend::Peer(peer) = &self.backend {
            return peer.read(name, None).await;
        }
        let objects = self.objects()?;
        let outcome = async { objects.get(&name.into()).await?.bytes().await };
        self.found(name, outcome.await)
    }

    /// Reads a range of an object that should be `size` bytes long.
    pub async fn get_range(
        &self,
        name: &str,
        range: Range<u64>,
        size: u64,
    ) -> Result<Option<Bytes>> {
        let (path, length) = (name.into(), range.end - range.start);
        if let Backend::Peer(peer) = &self.backend {
            let slice = ObjectSlice {
                bytes: range,
                object_bytes: size,
            };
            return match peer.read(name, Some(slice)).await? {
                Some(bytes) if bytes.len() as u64 != length => {
                    Err(self.unavailable("read", name, "the answer was cut short"))
                }
                found => Ok(found),
            };
        }
        let outcome = self.objects()?.get_range(&path, range).await;
        // Stores differ in how they answer a range that passes the end.
        let is_whole = matches!(&outcome, Ok(bytes) if bytes.len() as u64 == length);
        if !is_whole
            && let Ok(found) = self.objects()?.head(&path).await
            && found.size != size
        {
            let problem = format!("it has {} bytes instead of {size}", found.size);
            return Err(self.unreadable(name, problem));
        }
        if !is_whole && outcome.is_ok() {
            return Err(self.unavailable("read", name, "the answer was cut short"));
        }
        self.found(name, outcome)
    }

    /// The names of the objects in `directory`, sorted.
    pub async fn list(&self, directory: &str) -> Result<Vec<String>> {
        if let (Backend::Peer(peer), MANIFESTS) = (&self.backend, directory) {
            return peer.manifests().await;
        }
        let found = self.objects()?.list(Some(&directory.into()));
        let names = found.map_ok(|object| object.location.to_string());
        let names: Result<Vec<_>, _> = names.try_collect().await;
        let mut names = names.map_err(|error| self.failed("list", directory, error))?;
        names.sort();
        Ok(names)
    }

    pub async fn delete(&self, name: &str) -> Result<()> {
        match self.objects()?.delete(&name.into()).await {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(self.failed("delete", name, error)),
        }
    }

    /// In a file system an object is visible a moment before it is durable, and its writer may
    /// have died in that moment. This makes what is visible in `directory` durable.
    pub async fn sync(&self, directory: &'static str) -> Result<()> {
        self.on_files(directory, |path| File::open(path)?.sync_all())
            .await
    }

    /// Removes the files, named `object#number` and hidden from listings, that a killed writer
    /// left half written.
    pub async fn delete_unfinished(
        &self,
        directory: &'static str,
        is_dead: impl Fn(&str) -> bool + Send + 'static,
    ) -> Result<()> {
        self.on_files(directory, move |path| {
            for entry in fs::read_dir(path)? {
                let file = entry?.file_name();
                if let Some((object, _)) = file.to_string_lossy().split_once('#')
                    && is_dead(&format!("{directory}/{object}"))
                {
                    fs::remove_file(path.join(&file))?;
                }
            }
            Ok(())
        })
        .await
    }

    fn objects(&self) -> Result<&dyn ObjectStore> {
        match &self.backend {
            Backend::Objects(objects) => Ok(objects.as_ref()),
            Backend::Peer(_) => Err(cannot_open(&self.location, "it is another archiver's")),
        }
    }

    async fn on_files(
        &self,
        directory: &'static str,
        work: impl FnOnce(&Path) -> io::Result<()> + Send + 'static,
    ) -> Result<()> {
        let Some(path) = self.directory.as_ref().map(|root| root.join(directory)) else {
            return Ok(());
        };
        let outcome = tokio::task::spawn_blocking(move || work(&path)).await;
        match outcome.unwrap_or_else(|error| Err(error.into())) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Err(Error::Io(self.describe("maintain", directory, error)))
            }
            _ => Ok(()),
        }
    }

    pub fn unreadable(&self, name: &str, problem: impl Display) -> Error {
        Error::Corrupt(self.describe("use", name, problem))
    }

    pub fn unavailable(&self, action: &str, name: &str, why: impl Display) -> Error {
        Error::Unavailable(self.describe(action, name, why))
    }

    fn found(&self, name: &str, outcome: object_store::Result<Bytes>) -> Result<Option<Bytes>> {
        match outcome {
            Ok(bytes) => {
                self.bytes_read.fetch_add(bytes.len() as u64, Relaxed);
                Ok(Some(bytes))
            }
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(self.failed("read", name, error)),
        }
    }

    fn failed(&self, action: &str, name: &str, error: object_store::Error) -> Error {
        use object_store::Error::{PermissionDenied, Unauthenticated};
        let refused = matches!(error, PermissionDenied { .. } | Unauthenticated { .. });
        match refused || self.directory.is_some() {
            true => Error::Io(self.describe(action, name, error)),
            false => self.unavailable(action, name, error),
        }
    }

    fn describe(&self, action: &str, name: &str, why: impl Display) -> String {
        let location = &self.location;
        format!("cannot {action} {name} in the archive at {location}: {why}")
    }
}
