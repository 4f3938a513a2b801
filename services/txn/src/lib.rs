//! The transaction client: snapshot, write buffer, routing and commit. It knows no SQL.
#![allow(unused_variables)]

use bytes::Bytes;
use dsql_core::{Entry, Environment, KeyRange, ObjectId, ObjectUse, Result, Timestamp};

/// A handle on the database. Clones are cheap, and it is `Send + Sync`.
#[derive(Clone)]
pub struct Client {}

impl Client {
    /// Costs nothing: the start time is taken by the first call that needs it.
    pub fn begin(&self) -> Transaction {
        todo!()
    }
    pub fn environment(&self) -> &Environment {
        todo!()
    }
}

/// A point among a transaction's own writes. A read as of a step sees the writes made before
/// it was taken, so a statement never meets its own changes and a cursor stays still.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Step(u32);

impl Step {
    pub const LATEST: Self = Self(u32::MAX);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteKind {
    /// Conflicts with any other write to the key since the start time.
    Checked,
    /// Never conflicts: an entry of a non-unique index, or a new row under a hidden key.
    Blind,
}

/// A scan in progress. It borrows nothing, so that it can rest in a suspended portal.
pub struct Scan {
    pub range: KeyRange,
    pub reverse: bool,
    /// The most entries that the next batch should hold. It may be changed between batches.
    pub batch_rows: usize,
    /// Applied to the transaction's own writes as well.
    pub program: Option<Bytes>,
    pub as_of: Step,
}

pub struct Transaction {}

impl Transaction {
    pub async fn start_time(&mut self) -> Result<Timestamp> {
        todo!()
    }
    /// The catalog's version as of the start time. Free once any read has brought it back.
    pub async fn catalog_version(&mut self) -> Result<Timestamp> {
        todo!()
    }
    pub fn step(&mut self) -> Step {
        todo!()
    }
    /// Undoes the writes, locks, dropped ranges and object uses made after `step` was taken.
    /// The same step can be rolled back to again.
    pub fn rollback_to(&mut self, step: Step) {
        todo!()
    }

    pub async fn get(&mut self, key: &Bytes, as_of: Step) -> Result<Option<Bytes>> {
        todo!()
    }
    pub async fn get_many(&mut self, keys: &[Bytes], as_of: Step) -> Result<Vec<Option<Bytes>>> {
        todo!()
    }
    /// The next batch, which may be empty, or `None` at the end. Narrows `scan.range`.
    pub async fn scan(&mut self, scan: &mut Scan) -> Result<Option<Vec<Entry>>> {
        todo!()
    }

    pub fn put(&mut self, key: &[u8], value: &[u8], kind: WriteKind) -> Result<()> {
        todo!()
    }
    pub fn delete(&mut self, key: &[u8], kind: WriteKind) -> Result<()> {
        todo!()
    }
    /// Conflicts as a checked write does, without writing: `FOR UPDATE`.
    pub fn lock(&mut self, key: &[u8]) -> Result<()> {
        todo!()
    }
    /// Conflicts as `lock` does, except with other shared locks: `FOR SHARE`.
    pub fn lock_shared(&mut self, key: &[u8]) -> Result<()> {
        todo!()
    }
    /// Frees a range that nothing will read or write after this commit.
    pub fn drop_range(&mut self, range: KeyRange) {
        todo!()
    }
    /// `Alter` and `Rebuild` also make this commit's time the catalog's version.
    pub fn use_object(&mut self, object: ObjectId, how: ObjectUse) {
        todo!()
    }
    /// Says that `range` was empty at the start time and is invisible to others until this
    /// commit (a new table or index): reads of it skip storage, and its writes need no marks.
    pub fn own_range(&mut self, range: KeyRange) {
        todo!()
    }
    /// The size of the keys and values that a commit would send.
    pub fn written_bytes(&self) -> usize {
        todo!()
    }

    /// Returns once the commit is durable, with its time, or at once with `None` if there was
    /// nothing to commit. Dropping a transaction rolls it back.
    pub async fn commit(self) -> Result<Option<Timestamp>> {
        todo!()
    }
}
