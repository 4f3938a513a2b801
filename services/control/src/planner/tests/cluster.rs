//! A cluster that does what the planner says, a second at a time.
//!
//! Storage's steps go through the real map and take three seconds. Rates and samples are noisy,
//! and span five seconds as real ones do.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use dsql_core::{
    JournalId, KeyRange, PartitionMap, RangeHeat, ReplicaReport, Role, SeededRandom, Service,
    Shard, Site, Timestamp,
};

use super::load::{self, KEYS, Stream};
use crate::planner::{AdjudicatorLoad, History, Observation, Step, StorageProcess, plan};
use crate::{Action, Decision, Kind, Loads, Policy, Progress, ShardFigures, Wanted};

pub const ZONES: [&str; 3] = ["a", "b", "c"];
const STEP_SECONDS: u64 = 3;
const METERED_SECONDS: usize = 5;

pub struct Cluster {
    pub policy: Policy,
    pub map: PartitionMap,
    pub second: u64,
    pub bytes_per_key: u64,
    pub silent: BTreeSet<Site>,
    pub loads: Loads,
    pub wanted: Wanted,
    /// Each with the second in which it was made.
    pub decisions: Vec<(u64, Decision)>,
    /// The highest true load that any shard has had.
    pub highest_load: f64,
    history: History,
    random: SeededRandom,
    recent: VecDeque<Vec<Stream>>,
    /// When each step under way ends, and its number.
    steps: Vec<(u64, u64)>,
}

pub fn storage_site(zone: &str, ordinal: u32) -> Site {
    Site {
        address: format!("storage-{zone}-{ordinal}").as_str().into(),
        zone: zone.into(),
    }
}

impl Cluster {
    pub fn new(seed: u64) -> Self {
        let mut map = PartitionMap::undivided();
        let shard = Shard {
            replicas: ZONES.map(|zone| storage_site(zone, 0)).into(),
            ..Shard::default()
        };
        map.shards.set(&KeyRange::all(), shard);
        let mut cluster = Self {
            policy: Policy::default(),
            map,
            second: 0,
            bytes_per_key: 10,
            silent: BTreeSet::new(),
            loads: Loads::default(),
            wanted: Wanted::default(),
            decisions: Vec::new(),
            highest_load: 0.0,
            history: History::default(),
            random: SeededRandom::new(seed),
            recent: VecDeque::new(),
            steps: Vec::new(),
        };
        cluster.start_storage(1);
        cluster
    }

    /// `load` is given the seconds since this call.
    pub fn run(&mut self, seconds: u64, load: impl Fn(u64) -> Vec<Stream>) {
        for second in 0..seconds {
            self.recent.push_back(load(second));
            if self.recent.len() > METERED_SECONDS {
                self.recent.pop_front();
            }
            self.tick();
        }
    }

    pub fn idle(&mut self, seconds: u64) {
        self.run(seconds, |_| Vec::new());
    }

    pub fn shards(&self) -> usize {
        self.map.shards.count()
    }

    /// The seconds in which it was decided.
    pub fn times_of(&self, action: Action) -> Vec<u64> {
        let decisions = self.decisions.iter().filter(|(_, it)| it.action == action);
        decisions.map(|(second, _)| *second).collect()
    }

    pub fn first(&self, action: Action) -> &Decision {
        let found = self.decisions.iter().find(|(_, it)| it.action == action);
        &found.unwrap_or_else(|| panic!("{:#?}", self.decisions)).1
    }

    pub fn start_storage(&mut self, per_zone: u32) {
        for zone in ZONES {
            for site in (0..per_zone).map(|ordinal| storage_site(zone, ordinal)) {
                if self.map.service(&site.address).is_none() {
                    (self.map.services).push(Service::registered(Role::Storage, site));
                }
            }
        }
    }

    fn tick(&mut self) {
        self.second += 1;
        for (_, number) in self.steps.extract_if(.., |(end, _)| *end <= self.second) {
            self.map.finish_reshape(number, Timestamp::ZERO);
        }
        let seen = self.observe();
        self.history.record(&seen, &self.policy);
        let plan = plan(&self.history, &seen, &self.policy);
        self.history.remember(&plan);
        for (decision, step) in plan.decisions {
            self.decisions.push((self.second, decision));
            step.into_iter().for_each(|step| self.take(step));
        }
        self.wanted = plan.wanted;
        self.start_storage(plan.wanted.storage_per_zone);
        let ids = (1..=plan.wanted.adjudicators).map(JournalId);
        self.map.adjudicators = ids.map(|id| (id, Default::default())).collect();
        let is_open = |owner: &JournalId| self.map.adjudicators.contains_key(owner);
        assert!(self.map.owners.values().all(is_open), "an owner was sealed");
    }

