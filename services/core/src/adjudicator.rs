//! An adjudicator's interface: start times, votes and commits.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{
    CallResult, JournalId, KeyRange, LockOutcome, LockRequest, Marks, Mutations, ObjectId,
    ObjectUse, Result, Timestamp, TransactionId,
};

/// One candidate for one adjudicator. All but the owner of the lease answer with a redirect.
///
/// A `roster` is the highest id that has ever been open in the caller's map. One that is too low
/// shows a map that lacks an adjudicator, and is refused as not covered.
#[async_trait]
pub trait Adjudicator: Send + Sync {
    /// The time through which this adjudicator's journal is durable and complete.
    async fn ask(&self, roster: u32) -> CallResult<Timestamp>;

    /// Returns the commit's time once it is durable. A conflict is reported only once a new
    /// snapshot would include the winner.
    async fn commit(&self, request: CommitRequest) -> CallResult<Timestamp>;

    /// Votes on a transaction that another adjudicator will commit.
    async fn prepare(&self, request: PrepareRequest) -> CallResult<Promise>;

    /// Ends a promise, with the commit's time or with `None` if it certainly did not commit.
    /// It may be lost.
    fn release(&self, id: TransactionId, committed: Option<Timestamp>);

    /// Returns once the journal is complete through `time`.
    async fn advance(&self, time: Timestamp) -> CallResult<Timestamp>;

    /// Takes one step of the move numbered `number`, and returns once that is durable. Only a
    /// seal is answered with more than a time.
    async fn amend(&self, number: u64, amendment: Amendment) -> CallResult<Handover>;

    /// Answers within about a second, also if the lock is being waited for.
    async fn lock(&self, request: LockRequest) -> CallResult<LockOutcome>;
}

/// What one adjudicator checks of a transaction.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Claim {
    /// New for each attempt to commit.
    pub id: TransactionId,
    pub start: Timestamp,
    /// The commit time must be above this, which is at least `start`.
    pub after: Timestamp,
    pub roster: u32,
    pub marks: Marks,
    pub objects: Vec<(ObjectId, ObjectUse)>,
    /// What a serializable transaction read, sorted and not touching. Every adjudicator checks
    /// all of it against the commits that it led, whoever owns the keys.
    pub reads: Vec<KeyRange>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CommitRequest {
    pub claim: Claim,
    /// The latest time that the commit may be given.
    pub deadline: Timestamp,
    /// The whole transaction's writes, whoever owns their keys.
    pub mutations: Mutations,
    pub dropped: Vec<KeyRange>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PrepareRequest {
    pub claim: Claim,
    /// How long the promise should last.
    pub hold: Duration,
}

/// A vote in favour, good for a commit time above `after` and up to `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Promise {
    pub after: Timestamp,
    pub end: Timestamp,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Amendment {
    /// Gives the map's roster, which announces new journals to the readers of this one.
    Introduce(u32),
    /// Gives up a range.
    Seal(KeyRange),
    /// Takes on a range.
    Adopt(KeyRange, Handover),
}

/// What the giver of a range knows, so that the taker can judge transactions that began before
/// the move. An open promise counts as a commit at its end.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Handover {
    /// Above every mark. The taker commits above it.
    pub time: Timestamp,
    /// The latest marks in the range, complete above `marks_floor`.
    pub marks: Vec<(Timestamp, Marks)>,
    pub marks_floor: Timestamp,
    /// The last write to and change of each object, complete above `objects_floor`.
    pub objects: Vec<(Timestamp, ObjectId, ObjectUse)>,
    pub objects_floor: Timestamp,
    /// Above every commit of a giver that has no range left. It may now be sealed, and then
    /// nobody can check reads against what it wrote.
    pub reads_floor: Timestamp,
}

/// What an adjudicator is in charge of. It is kept as its journal's note, for its successor.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Charter {
    /// The number of the last move that it took part in. Steps of earlier ones are refused.
    pub last_move: u64,
    /// The highest roster that it has been given.
    pub roster: u32,
    /// Sorted, and not touching.
    pub ranges: Vec<KeyRange>,
    /// The owner has fallen silent for good, so a standby need not wait out its lease.
    pub vacated: bool,
}

impl Charter {
    const FORMAT: u8 = 1;

    /// The charter of a database's only adjudicator.
    pub fn sole() -> Self {
        Self {
            roster: JournalId::FIRST.0,
            ranges: vec![KeyRange::all()],
            ..Self::default()
        }
    }

    pub fn encode(&self) -> Bytes {
        crate::stored::encode(Self::FORMAT, self)
    }

    /// `None` for the empty note of a journal that has had no owner.
    pub fn decode(note: &[u8]) -> Result<Option<Self>> {
        if note.is_empty() {
            return Ok(None);
        }
        crate::stored::decode("an adjudicator's charter", Self::FORMAT, note).map(Some)
    }
}

/// A time that only rises. In one process it stands in for [`Adjudicator::ask`].
#[derive(Clone, Debug, Default)]
pub struct SharedTime(Arc<AtomicU64>);

impl SharedTime {
    pub fn get(&self) -> Timestamp {
        Timestamp(self.0.load(Ordering::Acquire))
    }

    pub fn raise(&self, time: Timestamp) {
        self.0.fetch_max(time.0, Ordering::AcqRel);
    }
}
