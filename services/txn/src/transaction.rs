//! One transaction: reads at its start time, and writes kept until it commits.

use std::collections::BTreeMap;

use bytes::Bytes;
use dsql_core::limits::MAX_TRANSACTION_AGE;
use dsql_core::{
    Error, KeyRange, Mark, MarksBuilder, MutationsBuilder, ObjectId, ObjectUse, Result, Timestamp,
};
use tokio::time::Instant;

use crate::buffer::{Change, WriteBuffer};
use crate::commit::WriteSet;
use crate::ranges::RangeSet;
use crate::reads::Reads;
use crate::{Client, Step};

pub struct Transaction {
    pub(crate) client: Client,
    pub(crate) buffer: WriteBuffer,
    pub(crate) reads: Reads,
    /// The start time, and when it was taken.
    start: Option<(Timestamp, Instant)>,
    catalog_version: Option<Timestamp>,
    /// How often it has waited for rows from storage. Parallel requests count as one.
    pub round_trips: u64,
    // Each of these comes with the step to which a rollback undoes it.
    owned: Vec<(KeyRange, Step)>,
    dropped: Vec<(KeyRange, Step)>,
    objects: BTreeMap<(ObjectId, ObjectUse), Step>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteKind {
    /// Conflicts with any other write to the key since the start time.
    Checked,
    /// Never conflicts: an entry of a non-unique index, or a new row under a hidden key.
    Blind,
}

impl Transaction {
    pub(crate) fn new(client: Client) -> Self {
        Self {
            client,
            buffer: WriteBuffer::default(),
            reads: Reads::default(),
            start: None,
            catalog_version: None,
            round_trips: 0,
            owned: Vec::new(),
            dropped: Vec::new(),
            objects: BTreeMap::new(),
        }
    }

    /// Fails once the transaction is too old to read or commit.
    pub async fn start_time(&mut self) -> Result<Timestamp> {
        Ok(self.start().await?.0)
    }

    /// The catalog's version as of the start time. Free once any read has brought it back, so a
    /// caller may assume a version, read, and confirm it here before showing a result.
    pub async fn catalog_version(&mut self) -> Result<Timestamp> {
        if let Some(version) = self.catalog_version {
            return Ok(version);
        }
        let at = self.start_time().await?;
        let reply = self.client.storage().get(at, &[]).await?;
        self.note_read(at, reply.catalog_version).await;
        Ok(reply.catalog_version)
    }

    /// The catalog's version, if a read has brought it back.
    pub fn known_catalog_version(&self) -> Option<Timestamp> {
        self.catalog_version
    }

    pub fn step(&mut self) -> Step {
        self.buffer.step()
    }

    /// Undoes the writes, locks, dropped ranges and object uses made after `step` was taken.
    /// The same step can be rolled back to again.
    pub fn rollback_to(&mut self, step: Step) {
        self.buffer.rollback_to(step);
        self.owned.retain(|(_, made)| *made < step);
        self.dropped.retain(|(_, made)| *made < step);
        let undone = self.objects.extract_if(.., |_, made| *made >= step);
        let undone: Vec<ObjectId> = undone.map(|((object, _), _)| object).collect();
        if self.reads.are_checked {
            // What was read stays read, and a table that is emptied changes none of its old keys.
            for object in undone {
                self.objects
                    .entry((object, ObjectUse::Read))
                    .or_insert(step);
            }
        }
    }

    pub async fn get(&mut self, key: &Bytes, as_of: Step) -> Result<Option<Bytes>> {
        if let Some(value) = self.get_own(key, as_of) {
            return Ok(value);
        }
        Ok(self.fetch(std::slice::from_ref(key)).await?.pop().flatten())
    }

    pub async fn get_many(&mut self, keys: &[Bytes], as_of: Step) -> Result<Vec<Option<Bytes>>> {
        if self.buffer.is_empty() && self.owned.is_empty() {
            return self.fetch(keys).await;
        }
        let own: Vec<_> = keys.iter().map(|key| self.get_own(key, as_of)).collect();
        let missing = keys.iter().zip(&own).filter(|(_, own)| own.is_none());
        let missing: Vec<_> = missing.map(|(key, _)| key.clone()).collect();
        let mut fetched = self.fetch(&missing).await?.into_iter();
        let values = own.into_iter().map(|own| own.or_else(|| fetched.next()));
        Ok(values.map(Option::flatten).collect())
    }

    /// Whether this transaction has changed the key since `step` was taken.
    pub fn wrote_since(&self, key: &[u8], step: Step) -> bool {
        self.buffer.get(key, step) != self.buffer.get(key, Step::LATEST)
    }

    pub fn put(&mut self, key: &[u8], value: &[u8], kind: WriteKind) -> Result<()> {
        self.buffer.apply(key, Change::Put(value), kind.mark())
    }

    pub fn delete(&mut self, key: &[u8], kind: WriteKind) -> Result<()> {
        self.buffer.apply(key, Change::Deleted, kind.mark())
    }

    /// Conflicts as a checked write does, without writing: `FOR UPDATE`.
    pub fn lock(&mut self, key: &[u8]) -> Result<()> {
        self.buffer
            .apply(key, Change::Untouched, Some(Mark::Exclusive))
    }

    /// Conflicts as `lock` does, except with other shared locks: `FOR SHARE`.
    pub fn lock_shared(&mut self, key: &[u8]) -> Result<()> {
        self.buffer
            .apply(key, Change::Untouched, Some(Mark::Shared))
    }

    /// Frees a range that nothing will read or write after this commit.
    pub fn drop_range(&mut self, range: KeyRange) {
        self.dropped.push((range, self.buffer.spend_step()));
    }

