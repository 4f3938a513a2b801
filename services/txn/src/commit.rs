//! Committing: one adjudicator leads, and the others whose keys are marked vote first.
//!
//! Each voter checks its share of the marks and promises to commit nothing that conflicts until
//! some time. The votes go to the leader with the write set, as bounds on the commit time. Only the
//! leader's journal is written, so that one append decides the outcome. An attempt that certainly
//! failed for a reason other than a conflict is made again, under a new id.

use std::collections::BTreeMap;
use std::time::Duration;

use dsql_core::limits::transfer_time;
use dsql_core::{
    CallError, CallResult, Claim, CommitRequest, Error, JournalId, KeyRange, Marks, MarksBuilder,
    Mutations, ObjectId, ObjectUse, PartitionMap, PrepareRequest, Result, Timestamp, TransactionId,
};
use futures::future::try_join_all;
use tokio::time::Instant;

use crate::Client;
use crate::client::{PATIENCE, RETRY_PAUSE};

/// How long a small attempt has to get its commit time. A lost request holds it up this long.
const WINDOW: Duration = Duration::from_millis(500);

/// An older transaction takes a new time to commit above. Its outcome could not be looked up from
/// its start time on, because that part of the journal may be trimmed.
const RECENT: Duration = Duration::from_secs(1);

/// The least pause after giving way to an older transaction's vote, about one commit long.
const BUSY_PAUSE: Duration = Duration::from_millis(1);

pub(crate) struct WriteSet {
    pub start: Timestamp,
    pub started: Instant,
    pub marks: Marks,
    pub objects: Vec<(ObjectId, ObjectUse)>,
    pub reads: Vec<KeyRange>,
    pub mutations: Mutations,
    pub dropped: Vec<KeyRange>,
}

impl Client {
    pub(crate) async fn commit(&self, writes: WriteSet) -> Result<Timestamp> {
        let bytes = writes.mutations.as_bytes().len() + writes.marks.as_bytes().len();
        let window = WINDOW + transfer_time(bytes);
        if writes.started.elapsed() > RECENT {
            self.0.latest.raise(self.take_start_time().await?);
        }
        let give_up = Instant::now() + window + PATIENCE;
        loop {
            let error = match self.attempt(&writes, window).await {
                Ok(time) => {
                    self.0.latest.raise(time);
                    self.wait_until_past(time).await;
                    return Ok(time);
                }
                Err(error) => error,
            };
            match &error {
                CallError::TooLate(time) => self.0.latest.raise(*time),
                CallError::Busy => self.pause(BUSY_PAUSE).await,
                CallError::Failed(Error::NotCovered) => {
                    self.directory().refresh().await;
                    self.pause(RETRY_PAUSE).await;
                }
                CallError::Failed(Error::Unavailable(_))
                | CallError::Redirect(_)
                | CallError::NoReply(_)
                | CallError::Fenced => self.pause(RETRY_PAUSE).await,
                CallError::Failed(error) => return Err(error.clone()),
            }
            if Instant::now() >= give_up {
                return Err(Error::Unavailable(format!(
                    "the transaction was not committed, after trying for {} s: {error}",
                    (window + PATIENCE).as_secs()
                )));
            }
        }
    }

    /// Every error but [`Error::OutcomeUnknown`] means that this attempt will never commit.
    async fn attempt(&self, writes: &WriteSet, window: Duration) -> CallResult<Timestamp> {
        let map = self.directory().map();
        let (leader, marks, voters) = divide(&map, writes);
        let random = &self.environment().random;
        let id = TransactionId(u128::from(random.next_u64()) << 64 | u128::from(random.next_u64()));
        let after = writes.start.max(self.0.latest.get());
        // The local wall clock plays no part, since it may be far from the adjudicators' clocks.
        let now = after.max(writes.start.plus(writes.started.elapsed()));
        let mut request = CommitRequest {
            claim: Claim {
                id,
                start: writes.start,
                after,
                roster: map.roster(),
                marks,
                objects: writes.objects.clone(),
                reads: writes.reads.clone(),
            },
            deadline: now.plus(window),
            mutations: writes.mutations.clone(),
            dropped: writes.dropped.clone(),
        };
        let result = match self.gather_votes(&mut request, &voters, window).await {
            Ok(()) => self.send_to_leader(leader, request, window).await,
            Err(error) => Err(error),
        };
        if !matches!(result, Err(CallError::Failed(Error::OutcomeUnknown(_)))) {
            let committed = result.as_ref().ok().copied();
            for &voter in voters.keys() {
                self.directory().adjudicator(voter).release(id, committed);
            }
        }
        result
    }

