//! The messages of an adjudicator.

use std::time::Duration;

use dsql_core::{
    Amendment, Claim, CommitRequest, Error, Handover, Marks, Mutations, ObjectId, ObjectUse,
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
            reads: each(claim.reads),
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
            reads: each(claim.reads),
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
            Amendment::Introduce(roster) => Self::Introduce(roster),
            Amendment::Seal(range) => Self::Seal(range.into()),
            Amendment::Adopt(range, handover) => Self::Adopt(proto::Adopt {
                range: Some(range.into()),
                handover: Some(handover.into()),
            }),
        }
    }
}

impl TryFrom<proto::amend::Amendment> for Amendment {
    type Error = Error;

    fn try_from(amendment: proto::amend::Amendment) -> Result<Self> {
        use proto::amend::Amendment::{Adopt, Introduce, Seal};
        Ok(match amendment {
            Introduce(roster) => Self::Introduce(roster),
            Seal(range) => Self::Seal(range.into()),
            Adopt(adopt) => Self::Adopt(
                required(adopt.range)?.into(),
                required(adopt.handover)?.try_into()?,
            ),
        })
    }
}

impl From<Handover> for proto::Handover {
    fn from(handover: Handover) -> Self {
        let marks = |(time, marks): (Timestamp, Marks)| proto::handover::Marks {
            time: time.0,
            marks: marks.as_bytes().clone(),
        };
        let object = |(time, object, how): (Timestamp, _, _)| proto::handover::Object {
            time: time.0,
            used: Some((object, how).into()),
        };
        Self {
            time: handover.time.0,
            marks: handover.marks.into_iter().map(marks).collect(),
            marks_floor: handover.marks_floor.0,
            objects: handover.objects.into_iter().map(object).collect(),
            objects_floor: handover.objects_floor.0,
            reads_floor: handover.reads_floor.0,
        }
    }
}

impl TryFrom<proto::Handover> for Handover {
    type Error = Error;

    fn try_from(handover: proto::Handover) -> Result<Self> {
        let marks = handover.marks.into_iter();
        let marks = marks.map(|it| Ok((Timestamp(it.time), Marks::decode(it.marks)?)));
        let objects = handover.objects.into_iter().map(|it| {
            let (object, how) = <(ObjectId, ObjectUse)>::try_from(required(it.used)?)?;
            Ok((Timestamp(it.time), object, how))
        });
        Ok(Self {
            time: Timestamp(handover.time),
            marks: marks.collect::<Result<_>>()?,
            marks_floor: Timestamp(handover.marks_floor),
            objects: objects.collect::<Result<_>>()?,
            objects_floor: Timestamp(handover.objects_floor),
            reads_floor: Timestamp(handover.reads_floor),
        })
    }
}
