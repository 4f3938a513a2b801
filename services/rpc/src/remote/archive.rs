//! A handle on the archive that an archiver keeps.

use async_trait::async_trait;
use dsql_core::{ArchiveObjects, ObjectSlice, Result};
use prost::bytes::Bytes;

use super::Remote;
use crate::proto;
use crate::proto::call::Request;

#[async_trait]
impl ArchiveObjects for Remote {
    async fn manifests(&self) -> Result<Vec<String>> {
        self.call_replica(Request::ListManifests(proto::Empty {}))
            .await
    }

    async fn read(&self, name: &str, slice: Option<ObjectSlice>) -> Result<Option<Bytes>> {
        let request = proto::ReadObject {
            name: name.into(),
            slice: slice.map(|slice| proto::ObjectSlice {
                start: slice.bytes.start,
                end: slice.bytes.end,
                object_bytes: slice.object_bytes,
            }),
        };
        self.call_replica(Request::ReadObject(request)).await
    }
}

impl From<proto::ObjectSlice> for ObjectSlice {
    fn from(slice: proto::ObjectSlice) -> Self {
        Self {
            bytes: slice.start..slice.end,
            object_bytes: slice.object_bytes,
        }
    }
}
