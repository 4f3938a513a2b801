//! Merges the newest runs into one, so that a restore reads little more than the live rows.
//!
//! A new snapshot is made only when the changes since the last one amount to half of it. So each
//! byte of log pays for at most about three bytes of rewriting, whatever the database's size.
//! Between snapshots, small runs are merged into deltas to keep their number down.

use std::time::Duration;

use dsql_core::{KeyRange, Mutation, Result};

use crate::manifest::{History, Manifest, Part, Retired, Run, RunKind, SNAPSHOTS};
use crate::merge::{Merge, RangeSet};
use crate::writer::RunWriter;
use crate::{ArchiverConfig, ObjectArchive, history};

/// A restore is given time to read the whole archive at this rate, far below what it reaches.
const SLOWEST_RESTORE_BYTES_PER_SECOND: u64 = 10 << 20;

/// A finished merge that is not yet in the manifest.
pub struct Compaction {
    generation: u64,
    first: usize,
    count: usize,
    merged: Run,
    has_chapter: bool,
}

/// The index of the first of the runs that should be merged now, if any should.
pub fn plan(runs: &[Run], config: &ArchiverConfig) -> Option<usize> {
    let (base, newer) = runs.split_first()?;
    let dropped = RangeSet::dropped_by(runs);
    let freed = base.parts.iter().filter(|part| dropped.covers(&part.keys));
    let freed_bytes: u64 = freed.map(|part| part.raw_bytes).sum();
    let newer_bytes: u64 = newer.iter().map(Run::raw_bytes).sum();
    if newer_bytes + freed_bytes >= config.min_snapshot_bytes.max(base.raw_bytes() / 2) {
        return Some(0);
    }
    if runs.len() <= config.max_runs.max(2) {
        return None;
    }
    // Taking a run only along with as many newer bytes means that each rewrite doubles its size.
    let mut bytes_after = base.raw_bytes() + newer_bytes;
    let first = runs.iter().position(|run| {
        bytes_after -= run.raw_bytes();
        run.raw_bytes() <= bytes_after
    });
    Some(first.unwrap_or(runs.len()).min(runs.len() - 2))
}

impl Compaction {
    /// Writes the merge of the runs from `first` on.
    pub async fn write(
        archive: &ObjectArchive,
        manifest: &Manifest,
        first: usize,
        config: &ArchiverConfig,
    ) -> Result<Self> {
        let (runs, part_bytes) = (&manifest.runs[first..], config.part_bytes);
        let mut rewrite = Rewrite {
            archive,
            writer: RunWriter::new(archive, SNAPSHOTS, manifest.generation, part_bytes),
            dropped: RangeSet::dropped_by(runs),
            keeps_deletes: first > 0,
            min_reused_bytes: part_bytes as u64 / 4,
        };
        let mut filling = rewrite.fill(runs).await;
        let has_chapter = !config.retention.is_zero();
        if filling.is_ok() && has_chapter {
            filling = history::write_chapter(archive, manifest).await;
        }
        let (kind, dropped) = match first {
            0 => (RunKind::Snapshot, Vec::new()),
            _ => (RunKind::Delta, rewrite.dropped.0),
        };
        let last = &runs[runs.len() - 1];
        let merged = Run {
            kind,
            after: runs[0].after,
            through: last.through,
            catalog_version: last.catalog_version,
            dropped,
            parts: rewrite.writer.finish(filling).await?,
        };
        Ok(Self {
            generation: manifest.generation,
            first,
            count: runs.len(),
            merged,
            has_chapter,
        })
    }

    /// Puts the merged run in place of its sources, unless another merge came first. Segments that
    /// were appended in the meantime stay behind it.
    pub async fn publish(&self, archive: &ObjectArchive, keep_replaced: Duration) -> Result<()> {
        let change = |manifest: &Manifest| {
            if manifest.generation != self.generation {
                return None;
            }
            let bytes: u64 = manifest.runs.iter().map(Run::raw_bytes).sum();
            let restore = Duration::from_secs(bytes / SLOWEST_RESTORE_BYTES_PER_SECOND);
            let now = archive.environment.clock.now();
            let mut next = manifest.clone();
            let sources = self.first..self.first + self.count;
            let runs = next.runs.splice(sources, [self.merged.clone()]).collect();
            let until = now.plus(keep_replaced).plus(restore);
            next.retired.push(Retired { until, runs });
            let history = manifest.history.unwrap_or(History::starting_at(manifest));
            next.history = self.has_chapter.then_some(history);
            next.generation += 1;
            Some(next)
        };
        archive.publish(change).await
    }
}

struct Rewrite<'a> {
    archive: &'a ObjectArchive,
    writer: RunWriter<'a>,
    dropped: RangeSet,
    /// A delete must stay while an older run may hold its key.
    keeps_deletes: bool,
    /// Smaller parts are rewritten even if unchanged, so that they join their neighbours.
    min_reused_bytes: u64,
}

impl Rewrite<'_> {
    async fn fill(&mut self, runs: &[Run]) -> Result<()> {
        // A segment's parts hold several versions of a key, so they cannot be reused.
        let (base, newer) = match runs[0].kind {
            RunKind::Segment => (&[][..], runs),
            RunKind::Delta | RunKind::Snapshot => (&runs[0].parts[..], &runs[1..]),
        };
        let mut changes = Merge::of_runs(self.archive, newer, KeyRange::all()).await?;
        for part in base {
            self.copy_below(&mut changes, &part.keys.start).await?;
            let next_change = changes.current().map(|change| change.key);
            let is_changed = next_change.is_some_and(|key| part.keys.contains(key))
                || self.dropped.overlaps(&part.keys);
            if is_changed || part.raw_bytes < self.min_reused_bytes {
                self.rewrite_part(part, &mut changes).await?;
            } else {
                self.writer.reuse(part).await?;
            }
        }
        self.copy_below(&mut changes, &KeyRange::END).await
    }

    async fn rewrite_part(&mut self, part: &Part, changes: &mut Merge) -> Result<()> {
        let runs = [std::slice::from_ref(part)];
        let dropped = self.dropped.clone();
        let mut old = Merge::new(self.archive, &runs, KeyRange::all(), dropped, None).await?;
        while let Some(row) = old.current() {
            self.copy_below(changes, row.key).await?;
            if changes.current().is_none_or(|change| change.key != row.key) {
                self.push(row).await?;
            }
            old.advance().await?;
        }
        Ok(())
    }

    async fn copy_below(&mut self, changes: &mut Merge, bound: &[u8]) -> Result<()> {
        while let Some(change) = changes.current()
            && change.key < bound
        {
            self.push(change).await?;
            changes.advance().await?;
        }
        Ok(())
    }

    async fn push(&mut self, row: Mutation<'_>) -> Result<()> {
        match row.value.is_some() || self.keeps_deletes {
            true => self.writer.push(row, 0).await,
            false => Ok(()),
        }
    }
}
