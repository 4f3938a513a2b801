//! Measures an owner's load for the planner, and counts the keys on which transactions fail.
//!
//! Counts are kept for the current period and the one before it, and a rate is their sum over the
//! time since that one began. A call costs a few additions for each key that it marks.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use dsql_core::{
    AdjudicatorReport, HotConflict, JournalId, KeyRange, Marks, Mutations, Random, RangeHeat,
    SeededRandom, Timestamp,
};
use tokio::time::Instant;

/// A rate therefore covers between 2.5 and 5 seconds.
const PERIOD: Duration = Duration::from_millis(2500);

/// A rate is never taken over less, so that the first few calls do not look like a flood.
const MIN_SPAN: Duration = Duration::from_secs(1);

/// For each range and period. Twice this finds the median of the load to within a tenth.
const SAMPLED_KEYS: usize = 32;

/// More than are listed, so that a key has time to rise before it is displaced.
const COUNTED_CONFLICTS: usize = 4 * HotConflict::MAX_LISTED;

/// A key with no conflict for this long is forgotten, so that old counts do not hide new ones.
const CONFLICT_MEMORY: Duration = Duration::from_secs(3600);

pub(crate) struct Meter {
    id: JournalId,
    /// Sorted.
    ranges: Vec<(KeyRange, Periods)>,
    total: Periods,
    period_began: Instant,
    conflicts: BTreeMap<Bytes, (u64, Timestamp)>,
    random: SeededRandom,
}

struct Periods {
    since: Instant,
    previous: Tally,
    current: Tally,
}

#[derive(Default)]
struct Tally {
    commits: u64,
    keys: u64,
    bytes: u64,
    conflicts: u64,
    busy_nanos: u64,
    sample: Vec<Bytes>,
}

impl Meter {
    /// It measures a sole adjudicator until it is told otherwise.
    pub fn new(now: Instant) -> Self {
        Self {
            id: JournalId::FIRST,
            ranges: vec![(KeyRange::all(), Periods::new(now))],
            total: Periods::new(now),
            period_began: now,
            conflicts: BTreeMap::new(),
            random: SeededRandom::new(0),
        }
    }

    /// A range that is unchanged keeps its counts.
    pub fn assign(&mut self, now: Instant, id: JournalId, ranges: Vec<KeyRange>) {
        let mut old: BTreeMap<_, _> = self.ranges.drain(..).collect();
        for range in ranges {
            let periods = old.remove(&range).unwrap_or_else(|| Periods::new(now));
            self.ranges.push((range, periods));
        }
        self.id = id;
    }

    /// A voter is sent no writes.
    pub fn count_request(&mut self, now: Instant, marks: &Marks, writes: &Mutations) {
        self.catch_up(now);
        self.total.current.commits += 1;
        // A transaction with no marks comes here for the sake of its first write.
        let unmarked = writes.iter().take(usize::from(marks.is_empty()));
        let keys = marks.iter().map(|(key, _)| key);
        let mut written_bytes = writes.as_bytes().len();
        let mut last_index = None;
        for key in keys.chain(unmarked.map(|write| write.key)) {
            let Some(index) = self.index_of(key) else {
                continue;
            };
            let tally = &mut self.ranges[index].1.current;
            tally.commits += u64::from(last_index.replace(index) != Some(index));
            tally.bytes += (key.len() + std::mem::take(&mut written_bytes)) as u64;
            tally.count_key(key, &self.random);
        }
    }

    pub fn count_busy(&mut self, duration: Duration) {
        self.total.current.busy_nanos += duration.as_nanos() as u64;
    }

    pub fn count_conflict(&mut self, key: &Bytes, time: Timestamp) {
        if let Some(index) = self.index_of(key) {
            self.ranges[index].1.current.conflicts += 1;
        }
        if self.conflicts.len() >= COUNTED_CONFLICTS && !self.conflicts.contains_key(key) {
            let stale = time.minus(CONFLICT_MEMORY);
            let worth = |&(count, last): &(u64, Timestamp)| (last > stale, count, last);
            let least = self.conflicts.iter().min_by_key(|(_, it)| worth(it));
            if let Some(least) = least.map(|(key, _)| key.clone()) {
                self.conflicts.remove(&least);
            }
        }
        let (count, last) = self.conflicts.entry(key.clone()).or_default();
        (*count, *last) = (*count + 1, time);
    }

