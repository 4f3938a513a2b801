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
pub const HISTORY: &str = "history";

/// Stored as JSON in one block, so that a later release can add fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// Empty in a restored archive, until a database claims it.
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
    /// `None` if nothing that a merge replaced is retained.
    #[serde(default)]
    pub history: Option<History>,
    /// The time in another archive that this one was restored from, or zero.
    #[serde(default)]
    pub restored_from: Timestamp,
}

/// How far back the [chapters](crate::history) reach.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct History {
    /// That of the oldest chapter. Each later generation has one too, except the current.
    pub generation: u64,
    /// The earliest time that the oldest chapter can restore.
    pub from: Timestamp,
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

    pub fn encode(&self, name: &str) -> Vec<u8> {
        let json = serde_json::to_vec(self).expect("a manifest is plain data");
        let mut object = Vec::new();
        block::append(&mut object, name, Kind::Manifest, &json);
        object
    }

    pub fn decode(object: &[u8], name: &str) -> Result<Self, String> {
        match block::decode(object, name, 0)? {
            (Kind::Manifest, json) => serde_json::from_slice(&json).map_err(|e| e.to_string()),
            _ => Err("it is not a manifest".into()),
        }
    }

    /// The time of the last merge. The runs can give the state at any time from then on.
    pub fn merged_through(&self) -> Timestamp {
        let merged = self.runs.iter().rfind(|run| run.kind != RunKind::Segment);
        merged.map_or(Timestamp::ZERO, |run| run.through)
    }

    /// Where the last run ends. No commit lies between that and `through`.
    pub fn runs_through(&self) -> Timestamp {
        self.runs.last().map_or(Timestamp::ZERO, |run| run.through)
    }

    /// The names of the objects of the current runs and the retired ones.
    pub fn objects(&self) -> impl Iterator<Item = &str> {
        let retired = self.retired.iter().flat_map(|retired| &retired.runs);
        let parts = self.runs.iter().chain(retired).flat_map(|run| &run.parts);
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

impl History {
    pub fn starting_at(chapter: &Manifest) -> Self {
        Self {
            generation: chapter.generation,
            from: chapter.merged_through(),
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
