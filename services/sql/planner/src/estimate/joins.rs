//! The rows that a join gives, and the cheaper way to get them.

use dsql_expr::Expr;
use dsql_logical::{JoinKind, Rel, TableRef};

use super::shares::{self, OTHER_CONDITION, UNKNOWN_TABLE_ROWS};
use super::{Estimate, MAX_JOIN_DEPTH, RANGE_START_COST, row_cost, through_joins};
use crate::access::{self, Goal};
use crate::columns::ColumnSet;
use crate::expressions::{equated, terms};
use crate::facts::Facts;

/// Without statistics, the rows that match one value of a join key that is not unique.
const JOIN_FANOUT: f64 = 3.0;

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

pub(super) fn weigh_join(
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

    let stored = access::as_filtered_scan(inputs.right).map(|(table, _)| shares::table_rows(table));
    let kept = (right.rows / stored.unwrap_or(UNKNOWN_TABLE_ROWS)).min(1.0);
    let matches = match (&probe, key_share(inputs, facts)) {
        _ if !keyed => right.rows * shares::of_all(inputs.conditions.iter().copied(), facts),
        (Some((_, true)), _) => kept,
        (_, Some(share)) => right.rows * share,
        (_, None) => kept * JOIN_FANOUT,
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

/// The share of pairs that the most telling of the join's keys keeps. The columns of one key
/// usually go together, so their shares are not multiplied.
fn key_share(inputs: &JoinInputs, facts: &Facts) -> Option<f64> {
    let terms = inputs.conditions.iter();
    let keys =
        terms.filter_map(|term| hash_key(term, inputs.left_columns, inputs.right_columns, facts));
    let known = keys.filter(|(_, right)| shares::distinct_values(right, facts).is_some());
    known
        .filter_map(|(left, right)| shares::of_join(left, right, facts))
        .reduce(f64::min)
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
    } else if table.statistics.is_none() && !path.point && any_key(&bound) && !any_key(&unbound) {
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