    /// `Alter` and `Rebuild` also make this commit's time the catalog's version.
    pub fn use_object(&mut self, object: ObjectId, how: ObjectUse) {
        let entry = self.objects.entry((object, how));
        entry.or_insert_with(|| self.buffer.spend_step());
    }

    /// Whether it has created `object` or changed its definition.
    pub fn has_altered(&self, object: ObjectId) -> bool {
        let changes = [ObjectUse::Alter, ObjectUse::Rebuild];
        (changes.iter()).any(|how| self.objects.contains_key(&(object, *how)))
    }

    /// Says that `range` was empty at the start time and is invisible to others until this
    /// commit (a new table or index): reads of it skip storage, and its writes need no marks.
    pub fn own_range(&mut self, range: KeyRange) {
        self.owned.push((range, self.buffer.spend_step()));
    }

    /// The size of the keys and values that a commit would send.
    pub fn written_bytes(&self) -> usize {
        self.buffer.written_bytes()
    }

    /// Returns once the commit is durable, with its time, or at once with `None` if there was
    /// nothing to commit. Dropping a transaction rolls it back.
    pub async fn commit(mut self) -> Result<Option<Timestamp>> {
        if !self.has_changes() {
            return Ok(None);
        }
        let (start, started) = self.start().await?;
        let client = self.client.clone();
        let writes = self.into_write_set(start, started);
        client.commit(writes).await.map(Some)
    }

    pub(crate) fn has_changes(&self) -> bool {
        let alters = self.objects.keys().any(|(_, how)| how.changes_definition());
        alters || !self.buffer.is_empty() || !self.dropped.is_empty()
    }

    pub(crate) fn into_write_set(mut self, start: Timestamp, started: Instant) -> WriteSet {
        /// The most that the lengths before a key and its value usually take.
        const LENGTH_BYTES: usize = 4;
        const USUAL_MARKS_BYTES: usize = 128;

        let owned = RangeSet::new(self.owned.iter().map(|(range, _)| range));
        let dropped = || self.dropped.iter().map(|(range, _)| range);
        let (doomed, freed) = (dropped(), dropped().filter(|range| !owned.covers(range)));
        let (doomed, freed) = (RangeSet::new(doomed), RangeSet::new(freed));

        let written_bytes = self.buffer.written_bytes();
        let keys = self.buffer.sorted();
        let capacity = written_bytes + keys.len() * LENGTH_BYTES;
        let mut mutations = MutationsBuilder::with_capacity(capacity);
        let mut marks = MarksBuilder::with_capacity(USUAL_MARKS_BYTES);
        for (key, change, mark) in keys {
            let is_owned = owned.contains(key);
            if let Some(mark) = mark.filter(|_| !is_owned) {
                marks.push(key, mark);
            }
            match change {
                _ if doomed.contains(key) => {}
                Change::Put(value) => mutations.push(key, Some(value)),
                Change::Deleted if !is_owned => mutations.push(key, None),
                Change::Deleted | Change::Untouched => {}
            }
        }
        WriteSet {
            start,
            started,
            marks: marks.finish(),
            objects: self.objects.into_keys().collect(),
            reads: self.reads.into_ranges(),
            mutations: mutations.finish(),
            dropped: freed.into_ranges(),
        }
    }

    /// Whether storage is known to have nothing in `range`.
    pub(crate) fn owns(&self, range: &KeyRange) -> bool {
        self.owned.iter().any(|(owned, _)| owned.covers(range))
    }

    pub(crate) async fn note_read(&mut self, at: Timestamp, catalog_version: Timestamp) {
        if self.catalog_version.is_none() {
            self.client.wait_until_past(at).await;
            self.catalog_version = Some(catalog_version);
        }
    }

    async fn start(&mut self) -> Result<(Timestamp, Instant)> {
        match self.start {
            Some((_, taken)) if taken.elapsed() > MAX_TRANSACTION_AGE => {
                Err(Error::Limit(format!(
                    "transaction exceeds the transaction age limit of {} minutes",
                    MAX_TRANSACTION_AGE.as_secs() / 60
                )))
            }
            Some(start) => Ok(start),
            None => {
                let time = self.client.take_start_time().await?;
                Ok(*self.start.insert((time, Instant::now())))
            }
        }
    }

    /// The key's value, if that can be told without storage.
    fn get_own(&self, key: &[u8], as_of: Step) -> Option<Option<Bytes>> {
        match self.buffer.get(key, as_of) {
            Change::Put(value) => Some(Some(Bytes::copy_from_slice(value))),
            Change::Deleted => Some(None),
            Change::Untouched => {
                let owned = self.owned.iter().any(|(range, _)| range.contains(key));
                owned.then_some(None)
            }
        }
    }

    pub(crate) async fn fetch(&mut self, keys: &[Bytes]) -> Result<Vec<Option<Bytes>>> {
        self.reads.note_keys(keys);
        let mut values = Vec::new();
        while values.len() < keys.len() {
            let at = self.start_time().await?;
            self.round_trips += 1;
            let mut reply = self.client.storage().get(at, &keys[values.len()..]).await?;
            self.note_read(at, reply.catalog_version).await;
            if reply.values.is_empty() {
                return Err(Error::Corrupt("storage answered none of the keys".into()));
            } else if values.is_empty() {
                values = reply.values;
            } else {
                values.append(&mut reply.values);
            }
        }
        Ok(values)
    }
}

impl WriteKind {
    fn mark(self) -> Option<Mark> {
        (self == Self::Checked).then_some(Mark::Exclusive)
    }
}
