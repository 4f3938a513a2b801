//! What an adjudicator's owner says of its load. Rates are of the last few seconds.

use bytes::Bytes;

use crate::{JournalId, KeyRange, Timestamp};

#[derive(Clone, Debug, PartialEq)]
pub struct AdjudicatorReport {
    pub id: JournalId,
    /// The transactions that it was asked to commit or to vote on.
    pub commits_per_s: f64,
    /// The share of one core that went into judging them.
    pub busy: f64,
    pub ranges: Vec<RangeHeat>,
    /// The highest counts first.
    pub conflicts: Vec<HotConflict>,
}

/// One range of the partition map.
#[derive(Clone, Debug, PartialEq)]
pub struct RangeHeat {
    pub range: KeyRange,
    pub commits_per_s: f64,
    pub keys_per_s: f64,
    /// A transaction's writes count for the range of its first marked key at its leader.
    pub bytes_per_s: f64,
    pub conflicts_per_s: f64,
    /// The adjudicator's, divided among its ranges by their commits.
    pub busy: f64,
    /// A sample of the marked keys, in which a hot one appears many times.
    pub keys: Vec<Bytes>,
}

/// A key on which transactions have failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HotConflict {
    pub key: Bytes,
    pub count: u64,
    pub last: Timestamp,
}

impl HotConflict {
    /// The keys that one report lists: about a screenful.
    pub const MAX_LISTED: usize = 64;

    /// Adds up the counts of equal keys, and keeps the highest, in falling order.
    pub fn rank(mut conflicts: Vec<Self>) -> Vec<Self> {
        conflicts.sort_by(|one, other| one.key.cmp(&other.key));
        conflicts.dedup_by(|next, kept| {
            let is_same = next.key == kept.key;
            if is_same {
                kept.count = kept.count.saturating_add(next.count);
                kept.last = kept.last.max(next.last);
            }
            is_same
        });
        conflicts.sort_by_key(|it| std::cmp::Reverse((it.count, it.last)));
        conflicts.truncate(Self::MAX_LISTED);
        conflicts
    }
}
