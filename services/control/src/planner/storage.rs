//! The steps of storage, most urgent first: repair, relieve, even out, and fold up.

use std::collections::BTreeSet;
use std::time::Duration;

use bytes::Bytes;

use super::hosts::{Hosts, weight};
use super::spread::Spread;
use super::tiers::Need;
use super::track::Track;
use super::{COOL, Plan, Situation, Step, mebibytes, percent};
use crate::{Action, Decision, ShardFigures, ShardStep};

/// The shards that are changed at once. Each restores from the archive beside live traffic.
const MAX_CHANGING: usize = 4;

/// A step that was refused, or that the map does not show yet, is not planned again sooner.
pub(super) const RETRY_INTERVAL: Duration = Duration::from_secs(10);

pub(super) struct StoragePlanner<'a, 'p> {
    pub situation: Situation<'a>,
    pub zones: BTreeSet<&'a str>,
    pub hosts: Hosts<'a>,
    plan: &'p mut Plan,
    /// The places of the shards that have a step, under way or in this plan.
    changing: BTreeSet<usize>,
    /// The processes in a zone that the replicas of one shard call for.
    pub need: Need,
}

/// One shard, with its place in key order.
#[derive(Clone, Copy)]
pub(super) struct Shard<'a> {
    pub place: usize,
    pub figures: &'a ShardFigures,
    pub track: &'a Track,
}

/// Returns how many processes a zone needs if each replica is to have one of its own.
pub(super) fn plan(situation: Situation, plan: &mut Plan) -> Need {
    let zones = situation.seen.zones();
    let pairs = situation.seen.shards.iter().zip(&situation.history.shards);
    let shards: Vec<_> = (pairs.enumerate())
        .map(|(place, (figures, track))| Shard {
            place,
            figures,
            track,
        })
        .collect();
    let changing = shards.iter().filter(|it| it.figures.is_changing);
    let mut planner = StoragePlanner {
        situation,
        hosts: Hosts::new(situation, zones.len()),
        zones,
        plan,
        changing: changing.map(|it| it.place).collect(),
        need: Need::default(),
    };
    shards.iter().for_each(|shard| planner.repair(*shard));
    let mut hottest_first = shards.clone();
    hottest_first.sort_by(|a, b| b.track.load.latest().total_cmp(&a.track.load.latest()));
    hottest_first.iter().for_each(|it| planner.relieve(*it));
    shards.iter().for_each(|it| planner.split_if_large(*it));
    planner.even_out(&shards);
    shards.iter().for_each(|it| planner.drop_spare_replica(*it));
    for pair in shards.windows(2) {
        planner.merge_if_cool(pair[0], pair[1]);
    }
    planner.need
}

impl Shard<'_> {
    pub fn subject(&self) -> String {
        format!("storage shard {}", self.figures.id)
    }
}

impl StoragePlanner<'_, '_> {
    pub fn may_change(&self, shard: Shard) -> bool {
        let is_due = |time| self.situation.since(time) >= RETRY_INTERVAL;
        self.changing.len() < MAX_CHANGING
            && !self.changing.contains(&shard.place)
            && shard.track.attempted.is_none_or(is_due)
    }

    pub fn is_quiet(&self) -> bool {
        self.changing.is_empty()
    }

    pub fn weight(&self, shard: Shard) -> f64 {
        let policy = self.situation.policy;
        weight(shard.track, shard.figures, self.zones.len(), policy)
    }

    pub fn take(&mut self, shard: Shard, step: ShardStep, reason: String) {
        let (action, key) = match &step {
            ShardStep::Split { key, .. } => (Action::Split, key),
            ShardStep::Merge { key, .. } => (Action::Merge, key),
            ShardStep::AddReplica { .. } => (Action::AddReplica, &shard.figures.range.start),
            ShardStep::DropReplica { .. } => (Action::DropReplica, &shard.figures.range.start),
            ShardStep::MoveReplica { .. } => (Action::MoveReplica, &shard.figures.range.start),
        };
        if let ShardStep::AddReplica { to, .. } | ShardStep::MoveReplica { to, .. } = &step {
            self.hosts.add(to, self.weight(shard));
        }
        let decision = Decision {
            key: (!key.is_empty()).then(|| key.clone()),
            ..self.situation.decision(action, shard.subject(), reason)
        };
        self.changing.insert(shard.place);
        (self.plan.decisions).push((decision, Some(Step::Storage(step))));
    }

    pub fn advise(&mut self, shard: Shard, key: &Bytes, reason: String) {
        (self.situation).advise(shard.subject(), Some(key), reason, self.plan);
    }

