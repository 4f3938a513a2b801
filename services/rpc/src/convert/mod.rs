//! Between the types of `dsql-core` and their protobuf messages. What a peer sends is checked.

mod adjudicator;
mod failure;
mod heat;
mod journal;
mod locks;
mod report;
mod storage;

use dsql_core::{
    Commit, Error, FeedBatch, GetReply, Handover, JournalStatus, KeyRange, LockOutcome, Mutations,
    Promise, ReadReply, Report, Result, ScanReply, Timestamp, TransactionId,
};
use prost::bytes::Bytes;

use crate::proto;
use crate::proto::reply::Outcome;

/// What a call can return.
pub(crate) trait Answer: Sized {
    fn into_outcome(self) -> Outcome;
    fn from_outcome(outcome: Outcome) -> Result<Self>;
}

macro_rules! answers {
    ($($answer:ty => $variant:ident, $encode:expr, $decode:expr;)*) => {$(
        impl Answer for $answer {
            fn into_outcome(self) -> Outcome {
                Outcome::$variant($encode(self))
            }

            fn from_outcome(outcome: Outcome) -> Result<Self> {
                match outcome {
                    Outcome::$variant(message) => $decode(message),
                    _ => Err(malformed()),
                }
            }
        }
    )*};
}

answers! {
    () => Done, |()| proto::Empty {}, |_| Ok(());
    Timestamp => Time, |Timestamp(nanos)| nanos, |nanos| Ok(Timestamp(nanos));
    ReadReply => Read, Into::into, Self::try_from;
    JournalStatus => Status, Into::into, Self::try_from;
    Promise => Promise, Into::into, |message| Ok(Self::from(message));
    Handover => Handover, Into::into, Self::try_from;
    LockOutcome => Lock, locks::encode_outcome, locks::decode_outcome;
    FeedBatch => Batch, Into::into, Self::try_from;
    GetReply => Get, Into::into, |message| Ok(Self::from(message));
    Report => Report, Into::into, Self::try_from;
    ScanReply => Scan, Into::into, |message| Ok(Self::from(message));
    Vec<String> => Names, |names| proto::ObjectNames { names }, |it: proto::ObjectNames| Ok(it.names);
    Option<Bytes> => Object, |content| proto::Object { content }, |it: proto::Object| Ok(it.content);
}

pub(crate) fn required<T>(field: Option<T>) -> Result<T> {
    field.ok_or_else(malformed)
}

fn malformed() -> Error {
    Error::Unavailable("a peer's message is malformed, or from a newer version".into())
}

fn each<T, U: From<T>>(items: Vec<T>) -> Vec<U> {
    items.into_iter().map(U::from).collect()
}

fn try_each<T, U: TryFrom<T, Error = Error>>(items: Vec<T>) -> Result<Vec<U>> {
    items.into_iter().map(U::try_from).collect()
}

impl From<KeyRange> for proto::KeyRange {
    fn from(KeyRange { start, end }: KeyRange) -> Self {
        Self { start, end }
    }
}

impl From<proto::KeyRange> for KeyRange {
    fn from(proto::KeyRange { start, end }: proto::KeyRange) -> Self {
        Self { start, end }
    }
}

impl From<TransactionId> for proto::TransactionId {
    fn from(TransactionId(id): TransactionId) -> Self {
        Self {
            high: (id >> 64) as u64,
            low: id as u64,
        }
    }
}

impl From<proto::TransactionId> for TransactionId {
    fn from(id: proto::TransactionId) -> Self {
        Self(u128::from(id.high) << 64 | u128::from(id.low))
    }
}

impl From<Commit> for proto::Commit {
    fn from(commit: Commit) -> Self {
        Self {
            time: commit.time.0,
            id: Some(commit.id.into()),
            mutations: commit.mutations.as_bytes().clone(),
            dropped: each(commit.dropped),
            changes_catalog: commit.changes_catalog,
        }
    }
}

impl TryFrom<proto::Commit> for Commit {
    type Error = Error;

    fn try_from(commit: proto::Commit) -> Result<Self> {
        Ok(Self {
            time: Timestamp(commit.time),
            id: required(commit.id)?.into(),
            mutations: Mutations::decode(commit.mutations)?,
            dropped: each(commit.dropped),
            changes_catalog: commit.changes_catalog,
        })
    }
}
