//! How many processes each tier should have. A count rises at once, and falls late.

use std::time::Duration;

use super::series::{Peak, Series};
use super::{Observation, Plan, ProcessLoad, Situation, mebibytes};
use crate::{Action, Bounds, Policy};

/// A tier shrinks only if the processes that remain would be under this share of their target.
const SLACK: f64 = 0.8;

/// Work for exactly one process must not be rounded up to two.
const ROUNDING_ERROR: f64 = 1e-6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Wanted {
    pub storage_per_zone: u32,
    pub query_processors: u32,
    pub crossbars: u32,
    pub adjudicators: u32,
}

/// A least number of processes, and the reason for it.
#[derive(Clone, Debug, Default)]
pub(super) struct Need {
    count: u32,
    reason: String,
}

#[derive(Default)]
pub(super) struct Tiers {
    /// `None` until something has been observed or resumed.
    wanted: Option<Wanted>,
    /// These two are in the order of [`Tier::ALL`]. Work is counted in processes.
    work: [Series; 4],
    needed: [Peak; 4],
}

/// The load of a tier at one moment.
#[derive(Default)]
struct Work {
    /// How many processes it would fill.
    processes: f64,
    /// The share of that which can be spread over processes as things are divided now.
    usable: f64,
    words: String,
}

#[derive(Clone, Copy)]
enum Tier {
    Storage,
    QueryProcessors,
    Crossbars,
    Adjudicators,
}

/// `storage` and `adjudicators` are what the placing of replicas and of ranges calls for.
pub(super) fn plan(situation: Situation, storage: Need, adjudicators: Need, plan: &mut Plan) {
    let Situation { seen, policy, .. } = situation;
    let tiers = &situation.history.tiers;
    let floors = [storage, Need::default(), Need::default(), adjudicators];
    for (tier, mut need) in Tier::ALL.into_iter().zip(floors) {
        let (bounds, work) = (tier.bounds(policy), &tiers.work[tier as usize]);
        let before = *tier.count(&mut tiers.wanted.unwrap_or_default());
        let present = tier.work(seen, policy).unwrap_or_default();
        let [latest, expected] =
            [work.latest(), work.expected(policy)].map(|it| it * present.usable);
        let count = |work: f64| (work - ROUNDING_ERROR).ceil() as u32;
        let to_stay = count(latest / SLACK).min(before);
        need.raise(count(expected).max(to_stay), || {
            let trend = match expected > latest {
                true => format!(", and rising towards {expected:.1}"),
                false => String::new(),
            };
            format!("{}, which is work for {latest:.1}{trend}", present.words)
        });
        let lately = tiers.needed[tier as usize].highest() as u32;
        let wanted = bounds.clamp(need.count.max(lately));
        *tier.count(&mut plan.needed) = bounds.clamp(need.count);
        *tier.count(&mut plan.wanted) = wanted;
        if wanted == before {
            continue;
        }
        let why = if bounds.clamp(before) == wanted {
            format!("the bounds are {} and {}", bounds.min, bounds.max)
        } else if wanted > before {
            need.reason
        } else {
            let waited = policy.shrink_after.as_secs_f64();
            format!("no more have been needed for {waited} s")
        };
        let reason = format!("from {before} to {wanted}: {why}");
        let decision = situation.decision(Action::Scale, tier.name().into(), reason);
        plan.decisions.push((decision, None));
    }
}

pub(super) fn keep_as_they_are(situation: Situation) -> Plan {
    let mut wanted = situation.history.tiers.wanted.unwrap_or_default();
    for tier in Tier::ALL {
        let count = tier.count(&mut wanted);
        *count = tier.bounds(situation.policy).clamp(*count);
    }
    Plan {
        decisions: Vec::new(),
        wanted,
        needed: wanted,
    }
}

impl Need {
    pub fn raise(&mut self, count: u32, reason: impl FnOnce() -> String) {
        if count > self.count {
            (self.count, self.reason) = (count, reason());
        }
    }
}

impl Tiers {
    pub fn resume(&mut self, now: Duration, wanted: Wanted) {
        self.wanted = Some(wanted);
        self.note_need(now, wanted);
    }

    pub fn record(&mut self, seen: &Observation, policy: &Policy) {
        if self.wanted.is_none() {
            let mut existing = Wanted::default();
            for tier in Tier::ALL {
                *tier.count(&mut existing) = tier.bounds(policy).clamp(tier.existing(seen));
            }
            self.resume(seen.now, existing);
        }
        for tier in Tier::ALL {
            let work = tier.work(seen, policy).map(|work| work.processes);
            self.work[tier as usize].push(seen.now, work, policy);
            // A tier of which nothing is known keeps its size.
            let needed = &mut self.needed[tier as usize];
            if work.is_none() {
                let wanted = *tier.count(&mut self.wanted.unwrap_or_default());
                needed.push(seen.now, wanted.into());
            }
            needed.expire(seen.now, policy.shrink_after);
        }
    }

