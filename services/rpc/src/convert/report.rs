//! What a process says of itself.

use dsql_core::{Error, JournalId, JournalReport, ReplicaReport, Report, Result, Timestamp};

use super::{each, required, try_each};
use crate::proto;

impl From<Report> for proto::Report {
    fn from(report: Report) -> Self {
        Self {
            unready: report.unready,
            in_charge: report.in_charge,
            adjudicators: each(report.adjudicators),
            journals: each(report.journals),
            replicas: each(report.replicas),
            archived_through: report.archived_through.map(|time| time.0),
        }
    }
}

impl TryFrom<proto::Report> for Report {
    type Error = Error;

    fn try_from(report: proto::Report) -> Result<Self> {
        Ok(Self {
            unready: report.unready,
            in_charge: report.in_charge,
            adjudicators: try_each(report.adjudicators)?,
            journals: each(report.journals),
            replicas: try_each(report.replicas)?,
            archived_through: report.archived_through.map(Timestamp),
        })
    }
}

impl From<JournalReport> for proto::JournalReport {
    fn from(JournalReport { id, blank, leads }: JournalReport) -> Self {
        let id = id.0;
        Self { id, blank, leads }
    }
}

impl From<proto::JournalReport> for JournalReport {
    fn from(proto::JournalReport { id, blank, leads }: proto::JournalReport) -> Self {
        let id = JournalId(id);
        Self { id, blank, leads }
    }
}

impl From<ReplicaReport> for proto::ReplicaReport {
    fn from(replica: ReplicaReport) -> Self {
        Self {
            shard: replica.shard,
            oldest: replica.readable.as_ref().map(|times| times.start().0),
            frontier: replica.frontier().map(|time| time.0),
            range: Some(replica.range.into()),
            bytes: replica.bytes,
            reads_per_s: replica.reads_per_s,
            writes_per_s: replica.writes_per_s,
            held_bytes: replica.held_bytes,
            read_bytes_per_s: replica.read_bytes_per_s,
            written_bytes_per_s: replica.written_bytes_per_s,
            cpu: replica.cpu,
            read_keys: replica.read_keys,
            written_keys: replica.written_keys,
            size_keys: replica.size_keys,
            fault: replica.fault,
        }
    }
}

impl TryFrom<proto::ReplicaReport> for ReplicaReport {
    type Error = Error;

    fn try_from(replica: proto::ReplicaReport) -> Result<Self> {
        let times = replica.oldest.zip(replica.frontier);
        Ok(Self {
            shard: replica.shard,
            range: required(replica.range)?.into(),
            readable: times.map(|(oldest, frontier)| Timestamp(oldest)..=Timestamp(frontier)),
            bytes: replica.bytes,
            reads_per_s: replica.reads_per_s,
            writes_per_s: replica.writes_per_s,
            held_bytes: replica.held_bytes,
            read_bytes_per_s: replica.read_bytes_per_s,
            written_bytes_per_s: replica.written_bytes_per_s,
            cpu: replica.cpu,
            read_keys: replica.read_keys,
            written_keys: replica.written_keys,
            size_keys: replica.size_keys,
            fault: replica.fault,
        })
    }
}
