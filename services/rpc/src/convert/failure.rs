//! Errors keep their kind across the network, since it tells the caller what to do next.

use dsql_core::{Address, CallError, Error, ObjectId, Result, Timestamp};

use super::required;
use crate::proto::failure::Kind;
use crate::proto::{Empty, Failure, MaybeBytes};

impl From<CallError> for Failure {
    fn from(error: CallError) -> Self {
        let kind = match error {
            CallError::Redirect(address) => Kind::Redirect(address.unwrap_or_default().to_string()),
            CallError::NoReply(reason) => Kind::NoReply(reason),
            CallError::Fenced => Kind::Fenced(Empty {}),
            CallError::Busy => Kind::Busy(Empty {}),
            CallError::TooLate(time) => Kind::TooLate(time.0),
            CallError::Failed(error) => error.into(),
        };
        Self { kind: Some(kind) }
    }
}

impl From<Error> for Kind {
    fn from(error: Error) -> Self {
        match error {
            Error::Conflict { key } => Self::Conflict(MaybeBytes { value: key }),
            Error::WrittenDuringRebuild(object) => Self::WrittenDuringRebuild(object.0),
            Error::SchemaChanged(object) => Self::SchemaChanged(object.0),
            Error::SnapshotTooOld => Self::SnapshotTooOld(Empty {}),
            Error::Unavailable(reason) => Self::Unavailable(reason),
            Error::NotCovered => Self::NotCovered(Empty {}),
            Error::Trimmed(time) => Self::Trimmed(time.0),
            Error::OutcomeUnknown(reason) => Self::OutcomeUnknown(reason),
            Error::Limit(reason) => Self::Limit(reason),
            Error::Pushdown(bytes) => Self::Pushdown(bytes),
            Error::DiskFull(reason) => Self::DiskFull(reason),
            Error::Io(reason) => Self::Io(reason),
            Error::Corrupt(reason) => Self::Corrupt(reason),
        }
    }
}

impl TryFrom<Failure> for CallError {
    type Error = Error;

    fn try_from(failure: Failure) -> Result<Self> {
        Ok(match required(failure.kind)? {
            Kind::Redirect(address) if address.is_empty() => Self::Redirect(None),
            Kind::Redirect(address) => Self::Redirect(Some(Address::from(address.as_str()))),
            Kind::NoReply(reason) => Self::NoReply(reason),
            Kind::Fenced(_) => Self::Fenced,
            Kind::Busy(_) => Self::Busy,
            Kind::TooLate(time) => Self::TooLate(Timestamp(time)),
            Kind::Conflict(key) => Error::Conflict { key: key.value }.into(),
            Kind::WrittenDuringRebuild(id) => Error::WrittenDuringRebuild(ObjectId(id)).into(),
            Kind::SchemaChanged(id) => Error::SchemaChanged(ObjectId(id)).into(),
            Kind::SnapshotTooOld(_) => Error::SnapshotTooOld.into(),
            Kind::Unavailable(reason) => Error::Unavailable(reason).into(),
            Kind::NotCovered(_) => Error::NotCovered.into(),
            Kind::Trimmed(time) => Error::Trimmed(Timestamp(time)).into(),
            Kind::OutcomeUnknown(reason) => Error::OutcomeUnknown(reason).into(),
            Kind::Limit(reason) => Error::Limit(reason).into(),
            Kind::Pushdown(bytes) => Error::Pushdown(bytes).into(),
            Kind::DiskFull(reason) => Error::DiskFull(reason).into(),
            Kind::Io(reason) => Error::Io(reason).into(),
            Kind::Corrupt(reason) => Error::Corrupt(reason).into(),
        })
    }
}