    pub fn remember(&mut self, now: Duration, plan: &Plan) {
        self.wanted = Some(plan.wanted);
        self.note_need(now, plan.needed);
    }

    /// After a time in which nothing was seen.
    pub fn restart(&mut self, now: Duration) {
        self.work.iter_mut().for_each(Series::clear);
        self.note_need(now, self.wanted.unwrap_or_default());
    }

    fn note_need(&mut self, now: Duration, mut needed: Wanted) {
        for tier in Tier::ALL {
            self.needed[tier as usize].push(now, (*tier.count(&mut needed)).into());
        }
    }
}

impl Tier {
    const ALL: [Self; 4] = [
        Self::Storage,
        Self::QueryProcessors,
        Self::Crossbars,
        Self::Adjudicators,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Storage => "storage processes in each zone",
            Self::QueryProcessors => "query processors",
            Self::Crossbars => "crossbars",
            Self::Adjudicators => "adjudicators",
        }
    }

    fn count(self, wanted: &mut Wanted) -> &mut u32 {
        match self {
            Self::Storage => &mut wanted.storage_per_zone,
            Self::QueryProcessors => &mut wanted.query_processors,
            Self::Crossbars => &mut wanted.crossbars,
            Self::Adjudicators => &mut wanted.adjudicators,
        }
    }

    fn bounds(self, policy: &Policy) -> Bounds {
        match self {
            Self::Storage => policy.storage,
            Self::QueryProcessors => policy.query_processors,
            Self::Crossbars => policy.crossbars,
            Self::Adjudicators => policy.adjudicators,
        }
    }

    fn existing(self, seen: &Observation) -> u32 {
        let open_in = |zone: &str| {
            let open = seen.storage.iter().filter(|it| it.is_open);
            open.filter(|it| it.site.zone == zone).count()
        };
        let count = match self {
            Self::Storage => seen.zones().into_iter().map(open_in).fold(0, usize::max),
            Self::QueryProcessors => seen.loads.query_processors.len(),
            Self::Crossbars => seen.loads.crossbars.len(),
            Self::Adjudicators => seen.adjudicators.len(),
        };
        count as u32
    }

    /// `None` if its processes did not answer.
    fn work(self, seen: &Observation, policy: &Policy) -> Option<Work> {
        let cores = |loads: &[ProcessLoad]| {
            let each = loads.iter().map(|load| load.cpu_cores);
            each.reduce(|sum, cores| sum + cores)
        };
        let (processes, words) = match self {
            Self::Storage => return storage_work(seen, policy),
            Self::QueryProcessors => {
                let loads = &seen.loads.query_processors;
                let cores = cores(loads)?;
                let connections: f64 = loads.iter().map(|it| f64::from(it.connections)).sum();
                let processes = (cores / policy.query_processor_cpu)
                    .max(connections / f64::from(policy.query_processor_connections));
                let words = format!("they use {cores:.2} cores and have {connections} connections");
                (processes, words)
            }
            Self::Crossbars => {
                let cores = cores(&seen.loads.crossbars)?;
                (
                    cores / policy.crossbar_cpu,
                    format!("they use {cores:.2} cores"),
                )
            }
            // Another adjudicator helps only if keys can go to it, which their planner judges.
            Self::Adjudicators => (0.0, String::new()),
        };
        Some(Work {
            processes,
            usable: 1.0,
            words,
        })
    }
}

fn storage_work(seen: &Observation, policy: &Policy) -> Option<Work> {
    let zones = seen.zones().len().max(1) as f64;
    let targets = [policy.storage_requests_per_s, policy.storage_bytes as f64];
    // The requests and the bytes of one zone, each counted in processes.
    let (mut all, mut usable) = ([0.0_f64; 2], [0.0_f64; 2]);
    for shard in &seen.shards {
        let replicas = shard.replicas.len().max(1) as f64;
        let requests = shard.reads_per_s? / replicas + shard.writes_per_s?;
        for (measure, amount) in [requests, shard.bytes? as f64].into_iter().enumerate() {
            let share = amount / targets[measure];
            all[measure] += share * replicas / zones;
            // A replica lies on one process, so however hot it is, it gives no work to a second.
            usable[measure] += share.min(1.0) * replicas / zones;
        }
    }
    let processes = all[0].max(all[1]);
    Some(Work {
        processes,
        usable: usable[0].max(usable[1]) / processes.max(f64::MIN_POSITIVE),
        words: format!(
            "a zone has {:.0} requests/s and {}",
            all[0] * targets[0],
            mebibytes(all[1] * targets[1])
        ),
    })
}
