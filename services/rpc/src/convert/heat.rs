//! What an adjudicator says of its load.

use dsql_core::{AdjudicatorReport, Error, HotConflict, JournalId, RangeHeat, Result, Timestamp};

use super::{each, required, try_each};
use crate::proto;

impl From<AdjudicatorReport> for proto::AdjudicatorReport {
    fn from(report: AdjudicatorReport) -> Self {
        Self {
            id: report.id.0,
            commits_per_s: report.commits_per_s,
            busy: report.busy,
            ranges: each(report.ranges),
            conflicts: each(report.conflicts),
        }
    }
}

impl TryFrom<proto::AdjudicatorReport> for AdjudicatorReport {
    type Error = Error;

    fn try_from(report: proto::AdjudicatorReport) -> Result<Self> {
        Ok(Self {
            id: JournalId(report.id),
            commits_per_s: report.commits_per_s,
            busy: report.busy,
            ranges: try_each(report.ranges)?,
            conflicts: each(report.conflicts),
        })
    }
}

impl From<RangeHeat> for proto::RangeHeat {
    fn from(heat: RangeHeat) -> Self {
        Self {
            range: Some(heat.range.into()),
            commits_per_s: heat.commits_per_s,
            keys_per_s: heat.keys_per_s,
            bytes_per_s: heat.bytes_per_s,
            conflicts_per_s: heat.conflicts_per_s,
            busy: heat.busy,
            keys: heat.keys,
        }
    }
}

impl TryFrom<proto::RangeHeat> for RangeHeat {
    type Error = Error;

    fn try_from(heat: proto::RangeHeat) -> Result<Self> {
        Ok(Self {
            range: required(heat.range)?.into(),
            commits_per_s: heat.commits_per_s,
            keys_per_s: heat.keys_per_s,
            bytes_per_s: heat.bytes_per_s,
            conflicts_per_s: heat.conflicts_per_s,
            busy: heat.busy,
            keys: heat.keys,
        })
    }
}

impl From<HotConflict> for proto::HotConflict {
    fn from(HotConflict { key, count, last }: HotConflict) -> Self {
        let last = last.0;
        Self { key, count, last }
    }
}

impl From<proto::HotConflict> for HotConflict {
    fn from(proto::HotConflict { key, count, last }: proto::HotConflict) -> Self {
        let last = Timestamp(last);
        Self { key, count, last }
    }
}
