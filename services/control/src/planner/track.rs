//! The recent past of one range, and how it passes to the ranges that succeed it.

use std::time::Duration;

use dsql_core::{KeyRange, Site};

use super::series::{Peak, Series};
use super::spread::Samples;
use super::{COOL, SETTLE};
use crate::{Policy, ShardFigures};

/// The wait before a merge grows to at most this many times the policy's.
const MAX_PATIENCE: u32 = 16;

/// A merge was a mistake if its range is split again within this many of its waits.
const REGRET_WAITS: u32 = 2;

/// Samples are kept from this share of the threshold up, so that they are there when needed.
const WARM: f64 = COOL / 2.0;

/// A part that keeps this share of the load of the whole was not relieved by its split.
const UNRELIEVED: f64 = 0.9;

#[derive(Clone, Debug)]
pub(super) struct Track {
    pub range: KeyRange,
    sites: Vec<Site>,
    /// Since the range or its replicas last changed.
    pub load: Series,
    pub samples: Samples,
    /// Of the whole load, over the wait before a merge.
    pub peak: Peak,
    /// Since when the peak has missed nothing.
    watched_since: Duration,
    /// When the range or its replicas last changed.
    pub placed: Duration,
    /// When a step was last planned for it. That step may have been refused.
    pub attempted: Option<Duration>,
    origin: Origin,
    /// Multiplies the wait before a merge. It doubles each time that a merge is soon undone.
    patience: u32,
}

#[derive(Clone, Copy, Debug)]
enum Origin {
    Unknown,
    Merge {
        time: Duration,
    },
    /// The load of the whole, until the part's own has settled.
    Split {
        whole_load: f64,
    },
    FutileSplit,
}

/// What the tracks of one kind of range are measured against.
#[derive(Clone, Copy)]
pub(super) struct Scale<'a> {
    pub now: Duration,
    pub zones: usize,
    pub threshold: f64,
    pub policy: &'a Policy,
}

/// Makes `tracks` run parallel to `figures`, and adds those to them.
pub(super) fn follow(tracks: &mut Vec<Track>, figures: &[ShardFigures], scale: Scale) {
    let ranges = tracks.iter().map(|track| &track.range);
    if !ranges.eq(figures.iter().map(|it| &it.range)) {
        let succeed = |it: &ShardFigures| Track::succeeding(tracks, &it.range, scale);
        *tracks = figures.iter().map(succeed).collect();
    }
    for (track, figures) in tracks.iter_mut().zip(figures) {
        track.record(figures, scale);
    }
}

impl Track {
    /// How long it must have been cool before it is merged or loses a replica.
    pub fn wait(&self, policy: &Policy) -> Duration {
        policy.merge_after.saturating_mul(self.patience)
    }

    /// Its highest load of that long, if it has been watched for all of it.
    pub fn proven_peak(&self, now: Duration, policy: &Policy) -> Option<f64> {
        let watched = now.saturating_sub(self.watched_since);
        (watched >= self.wait(policy).max(SETTLE)).then(|| self.peak.highest())
    }

    /// Whether the split that made it left it with nearly all of the load.
    pub fn was_split_in_vain(&self) -> bool {
        matches!(self.origin, Origin::FutileSplit)
    }

    /// After a time in which nothing was seen.
    pub fn restart(&mut self, now: Duration) {
        self.load.clear();
        self.samples.clear();
        self.watched_since = now;
    }

    fn succeeding(tracks: &[Self], range: &KeyRange, scale: Scale) -> Self {
        let first = tracks.partition_point(|it| it.range.end <= range.start);
        let end = tracks.partition_point(|it| it.range.start < range.end);
        let mut track = Self {
            range: range.clone(),
            sites: Vec::new(),
            load: Series::default(),
            samples: Samples::default(),
            peak: Peak::default(),
            watched_since: scale.now,
            placed: scale.now,
            attempted: None,
            origin: Origin::Unknown,
            patience: 1,
        };
        match &tracks[first..end] {
            [] => {}
            [same] if same.range == *range => return same.clone(),
            [whole] => {
                let whole_load = whole.load.latest();
                track.origin = Origin::Split { whole_load };
                track.patience = whole.patience_of_parts(scale);
            }
            // The parts' past counts for the whole, so that many idle shards fold up in one wait.
            parts => {
                let watched = parts.iter().map(|it| it.watched_since).max();
                let peaks = parts.iter().map(|it| it.peak.highest());
                track.peak.push(scale.now, peaks.sum());
                track.watched_since = watched.unwrap_or(scale.now);
                track.origin = Origin::Merge { time: scale.now };
                track.patience = parts.iter().map(|it| it.patience).fold(1, u32::max);
            }
        }
        track
    }

    fn patience_of_parts(&self, scale: Scale) -> u32 {
        let Origin::Merge { time } = self.origin else {
            return self.patience;
        };
        match scale.now - time <= self.wait(scale.policy).saturating_mul(REGRET_WAITS) {
            true => (self.patience * 2).min(MAX_PATIENCE),
            false => 1,
        }
    }

    fn record(&mut self, figures: &ShardFigures, scale: Scale) {
        let Scale { now, policy, .. } = scale;
        if !self.sites.iter().eq(figures.sites()) {
            self.sites = figures.sites().cloned().collect();
            self.placed = now;
            self.load.clear();
        }
        let Some(load) = figures.load() else {
            return self.restart(now);
        };
        let per_copy = figures.load_per_copy(scale.zones);
        self.load.push(now, per_copy, policy);
        self.peak.push(now, load);
        self.peak.expire(now, self.wait(policy));
        match load >= scale.threshold * WARM {
            true => self.samples.push(now, &figures.sample),
            false => self.samples.clear(),
        }
        if let Origin::Split { whole_load } = self.origin
            && now - self.placed >= SETTLE
        {
            let is_futile = whole_load >= scale.threshold * COOL && load >= whole_load * UNRELIEVED;
            self.origin = match is_futile {
                true => Origin::FutileSplit,
                false => Origin::Unknown,
            };
        }
    }
}
