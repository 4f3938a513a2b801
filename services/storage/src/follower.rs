//! The writing side of a replica: one task that restores it, applies the feed and frees garbage.
//!
//! It works in steps. After each it releases the shard's lock and brings the host back within its
//! memory budget, and now and then it yields its thread.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use dsql_core::{Error, FeedBatch, Mutations, Result, Timestamp};
use futures::TryStreamExt;
use tokio::time::{self, MissedTickBehavior};

use crate::replica::{Replica, Status};
use crate::shard::Shard;

/// The writes applied under one hold of the lock, which keep readers out for tens of microseconds.
const STEP_WRITES: usize = 64;

/// The spilled pages brought back under one hold of the lock.
const STEP_PAGES: usize = 8;

/// The steps between yields of the thread: about a millisecond.
const STEPS_PER_TURN: usize = 32;

/// How often garbage is looked for. A look that finds none costs a few comparisons.
const UPKEEP_INTERVAL: Duration = Duration::from_millis(500);

/// The first retry is quick, since another crossbar is usually at hand. Later ones back off.
const MIN_RETRY_DELAY: Duration = Duration::from_millis(10);
const MAX_RETRY_DELAY: Duration = Duration::from_secs(2);

pub struct Follower {
    replica: Arc<Replica>,
    steps: usize,
    retry_delay: Duration,
    /// The journals are known to hold nothing at or before this time.
    trimmed: Timestamp,
    /// When the feed was last opened. What was committed before is catching up, not load.
    subscribed: Timestamp,
}

impl Follower {
    pub async fn run(replica: Arc<Replica>) {
        let mut follower = Self {
            replica,
            steps: 0,
            retry_delay: MIN_RETRY_DELAY,
            trimmed: Timestamp::ZERO,
            subscribed: Timestamp::MAX,
        };
        loop {
            let Err(error) = follower.follow().await;
            if let Error::Trimmed(time) = error {
                follower.trimmed = time;
            }
            follower.back_off(error).await;
        }
    }

    async fn follow(&mut self) -> Result<Infallible> {
        let mut upkeep = time::interval(UPKEEP_INTERVAL);
        upkeep.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            let frontier = match self.usable_frontier() {
                Some(frontier) => frontier,
                None => self.restore().await?,
            };
            let range = self.replica.shard.read().range.clone();
            let crossbar = &self.replica.services.crossbar;
            let mut feed = crossbar.subscribe(range.clone(), frontier).await?;
            self.subscribed = self.replica.services.config.clock.now();
            self.replica.set_status(Status::Following);
            loop {
                tokio::select! {
                    biased;
                    _ = upkeep.tick() => {
                        let upkeep_left = self.keep_up().await?;
                        if upkeep_left {
                            upkeep.reset_after(Duration::from_millis(1));
                        }
                        let narrowed = self.replica.shard.read().range != range;
                        if narrowed || self.usable_frontier().is_none() {
                            break;
                        }
                    }
                    batch = feed.next() => self.apply(batch?).await?,
                }
            }
        }
    }

    /// Where the feed can resume, unless the rows must come from the archive.
    fn usable_frontier(&self) -> Option<Timestamp> {
        let shard = self.replica.shard.read();
        let frontier = shard.times?.frontier;
        (frontier >= self.trimmed && !shard.pager.is_damaged()).then_some(frontier)
    }

    async fn restore(&mut self) -> Result<Timestamp> {
        let services = self.replica.services.clone();
        let range = self.replica.shard.read().range.clone();
        let mut restore = services.archive.restore(range).await?;
        if restore.time < self.trimmed {
            return Err(Error::Corrupt(format!(
                "the archive ends at {}, but the journal has been trimmed through {}",
                restore.time, self.trimmed
            )));
        }
        let old = {
            let mut shard = self.replica.shard.write();
            let empty = Shard::new(shard.range.clone(), services.memory.clone());
            std::mem::replace(&mut *shard, empty)
        };
        drop(old);
        while let Some(rows) = restore.rows.try_next().await? {
            self.write(restore.time, &rows, false).await?;
        }
        let mut shard = self.replica.shard.write();
        shard.finish_restore(restore.time, restore.catalog_version);
        self.replica.changed.notify_waiters();
        Ok(restore.time)
    }

    /// The only way to fail is to lose a page, and that rebuilds the replica. So no commit is
    /// ever applied on top of a part of itself.
    async fn apply(&mut self, batch: FeedBatch) -> Result<()> {
        for commit in batch.commits {
            if commit.changes_catalog || !commit.dropped.is_empty() {
                self.replica.shard.write().note(&commit);
            }
            let is_load = commit.time > self.subscribed;
            self.write(commit.time, &commit.mutations, is_load).await?;
        }
        let oldest = batch.frontier.minus(self.replica.services.config.history);
        self.replica.shard.write().advance(batch.frontier, oldest);
        self.replica.changed.notify_waiters();
        self.retry_delay = MIN_RETRY_DELAY;
        Ok(())
    }

    async fn write(&mut self, time: Timestamp, mutations: &Mutations, is_load: bool) -> Result<()> {
        let mut mutations = mutations.iter().peekable();
        while mutations.peek().is_some() {
            let heat = is_load.then_some(&self.replica.heat);
            let mut step = || -> Result<()> {
                let mut shard = self.replica.shard.write();
                assert!(!shard.has_reached(time), "a commit broke a frontier");
                for mutation in mutations.by_ref().take(STEP_WRITES) {
                    if let Some(heat) = heat.filter(|_| shard.range.contains(mutation.key)) {
                        heat.note_write(&mutation);
                    }
                    shard.write(time, mutation)?;
                }
                Ok(())
            };
            match heat {
                Some(heat) => heat.timed(step)?,
                None => step()?,
            }
            self.end_step().await;
        }
        Ok(())
    }

    /// Does one turn of upkeep, so that the feed never waits long. Returns whether any is left.
    async fn keep_up(&mut self) -> Result<bool> {
        for _ in 0..STEPS_PER_TURN {
            let more = {
                let mut shard = self.replica.shard.write();
                shard.collect_garbage()? || shard.pager.load_wanted(STEP_PAGES)?
            };
            self.end_step().await;
            if !more {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn end_step(&mut self) {
        // While the disk refuses pages the replica falls behind, rather than outgrow its memory.
        let mut status_before = None;
        while let Err(error) = self.replica.services.memory.reclaim() {
            status_before.get_or_insert_with(|| self.replica.status());
            self.back_off(error).await;
        }
        if let Some(status) = status_before {
            self.replica.set_status(status);
        }
        self.steps += 1;
        if self.steps.is_multiple_of(STEPS_PER_TURN) {
            tokio::task::yield_now().await;
        }
    }

    async fn back_off(&mut self, error: Error) {
        self.replica.set_status(Status::Failing(error));
        time::sleep(self.retry_delay).await;
        self.retry_delay = (self.retry_delay * 2).min(MAX_RETRY_DELAY);
    }
}
