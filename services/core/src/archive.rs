//! The archive's interface: where a replica gets what the journals no longer hold.

use std::ops::Range;

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::BoxStream;

use crate::{KeyRange, Mutations, Result, Timestamp};

#[async_trait]
pub trait Archive: Send + Sync {
    /// The newest state of `range` that the archive holds. A damaged or missing object is
    /// [`Error::Corrupt`], here or from the stream. After any other error, start again.
    ///
    /// [`Error::Corrupt`]: crate::Error::Corrupt
    async fn restore(&self, range: KeyRange) -> Result<Restore>;
}

pub struct Restore {
    /// The rows hold every commit at or before this time, and no other.
    pub time: Timestamp,
    /// The time of the last change to the catalog at or before `time`.
    pub catalog_version: Timestamp,
    /// Batches of bounded size, in key order, with no deletes.
    pub rows: BoxStream<'static, Result<Mutations>>,
}

/// The objects of an archive that one archiver keeps on its own volume.
#[async_trait]
pub trait ArchiveObjects: Send + Sync {
    /// Their names, in order.
    async fn manifests(&self) -> Result<Vec<String>>;

    /// A slice of an object, or all of it. `None` if there is no such object.
    async fn read(&self, name: &str, slice: Option<ObjectSlice>) -> Result<Option<Bytes>>;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ObjectSlice {
    pub bytes: Range<u64>,
    /// The length that the object should have, by which damage is told from a short answer.
    pub object_bytes: u64,
}