    pub fn report(&mut self, now: Instant, time: Timestamp) -> AdjudicatorReport {
        self.catch_up(now);
        let stale = time.minus(CONFLICT_MEMORY);
        self.conflicts.retain(|_, (_, last)| *last > stale);
        let conflicts = self.conflicts.iter().map(|(key, &(count, last))| {
            let key = key.clone();
            HotConflict { key, count, last }
        });

        let busy = self.total.rate(now, |it| it.busy_nanos) / 1e9;
        let commit_rate = |periods: &Periods| periods.rate(now, |it| it.commits);
        let all_commits: f64 = self.ranges.iter().map(|(_, it)| commit_rate(it)).sum();
        let ranges = self.ranges.iter().map(|(range, periods)| RangeHeat {
            range: range.clone(),
            commits_per_s: commit_rate(periods),
            keys_per_s: periods.rate(now, |it| it.keys),
            bytes_per_s: periods.rate(now, |it| it.bytes),
            conflicts_per_s: periods.rate(now, |it| it.conflicts),
            busy: busy * commit_rate(periods) / all_commits.max(f64::MIN_POSITIVE),
            keys: [&periods.previous.sample[..], &periods.current.sample].concat(),
        });
        AdjudicatorReport {
            id: self.id,
            commits_per_s: commit_rate(&self.total),
            busy,
            ranges: ranges.collect(),
            conflicts: HotConflict::rank(conflicts.collect()),
        }
    }

    fn index_of(&self, key: &[u8]) -> Option<usize> {
        let index = self.ranges.partition_point(|(it, _)| &it.end[..] <= key);
        self.ranges.get(index)?.0.contains(key).then_some(index)
    }

    fn catch_up(&mut self, now: Instant) {
        let elapsed = now.saturating_duration_since(self.period_began);
        if elapsed < PERIOD {
            return;
        }
        let all = self.ranges.iter_mut().map(|(_, periods)| periods);
        for periods in all.chain([&mut self.total]) {
            if elapsed < 2 * PERIOD {
                periods.previous = std::mem::take(&mut periods.current);
                periods.since = periods.since.max(self.period_began);
            } else {
                // Nothing has been counted for a whole period.
                *periods = Periods::new(now - PERIOD);
            }
        }
        self.period_began = now;
    }
}

impl Periods {
    fn new(since: Instant) -> Self {
        Self {
            since,
            previous: Tally::default(),
            current: Tally::default(),
        }
    }

    fn rate(&self, now: Instant, count: impl Fn(&Tally) -> u64) -> f64 {
        let span = now.saturating_duration_since(self.since).max(MIN_SPAN);
        (count(&self.previous) + count(&self.current)) as f64 / span.as_secs_f64()
    }
}

impl Tally {
    /// Each key of the period has the same chance to be in the sample.
    fn count_key(&mut self, key: &[u8], random: &SeededRandom) {
        self.keys += 1;
        if self.sample.len() < SAMPLED_KEYS {
            self.sample.push(Bytes::copy_from_slice(key));
        } else if let Some(kept) = self
            .sample
            .get_mut((random.next_u64() % self.keys) as usize)
        {
            *kept = Bytes::copy_from_slice(key);
        }
    }
}

#[cfg(test)]
mod tests {
    use dsql_core::{Mark, MarksBuilder};

    use super::*;

    #[test]
    fn rates_and_samples_follow_the_load_of_each_range() {
        let mut now = Instant::now();
        let mut meter = Meter::new(now);
        let ranges = vec![KeyRange::new("", "m"), KeyRange::new("m", "z")];
        meter.assign(now, JournalId(2), ranges);
        for number in 0..1000 {
            let mut marks = MarksBuilder::default();
            marks.push(b"a", Mark::Exclusive);
            marks.push(b"b", Mark::Shared);
            if number % 10 == 0 {
                marks.push(b"n", Mark::Exclusive);
            }
            meter.count_request(now, &marks.finish(), &Mutations::default());
            now += Duration::from_millis(10);
        }
        let report = meter.report(now, Timestamp::ZERO);
        let rates = |it: &RangeHeat| (it.commits_per_s, it.keys_per_s);
        assert_eq!(report.commits_per_s, 100.0);
        assert_eq!(rates(&report.ranges[0]), (100.0, 200.0));
        assert_eq!(rates(&report.ranges[1]), (10.0, 10.0));
        assert_eq!(report.ranges[1].keys, vec!["n"; 25]);

        let report = meter.report(now + 2 * PERIOD, Timestamp::ZERO);
        assert!(report.commits_per_s == 0.0 && report.ranges[0].keys.is_empty());
    }

    #[test]
    fn a_hot_conflict_outlasts_many_cold_ones_but_not_an_idle_hour() {
        let now = Instant::now();
        let mut meter = Meter::new(now);
        for number in 1..=5000 {
            meter.count_conflict(&number.to_string().into(), Timestamp(number));
            if number % 100 == 0 {
                meter.count_conflict(&"hot".into(), Timestamp(number));
            }
        }
        assert_eq!(meter.conflicts.len(), COUNTED_CONFLICTS);
        let (key, count, last) = ("hot".into(), 50, Timestamp(5000));
        let conflicts = meter.report(now, last).conflicts;
        assert_eq!(conflicts[0], HotConflict { key, count, last });
        assert_eq!(meter.report(now, last.plus(CONFLICT_MEMORY)).conflicts, []);
    }
}