    /// Narrows the request's bounds on the commit time to what every voter has promised.
    async fn gather_votes(
        &self,
        request: &mut CommitRequest,
        voters: &BTreeMap<JournalId, Marks>,
        hold: Duration,
    ) -> CallResult<()> {
        if voters.is_empty() {
            return Ok(());
        }
        // Every adjudicator hears of every change of definition, so the leader alone can check
        // the other uses of objects.
        let mut objects = request.claim.objects.clone();
        objects.retain(|(_, how)| how.changes_definition());
        let votes = voters.iter().map(|(&voter, marks)| {
            let claim = Claim {
                marks: marks.clone(),
                objects: objects.clone(),
                reads: request.claim.reads.clone(),
                ..request.claim
            };
            let voter = self.directory().adjudicator(voter);
            async move { voter.prepare(PrepareRequest { claim, hold }).await }
        });
        for promise in try_join_all(votes).await? {
            request.claim.after = request.claim.after.max(promise.after);
            request.deadline = request.deadline.min(promise.end);
        }
        Ok(())
    }

    async fn send_to_leader(
        &self,
        leader: JournalId,
        request: CommitRequest,
        window: Duration,
    ) -> CallResult<Timestamp> {
        let sent = Instant::now();
        let (id, times) = (request.claim.id, request.claim.after..=request.deadline);
        let cause = match self.directory().adjudicator(leader).commit(request).await {
            Err(CallError::NoReply(cause)) => cause,
            decided => return decided,
        };
        match self.find_outcome(leader, id, times, sent + window).await {
            Ok(Some(time)) => Ok(time),
            Ok(None) => Err(CallError::NoReply(cause)),
            Err(error) => Err(Error::OutcomeUnknown(format!("{cause}, and then {error}")).into()),
        }
    }
}

/// The leader with its marks, and the voters with theirs.
fn divide(map: &PartitionMap, writes: &WriteSet) -> (JournalId, Marks, BTreeMap<JournalId, Marks>) {
    let mut shares = BTreeMap::new();
    let (leader, marks) = match map.owners.undivided() {
        Some(&owner) => (owner, writes.marks.clone()),
        None => {
            let mut builders = BTreeMap::<JournalId, MarksBuilder>::new();
            for (key, mark) in writes.marks.iter() {
                let builder = builders.entry(*map.owners.get(key)).or_default();
                builder.push(key, mark);
            }
            shares.extend(builders.into_iter().map(|(id, marks)| (id, marks.finish())));
            // The leader is asked last. If that is always the highest, two transactions over the
            // same pair of adjudicators take them in the same order, and cannot deadlock.
            shares.pop_last().unwrap_or_else(|| {
                let first_key = writes.mutations.iter().next().map(|write| write.key);
                (
                    *map.owners.get(first_key.unwrap_or_default()),
                    Marks::default(),
                )
            })
        }
    };
    // Any adjudicator may have led a commit that wrote to an object, or to a range that was read.
    let mut uses = writes.objects.iter();
    if !writes.reads.is_empty() || uses.any(|(_, how)| how.changes_definition()) {
        for &other in map.adjudicators.keys().filter(|&&id| id != leader) {
            shares.entry(other).or_default();
        }
    }
    (leader, marks, shares)
}
