//! The messages of an adjudicator.

use std::time::Duration;

use dsql_core::{
    Amendment, Claim, CommitRequest, Error, JournalId, Marks, Mutations, ObjectId, ObjectUse,
    PrepareRequest, Promise, Result, Timestamp,
};

use super::{each, malformed, required, try_each};
use crate::proto;

impl From<Claim> for proto::Claim {
    fn from(claim: Claim) -> Self {
        Self {
            id: Some(claim.id.into()),
            start: claim.start.0,
            after: claim.after.0,
            roster: claim.roster,
            marks: claim.marks.as_bytes().clone(),
            objects: each(claim.objects),
        }
    }
}

impl TryFrom<proto::Claim> for Claim {
    type Error = Error;

    fn try_from(claim: proto::Claim) -> Result<Self> {
        Ok(Self {
            id: required(claim.id)?.into(),
            start: Timestamp(claim.start),
            after: Timestamp(claim.after),
            roster: claim.roster,
            marks: Marks::decode(claim.marks)?,
            objects: try_each(claim.objects)?,
        })
    }
}

impl From<CommitRequest> for proto::CommitRequest {
    fn from(request: CommitRequest) -> Self {
        Self {
            claim: Some(request.claim.into()),
            deadline: request.deadline.0,
            mutations: request.mutations.as_bytes().clone(),
            dropped: each(request.dropped),
        }
    }
}

impl TryFrom<proto::CommitRequest> for CommitRequest {
    type Error = Error;

    fn try_from(request: proto::CommitRequest) -> Result<Self> {
        Ok(Self {
            claim: required(request.claim)?.try_into()?,
            deadline: Timestamp(request.deadline),
            mutations: Mutations::decode(request.mutations)?,
            dropped: each(request.dropped),
        })
    }
}

impl From<Promise> for proto::Promise {
    fn from(promise: Promise) -> Self {
        Self {
            after: promise.after.0,
            end: promise.end.0,
        }
    }
}

impl From<proto::Promise> for Promise {
    fn from(promise: proto::Promise) -> Self {
        Self {
            after: Timestamp(promise.after),
            end: Timestamp(promise.end),
        }
    }
}

impl From<PrepareRequest> for proto::PrepareRequest {
    fn from(request: PrepareRequest) -> Self {
        Self {
            claim: Some(request.claim.into()),
            hold_nanos: u64::try_from(request.hold.as_nanos()).unwrap_or(u64::MAX),
        }
    }
}

impl TryFrom<proto::PrepareRequest> for PrepareRequest {
    type Error = Error;

    fn try_from(request: proto::PrepareRequest) -> Result<Self> {
        Ok(Self {
            claim: required(request.claim)?.try_into()?,
            hold: Duration::from_nanos(request.hold_nanos),
        })
    }
}

impl From<(ObjectId, ObjectUse)> for proto::UsedObject {
    fn from((ObjectId(object), how): (ObjectId, ObjectUse)) -> Self {
        let how = match how {
            ObjectUse::Read => proto::ObjectUse::Read,
            ObjectUse::Write => proto::ObjectUse::Write,
            ObjectUse::Alter => proto::ObjectUse::Alter,
            ObjectUse::Rebuild => proto::ObjectUse::Rebuild,
        };
        Self {
            object,
            how: how.into(),
        }
    }
}

impl TryFrom<proto::UsedObject> for (ObjectId, ObjectUse) {
    type Error = Error;

    fn try_from(used: proto::UsedObject) -> Result<Self> {
        let how = match used.how() {
            proto::ObjectUse::Unspecified => return Err(malformed()),
            proto::ObjectUse::Read => ObjectUse::Read,
            proto::ObjectUse::Write => ObjectUse::Write,
            proto::ObjectUse::Alter => ObjectUse::Alter,
            proto::ObjectUse::Rebuild => ObjectUse::Rebuild,
        };
        Ok((ObjectId(used.object), how))
    }
}

impl From<Amendment> for proto::amend::Amendment {
    fn from(amendment: Amendment) -> Self {
        match amendment {
            Amendment::Introduce(roster) => Self::Introduce(proto::amend::Roster {
                journals: roster.into_iter().map(|id| id.0).collect(),
            }),
            Amendment::Seal(range) => Self::Seal(range.into()),
            Amendment::Adopt { range, floor } => Self::Adopt(proto::Adopt {
                range: Some(range.into()),
                floor: floor.0,
            }),
        }
    }
}

impl TryFrom<proto::amend::Amendment> for Amendment {
    type Error = Error;

    fn try_from(amendment: proto::amend::Amendment) -> Result<Self> {
        use proto::amend::Amendment::{Adopt, Introduce, Seal};
        Ok(match amendment {
            Introduce(roster) => {
                Self::Introduce(roster.journals.into_iter().map(JournalId).collect())
            }
            Seal(range) => Self::Seal(range.into()),
            Adopt(adopt) => Self::Adopt {
                range: required(adopt.range)?.into(),
                floor: Timestamp(adopt.floor),
            },
        })
    }
}
