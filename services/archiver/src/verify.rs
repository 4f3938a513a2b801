//! Checks that every object which a restore or a change stream could need is there and intact.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use dsql_core::{Error, Result};
use futures::{StreamExt, stream};

use crate::history::{self, Chapter};
use crate::manifest::{Manifest, Part};
use crate::{ObjectArchive, block};

/// Hides a store's latency, since most segments are small.
const FETCHES_AT_ONCE: usize = 8;

/// The objects of an archive's whole window.
pub struct Inventory {
    archive: ObjectArchive,
    parts: BTreeMap<String, Part>,
    damage: Vec<Error>,
}

impl Inventory {
    pub async fn of(archive: &ObjectArchive) -> Result<Self> {
        let newest = archive.refresh().await?;
        let mut inventory = Self {
            archive: archive.clone(),
            parts: BTreeMap::new(),
            damage: Vec::new(),
        };
        let mut chapters = BTreeSet::from_iter(history::list(archive, &newest).await?);
        let is_retained = |chapter: &Chapter| {
            newest
                .history
                .is_some_and(|it| it.generation <= chapter.generation)
        };
        let mut found = Some(Manifest::clone(&newest));
        loop {
            if let Some(manifest) = &found {
                inventory.add(manifest);
                // Asked for by name, since a listing cannot show that it is missing.
                chapters.extend(Chapter::before(manifest).filter(is_retained));
            }
            let Some(chapter) = chapters.pop_last() else {
                return Ok(inventory);
            };
            found = inventory.note(chapter.read(archive).await)?;
        }
    }

    pub fn objects(&self) -> usize {
        self.parts.len()
    }

    pub fn stored_bytes(&self) -> u64 {
        self.parts.values().map(|part| part.stored_bytes).sum()
    }

    /// Reads every object, and gives an error for each that is damaged or missing.
    pub async fn verify(mut self) -> Result<Vec<Error>> {
        let (archive, parts) = (self.archive.clone(), std::mem::take(&mut self.parts));
        let fetches = parts.values().map(|part| fetch_checked(&archive, part));
        let mut outcomes = stream::iter(fetches).buffered(FETCHES_AT_ONCE);
        while let Some(outcome) = outcomes.next().await {
            self.note(outcome)?;
        }
        Ok(self.damage)
    }

    fn add(&mut self, manifest: &Manifest) {
        let parts = manifest.runs.iter().flat_map(|run| &run.parts);
        let named = parts.map(|part| (part.name.clone(), part.clone()));
        self.parts.extend(named);
    }

    /// Damage is collected, so that one run names all of it. Any other error ends the run.
    fn note<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error @ Error::Corrupt(_)) => {
                self.damage.push(error);
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}

pub async fn fetch_checked(archive: &ObjectArchive, part: &Part) -> Result<Bytes> {
    let Some(object) = archive.store.get(&part.name).await? else {
        return Err(archive.missing(&part.name).await);
    };
    match check(&object, part) {
        Ok(()) => Ok(object),
        Err(problem) => Err(archive.store.unreadable(&part.name, problem)),
    }
}

pub fn check(object: &[u8], part: &Part) -> Result<(), String> {
    let (found, expected) = (object.len(), part.stored_bytes);
    if found as u64 != expected {
        return Err(format!("it has {found} bytes instead of {expected}"));
    }
    let mut offset = 0;
    while offset < found {
        let end = found.min(offset + block::length(&object[offset..]));
        block::decode(&object[offset..end], &part.name, offset as u64)?;
        offset = end;
    }
    Ok(())
}
