//! Learning what became of a commit whose reply was lost.
//!
//! The request bounded its commit time, so the leader's journal between those bounds has the
//! answer. "Not committed" needs the journal complete past the deadline, without the id.

use std::ops::RangeInclusive;

use dsql_core::{
    CallError, CallResult, Error, JournalId, ReadRequest, Result, Timestamp, TransactionId,
};
use futures::FutureExt;
use tokio::time::{Instant, sleep_until, timeout_at};

use crate::Client;
use crate::client::{PATIENCE, RETRY_PAUSE};

impl Client {
    /// The commit's time, or `None` if it certainly will not commit. `due` is when the clocks
    /// should have reached the end of `times`.
    pub(crate) async fn find_outcome(
        &self,
        leader: JournalId,
        id: TransactionId,
        times: RangeInclusive<Timestamp>,
        due: Instant,
    ) -> Result<Option<Timestamp>> {
        let (mut after, deadline) = times.into_inner();
        let search = async {
            loop {
                match self.search_journal(leader, id, &mut after, deadline).await {
                    Ok(None) => return Ok(None),
                    Ok(Some(time)) => {
                        // The owner may not have heard from its journal either, and then still gives
                        // out start times that would miss this commit.
                        self.advance(leader, time).await;
                        return Ok(Some(time));
                    }
                    Err(CallError::Failed(error @ (Error::Trimmed(_) | Error::Corrupt(_)))) => {
                        return Err(error);
                    }
                    Err(_) => self.pause(RETRY_PAUSE).await,
                }
            }
        };
        // The leader's clock may be slow. Pushing it any sooner would run it ahead of true time.
        let push_leader = async {
            sleep_until(due).await;
            self.advance(leader, deadline).await;
            std::future::pending().await
        };
        let both = async {
            tokio::select! {
                biased;
                outcome = search => outcome,
                never = push_leader => never,
            }
        };
        let give_up = due.max(Instant::now()) + PATIENCE;
        // Boxed, so that this rare path does not enlarge the future of every commit.
        timeout_at(give_up, both).boxed().await.unwrap_or_else(|_| {
            Err(Error::Unavailable(format!(
                "journal {leader} gave no answer for {} s",
                PATIENCE.as_secs()
            )))
        })
    }

    async fn advance(&self, leader: JournalId, time: Timestamp) {
        let adjudicator = self.directory().adjudicator(leader);
        // Before one is sealed, those that took its ranges have passed all its commits.
        let is_open = || self.directory().map().adjudicators.contains_key(&leader);
        while is_open() && adjudicator.advance(time).await.is_err() {
            self.pause(RETRY_PAUSE).await;
        }
    }

    async fn search_journal(
        &self,
        leader: JournalId,
        id: TransactionId,
        after: &mut Timestamp,
        deadline: Timestamp,
    ) -> CallResult<Option<Timestamp>> {
        while *after < deadline {
            let request = ReadRequest {
                after: *after,
                ids_only: true,
            };
            let reply = self.directory().read_journal(leader, request).await?;
            if let Some(commit) = reply.commits.iter().find(|commit| commit.id == id) {
                return Ok(Some(commit.time));
            }
            *after = reply.frontier;
        }
        Ok(None)
    }
}