    fn relieve(&mut self, shard: Shard) {
        let policy = self.situation.policy;
        let (threshold, load) = (policy.split_requests_per_s, shard.track.load.latest());
        let Some(pressure) = shard.track.load.pressure(threshold, policy) else {
            return;
        };
        let heat = pressure.describe(load, "requests", threshold, policy);
        let writes = shard.figures.writes_per_s.unwrap_or(0.0);
        let is_written = writes >= load / 2.0;
        match (shard.track.samples).spread(&shard.figures.range, load / threshold) {
            None => {}
            Some(Spread::Divisible { boundary, below }) => {
                let reason = format!("{heat}; {} of the load lies below the key", percent(below));
                self.split(shard, boundary, reason);
            }
            Some(Spread::OneKey { key, share }) if is_written => {
                let reason = format!(
                    "{heat}, but {} of them are for one key and most are writes, which neither a \
                     split nor a replica can share; spread that row's work over several rows",
                    percent(share)
                );
                self.advise(shard, &key, reason);
            }
            Some(Spread::OneKey { key, share }) => {
                let why = format!("{heat}; {} are for one key", percent(share));
                self.share_reads(shard, &key, why);
            }
            Some(Spread::Marching { key }) if is_written => {
                let reason = format!(
                    "{heat}, but its keys rise or fall with time and would leave any boundary \
                     behind; create the table or index WITH (hash_buckets = 8)"
                );
                self.advise(shard, &key, reason);
            }
            Some(Spread::Marching { key }) => {
                let why = format!("{heat}; the reads move along the keys");
                self.share_reads(shard, &key, why);
            }
        }
    }

    fn split_if_large(&mut self, shard: Shard) {
        let threshold = self.situation.policy.split_bytes;
        let bytes = shard.figures.bytes.unwrap_or(0);
        if let (true, Some(middle)) = (bytes >= threshold, &shard.figures.middle_key) {
            let reason = format!(
                "it holds {}, and the threshold is {}; half lies below the key",
                mebibytes(bytes as f64),
                mebibytes(threshold as f64)
            );
            self.split(shard, middle.clone(), reason);
        }
    }

    fn split(&mut self, shard: Shard, key: Bytes, reason: String) {
        if !self.may_change(shard) {
            return;
        }
        let (shards, most) = (
            self.situation.seen.shards.len(),
            self.situation.policy.max_shards,
        );
        if shards + self.changing.len() >= most {
            if shards >= most {
                let reason = format!("a split is due, but there may be no more than {most} shards");
                (self.situation).advise("storage".into(), None, reason, self.plan);
            }
            return;
        }
        // A zone that is down gets its replica when it returns.
        let hosts = self.zones.iter().filter_map(|it| self.hosts.emptiest(it));
        let replicas: Vec<_> = hosts.map(|host| host.site.clone()).collect();
        if replicas.len() <= self.zones.len() / 2 {
            return;
        }
        let half = self.weight(shard) / 2.0;
        replicas.iter().for_each(|site| self.hosts.add(site, half));
        self.take(shard, ShardStep::Split { key, replicas }, reason);
    }

    fn merge_if_cool(&mut self, lower: Shard, upper: Shard) {
        let Situation { seen, policy, .. } = self.situation;
        // What is being repaired or drained, or has replicas to spare, is dealt with first.
        let is_plain = |shard: Shard| {
            let mut replicas = shard.figures.replicas.iter();
            replicas.len() <= self.zones.len()
                && replicas.all(|it| it.fault.is_none() && self.hosts.is_usable(&it.site))
        };
        let peak = |shard: Shard| shard.track.proven_peak(seen.now, policy);
        let (Some(lower_peak), Some(upper_peak)) = (peak(lower), peak(upper)) else {
            return;
        };
        let load = lower_peak + upper_peak;
        let bytes = [lower, upper].map(|it| it.figures.bytes.unwrap_or(0) as f64);
        let bytes = bytes[0] + bytes[1];
        if upper.figures.by_hand
            || load >= policy.split_requests_per_s * COOL
            || bytes >= policy.split_bytes as f64 * COOL
            || ![lower, upper]
                .iter()
                .all(|it| self.may_change(*it) && is_plain(*it))
        {
            return;
        }
        let wait = lower.track.wait(policy).min(upper.track.wait(policy));
        let reason = format!(
            "together with shard {} it has had at most {load:.0} requests/s for {} s, and holds {}",
            lower.figures.id,
            wait.as_secs_f64(),
            mebibytes(bytes)
        );
        let step = ShardStep::Merge {
            key: upper.figures.range.start.clone(),
            replicas: lower.figures.sites().cloned().collect(),
        };
        self.changing.insert(lower.place);
        self.take(upper, step, reason);
    }
}
