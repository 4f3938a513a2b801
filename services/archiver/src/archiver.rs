//! The service: one task turns the feed into log segments, and another merges and sweeps.
//!
//! They meet only in the manifest, so a long merge never delays the log. Several archivers can
//! share an archive in the same way: whoever publishes first wins, and the others move on.

use std::sync::Arc;
use std::time::Duration;

use dsql_core::{Crossbar, Error, Result, Timestamp};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::{self, Instant};

use crate::ObjectArchive;
use crate::compaction::{self, Compaction};
use crate::log::Log;
use crate::retry::Retry;
use crate::sweep::Sweeper;

/// How long stopping waits for the store. What is not archived by then is still in the journal.
const STOP_TIMEOUT: Duration = Duration::from_secs(5);

/// Dropping it stops it at once, which is always safe.
pub struct Archiver {
    archived_through: watch::Receiver<Timestamp>,
    faults: [watch::Receiver<Option<Error>>; 2],
    stop: watch::Sender<()>,
    log: JoinHandle<()>,
    maintenance: JoinHandle<()>,
}

#[derive(Clone, Debug)]
pub struct ArchiverConfig {
    /// The longest that a commit waits for its segment to be written.
    pub segment_interval: Duration,
    /// A segment is written early once this much waits in memory.
    pub segment_bytes: usize,
    /// How often the archive's time advances when there are no commits.
    pub idle_interval: Duration,
    /// The size of an object before compression, and so the unit that a snapshot rewrites.
    pub part_bytes: usize,
    /// Fewer changes than this are not worth a snapshot, since replaying them takes no time.
    pub min_snapshot_bytes: u64,
    /// More runs than this are merged, however small they are.
    pub max_runs: usize,
    /// How long replaced objects stay for restores in progress. Large archives get longer.
    pub keep_replaced: Duration,
    /// How often garbage is looked for, when there can be any.
    pub sweep_interval: Duration,
    /// How far back, at the least, any time can be restored and commits be read.
    pub retention: Duration,
}

impl Default for ArchiverConfig {
    fn default() -> Self {
        Self {
            segment_interval: Duration::from_secs(4),
            segment_bytes: 16 << 20,
            idle_interval: Duration::from_secs(5 * 60),
            part_bytes: 8 << 20,
            min_snapshot_bytes: 16 << 20,
            max_runs: 32,
            keep_replaced: Duration::from_secs(60),
            sweep_interval: Duration::from_secs(15),
            retention: Duration::ZERO,
        }
    }
}

impl Archiver {
    /// Starts on the current runtime, from wherever the archive ends.
    pub fn start(
        archive: Arc<ObjectArchive>,
        crossbar: Arc<dyn Crossbar>,
        config: ArchiverConfig,
    ) -> Self {
        let (report, archived_through) = watch::channel(archive.known.borrow().through);
        let (stop, stopped) = watch::channel(());
        let (log_retry, log_fault) = Retry::new();
        let (maintenance_retry, maintenance_fault) = Retry::new();
        let log = Log::new(archive.clone(), crossbar, config.clone(), report, log_retry);
        Self {
            archived_through,
            faults: [log_fault, maintenance_fault],
            stop,
            log: tokio::spawn(log.run(stopped)),
            maintenance: tokio::spawn(maintain(archive, config, maintenance_retry)),
        }
    }

    /// Every commit at or before this time is durable in the archive, so journals may be trimmed
    /// through it. It never falls.
    pub fn archived_through(&self) -> watch::Receiver<Timestamp> {
        self.archived_through.clone()
    }

    /// The error that the archiver is retrying, if any.
    pub fn fault(&self) -> Option<Error> {
        self.faults.iter().find_map(|fault| fault.borrow().clone())
    }

    /// Whether the archive is damaged, or ends before the journals begin. No retry cures that.
    pub fn is_broken(&self) -> bool {
        let is_lasting = |fault: &watch::Receiver<Option<Error>>| {
            matches!(*fault.borrow(), Some(Error::Corrupt(_)))
        };
        self.faults.iter().any(is_lasting)
    }

    /// Archives the commits made so far, if the feed and the store answer soon, and stops.
    pub async fn stop(&self) {
        self.maintenance.abort();
        self.stop.send_replace(());
        if time::timeout(STOP_TIMEOUT, self.stop.closed())
            .await
            .is_err()
        {
            tracing::warn!("the archiver stopped with commits that only the journal holds");
        }
    }
}

impl Drop for Archiver {
    fn drop(&mut self) {
        self.log.abort();
        self.maintenance.abort();
    }
}

async fn maintain(archive: Arc<ObjectArchive>, config: ArchiverConfig, mut retry: Retry) {
    let mut manifests = archive.known.subscribe();
    // A starting process is busy with its restore, so maintenance begins with the next manifest
    // or the first sweep.
    let mut next_sweep = Instant::now() + config.sweep_interval;
    let mut sweeper = Sweeper::new(config.retention);
    loop {
        let _ = time::timeout_at(next_sweep, manifests.changed()).await;
        let mut outcome = Ok(());
        // Sweeping comes first, since it may free the space that a merge needs.
        if next_sweep <= Instant::now() {
            outcome = sweeper.sweep(&archive).await;
            if outcome.is_ok() {
                next_sweep = Instant::now() + config.sweep_interval;
            }
        }
        match compact(&archive, &config, &mut retry).await.and(outcome) {
            Ok(()) => retry.succeeded(),
            Err(error) => retry.after(error).await,
        }
    }
}

async fn compact(
    archive: &ObjectArchive,
    config: &ArchiverConfig,
    retry: &mut Retry,
) -> Result<()> {
    let manifest = archive.known.borrow().clone();
    let Some(first) = compaction::plan(&manifest.runs, config) else {
        return Ok(());
    };
    let compaction = Compaction::write(archive, &manifest, first, config).await?;
    while let Err(error) = compaction.publish(archive, config.keep_replaced).await {
        retry.after(error).await;
    }
    Ok(())
}
