//! The messages of a journal.

use std::time::Duration;

use dsql_core::{
    Append, Epoch, Error, Heartbeat, JournalStatus, Member, Position, RaftMessage, ReadReply,
    ReadRequest, Result, Timestamp,
};

use super::{each, required, try_each};
use crate::proto;

impl From<Position> for proto::Position {
    fn from(position: Position) -> Self {
        Self {
            epoch: position.epoch.0,
            sequence: position.sequence,
            writer: position.writer,
        }
    }
}

impl From<proto::Position> for Position {
    fn from(position: proto::Position) -> Self {
        Self {
            epoch: Epoch(position.epoch),
            sequence: position.sequence,
            writer: position.writer,
        }
    }
}

impl From<Append> for proto::Append {
    fn from(append: Append) -> Self {
        Self {
            follows: Some(append.follows.into()),
            position: Some(append.position.into()),
            commits: each(append.commits),
            frontier: append.frontier.0,
            lease_end: append.lease_end.0,
            note: append.note,
        }
    }
}

impl TryFrom<proto::Append> for Append {
    type Error = Error;

    fn try_from(append: proto::Append) -> Result<Self> {
        Ok(Self {
            follows: required(append.follows)?.into(),
            position: required(append.position)?.into(),
            commits: try_each(append.commits)?,
            frontier: Timestamp(append.frontier),
            lease_end: Timestamp(append.lease_end),
            note: append.note,
        })
    }
}

impl From<Heartbeat> for proto::Heartbeat {
    fn from(heartbeat: Heartbeat) -> Self {
        Self {
            position: Some(heartbeat.position.into()),
            frontier: heartbeat.frontier.0,
        }
    }
}

impl TryFrom<proto::Heartbeat> for Heartbeat {
    type Error = Error;

    fn try_from(heartbeat: proto::Heartbeat) -> Result<Self> {
        Ok(Self {
            position: required(heartbeat.position)?.into(),
            frontier: Timestamp(heartbeat.frontier),
        })
    }
}

impl From<ReadRequest> for proto::ReadRequest {
    fn from(request: ReadRequest) -> Self {
        Self {
            after: request.after.0,
            ids_only: request.ids_only,
        }
    }
}

impl From<proto::ReadRequest> for ReadRequest {
    fn from(request: proto::ReadRequest) -> Self {
        Self {
            after: Timestamp(request.after),
            ids_only: request.ids_only,
        }
    }
}

impl From<ReadReply> for proto::ReadReply {
    fn from(reply: ReadReply) -> Self {
        Self {
            commits: each(reply.commits),
            frontier: reply.frontier.0,
            note: reply.note,
        }
    }
}

impl TryFrom<proto::ReadReply> for ReadReply {
    type Error = Error;

    fn try_from(reply: proto::ReadReply) -> Result<Self> {
        Ok(Self {
            commits: try_each(reply.commits)?,
            frontier: Timestamp(reply.frontier),
            note: reply.note,
        })
    }
}

impl From<JournalStatus> for proto::JournalStatus {
    fn from(status: JournalStatus) -> Self {
        Self {
            position: Some(status.position.into()),
            frontier: status.frontier.0,
            lease_end: status.lease_end.0,
            note: status.note,
            trimmed_through: status.trimmed_through.0,
            quiet_for_ms: status.quiet_for.as_millis() as u64,
            members: each(status.members),
        }
    }
}

impl TryFrom<proto::JournalStatus> for JournalStatus {
    type Error = Error;

    fn try_from(status: proto::JournalStatus) -> Result<Self> {
        Ok(Self {
            position: required(status.position)?.into(),
            frontier: Timestamp(status.frontier),
            lease_end: Timestamp(status.lease_end),
            note: status.note,
            trimmed_through: Timestamp(status.trimmed_through),
            quiet_for: Duration::from_millis(status.quiet_for_ms),
            members: each(status.members),
        })
    }
}

impl From<Member> for proto::Member {
    fn from(member: Member) -> Self {
        Self {
            id: member.id,
            zone: member.zone,
            address: member.address.to_string(),
        }
    }
}

impl From<proto::Member> for Member {
    fn from(member: proto::Member) -> Self {
        Self {
            id: member.id,
            zone: member.zone,
            address: member.address.as_str().into(),
        }
    }
}

impl From<RaftMessage> for proto::RaftMessage {
    fn from(message: RaftMessage) -> Self {
        Self {
            sender: message.sender.to_string(),
            body: message.body,
        }
    }
}

impl From<proto::RaftMessage> for RaftMessage {
    fn from(message: proto::RaftMessage) -> Self {
        Self {
            sender: message.sender.as_str().into(),
            body: message.body,
        }
    }
}
