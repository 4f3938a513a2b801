//! A private storage replica that starts at a past moment, and is fed one stretch at a time.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use async_trait::async_trait;
use dsql_archiver::Moment;
use dsql_core::{
    Archive, Commit, Crossbar, Error, Feed, FeedBatch, KeyRange, Restore, Result, Storage,
    Timestamp,
};
use dsql_expr::pushdown::SqlPushdown;
use dsql_storage::{ShardId, StorageConfig, StorageHost};
use tokio::sync::watch;

/// The most time that one stretch spans. The replica keeps old versions for as long.
const STRETCH: Duration = Duration::from_secs(5);

pub struct Replay {
    pub storage: Arc<StorageHost>,
    stretches: watch::Sender<Stretch>,
}

/// The commits that follow `after`.
#[derive(Default)]
struct Stretch {
    after: Timestamp,
    batch: FeedBatch,
}

/// Stands in for both the archive and the crossbar.
struct Source {
    start: Moment,
    stretches: watch::Receiver<Stretch>,
}

struct Subscription {
    stretches: watch::Receiver<Stretch>,
    after: Timestamp,
}

impl Replay {
    /// Returns when the rows are loaded. Those beyond `memory_bytes` go to a temporary file.
    pub async fn start(start: Moment, memory_bytes: usize) -> anyhow::Result<Self> {
        let spill = tempfile::tempfile().context("could not create a temporary file")?;
        let config = StorageConfig {
            history: STRETCH,
            ..StorageConfig::new(memory_bytes, Arc::new(spill))
        };
        let mut first = Stretch::default();
        first.batch.frontier = start.time;
        let (sender, stretches) = watch::channel(first);
        let source = Arc::new(Source { start, stretches });
        let storage = StorageHost::new(config, source.clone(), source, Arc::new(SqlPushdown));
        storage.add(ShardId(0), KeyRange::all())?.ready().await?;
        Ok(Self {
            storage,
            stretches: sender,
        })
    }

    /// Applies the first few of `commits` and returns them. Until the next call, storage can be read
    /// just before each.
    pub async fn advance<'a>(&self, commits: &mut &'a [Commit]) -> Result<&'a [Commit]> {
        let end = commits.first().map(|first| first.time.plus(STRETCH));
        let length = commits.partition_point(|commit| Some(commit.time) < end);
        let stretch;
        (stretch, *commits) = commits.split_at(length);
        if let Some(last) = stretch.last() {
            self.stretches.send_modify(|current| {
                current.after = current.batch.frontier;
                current.batch = FeedBatch {
                    commits: stretch.to_vec(),
                    frontier: last.time,
                };
            });
            self.storage.get(last.time, &[]).await?;
        }
        Ok(stretch)
    }
}

#[async_trait]
impl Archive for Source {
    async fn restore(&self, range: KeyRange) -> Result<Restore> {
        // A replica would try for ever, though the moment may have left the archive's window.
        let lasting = |error| match error {
            Error::Unavailable(why) => Error::Io(why),
            error => error,
        };
        let mut restore = self.start.restore(range).await.map_err(lasting)?;
        restore.rows = Box::pin(futures::TryStreamExt::map_err(restore.rows, lasting));
        Ok(restore)
    }
}

#[async_trait]
impl Crossbar for Source {
    async fn subscribe(&self, _: KeyRange, after: Timestamp) -> Result<Box<dyn Feed>> {
        let stretches = self.stretches.clone();
        Ok(Box::new(Subscription { stretches, after }))
    }

    fn demand(&self, _: Timestamp) {}
}

#[async_trait]
impl Feed for Subscription {
    async fn next(&mut self) -> Result<FeedBatch> {
        let is_new = |stretch: &Stretch| stretch.batch.frontier > self.after;
        let stretch = self.stretches.wait_for(is_new).await;
        let stretch = stretch.map_err(|_| Error::Unavailable("the replay has ended".into()))?;
        if stretch.after != self.after {
            return Err(Error::Io("the temporary file has lost rows".into()));
        }
        self.after = stretch.batch.frontier;
        Ok(stretch.batch.clone())
    }
}