    fn take(&mut self, step: Step) {
        self.map.version += 1;
        match step {
            Step::Storage(step) => match step.record(&mut self.map) {
                Ok(Progress::UnderWay(number)) => {
                    self.steps.push((self.second + STEP_SECONDS, number));
                }
                other => panic!("{step:?} gave {other:?}"),
            },
            Step::MoveRange { range, taker } => self.map.owners.set(&range, taker),
            Step::MergeRanges { key } => {
                let below = load::key(load::number(&key) - 1);
                let start = self.map.owners.range_of(&below).start;
                let range = KeyRange::new(start, self.map.owners.range_of(&key).end);
                self.map.owners.set(&range, *self.map.owners.get(&below));
            }
        }
    }

    fn observe(&mut self) -> Observation {
        let present = self.recent.back().cloned().unwrap_or_default();
        for (range, _) in self.map.shards.iter() {
            let load = load::total(&load::within(present.iter(), &range));
            self.highest_load = self.highest_load.max(load);
        }
        let shards = self.map.shards.iter();
        let owned: Vec<_> = (self.map.owners.iter())
            .map(|(range, owner)| self.owned_figures(range, *owner))
            .collect();
        let adjudicators = self.map.adjudicators.keys().map(|&id| {
            let own = owned.iter().filter(|it| it.id == u64::from(id.0));
            let commits_per_s = Some(own.filter_map(|it| it.commits_per_s).sum());
            AdjudicatorLoad { id, commits_per_s }
        });
        let storage = self.map.sites(Role::Storage).map(|site| StorageProcess {
            answers: !self.silent.contains(site),
            is_open: self.map.open_storage().any(|open| open == site),
            site: site.clone(),
        });
        Observation {
            now: Duration::from_secs(self.second),
            time: Timestamp::ZERO,
            shards: (shards.map(|(range, shard)| self.shard_figures(range, shard))).collect(),
            storage: storage.collect(),
            adjudicators: adjudicators.collect(),
            loads: self.loads.clone(),
            owned,
        }
    }

    /// The rate of reads or of writes in a range, to within 2%, and a sample of their keys.
    fn meter(&self, range: &KeyRange, is_write: bool) -> (f64, Vec<bytes::Bytes>) {
        let streams = self.recent.iter().flatten();
        let streams = load::within(streams.filter(|it| it.is_write == is_write), range);
        let noise = 0.98 + 0.04 * load::fraction(&self.random);
        let rate = load::total(&streams) / METERED_SECONDS as f64 * noise;
        (rate, load::sample(&streams, &self.random))
    }

    fn shard_figures(&self, range: KeyRange, shard: &Shard) -> ShardFigures {
        let [start, end] = [&range.start, &range.end].map(|it| load::number(it).min(KEYS));
        let ((reads, read_keys), (writes_per_s, written_keys)) =
            (self.meter(&range, false), self.meter(&range, true));
        let live = shard.replicas.iter().filter(|it| !self.silent.contains(it));
        let mut report = ReplicaReport {
            shard: shard.id,
            range: range.clone(),
            readable: Some(Timestamp::ZERO..=Timestamp::ZERO),
            bytes: (end - start) * self.bytes_per_key,
            size_keys: vec![load::key(start.midpoint(end))],
            writes_per_s,
            written_keys,
            ..ReplicaReport::default()
        };
        // Each zone's clients read as much, from the replicas of their own zone.
        let zones: BTreeSet<_> = live.clone().map(|site| &site.zone).collect();
        report.read_keys = read_keys;
        let reports: Vec<_> = (shard.replicas.iter())
            .map(|site| {
                let sharers = live.clone().filter(|it| it.zone == site.zone).count();
                (!self.silent.contains(site)).then(|| ReplicaReport {
                    reads_per_s: reads / (zones.len() * sharers) as f64,
                    ..report.clone()
                })
            })
            .collect();
        let reports = reports.iter().map(Option::as_ref);
        let replicas: Vec<_> = shard.replicas.iter().zip(reports).collect();
        ShardFigures {
            by_hand: self.map.is_pinned(Kind::Storage, &range.start),
            is_changing: self.map.reshape_in(&range).is_some(),
            ..ShardFigures::of_storage(shard.id, range, &replicas, None)
        }
    }

    fn owned_figures(&self, range: KeyRange, owner: JournalId) -> ShardFigures {
        let (rate, keys) = self.meter(&range, true);
        let heat = RangeHeat {
            range: range.clone(),
            commits_per_s: rate,
            keys_per_s: rate,
            bytes_per_s: 0.0,
            conflicts_per_s: 0.0,
            busy: 0.0,
            keys,
        };
        let candidate = [storage_site("adjudicator", owner.0)];
        ShardFigures {
            by_hand: self.map.is_pinned(Kind::Adjudicator, &range.start),
            ..ShardFigures::of_adjudicator(owner, range, &candidate, Some(&heat))
        }
    }
}
