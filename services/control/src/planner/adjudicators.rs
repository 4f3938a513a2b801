//! The steps of the adjudicators, one at a time.
//!
//! Keys go to the lowest adjudicator that has room, so that the highest is the first to own
//! nothing, and can be sealed.

use bytes::Bytes;
use dsql_core::{JournalId, KeyRange};

use super::spread::Spread;
use super::storage::RETRY_INTERVAL;
use super::tiers::Need;
use super::track::Track;
use super::{ADVICE_INTERVAL, COOL, Plan, SETTLE, Situation, Step, percent};
use crate::{Action, Decision, MAX_RANGES, ShardFigures};

/// An adjudicator that owns keys takes more only if that leaves it under this share of the
/// threshold.
const ROOM: f64 = 0.8;

/// A range with no more than this share of its owner's commits is given away whole.
const WHOLE_RANGE: f64 = 0.65;

struct AdjudicatorPlanner<'a, 'p> {
    situation: Situation<'a>,
    ranges: Vec<Owned<'a>>,
    plan: &'p mut Plan,
    may_step: bool,
    need: Need,
}

#[derive(Clone, Copy)]
struct Owned<'a> {
    figures: &'a ShardFigures,
    track: &'a Track,
}

/// Returns how many adjudicators are needed.
pub(super) fn plan(situation: Situation, plan: &mut Plan) -> Need {
    let pairs = situation.seen.owned.iter().zip(&situation.history.owned);
    let ranges: Vec<_> = (pairs.map(|(figures, track)| Owned { figures, track })).collect();
    let is_due = |time| situation.since(time) >= RETRY_INTERVAL;
    let is_free = |it: &Owned| !it.figures.is_changing && it.track.attempted.is_none_or(is_due);
    let mut planner = AdjudicatorPlanner {
        situation,
        may_step: ranges.iter().all(is_free),
        ranges,
        plan,
        need: Need::default(),
    };
    let ids = situation.seen.adjudicators.iter().map(|it| it.id);
    let in_use = ids.clone().rposition(|id| planner.owns_keys(id));
    let in_use = in_use.map_or(1, |place| place as u32 + 1);
    (planner.need).raise(in_use, || "the others own no keys".into());
    ids.for_each(|id| planner.relieve(id));
    planner.merge_cool_neighbours();
    planner.vacate_the_highest();
    planner.need
}

