//! Subscriptions: the crossbar's implementation of [`Crossbar`] and [`Feed`].

use std::sync::Arc;

use async_trait::async_trait;
use dsql_core::{Commit, Crossbar, Directory, Error, Feed, FeedBatch, KeyRange, Result, Timestamp};
use tokio::sync::watch;

use crate::reader::Reader;
use crate::window::SharedWindow;

#[derive(Clone)]
pub struct CrossbarHandle {
    directory: Arc<dyn Directory>,
    window: Arc<SharedWindow>,
    demand: watch::Sender<Timestamp>,
}

struct Subscription {
    crossbar: CrossbarHandle,
    range: KeyRange,
    frontier: Timestamp,
    /// Present while the subscriber is behind the window.
    catching_up: Option<Reader>,
}

impl CrossbarHandle {
    pub(crate) fn new(
        directory: Arc<dyn Directory>,
        window: Arc<SharedWindow>,
        demand: watch::Sender<Timestamp>,
    ) -> Self {
        Self {
            directory,
            window,
            demand,
        }
    }

    /// The time through which every journal has been merged, once there is one.
    pub fn frontier(&self) -> Option<Timestamp> {
        self.window.span().map(|(_, frontier)| frontier)
    }
}

#[async_trait]
impl Crossbar for CrossbarHandle {
    async fn subscribe(&self, range: KeyRange, after: Timestamp) -> Result<Box<dyn Feed>> {
        let in_window = self.window.span().is_some_and(|(start, _)| start <= after);
        if !in_window {
            let map = self.directory.map();
            map.roster.check_kept_after(after)?;
            for &id in map.adjudicators.keys() {
                // A journal that cannot answer now will say the same when it is read.
                if let Ok(status) = self.directory.journal(id).status().await
                    && after < status.trimmed_through
                {
                    return Err(Error::Trimmed(status.trimmed_through));
                }
            }
        }
        Ok(Box::new(Subscription {
            crossbar: self.clone(),
            range,
            frontier: after,
            catching_up: None,
        }))
    }

    fn demand(&self, time: Timestamp) {
        if self.frontier().is_none_or(|frontier| frontier < time) {
            self.demand
                .send_if_modified(|wanted| std::mem::replace(wanted, time.max(*wanted)) < time);
        }
    }
}

#[async_trait]
impl Feed for Subscription {
    async fn next(&mut self) -> Result<FeedBatch> {
        let mut batch = self.next_whole().await?;
        self.frontier = batch.frontier;
        batch.commits.retain_mut(|commit| cut(commit, &self.range));
        Ok(batch)
    }
}

impl Subscription {
    async fn next_whole(&mut self) -> Result<FeedBatch> {
        let after = self.frontier;
        if let Some(batch) = self.crossbar.window.next_after(after).await? {
            self.catching_up = None;
            return Ok(batch);
        }
        let reader = match &mut self.catching_up {
            Some(reader) => reader,
            idle => idle.insert(Reader::new(Arc::clone(&self.crossbar.directory), after)?),
        };
        loop {
            match reader.next().await {
                Ok(Some(batch)) => return Ok(batch),
                Ok(None) => {}
                Err(error) => {
                    self.catching_up = None;
                    return Err(error);
                }
            }
        }
    }
}

/// Cuts a commit down to `range`, and says whether anything is left that its subscriber needs.
fn cut(commit: &mut Commit, range: &KeyRange) -> bool {
    commit.mutations = commit.mutations.within(range);
    commit.dropped = commit
        .dropped
        .iter()
        .filter_map(|it| it.intersect(range))
        .collect();
    commit.changes_catalog || !commit.mutations.is_empty() || !commit.dropped.is_empty()
}
