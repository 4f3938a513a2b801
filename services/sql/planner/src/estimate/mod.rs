//! Every guess about how many rows there are and what it costs to read them.
//!
//! The unit of cost is one row of a scan. Without statistics all tables look equally large, and
//! the guesses lean towards indexes, because an index that was a poor choice costs a constant
//! factor, and a scan that was one costs the size of the table.

mod joins;
mod shares;
mod values;

use dsql_expr::Expr;
use dsql_logical::{Rel, TableRef};
use dsql_types::{SortOrder, Value};
use joins::weigh_join;
pub use joins::{JoinInputs, Method, choose_join, hash_key, join};
pub use shares::width_bytes;

use crate::access::{self, Goal, Path};
use crate::expressions::{constant, terms, unwrapped};
use crate::facts::Facts;
use crate::physical::{KeyLimit, KeyMatch, numbered_index};

/// Each join estimates its inputs anew. Looking no deeper keeps that quick, and guesses that have
/// passed through this many joins say little anyway.
const MAX_JOIN_DEPTH: usize = 8;

/// For system relations, functions, CTEs and limits that are not constants.
const SMALL_ROWS: f64 = 100.0;

const FIRST_EQUALITY: f64 = 0.01;
const INEQUALITY: f64 = 0.15;
const MAX_UNKNOWN_RANGES: f64 = 5.0;
const PARTIAL_INDEX: f64 = 0.1;
const GROUPS_PER_ROW: f64 = 0.1;

const RANGE_START_COST: f64 = 5.0;
/// Buckets are read in parallel, so one more costs less than one more range.
const BUCKET_COST: f64 = 0.25;
const POINT_COST: f64 = 1.5;
const FETCH_COST: f64 = 3.0;
const SORT_COST: f64 = 2.0;

#[derive(Clone, Copy)]
pub struct Estimate {
    pub rows: f64,
    pub cost: f64,
}

impl Estimate {
    fn new(rows: f64, cost: f64) -> Self {
        Self {
            rows: rows.clamp(1.0, 1e30),
            cost: cost.min(1e30),
        }
    }

    fn flat(rows: f64) -> Self {
        Self::new(rows, rows)
    }
}

pub fn of(rel: &Rel, facts: &Facts) -> Estimate {
    through_joins(rel, MAX_JOIN_DEPTH, facts)
}

/// `depth` is how many levels of joins it may still look into.
fn through_joins(rel: &Rel, depth: usize, facts: &Facts) -> Estimate {
    if let Some((table, conditions)) = access::as_filtered_scan(rel) {
        let conditions: Vec<&Expr> = conditions.iter().collect();
        return access::choose(table, &conditions, None, &Goal::default(), facts).estimate;
    }
    if let Rel::Join {
        kind,
        left,
        right,
        condition,
    } = rel
    {
        return match depth.checked_sub(1) {
            Some(depth) => {
                weigh_join(*kind, [left, right], condition.as_ref(), depth, facts).estimate
            }
            None => Estimate::flat(SMALL_ROWS),
        };
    }
    let (mut rows, mut cost) = (0.0, 0.0);
    rel.for_each_input(&mut |input| {
        let input = through_joins(input, depth, facts);
        (rows, cost) = (rows + input.rows, cost + input.cost);
    });
    match rel {
        Rel::Values { rows, .. } => Estimate::flat(rows.len() as f64),
        Rel::Filter { condition, .. } => {
            Estimate::new(rows * shares::of_all(terms(condition), facts), cost)
        }
        Rel::Aggregate { group_by, .. } if group_by.is_empty() => Estimate::new(1.0, cost),
        Rel::Aggregate { group_by, .. } => {
            let counts = group_by
                .iter()
                .map(|(_, key)| shares::distinct_values(key, facts));
            let groups = counts
                .product::<Option<f64>>()
                .unwrap_or(rows * GROUPS_PER_ROW);
            Estimate::new(groups.min(rows), cost + rows)
        }
        Rel::Limit {
            count: Some(count), ..
        } => match constant(unwrapped(count)) {
            Some(Value::Int(count)) => Estimate::new(rows.min(*count as f64), cost),
            _ => Estimate::new(rows.min(SMALL_ROWS), cost),
        },
        _ if rows == 0.0 => Estimate::flat(SMALL_ROWS),
        _ => Estimate::new(rows, cost),
    }
}

/// The rows that a path gives, and the cost of getting those that `goal` wants in its order.
/// `keys` is what its index is ordered by.
pub fn path<'a>(
    path: &Path,
    table: &TableRef,
    keys: &[(Expr, SortOrder)],
    remaining: impl IntoIterator<Item = &'a Expr>,
    goal: &Goal,
    facts: &Facts,
) -> Estimate {
    let (index, leading) = (
        numbered_index(&table.table, path.index),
        &path.bounds.leading,
    );
    let partial = if index.predicate.is_some() {
        PARTIAL_INDEX
    } else {
        1.0
    };
    let (mut read, mut ranges) = (partial * shares::table_rows(table), 1.0);
    for (place, ((bound, _), (key, _))) in leading.iter().zip(keys).enumerate() {
        let known = match bound {
            KeyMatch::Null => shares::of_null(key, facts),
            // A whole key of a unique index gives one row, whatever its values.
            _ if path.point => None,
            KeyMatch::Equal(value) => shares::of_value(key, value, facts),
            KeyMatch::AnyOf(list) => shares::of_element(key, list, facts),
        };
        read *= known.unwrap_or([FIRST_EQUALITY, shares::EQUALITY][place.min(1)]);
        if let KeyMatch::AnyOf(list) = bound {
            ranges = shares::list_length(list);
        }
    }
    // However long a list is, only statistics can show that it covers much of the table.
    if table.statistics.is_none() {
        ranges = ranges.min(MAX_UNKNOWN_RANGES);
    }
    let (limits, limited) = (&path.bounds.limits, keys.get(leading.len()));
    let known = limited.and_then(|(key, _)| shares::of_limits(key, limits, facts));
    let guess = |limit: &KeyLimit| match limit {
        KeyLimit::NotNull => 1.0,
        _ => INEQUALITY,
    };
    read *= known.unwrap_or_else(|| limits.iter().take(2).map(guess).product());
    let read = ranges * if path.point { 1.0 } else { read.max(2.0) };
    let rows = (read * shares::of_all(remaining, facts)).max(1.0);
    let mut cost = read * row_cost(path);
    if !path.ordered {
        cost += rows * SORT_COST;
    } else if goal.wants_few && !goal.order.is_empty() {
        cost *= (SMALL_ROWS / rows).min(1.0);
    }
    if !path.point {
        let buckets = if leading.len() < index.keys.len() {
            index.buckets
        } else {
            1
        };
        cost += ranges * (RANGE_START_COST + f64::from(buckets - 1) * BUCKET_COST);
    }
    Estimate::new(rows, cost)
}

fn row_cost(path: &Path) -> f64 {
    let entry = if path.point { POINT_COST } else { 1.0 };
    entry + if path.fetches_rows { FETCH_COST } else { 0.0 }
}
