//! Every guess about how many rows there are and what it costs to read them.
//!
//! There are no statistics, so all tables look equally large. The guesses lean towards indexes,
//! because an index that was a poor choice costs a constant factor, and a scan that was one costs
//! the size of the table. The unit of cost is one row of a scan.

use dsql_expr::Expr;
use dsql_logical::{JoinKind, Rel, TableRef};
use dsql_types::Value;

use crate::access::{self, Goal, Path};
use crate::columns::ColumnSet;
use crate::expressions::{constant, equated, terms, unwrapped};
use crate::facts::Facts;
use crate::physical::{KeyLimit, KeyMatch};

/// Each join estimates its inputs anew. Looking no deeper keeps that quick, and guesses that have
/// passed through this many joins say little anyway.
const MAX_JOIN_DEPTH: usize = 8;

const TABLE_ROWS: f64 = 100_000.0;
/// For system relations, functions, CTEs and limits that are not constants.
const SMALL_ROWS: f64 = 100.0;
/// The elements of an `IN` list.
const LIST_LENGTH: f64 = 5.0;
/// The rows that match one value of a join key that is not unique.
const JOIN_FANOUT: f64 = 3.0;

const FIRST_EQUALITY: f64 = 0.01;
const FURTHER_EQUALITY: f64 = 0.1;
const INEQUALITY: f64 = 0.15;
const OTHER_CONDITION: f64 = 0.5;
const PARTIAL_INDEX: f64 = 0.1;
const GROUPS_PER_ROW: f64 = 0.1;

const RANGE_START_COST: f64 = 5.0;
const POINT_COST: f64 = 1.5;
const FETCH_COST: f64 = 3.0;
const SORT_COST: f64 = 2.0;

#[derive(Clone, Copy)]
pub struct Estimate {
    pub rows: f64,
    pub cost: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// Reads the right side anew for each left row, with the join's conditions.
    Probe,
    Hash,
}

pub struct JoinInputs<'a> {
    pub kind: JoinKind,
    pub left: Estimate,
    pub left_columns: &'a ColumnSet,
    pub right: &'a Rel,
    pub right_alone: Estimate,
    pub right_columns: &'a ColumnSet,
    pub conditions: &'a [&'a Expr],
    /// Whether `right` uses the left side's columns.
    pub lateral: bool,
}

