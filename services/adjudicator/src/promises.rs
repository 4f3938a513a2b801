//! Votes in favour of transactions whose outcome is not yet known.
//!
//! While a promise is open, nothing that conflicts with its transaction is judged.

use std::collections::HashMap;

use bytes::Bytes;
use dsql_core::{Claim, Mark, Mutations, Promise, Timestamp, TransactionId};
use foldhash::fast::FixedState;
use tokio::time::Instant;

use crate::memory::holds;

#[derive(Default)]
pub(crate) struct Promises(Vec<OpenPromise>);

pub(crate) struct OpenPromise {
    pub claim: Claim,
    pub promise: Promise,
    expires: Instant,
    /// The claim's marks, for look-up only.
    marks: HashMap<Bytes, Mark, FixedState>,
}

impl Promises {
    pub fn open(&mut self, claim: Claim, promise: Promise, expires: Instant) {
        let marks = claim.marks.iter();
        let marks = marks
            .map(|(key, mark)| (Bytes::copy_from_slice(key), mark))
            .collect();
        self.0.push(OpenPromise {
            claim,
            promise,
            expires,
            marks,
        });
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &OpenPromise> {
        self.0.iter()
    }

    /// The claims that `claim` would have to wait for, if `writes` were committed here with it.
    pub fn obstacles<'a>(
        &'a self,
        claim: &'a Claim,
        writes: &'a Mutations,
    ) -> impl Iterator<Item = &'a Claim> {
        let conflicting = self
            .iter()
            .filter(|open| open.conflicts_with(claim) || open.has_read(writes));
        conflicting.map(|open| &open.claim)
    }

    pub fn take(&mut self, id: TransactionId) -> Option<OpenPromise> {
        self.0.extract_if(.., |open| open.claim.id == id).next()
    }

    pub fn take_expired(&mut self, now: Instant) -> Vec<OpenPromise> {
        self.0.extract_if(.., |open| open.expires <= now).collect()
    }

    pub fn latest_end(&self) -> Timestamp {
        self.0
            .iter()
            .map(|open| open.promise.end)
            .max()
            .unwrap_or_default()
    }
}

impl OpenPromise {
    fn has_read(&self, writes: &Mutations) -> bool {
        let reads = &self.claim.reads;
        !reads.is_empty() && writes.iter().any(|write| holds(reads, write.key))
    }

    fn conflicts_with(&self, other: &Claim) -> bool {
        let on_object = self.claim.objects.iter().any(|&(object, how)| {
            let mut uses = other.objects.iter().filter(|(theirs, _)| *theirs == object);
            uses.any(|(_, theirs)| how.changes_definition() || theirs.changes_definition())
        });
        on_object
            || other.marks.iter().any(|(key, mark)| {
                self.marks
                    .get(key)
                    .is_some_and(|&ours| ours.max(mark) == Mark::Exclusive)
            })
    }
}
