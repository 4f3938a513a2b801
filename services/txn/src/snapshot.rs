//! Choosing a start time that is at or above every acknowledged commit.

use std::time::Duration;

use dsql_core::limits::MAX_PROMISE;
use dsql_core::{CallError, CallResult, Error, Result, SharedTime, Timestamp};
use futures::future::try_join_all;
use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, timeout_at};

use crate::Client;
use crate::client::{PATIENCE, RETRY_PAUSE};

/// A promise or a lease can put commit times ahead of the clocks, but by less than this. A longer
/// wait means a clock beyond its bound, and then waiting would guarantee nothing.
const MAX_CLOCK_WAIT: Duration = MAX_PROMISE.saturating_add(Duration::from_secs(5));

#[derive(Clone)]
pub enum Snapshots {
    /// The highest of the adjudicators' answers. Clock offsets cost only latency.
    Ask,
    /// The answer of an only adjudicator in this process, which costs one atomic load.
    Linked(SharedTime),
    /// The late edge of a clock that is within `error` of true time, with no message at all.
    Clock { error: Duration },
}

/// Lets one round of questions serve everybody who was waiting before it was sent.
#[derive(Default)]
pub(crate) struct AskRounds(Mutex<Queue>);

#[derive(Default)]
struct Queue {
    waiting: Vec<oneshot::Sender<Result<Timestamp>>>,
    running: bool,
}

impl Client {
    pub(crate) async fn take_start_time(&self) -> Result<Timestamp> {
        match &self.0.services.snapshots {
            Snapshots::Linked(time) => Ok(time.get()),
            Snapshots::Clock { error } => Ok(self.environment().clock.now().plus(*error)),
            Snapshots::Ask => self.join_next_round().await,
        }
    }

    /// With clock snapshots, waits until every clock's late edge has passed `time`. Whoever then
    /// hears of what happened at `time` and begins a transaction will see it too.
    pub(crate) async fn wait_until_past(&self, time: Timestamp) {
        if let Snapshots::Clock { error } = self.0.services.snapshots {
            let early_edge = self.environment().clock.now().minus(error);
            if early_edge <= time {
                sleep(time.next().since(early_edge).min(MAX_CLOCK_WAIT)).await;
            }
        }
    }

    async fn join_next_round(&self) -> Result<Timestamp> {
        let (sender, answer) = oneshot::channel();
        let was_running = {
            let mut queue = self.0.rounds.0.lock();
            queue.waiting.push(sender);
            std::mem::replace(&mut queue.running, true)
        };
        if !was_running {
            // A task of its own, so that cancelling one statement strands no other.
            tokio::spawn(self.clone().run_rounds());
        }
        match timeout_at(Instant::now() + PATIENCE, answer).await {
            Ok(Ok(answer)) => answer,
            _ => Err(Error::Unavailable(format!(
                "no transaction can start: an adjudicator has not answered for {} s, \
                 as happens when its journal has lost a majority of its replicas",
                PATIENCE.as_secs()
            ))),
        }
    }

    async fn run_rounds(self) {
        let mut served = Vec::new();
        loop {
            {
                let mut queue = self.0.rounds.0.lock();
                served.append(&mut queue.waiting);
                served.retain(|waiter| !waiter.is_closed());
                if served.is_empty() {
                    queue.running = false;
                    return;
                }
            }
            let answer = match self.ask_all().await {
                Ok(time) => Ok(time),
                Err(CallError::Failed(error @ Error::Corrupt(_))) => Err(error),
                Err(error) => {
                    if error == CallError::Failed(Error::NotCovered) {
                        self.directory().refresh().await;
                    }
                    self.pause(RETRY_PAUSE).await;
                    continue;
                }
            };
            for waiter in served.drain(..) {
                let _ = waiter.send(answer.clone());
            }
        }
    }

    async fn ask_all(&self) -> CallResult<Timestamp> {
        let map = self.directory().map();
        let roster = map.roster();
        let questions = map.adjudicators.keys().map(|&id| {
            let adjudicator = self.directory().adjudicator(id);
            async move { adjudicator.ask(roster).await }
        });
        let answers = try_join_all(questions).await?;
        let time = answers.into_iter().max().unwrap_or_default();
        self.0.latest.raise(time);
        Ok(time)
    }
}
