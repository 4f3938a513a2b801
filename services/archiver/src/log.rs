//! Follows the feed and appends it to the archive as log segments.
//!
//! While the store fails, the feed is simply not read. Commits go on, and wait in the journal.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use dsql_core::{Commit, Crossbar, Error, FeedBatch, KeyRange, Result, Timestamp};
use tokio::sync::watch;
use tokio::time::{self, Instant};

use crate::manifest::{Manifest, Run};
use crate::retry::Retry;
use crate::{ArchiverConfig, ObjectArchive, segment};

/// After a batch smaller than this the feed is left to gather for a moment. Waking for each group
/// commit would cost the commit path a switch of threads, or a message, every time.
const SMALL_BATCH_BYTES: usize = 256 << 10;
const GATHER_PAUSE: Duration = Duration::from_millis(50);

/// How long a stop waits for the feed, which may have stopped first.
const LAST_COMMITS_PATIENCE: Duration = Duration::from_secs(1);

pub struct Log {
    archive: Arc<ObjectArchive>,
    crossbar: Arc<dyn Crossbar>,
    config: ArchiverConfig,
    archived_through: watch::Sender<Timestamp>,
    retry: Retry,
    /// Every commit through `frontier` that is not known to be archived.
    pending: Vec<Commit>,
    pending_bytes: usize,
    frontier: Timestamp,
    /// Written but not yet published. A retry publishes it rather than write another copy.
    written: Option<Run>,
    due: Instant,
}

impl Log {
    pub fn new(
        archive: Arc<ObjectArchive>,
        crossbar: Arc<dyn Crossbar>,
        config: ArchiverConfig,
        archived_through: watch::Sender<Timestamp>,
        retry: Retry,
    ) -> Self {
        Self {
            due: Instant::now() + config.idle_interval,
            archive,
            crossbar,
            config,
            archived_through,
            retry,
            pending: Vec::new(),
            pending_bytes: 0,
            frontier: Timestamp::ZERO,
            written: None,
        }
    }

    /// Dropping `stop` tells its sender that the last segment is written.
    pub async fn run(mut self, mut stop: watch::Receiver<()>) {
        tokio::select! {
            biased;
            _ = stop.changed() => {}
            never = self.follow_forever() => match never {},
        }
        let _ = time::timeout(LAST_COMMITS_PATIENCE, self.receive_until_now()).await;
        if let Err(error) = self.flush().await {
            tracing::warn!(%error, "the archiver stopped with commits that only the journal holds");
        }
    }

    /// Takes in what is on its way, so that a clean stop leaves nothing out.
    async fn receive_until_now(&mut self) -> Result<()> {
        let now = self.archive.environment.clock.now();
        let subscribing = self.crossbar.subscribe(KeyRange::all(), self.frontier);
        let mut feed = subscribing.await?;
        self.crossbar.demand(now);
        loop {
            self.receive(feed.next().await?);
            if self.frontier >= now {
                return Ok(());
            }
            self.flush_if_due().await?;
        }
    }

    async fn follow_forever(&mut self) -> Infallible {
        loop {
            let error = match self.follow().await {
                Err(Error::Trimmed(trimmed)) => self.explain_trim(trimmed).await,
                Err(error) => error,
            };
            self.retry.after(error).await;
        }
    }

    async fn follow(&mut self) -> Result<Infallible> {
        self.catch_up().await?;
        self.flush_if_due().await?;
        let subscribing = self.crossbar.subscribe(KeyRange::all(), self.frontier);
        let mut feed = subscribing.await?;
        self.retry.succeeded();
        loop {
            let bytes_before = self.pending_bytes;
            if let Ok(batch) = time::timeout_at(self.due, feed.next()).await {
                self.receive(batch?);
            }
            let was_small = self.pending_bytes - bytes_before < SMALL_BATCH_BYTES;
            self.flush_if_due().await?;
            if was_small {
                time::sleep(GATHER_PAUSE).await;
            }
        }
    }

    /// A trim is harmless if another archiver has covered it.
    async fn explain_trim(&mut self, trimmed: Timestamp) -> Error {
        match self.catch_up().await {
            Ok(manifest) if manifest.through < trimmed => Error::Corrupt(format!(
                "the archive at {} ends at {}, but the journal has been trimmed through {trimmed}",
                self.archive.store.location, manifest.through
            )),
            Ok(_) => Error::Trimmed(trimmed),
            Err(error) => error,
        }
    }

    fn receive(&mut self, batch: FeedBatch) {
        if self.pending.is_empty() && !batch.commits.is_empty() {
            self.due = Instant::now() + self.config.segment_interval;
        }
        self.pending_bytes += batch.commits.iter().map(size_in_memory).sum::<usize>();
        self.pending.extend(batch.commits);
        // After a rival's segment, the archive can be ahead of this feed.
        self.frontier = self.frontier.max(batch.frontier);
    }

    async fn flush_if_due(&mut self) -> Result<()> {
        if self.pending_bytes >= self.config.segment_bytes || self.due <= Instant::now() {
            self.flush().await?;
            self.due = Instant::now() + self.config.idle_interval;
        }
        Ok(())
    }

    /// Returns once the archive has reached the frontier, by whoever's hand.
    async fn flush(&mut self) -> Result<()> {
        loop {
            let manifest = self.catch_up().await?;
            if manifest.through >= self.frontier {
                return Ok(());
            }
            if self.written.is_none() {
                let (commits, part_bytes) = (&self.pending, self.config.part_bytes);
                let run =
                    segment::write(&self.archive, &manifest, commits, self.frontier, part_bytes);
                self.written = Some(run.await?);
            }
            let run = self.written.as_ref().expect("just written");
            self.archive
                .publish(|manifest| append(manifest, run))
                .await?;
        }
    }

    /// Learns where the archive ends, reports that, and forgets what it holds.
    async fn catch_up(&mut self) -> Result<Arc<Manifest>> {
        let manifest = self.archive.refresh().await?;
        let through = manifest.through;
        self.pending.retain(|commit| commit.time > through);
        self.pending.shrink_to_fit();
        self.pending_bytes = self.pending.iter().map(size_in_memory).sum();
        self.written.take_if(|run| run.after != through);
        self.frontier = self.frontier.max(through);
        if *self.archived_through.borrow() < through {
            self.archived_through.send_replace(through);
        }
        Ok(manifest)
    }
}

/// The manifest with a segment added, unless the segment no longer follows it.
fn append(manifest: &Manifest, segment: &Run) -> Option<Manifest> {
    if manifest.through != segment.after {
        return None;
    }
    let mut next = manifest.clone();
    next.through = segment.through;
    next.catalog_version = segment.catalog_version;
    if !segment.parts.is_empty() {
        // The stretch since the last run had no commits, so this one can stand for it too.
        let after = next.runs_through();
        let segment = segment.clone();
        next.runs.push(Run { after, ..segment });
    }
    Some(next)
}

fn size_in_memory(commit: &Commit) -> usize {
    size_of::<Commit>() + commit.mutations.as_bytes().len()
}