impl Estimate {
    fn new(rows: f64, cost: f64) -> Self {
        Self {
            rows: rows.clamp(1.0, 1e30),
            cost,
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
        Rel::Filter { condition, .. } => Estimate::new(rows * selectivity(terms(condition)), cost),
        Rel::Aggregate { group_by, .. } if group_by.is_empty() => Estimate::new(1.0, cost),
        Rel::Aggregate { .. } => Estimate::new(rows * GROUPS_PER_ROW, cost + rows),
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

fn selectivity<'a>(conditions: impl IntoIterator<Item = &'a Expr>) -> f64 {
    let share = |term| match equated(term).next() {
        Some(_) => FURTHER_EQUALITY,
        None => OTHER_CONDITION,
    };
    conditions.into_iter().map(share).product()
}

/// The rows that a path gives, and the cost of getting those that `goal` wants in its order.
pub fn path<'a>(
    path: &Path,
    partial: bool,
    remaining: impl IntoIterator<Item = &'a Expr>,
    goal: &Goal,
) -> Estimate {
    let leading = &path.bounds.leading;
    let is_list = |(key, _): &(KeyMatch, _)| matches!(key, KeyMatch::AnyOf(_));
    let ranges = if leading.iter().any(is_list) {
        LIST_LENGTH
    } else {
        1.0
    };
    let mut read = if partial { PARTIAL_INDEX } else { 1.0 } * TABLE_ROWS;
    for place in 0..leading.len() {
        read *= [FIRST_EQUALITY, FURTHER_EQUALITY][place.min(1)];
    }
    for limit in path.bounds.limits.iter().take(2) {
        read *= match limit {
            KeyLimit::NotNull => 1.0,
            _ => INEQUALITY,
        };
    }
    let read = ranges * if path.point { 1.0 } else { read.max(2.0) };
    let rows = (read * selectivity(remaining)).max(1.0);
    let mut cost = read * row_cost(path);
    if !path.ordered {
        cost += rows * SORT_COST;
    } else if goal.wants_few && !goal.order.is_empty() {
        cost *= (SMALL_ROWS / rows).min(1.0);
    }
    if !path.point {
        cost += ranges * RANGE_START_COST;
    }
    Estimate::new(rows, cost)
}

fn row_cost(path: &Path) -> f64 {
    let entry = if path.point { POINT_COST } else { 1.0 };
    entry + if path.fetches_rows { FETCH_COST } else { 0.0 }
}

pub struct JoinChoice {
    pub estimate: Estimate,
    pub method: Method,
    pub left_is_smaller: bool,
}

pub fn choose_join(
    kind: JoinKind,
    left: &Rel,
    right: &Rel,
    condition: Option<&Expr>,
    facts: &Facts,
) -> JoinChoice {
    weigh_join(kind, [left, right], condition, MAX_JOIN_DEPTH, facts)
}

fn weigh_join(
    kind: JoinKind,
    [left, right]: [&Rel; 2],
    condition: Option<&Expr>,
    depth: usize,
    facts: &Facts,
) -> JoinChoice {
    let left_columns = ColumnSet::defined_by(left);
    let inputs = JoinInputs {
        kind,
        left: through_joins(left, depth, facts),
        left_columns: &left_columns,
        right,
        right_alone: through_joins(right, depth, facts),
        right_columns: &ColumnSet::defined_by(right),
        conditions: &condition.into_iter().flat_map(terms).collect::<Vec<_>>(),
        lateral: right.runs_per_row() || facts.summarize(right, &[]).outer.overlaps(&left_columns),
    };
    let (estimate, method) = join(&inputs, facts);
    JoinChoice {
        estimate,
        method,
        left_is_smaller: inputs.left.rows < inputs.right_alone.rows,
    }
}

pub fn join(inputs: &JoinInputs, facts: &Facts) -> (Estimate, Method) {
    let (left, right) = (inputs.left, inputs.right_alone);
    let is_key =
        |term: &Expr| hash_key(term, inputs.left_columns, inputs.right_columns, facts).is_some();
    let keyed = inputs.conditions.iter().any(|term| is_key(term));
    let probe = probe(inputs, is_key, facts);

    let matches = match &probe {
        _ if !keyed => right.rows * selectivity(inputs.conditions.iter().copied()),
        Some((_, true)) => (right.rows / TABLE_ROWS).min(1.0),
        _ => (right.rows / TABLE_ROWS).min(1.0) * JOIN_FANOUT,
    };
    let rows = left.rows
        * match inputs.kind {
            JoinKind::Inner => matches,
            JoinKind::Left | JoinKind::Full => matches.max(1.0),
            JoinKind::Semi | JoinKind::Anti => OTHER_CONDITION,
        };
    let comparisons = left.rows * if keyed { 1.0 } else { right.rows };
    let hash_cost = right.cost + right.rows + comparisons;
    let (cost, method) = match probe {
        Some((each, _)) if left.rows * each < hash_cost => (left.rows * each, Method::Probe),
        _ if inputs.lateral => (left.rows * right.cost, Method::Probe),
        _ => (hash_cost, Method::Hash),
    };
    (Estimate::new(rows, left.cost + cost), method)
}

/// The cost of finding one left row's matches through an index, and whether by a unique key.
fn probe(
    inputs: &JoinInputs,
    is_key: impl Fn(&Expr) -> bool,
    facts: &Facts,
) -> Option<(f64, bool)> {
    let (table, filters): (&TableRef, _) = access::as_filtered_scan(inputs.right)?;
    if inputs.kind == JoinKind::Full || filters.iter().any(|term| facts.is_volatile(term)) {
        return None;
    }
    let conditions: Vec<&Expr> = filters.iter().chain(inputs.conditions.to_vec()).collect();
    let path = access::choose(table, &conditions, None, &Goal::default(), facts);
    let (bound, unbound): (Vec<usize>, Vec<usize>) =
        (filters.len()..conditions.len()).partition(|term| path.bound.contains(term));
    let any_key = |terms: &[usize]| terms.iter().any(|&term| is_key(conditions[term]));
    let cost = if bound.is_empty() {
        return None;
    } else if !path.point && any_key(&bound) && !any_key(&unbound) {
        RANGE_START_COST + JOIN_FANOUT * row_cost(&path)
    } else {
        path.estimate.cost
    };
    Some((cost, path.point))
}

/// The left and right sides of an equality that a hash join can use.
pub fn hash_key<'a>(
    condition: &'a Expr,
    left_columns: &ColumnSet,
    right_columns: &ColumnSet,
    facts: &Facts,
) -> Option<(&'a Expr, &'a Expr)> {
    equated(condition).find(|(left, right)| {
        facts.is_fixed(left, right_columns)
            && facts.is_fixed(right, left_columns)
            && facts.columns(left).overlaps(left_columns)
            && facts.columns(right).overlaps(right_columns)
    })
}
