//! All that the planner knows of the past. It is lost with its host, and rebuilt in one wait.

use std::collections::BTreeMap;
use std::time::Duration;

use dsql_core::{Address, JournalId};

use super::series::Series;
use super::tiers::Tiers;
use super::track::{self, Scale, Track};
use super::{ADVICE_INTERVAL, Observation, Plan, Step, Wanted};
use crate::{Action, Policy, ShardStep};

/// After a longer time with no observation, nothing is known to have lasted.
const MAX_GAP: Duration = Duration::from_secs(15);

#[derive(Default)]
pub struct History {
    now: Duration,
    /// These two run parallel to the ranges of the latest observation.
    pub(super) shards: Vec<Track>,
    pub(super) owned: Vec<Track>,
    /// Commits, since any range last changed hands.
    pub(super) adjudicators: BTreeMap<JournalId, Series>,
    pub(super) silent_since: BTreeMap<Address, Duration>,
    /// When each subject was last the matter of advice.
    pub(super) advised: BTreeMap<String, Duration>,
    pub(super) tiers: Tiers,
    shard_ids: Vec<u64>,
}

impl History {
    /// Starts from what a predecessor wanted, and not from the processes that happen to answer.
    pub fn resume(&mut self, wanted: Wanted) {
        self.tiers.resume(self.now, wanted);
    }

    pub fn record(&mut self, seen: &Observation, policy: &Policy) {
        let now = seen.now;
        assert!(now >= self.now, "observations come in order");
        if now - std::mem::replace(&mut self.now, now) > MAX_GAP {
            self.restart();
        }
        let mut scale = Scale {
            now,
            zones: seen.zones().len(),
            threshold: policy.split_requests_per_s,
            policy,
        };
        track::follow(&mut self.shards, &seen.shards, scale);
        self.shard_ids = seen.shards.iter().map(|shard| shard.id).collect();
        scale.threshold = policy.split_commits_per_s;
        track::follow(&mut self.owned, &seen.owned, scale);
        self.record_adjudicators(seen, policy);

        let silent = seen.storage.iter().filter(|process| !process.answers);
        let since = |address: &Address| self.silent_since.get(address).copied().unwrap_or(now);
        let silent = silent.map(|it| (it.site.address.clone(), since(&it.site.address)));
        self.silent_since = silent.collect();
        self.advised.retain(|_, time| now - *time < ADVICE_INTERVAL);
        self.tiers.record(seen, policy);
    }

    /// Notes a plan that is being acted on, so that it is not made again at once.
    pub fn remember(&mut self, plan: &Plan) {
        for (decision, step) in &plan.decisions {
            if decision.action == Action::Advise {
                self.advised.insert(decision.subject.clone(), self.now);
            }
            let now = self.now;
            if let Some(track) = step.as_ref().and_then(|step| self.track_of(step)) {
                track.attempted = Some(now);
            }
        }
        self.tiers.remember(self.now, plan);
    }

    fn record_adjudicators(&mut self, seen: &Observation, policy: &Policy) {
        let mut known = std::mem::take(&mut self.adjudicators);
        if self.owned.iter().any(|track| track.placed == seen.now) {
            known.clear();
        }
        for adjudicator in &seen.adjudicators {
            let mut series = known.remove(&adjudicator.id).unwrap_or_default();
            series.push(seen.now, adjudicator.commits_per_s, policy);
            self.adjudicators.insert(adjudicator.id, series);
        }
    }

    fn restart(&mut self) {
        for track in self.shards.iter_mut().chain(&mut self.owned) {
            track.restart(self.now);
        }
        self.adjudicators.clear();
        self.silent_since.clear();
        self.tiers.restart(self.now);
    }

    fn track_of(&mut self, step: &Step) -> Option<&mut Track> {
        let (tracks, key) = match step {
            Step::MoveRange { range, .. } => (&mut self.owned, &range.start),
            Step::MergeRanges { key } => (&mut self.owned, key),
            Step::Storage(ShardStep::Split { key, .. } | ShardStep::Merge { key, .. }) => {
                (&mut self.shards, key)
            }
            Step::Storage(
                ShardStep::AddReplica { shard, .. }
                | ShardStep::DropReplica { shard, .. }
                | ShardStep::MoveReplica { shard, .. },
            ) => {
                let place = self.shard_ids.iter().position(|id| id == shard)?;
                return self.shards.get_mut(place);
            }
        };
        let place = tracks.partition_point(|track| track.range.end <= *key);
        tracks.get_mut(place)
    }
}
