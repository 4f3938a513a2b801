//! One process's view of a shared store, which can be cut off at any request.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64};

use async_trait::async_trait;
use futures::stream::{self, BoxStream, StreamExt};
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};
use tokio::sync::RwLock;

#[derive(Debug)]
pub struct FaultyStore {
    objects: Arc<InMemory>,
    /// Requests fail once this is used up.
    pub requests_left: AtomicI64,
    /// Whether the first write to fail takes effect all the same.
    pub loses_reply: AtomicBool,
    /// Holding this pauses the process just before it creates a manifest.
    pub manifest_gate: RwLock<()>,
}

impl FaultyStore {
    pub fn new(objects: Arc<InMemory>) -> Arc<Self> {
        Arc::new(Self {
            objects,
            requests_left: i64::MAX.into(),
            loses_reply: false.into(),
            manifest_gate: RwLock::new(()),
        })
    }

    pub fn fail_after(&self, requests: i64) {
        self.requests_left.store(requests, Relaxed);
    }

    pub fn heal(&self) {
        self.fail_after(i64::MAX);
    }

    fn admit(&self) -> Result<()> {
        match self.requests_left.fetch_sub(1, Relaxed) {
            1.. => Ok(()),
            _ => Err(Error::Generic {
                store: "test",
                source: "the store is away".into(),
            }),
        }
    }
}

impl fmt::Display for FaultyStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("memory")
    }
}

#[async_trait]
impl ObjectStore for FaultyStore {
    async fn put_opts(&self, path: &Path, bytes: PutPayload, how: PutOptions) -> Result<PutResult> {
        if path.as_ref().starts_with(crate::manifest::MANIFESTS) {
            drop(self.manifest_gate.read().await);
        }
        let admitted = self.admit();
        if admitted.is_ok() || self.loses_reply.swap(false, Relaxed) {
            return admitted.and(self.objects.put_opts(path, bytes, how).await);
        }
        Err(admitted.unwrap_err())
    }

    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        self.admit()?;
        self.objects.get_opts(path, options).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        match self.admit() {
            Ok(()) => self.objects.delete_stream(paths),
            Err(error) => stream::iter([Err(error)]).boxed(),
        }
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        match self.admit() {
            Ok(()) => self.objects.list(prefix),
            Err(error) => stream::iter([Err(error)]).boxed(),
        }
    }

    async fn put_multipart_opts(
        &self,
        _: &Path,
        _: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        unreachable!("the archive writes whole objects")
    }

    async fn list_with_delimiter(&self, _: Option<&Path>) -> Result<ListResult> {
        unreachable!("the archive lists flat directories")
    }

    async fn copy_opts(&self, _: &Path, _: &Path, _: CopyOptions) -> Result<()> {
        unreachable!("the archive copies nothing")
    }
}
