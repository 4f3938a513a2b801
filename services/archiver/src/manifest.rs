//! What the archive holds, and how its objects are named.
//!
//! A data object's name carries the state of the manifest that it was written for: `through` for
//! a log segment, `generation` for a merge. It can join the manifest only while that number
//! stands. So an unlisted object with an older number is garbage, whoever wrote it and however
//! slowly, and no clock is needed to tell it from work in progress.

use dsql_core::{KeyRange, Timestamp};
use serde::{Deserialize, Serialize};

use crate::block::{self, Kind};

pub const MANIFESTS: &str = "manifests";
pub const LOG: &str = "log";
pub const SNAPSHOTS: &str = "snapshots";

/// Stored as JSON in one block, so that a later release can add fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub database: String,
    /// Rises by one with each manifest. Zero stands for an archive that has none yet.
    pub sequence: u64,
    /// Rises by one with each merge.
    pub generation: u64,
    /// The runs hold every commit at or before this time.
    pub through: Timestamp,
    pub catalog_version: Timestamp,
    /// Oldest first. For each key, the last run that has it decides.
    pub runs: Vec<Run>,
    pub retired: Vec<Retired>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub kind: RunKind,
    /// The run stands for the commits later than `after`, through `through`. Each run starts where
    /// the one before it ends.
    pub after: Timestamp,
    pub through: Timestamp,
    /// As of `through`.
    pub catalog_version: Timestamp,
    /// Ranges whose rows no longer count, in this run or any other.
    pub dropped: Vec<KeyRange>,
    /// In key order.
    pub parts: Vec<Part>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum RunKind {
    /// Every write of every commit, with the commits' times and ids.
    Segment,
    /// The last write to each key that changed, deletes included.
    Delta,
    /// Every row.
    Snapshot,
}

/// One object of a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub name: String,
    /// From its first key to just past its last. Empty if it has no rows.
    pub keys: KeyRange,
    pub stored_bytes: u64,
    pub raw_bytes: u64,
}

/// Runs that a merge replaced, kept for whoever is still reading them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Retired {
    pub until: Timestamp,
    pub runs: Vec<Run>,
}

impl Manifest {
    pub fn name(sequence: u64) -> String {
        format!("{MANIFESTS}/{sequence:020}")
    }

    pub fn encode(&self) -> Vec<u8> {
        let json = serde_json::to_vec(self).expect("a manifest is plain data");
        let mut object = Vec::new();
        let name = Self::name(self.sequence);
        block::append(&mut object, &name, Kind::Manifest, &json);
        object
    }

    pub fn decode(object: &[u8], name: &str) -> Result<Self, String> {
        match block::decode(object, name, 0)? {
            (Kind::Manifest, json) => serde_json::from_slice(&json).map_err(|e| e.to_string()),
            _ => Err("it is not a manifest".into()),
        }
    }

    /// The current runs and the retired ones.
    pub fn all_runs(&self) -> impl Iterator<Item = &Run> {
        let retired = self.retired.iter().flat_map(|retired| &retired.runs);
        self.runs.iter().chain(retired)
    }

    /// The names of all objects that must stay.
    pub fn objects(&self) -> impl Iterator<Item = &str> {
        let parts = self.all_runs().flat_map(|run| &run.parts);
        parts.map(|part| part.name.as_str())
    }

    /// Whether it is too late for a data object of this name to join the manifest.
    pub fn has_passed(&self, name: &str) -> bool {
        match parse_name(name) {
            Some((LOG, after)) => after < self.through.0,
            Some((SNAPSHOTS, generation)) => generation < self.generation,
            _ => false,
        }
    }
}

impl Run {
    pub fn raw_bytes(&self) -> u64 {
        self.parts.iter().map(|part| part.raw_bytes).sum()
    }
}

/// The start of the names of a new run's objects. `unique` tells rival writers apart.
pub fn run_name(directory: &str, number: u64, unique: u64) -> String {
    format!("{directory}/{number:020}-{unique:016x}")
}

/// The directory and the number of an object that the archive named.
pub fn parse_name(name: &str) -> Option<(&str, u64)> {
    let (directory, file) = name.split_once('/')?;
    Some((directory, file.get(..20)?.parse().ok()?))
}
