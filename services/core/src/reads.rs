//! Storage's interface: reads as of a time.
//!
//! A read waits until the replica's frontier has reached its time. A replica refuses a range or
//! a time that it does not cover, so a stale partition map is harmless.

use async_trait::async_trait;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{KeyRange, Result, Timestamp};

#[async_trait]
pub trait Storage: Send + Sync {
    /// With no keys, this still learns the catalog's version.
    async fn get(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply>;

    async fn scan(&self, request: ScanRequest) -> Result<ScanReply>;
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GetReply {
    /// In the order of the keys. When they would make the reply too large, only the first ones
    /// (at least one), and the caller asks again for the rest.
    pub values: Vec<Option<Bytes>>,
    /// The time of the last change to the catalog at or before the read's time.
    pub catalog_version: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScanRequest {
    pub at: Timestamp,
    pub range: KeyRange,
    pub reverse: bool,
    /// Stop after this many entries have been emitted.
    pub limit: usize,
    /// A program for [`Pushdown`], to run next to the rows.
    pub program: Option<Bytes>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScanReply {
    pub entries: Vec<Entry>,
    /// What is left to scan. Storage bounds the work and size of each reply, so there may be
    /// a rest even when there are no entries.
    pub rest: Option<KeyRange>,
    pub catalog_version: Timestamp,
}

impl ScanReply {
    /// Turns the reply for `front`, the part of `whole` that is scanned first, into that for `whole`.
    pub fn widen_rest(&mut self, front: &KeyRange, whole: &KeyRange, reverse: bool) {
        let unread = self.rest.as_ref().filter(|rest| !rest.is_empty());
        let mut rest = whole.clone();
        match reverse {
            true => rest.end = unread.map_or(&front.start, |it| &it.end).clone(),
            false => rest.start = unread.map_or(&front.end, |it| &it.start).clone(),
        }
        self.rest = Some(rest).filter(|rest| !rest.is_empty());
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    /// Empty for what [`PushdownRun::finish`] returned.
    pub key: Bytes,
    pub value: Bytes,
}

/// Runs filters, projections and partial aggregates for storage, which knows no SQL.
pub trait Pushdown: Send + Sync {
    fn start(&self, program: &[u8]) -> Result<Box<dyn PushdownRun>>;
}

/// One run of a program, over the values of one reply.
pub trait PushdownRun {
    fn push(&mut self, value: &[u8]) -> Result<Verdict>;

    /// Values that sum up what was pushed: partial aggregates, one for each group.
    fn finish(self: Box<Self>) -> Result<Vec<Bytes>>;
}

pub enum Verdict {
    Skip,
    Keep,
    Replace(Bytes),
}
