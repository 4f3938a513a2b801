//! Decides what to split, merge, copy and move, and how many processes each tier needs.
//!
//! [`plan`] is a pure function of the recent past, the present and the policy. A caller repeats:
//!
//! ```text
//! history.record(&observation, &policy);
//! let plan = plan(&history, &observation, &policy);
//! history.remember(&plan);
//! ```
//!
//! Nothing flaps, because every threshold for undoing a step lies well below that for taking it,
//! and must be met for much longer.

mod adjudicators;
mod history;
mod hosts;
mod observation;
mod placement;
mod series;
mod spread;
mod storage;
#[cfg(test)]
mod tests;
mod tiers;
mod track;

use std::time::Duration;

use bytes::Bytes;
use dsql_core::{JournalId, KeyRange};

pub use self::history::History;
pub use self::observation::{AdjudicatorLoad, Loads, Observation, ProcessLoad, StorageProcess};
pub use self::tiers::Wanted;
use crate::{Action, Decision, Policy, ShardStep};

/// What has cooled is what stays under this share of the threshold at which it would be split.
const COOL: f64 = 0.5;

/// Rates and samples span this long, so it takes this long for them to show a change in full.
const SETTLE: Duration = Duration::from_secs(5);

/// The same advice is not given again sooner.
const ADVICE_INTERVAL: Duration = Duration::from_secs(600);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    /// Advice and changes to `wanted` have no step. No two steps of one kind touch the same keys.
    pub decisions: Vec<(Decision, Option<Step>)>,
    pub wanted: Wanted,
    /// What the tiers need now, before shrinking is damped.
    needed: Wanted,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Storage(ShardStep),
    MoveRange {
        range: KeyRange,
        taker: JournalId,
    },
    /// The adjudicator's range that starts at `key` joins the one below it.
    MergeRanges {
        key: Bytes,
    },
}

/// `history` must have recorded `observation` last.
pub fn plan(history: &History, observation: &Observation, policy: &Policy) -> Plan {
    let situation = Situation {
        history,
        seen: observation,
        policy,
    };
    if !policy.enabled {
        return tiers::keep_as_they_are(situation);
    }
    let mut plan = Plan::default();
    let storage = storage::plan(situation, &mut plan);
    let adjudicators = adjudicators::plan(situation, &mut plan);
    tiers::plan(situation, storage, adjudicators, &mut plan);
    plan
}

/// All that a plan depends on.
#[derive(Clone, Copy)]
struct Situation<'a> {
    history: &'a History,
    seen: &'a Observation,
    policy: &'a Policy,
}

impl Situation<'_> {
    fn since(&self, earlier: Duration) -> Duration {
        self.seen.now.saturating_sub(earlier)
    }

    fn decision(&self, action: Action, subject: String, reason: String) -> Decision {
        Decision {
            time: self.seen.time,
            action,
            subject,
            key: None,
            reason,
        }
    }

    fn advise(&self, subject: String, key: Option<&Bytes>, reason: String, plan: &mut Plan) {
        let last = self.history.advised.get(&subject);
        if last.is_none_or(|last| self.since(*last) >= ADVICE_INTERVAL) {
            let decision = self.decision(Action::Advise, subject, reason);
            let key = key.cloned();
            plan.decisions.push((Decision { key, ..decision }, None));
        }
    }
}

fn percent(share: f64) -> String {
    format!("{:.0}%", share * 100.0)
}

fn mebibytes(bytes: f64) -> String {
    format!("{:.1} MiB", bytes / f64::from(1 << 20))
}
