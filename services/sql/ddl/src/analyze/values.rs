//! The common values and the histogram of one column of a sample.

use dsql_types::Value;

/// Every query processor holds all statistics in memory, so these are few and short.
const MAX_COMMON_VALUES: usize = 16;
const HISTOGRAM_BUCKETS: usize = 32;
pub(super) const MAX_VALUE_BYTES: usize = 64;

/// A value is common if it is this many times as frequent as the average one.
const COMMON_FACTOR: f64 = 1.25;

/// Fewer sightings than this may be chance.
const MIN_SIGHTINGS: usize = 3;

/// The most frequent values with their shares of the `sampled` rows, or all if they are few.
pub(super) fn common(sorted: &[&Value], sampled: f64) -> Vec<(Value, f64)> {
    let mut runs: Vec<&[&Value]> = sorted.chunk_by(|left, right| left == right).collect();
    if runs.len() > MAX_COMMON_VALUES {
        let least = COMMON_FACTOR * sorted.len() as f64 / runs.len() as f64;
        runs.retain(|run| run.len() >= MIN_SIGHTINGS && run.len() as f64 >= least);
    }
    runs.sort_by_key(|run| std::cmp::Reverse(run.len()));
    let most_frequent = runs.into_iter().take(MAX_COMMON_VALUES);
    most_frequent
        .map(|run| (run[0].clone(), run.len() as f64 / sampled))
        .collect()
}

pub(super) fn histogram(sorted: &[&Value]) -> Vec<Value> {
    let Some(last) = sorted.len().checked_sub(1) else {
        return Vec::new();
    };
    (0..=HISTOGRAM_BUCKETS)
        .map(|bucket| sorted[last * bucket / HISTOGRAM_BUCKETS].clone())
        .collect()
}