impl<'a> AdjudicatorPlanner<'a, '_> {
    fn ranges_of(&self, id: JournalId) -> impl Iterator<Item = Owned<'a>> {
        let ranges = self.ranges.iter().copied();
        ranges.filter(move |it| it.figures.id == u64::from(id.0))
    }

    fn owns_keys(&self, id: JournalId) -> bool {
        self.ranges_of(id).next().is_some()
    }

    fn take(&mut self, action: Action, owner: u64, step: Step, reason: String) {
        if !std::mem::take(&mut self.may_step) {
            return;
        }
        let key = match &step {
            Step::MoveRange { range, .. } => Some(range.start.clone()),
            Step::MergeRanges { key } => Some(key.clone()),
            Step::Storage(_) => None,
        };
        let decision = Decision {
            key: key.filter(|key| !key.is_empty()),
            ..self.situation.decision(action, subject(owner), reason)
        };
        self.plan.decisions.push((decision, Some(step)));
    }

    fn advise(&mut self, id: JournalId, key: Option<&Bytes>, reason: String) {
        (self.situation).advise(subject(id.0.into()), key, reason, self.plan);
    }

    fn relieve(&mut self, id: JournalId) {
        let policy = self.situation.policy;
        let threshold = policy.split_commits_per_s;
        let series = &self.situation.history.adjudicators[&id];
        let load_of = |it: &Owned| it.track.load.latest();
        let hottest = (self.ranges_of(id)).max_by(|a, b| load_of(a).total_cmp(&load_of(b)));
        let (Some(pressure), Some(hottest)) = (series.pressure(threshold, policy), hottest) else {
            return;
        };
        let heat = pressure.describe(series.latest(), "commits", threshold, policy);
        let (load, range) = (load_of(&hottest), &hottest.figures.range);
        let is_recent = self.situation.since(hottest.track.placed) < ADVICE_INTERVAL;
        if hottest.track.was_split_in_vain() && is_recent {
            let reason = format!(
                "{heat}, but its last split did not relieve it, as most transactions write on both \
                 sides of the boundary"
            );
            return self.advise(id, None, reason);
        }
        if load <= series.latest() * WHOLE_RANGE && self.ranges_of(id).nth(1).is_some() {
            let why = format!("{heat}; one of its ranges has {load:.0}");
            return self.give(id, Action::MoveRange, range.clone(), load, why);
        }
        match hottest.track.samples.spread(range, load / threshold) {
            Some(Spread::Divisible { boundary, below }) if self.ranges.len() < MAX_RANGES => {
                let why = format!("{heat}; {} of the load lies below the key", percent(below));
                let upper = KeyRange::new(boundary, range.end.clone());
                self.give(id, Action::Split, upper, load * (1.0 - below), why);
            }
            Some(Spread::OneKey { key, share }) => {
                let reason = format!(
                    "{heat}, but {} of them are for one key, which only one adjudicator can own; \
                     spread that row's work over several rows",
                    percent(share)
                );
                self.advise(id, Some(&key), reason);
            }
            Some(Spread::Marching { key }) => {
                let reason = format!(
                    "{heat}, but its keys rise or fall with time and would leave any boundary \
                     behind; create the table or index WITH (hash_buckets = 8)"
                );
                self.advise(id, Some(&key), reason);
            }
            _ => {}
        }
    }

    /// Finds a taker for `range` and its `load`, or asks for another adjudicator.
    fn give(&mut self, giver: JournalId, action: Action, range: KeyRange, load: f64, why: String) {
        let Situation { seen, policy, .. } = self.situation;
        let others = seen.adjudicators.iter().filter(|it| it.id != giver);
        let taker = others.clone().find(|it| {
            let has_room = |own: f64| own + load <= policy.split_commits_per_s * ROOM;
            (it.commits_per_s).is_some_and(|own| has_room(own) || !self.owns_keys(it.id))
        });
        if let Some(taker) = taker.map(|it| it.id) {
            let reason = format!("{why}, and adjudicator {taker} takes the keys from there");
            let step = Step::MoveRange { range, taker };
            return self.take(action, giver.0.into(), step, reason);
        }
        // One that owns nothing and does not answer is still starting.
        let is_awaited = others.clone().any(|it| !self.owns_keys(it.id));
        let count = seen.adjudicators.len() as u32 + u32::from(!is_awaited);
        (self.need).raise(count, || format!("adjudicator {giver} has {why}"));
        let most = policy.adjudicators.max;
        if count > most {
            let reason = format!("{why}, but there may be no more adjudicators than {most}");
            self.advise(giver, Some(&range.start), reason);
        }
    }

    fn merge_cool_neighbours(&mut self) {
        let Situation { seen, policy, .. } = self.situation;
        let peak = |it: &Owned| it.track.proven_peak(seen.now, policy);
        let peak_of_owner = |owner: u64| {
            let owned = self.ranges.iter().filter(|it| it.figures.id == owner);
            owned.map(peak).sum::<Option<f64>>()
        };
        let found = self.ranges.windows(2).find_map(|pair| {
            let (lower, upper) = (pair[0].figures, pair[1].figures);
            let upper_peak = peak(&pair[1]).filter(|_| !upper.by_hand)?;
            if lower.id == upper.id {
                return Some((
                    upper,
                    "it owns the keys on both sides of the boundary".into(),
                ));
            }
            let load = peak_of_owner(lower.id)? + upper_peak;
            (load < policy.split_commits_per_s * COOL).then(|| {
                let reason = format!(
                    "its range and adjudicator {}, which owns the keys below, have together had \
                     at most {load:.0} commits/s for {} s",
                    lower.id,
                    pair[1].track.wait(policy).as_secs_f64()
                );
                (upper, reason)
            })
        });
        if let Some((upper, reason)) = found {
            let key = upper.range.start.clone();
            self.take(Action::Merge, upper.id, Step::MergeRanges { key }, reason);
        }
    }

    /// Merges may leave an idle adjudicator below a busy one, and only the highest can go.
    fn vacate_the_highest(&mut self) {
        let Situation { seen, policy, .. } = self.situation;
        let all = &seen.adjudicators;
        let Some(place) = all.iter().rposition(|it| self.owns_keys(it.id)) else {
            return;
        };
        let mut lower = all[..place].iter();
        let idle = lower.find(|it| it.commits_per_s.is_some() && !self.owns_keys(it.id));
        let rest = policy.merge_after.max(SETTLE);
        let is_settled =
            (self.ranges.iter()).all(|it| self.situation.since(it.track.placed) >= rest);
        let giver = all[place].id;
        let owned = self.ranges_of(giver).next();
        if let (Some(idle), Some(owned)) = (idle, owned)
            && is_settled
            && place >= policy.adjudicators.min as usize
        {
            let (range, taker) = (owned.figures.range.clone(), idle.id);
            let reason = format!("adjudicator {taker} owns nothing, so one fewer will do");
            let step = Step::MoveRange { range, taker };
            self.take(Action::MoveRange, giver.0.into(), step, reason);
        }
    }
}

fn subject(id: u64) -> String {
    format!("adjudicator {id}")
}
