//! The crossbar's interface: commits in time order, with a promise of completeness.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::{Commit, KeyRange, Result, Timestamp};

#[async_trait]
pub trait Crossbar: Send + Sync {
    /// The commits later than `after`, cut down to `range`. Fails with [`Error::Trimmed`] when
    /// the journals no longer reach back that far, and the archive must fill the gap.
    ///
    /// [`Error::Trimmed`]: crate::Error::Trimmed
    async fn subscribe(&self, range: KeyRange, after: Timestamp) -> Result<Box<dyn Feed>>;

    /// Asks that frontiers reach `time` without waiting for a timer, because a reader waits.
    fn demand(&self, time: Timestamp);
}

#[async_trait]
pub trait Feed: Send {
    /// Waits until there are commits or the frontier has moved. Dropping the future loses
    /// nothing. After an error, subscribe again from the last frontier.
    async fn next(&mut self) -> Result<FeedBatch>;
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FeedBatch {
    /// In time order, after the previous frontier and at or before this one.
    pub commits: Vec<Commit>,
    /// Every commit at or before this time has now been delivered.
    pub frontier: Timestamp,
}
