//! Reads the archive's log: every commit after a time, in time order.

use std::sync::Arc;

use dsql_core::{Commit, Result, Timestamp};

use crate::manifest::Manifest;
use crate::{ObjectArchive, history, segment};

pub struct Commits {
    archive: ObjectArchive,
    after: Timestamp,
    /// Its segments are read before another manifest is looked for.
    manifest: Arc<Manifest>,
}

impl Commits {
    pub fn after(archive: &ObjectArchive, after: Timestamp) -> Self {
        Self {
            archive: archive.clone(),
            after,
            manifest: Arc::default(),
        }
    }

    /// At most one segment of commits, or none at the archive's end, which may move on. After an
    /// error it can be called again. It is [`dsql_core::Error::Limit`] outside the window.
    pub async fn read(&mut self) -> Result<Vec<Commit>> {
        loop {
            let mut manifest = std::mem::take(&mut self.manifest);
            if manifest.runs_through() <= self.after {
                manifest = history::manifest_at(&self.archive, self.after).await?;
            }
            let Some(run) = manifest.runs.iter().find(|run| run.through > self.after) else {
                return Ok(Vec::new());
            };
            let mut commits = segment::read(&self.archive, run).await?;
            commits.retain(|commit| commit.time > self.after);
            self.after = run.through;
            self.manifest = manifest;
            if !commits.is_empty() {
                return Ok(commits);
            }
        }
    }
}
