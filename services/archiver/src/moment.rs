//! The database as of one time: reading its rows, and making a new archive of them.

use dsql_core::{Error, KeyRange, Mutations, MutationsBuilder, Restore, Result, Timestamp};
use futures::StreamExt;

use crate::manifest::{MANIFESTS, Manifest, Run, RunKind, SNAPSHOTS};
use crate::merge::{Merge, RangeSet};
use crate::store::Store;
use crate::writer::RunWriter;
use crate::{ArchiverConfig, ObjectArchive, history, segment};

/// The size of a restore's batches: large enough that handing one over costs nothing.
const RESTORE_BATCH_BYTES: usize = 256 << 10;

/// The time of a restored database's first rows. Its own commits are then later on any clock.
const BEGINNING: Timestamp = Timestamp(1);

pub struct Moment {
    archive: ObjectArchive,
    pub time: Timestamp,
    /// Zero if the database had not been created yet.
    pub catalog_version: Timestamp,
    runs: Vec<Run>,
    /// If the time lies inside the last run, how many of that segment's commits it follows.
    last_commits: Option<u64>,
}

impl Moment {
    /// Fails with [`Error::Limit`] outside the archive's [window](ObjectArchive::window).
    pub async fn at(archive: &ObjectArchive, time: Timestamp) -> Result<Self> {
        let through = archive.refresh().await?.through;
        if time > through {
            return Err(Error::Limit(format!(
                "the archive at {} is complete through {through}, so not through {time}",
                archive.store.location
            )));
        }
        let manifest = history::manifest_at(archive, time).await?;
        let whole = manifest.runs.partition_point(|run| run.through <= time);
        let runs = manifest.runs[..whole].to_vec();
        let mut moment = Self {
            archive: archive.clone(),
            time,
            catalog_version: runs
                .last()
                .map_or(Timestamp::ZERO, |run| run.catalog_version),
            runs,
            last_commits: None,
        };
        if let Some(segment) = manifest.runs.get(whole).filter(|run| run.after < time) {
            moment.add_start_of(segment).await?;
        }
        Ok(moment)
    }

    pub(crate) fn newest(archive: &ObjectArchive, manifest: &Manifest) -> Self {
        Self {
            archive: archive.clone(),
            time: manifest.through,
            catalog_version: manifest.catalog_version,
            runs: manifest.runs.clone(),
            last_commits: None,
        }
    }

    async fn add_start_of(&mut self, run: &Run) -> Result<()> {
        let mut commits = segment::read_table(&self.archive, run).await?;
        commits.retain(|commit| commit.time <= self.time);
        if let Some(change) = commits.iter().rfind(|commit| commit.changes_catalog) {
            self.catalog_version = change.time;
        }
        self.last_commits = Some(commits.len() as u64);
        self.runs.push(Run {
            dropped: commits.into_iter().flat_map(|it| it.dropped).collect(),
            ..run.clone()
        });
        Ok(())
    }

    /// At most this much is fetched to read every row.
    pub fn stored_bytes(&self) -> u64 {
        let parts = self.runs.iter().flat_map(|run| &run.parts);
        parts.map(|part| part.stored_bytes).sum()
    }

    pub async fn restore(&self, range: KeyRange) -> Result<Restore> {
        Ok(Restore {
            time: self.time,
            catalog_version: self.catalog_version,
            rows: futures::stream::try_unfold(self.merge(range).await?, next_batch).boxed(),
        })
    }

    /// Writes the rows as a new archive, which the first database to open it claims. The manifest
    /// comes last, and without it no database starts on what was written.
    pub async fn save_as(&self, location: &str) -> Result<()> {
        self.save_in(Store::open(location)?).await
    }

    pub(crate) async fn save_in(&self, store: Store) -> Result<()> {
        let target = ObjectArchive::new(store, "", &self.archive.environment);
        let taken = || {
            let location = &target.store.location;
            Error::Io(format!("there is an archive at {location} already"))
        };
        if !target.store.list(MANIFESTS).await?.is_empty() || target.has_data().await? {
            return Err(taken());
        }
        let part_bytes = ArchiverConfig::default().part_bytes;
        let mut writer = RunWriter::new(&target, SNAPSHOTS, 0, part_bytes);
        let filling = self.fill(&mut writer).await;
        let snapshot = Run {
            kind: RunKind::Snapshot,
            after: Timestamp::ZERO,
            through: BEGINNING,
            catalog_version: BEGINNING,
            dropped: Vec::new(),
            parts: writer.finish(filling).await?,
        };
        let first = Manifest {
            generation: 1,
            through: BEGINNING,
            catalog_version: BEGINNING,
            runs: vec![snapshot],
            restored_from: self.time.max(self.archive.known.borrow().restored_from),
            ..Manifest::default()
        };
        let found = |manifest: &Manifest| (manifest.sequence == 0).then(|| first.clone());
        target.publish(found).await?;
        let is_ours = target.known.borrow().runs.first() == first.runs.first();
        is_ours.then_some(()).ok_or_else(taken)
    }

    async fn fill(&self, writer: &mut RunWriter<'_>) -> Result<()> {
        let mut merge = self.merge(KeyRange::all()).await?;
        while let Some(row) = merge.current() {
            if row.value.is_some() {
                writer.push(row, 0).await?;
            }
            merge.advance().await?;
        }
        Ok(())
    }

    async fn merge(&self, range: KeyRange) -> Result<Merge> {
        let parts: Vec<_> = self.runs.iter().map(|run| &run.parts[..]).collect();
        let dropped = RangeSet::dropped_by(&self.runs);
        Merge::new(&self.archive, &parts, range, dropped, self.last_commits).await
    }
}

async fn next_batch(mut merge: Merge) -> Result<Option<(Mutations, Merge)>> {
    let mut batch = MutationsBuilder::default();
    while batch.size_bytes() < RESTORE_BATCH_BYTES
        && let Some(row) = merge.current()
    {
        if row.value.is_some() {
            batch.push(row.key, row.value);
        }
        merge.advance().await?;
    }
    Ok((batch.size_bytes() > 0).then(|| (batch.finish(), merge)))
}
