//! Lays the keys of recent frames out on the rows of a heat map.
//!
//! Each table or index that was touched gets a band of rows. A band runs from its lowest sampled
//! key to its highest, evenly by value, so a hot spot is narrow and rising keys draw a slope.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use super::frame::Frame;
use super::picture::{Namer, milliseconds};

/// The rows that bands share by how many keys each has, and the least that holds a band's name.
const ROWS: usize = 44;
const MIN_BAND_ROWS: usize = 3;

/// Only the hottest relations get a band of their own.
const MAX_NAMED_BANDS: usize = 12;

#[derive(Serialize)]
pub(super) struct HeatMap {
    bands: Vec<Band>,
    /// The first sampled key of each row, in words.
    rows: Vec<Option<String>>,
    columns: Vec<Column>,
}

#[derive(Serialize)]
struct Band {
    name: String,
    rows: usize,
}

/// Boundaries are counted in rows from the top.
#[derive(Serialize)]
struct Column {
    time: u64,
    requests_per_s: Vec<u32>,
    storage_boundaries: Vec<f32>,
    adjudicator_boundaries: Vec<f32>,
}

/// The rising keys of one band.
struct Run<'a> {
    name: String,
    keys: Vec<&'a [u8]>,
    heat: f64,
}

impl HeatMap {
    pub fn new(frames: &[Arc<Frame>], namer: &Namer) -> Self {
        let runs = runs(frames, namer);
        let all_keys: usize = runs.iter().map(|run| run.keys.len()).sum();
        let (mut bands, mut rows, mut places) = (Vec::new(), Vec::new(), BTreeMap::new());
        for run in runs {
            let share = ROWS * run.keys.len() / all_keys;
            let (top, count) = (rows.len(), share.max(MIN_BAND_ROWS));
            rows.resize(top + count, None);
            for (key, depth) in run.keys.iter().zip(depths(&run.keys, namer)) {
                // The first key and the last lie in the middle of their rows.
                let place = top as f64 + 0.5 + depth * (count - 1) as f64;
                rows[place as usize].get_or_insert_with(|| namer.key(key).unwrap_or_default());
                places.insert(*key, place as f32);
            }
            bands.push(Band {
                name: run.name,
                rows: count,
            });
        }
        let column = |frame: &Arc<Frame>| {
            let place = |key: &[u8]| places[key];
            let mut rates = vec![0.0; rows.len()];
            for (key, rate) in &frame.keys {
                rates[place(key) as usize] += rate;
            }
            let lines = |keys: &[Box<[u8]>]| keys.iter().map(|key| place(key)).collect();
            Column {
                time: milliseconds(frame.time),
                requests_per_s: rates.iter().map(|rate: &f64| rate.ceil() as u32).collect(),
                storage_boundaries: lines(&frame.storage_boundaries),
                adjudicator_boundaries: lines(&frame.adjudicator_boundaries),
            }
        };
        let columns = frames.iter().map(column).collect();
        Self {
            bands,
            rows,
            columns,
        }
    }
}

fn runs<'a>(frames: &'a [Arc<Frame>], namer: &Namer) -> Vec<Run<'a>> {
    let mut keys = Vec::new();
    for frame in frames {
        keys.extend(frame.keys.iter().map(|(key, rate)| (&key[..], *rate)));
        let boundaries = (frame.storage_boundaries.iter()).chain(&frame.adjudicator_boundaries);
        keys.extend(boundaries.map(|key| (&key[..], 0.0)));
    }
    keys.sort_unstable_by_key(|(key, _)| *key);
    let by_relation = keys.chunk_by(|a, b| namer.store(a.0) == namer.store(b.0));
    let mut runs: Vec<_> = by_relation
        .map(|entries| {
            let mut keys: Vec<_> = entries.iter().map(|(key, _)| *key).collect();
            keys.dedup();
            Run {
                name: namer.relation(keys[0]),
                heat: entries.iter().map(|(_, rate)| rate).sum(),
                keys,
            }
        })
        .collect();

    let mut ranking: Vec<_> = (0..runs.len()).collect();
    ranking.sort_by(|a, b| runs[*b].heat.total_cmp(&runs[*a].heat));
    for place in ranking.into_iter().skip(MAX_NAMED_BANDS) {
        runs[place].name = "(others)".into();
    }
    runs.dedup_by(|next, kept| {
        let is_same = next.name == kept.name;
        if is_same {
            kept.keys.append(&mut next.keys);
        }
        is_same
    });
    runs
}

/// How far down its band each key lies, from 0 to 1.
fn depths(keys: &[&[u8]], namer: &Namer) -> Vec<f64> {
    let (first, last) = (keys[0], keys[keys.len() - 1]);
    let shared = first.iter().zip(last).take_while(|(a, b)| a == b).count();
    let by_bytes = |key: &&[u8]| {
        let digits = key[shared..].iter().chain(std::iter::repeat(&0)).take(6);
        digits.fold(0.0, |number, digit| number * 256.0 + f64::from(*digit))
    };
    let is_one_relation = namer.store(first) == namer.store(last);
    let by_value = keys.iter().map(|key| namer.magnitude(key));
    let by_value = by_value.collect::<Option<Vec<_>>>();
    // The first column may be the same in all the keys.
    let by_value = by_value.filter(|it| is_one_relation && it.first() < it.last());
    let values = by_value.unwrap_or_else(|| keys.iter().map(by_bytes).collect());
    let (low, span) = (values[0], values[values.len() - 1] - values[0]);
    let depth = |value: &f64| match span > 0.0 {
        true => ((value - low) / span).clamp(0.0, 1.0),
        false => 0.5,
    };
    values.iter().map(depth).collect()
}
