//! The messages of storage and of the crossbar.

use dsql_core::{Entry, Error, FeedBatch, GetReply, Result, ScanReply, ScanRequest, Timestamp};

use super::{each, required, try_each};
use crate::proto;

impl From<FeedBatch> for proto::FeedBatch {
    fn from(batch: FeedBatch) -> Self {
        Self {
            commits: each(batch.commits),
            frontier: batch.frontier.0,
        }
    }
}

impl TryFrom<proto::FeedBatch> for FeedBatch {
    type Error = Error;

    fn try_from(batch: proto::FeedBatch) -> Result<Self> {
        Ok(Self {
            commits: try_each(batch.commits)?,
            frontier: Timestamp(batch.frontier),
        })
    }
}

impl From<GetReply> for proto::GetReply {
    fn from(reply: GetReply) -> Self {
        Self {
            values: reply
                .values
                .into_iter()
                .map(|value| proto::MaybeBytes { value })
                .collect(),
            catalog_version: reply.catalog_version.0,
        }
    }
}

impl From<proto::GetReply> for GetReply {
    fn from(reply: proto::GetReply) -> Self {
        Self {
            values: reply.values.into_iter().map(|maybe| maybe.value).collect(),
            catalog_version: Timestamp(reply.catalog_version),
        }
    }
}

impl From<ScanRequest> for proto::ScanRequest {
    fn from(request: ScanRequest) -> Self {
        Self {
            at: request.at.0,
            range: Some(request.range.into()),
            reverse: request.reverse,
            limit: request.limit as u64,
            program: request.program,
        }
    }
}

impl TryFrom<proto::ScanRequest> for ScanRequest {
    type Error = Error;

    fn try_from(request: proto::ScanRequest) -> Result<Self> {
        Ok(Self {
            at: Timestamp(request.at),
            range: required(request.range)?.into(),
            reverse: request.reverse,
            limit: usize::try_from(request.limit).unwrap_or(usize::MAX),
            program: request.program,
        })
    }
}

impl From<ScanReply> for proto::ScanReply {
    fn from(reply: ScanReply) -> Self {
        Self {
            entries: each(reply.entries),
            rest: reply.rest.map(Into::into),
            catalog_version: reply.catalog_version.0,
        }
    }
}

impl From<proto::ScanReply> for ScanReply {
    fn from(reply: proto::ScanReply) -> Self {
        Self {
            entries: each(reply.entries),
            rest: reply.rest.map(Into::into),
            catalog_version: Timestamp(reply.catalog_version),
        }
    }
}

impl From<Entry> for proto::Entry {
    fn from(entry: Entry) -> Self {
        Self {
            key: entry.key,
            value: entry.value,
        }
    }
}

impl From<proto::Entry> for Entry {
    fn from(entry: proto::Entry) -> Self {
        Self {
            key: entry.key,
            value: entry.value,
        }
    }
}
