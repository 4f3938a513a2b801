//! The share of rows that a condition keeps, from statistics where there are any.

use std::collections::BTreeMap;

use dsql_catalog::ColumnStatistics;
use dsql_expr::{ColumnId, Comparison, Expr, ExprKind, Test};
use dsql_logical::TableRef;
use dsql_types::Value;

use super::values::{self, Edge};
use crate::expressions::{as_column, both_ways, constant, equated};
use crate::facts::Facts;
use crate::physical::KeyLimit;

/// The size of a table that has not been analyzed.
pub(super) const UNKNOWN_TABLE_ROWS: f64 = 100_000.0;

/// A table may have grown since it was analyzed, and its indexes should not be given up for that.
const MIN_TABLE_ROWS: f64 = 100.0;

/// The elements of a list that is a parameter.
const LIST_LENGTH: f64 = 5.0;

const UNKNOWN_WIDTH_BYTES: usize = 32;

pub(super) const EQUALITY: f64 = 0.1;
pub(super) const OTHER_CONDITION: f64 = 0.5;

pub(super) fn table_rows(table: &TableRef) -> f64 {
    let statistics = table.statistics.as_ref();
    statistics.map_or(UNKNOWN_TABLE_ROWS, |statistics| {
        statistics.rows.max(MIN_TABLE_ROWS)
    })
}

/// Conditions are taken to be independent of each other, but for the two ends of a range.
pub(super) fn of_all<'a>(conditions: impl IntoIterator<Item = &'a Expr>, facts: &Facts) -> f64 {
    let (mut share, mut ranges) = (1.0, BTreeMap::<ColumnId, Vec<Edge>>::new());
    for term in conditions {
        match as_edge(term) {
            Some((column, edge)) => ranges.entry(column).or_default().push(edge),
            None => share *= of(term, facts),
        }
    }
    for (column, edges) in ranges {
        let known = facts.statistics(column);
        let known = known.and_then(|column| values::of_range(column, &edges, facts));
        share *= known.unwrap_or_else(|| edges.iter().map(|_| OTHER_CONDITION).product());
    }
    share
}

fn as_edge(condition: &Expr) -> Option<(ColumnId, Edge<'_>)> {
    use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    both_ways(condition).find_map(|(side, comparison, value)| {
        let upper = match comparison {
            Less | LessOrEqual => true,
            Greater | GreaterOrEqual => false,
            Equal | NotEqual => return None,
        };
        let edge = Edge {
            value,
            upper,
            inclusive: matches!(comparison, LessOrEqual | GreaterOrEqual),
        };
        Some((as_column(side)?, edge))
    })
}

fn of(condition: &Expr, facts: &Facts) -> f64 {
    if let Some((left, right)) = equated(condition).next() {
        let known =
            of_join(left, right, facts).filter(|_| as_column(left).and(as_column(right)).is_some());
        let known = known
            .or_else(|| of_value(left, right, facts))
            .or_else(|| of_value(right, left, facts));
        return known.unwrap_or(EQUALITY);
    }
    let known = match &condition.kind {
        ExprKind::Is {
            input,
            test: Test::Null,
            negated,
        } => of_null(input, facts).map(|share| if *negated { 1.0 - share } else { share }),
        ExprKind::Quantified {
            operator,
            all: false,
            left,
            array,
        } if operator.comparison == Some(Comparison::Equal) => {
            of_element(left, array, facts).map(|share| (share * list_length(array)).min(1.0))
        }
        _ => None,
    };
    known.unwrap_or(OTHER_CONDITION)
}

/// The share of rows in which the expression equals `value`.
pub(super) fn of_value(expr: &Expr, value: &Expr, facts: &Facts) -> Option<f64> {
    let column = varied_column(expr, facts)?;
    Some(values::of_equal(column, value, false, facts).unwrap_or(column.typical_share))
}

/// The same for the average element of a list.
pub(super) fn of_element(expr: &Expr, list: &Expr, facts: &Facts) -> Option<f64> {
    let column = varied_column(expr, facts)?;
    let total = values::of_equal(column, list, true, facts);
    let length = list_length(list).max(1.0);
    Some(total.map_or(column.typical_share, |total| total / length))
}

/// A column that had only one value says nothing of the others that a query may be waiting for.
fn varied_column<'f>(expr: &Expr, facts: &'f Facts) -> Option<&'f ColumnStatistics> {
    statistics(expr, facts).filter(|column| column.distinct > 1.0)
}

/// The share of rows in which the expression is within the limits of a scan.
pub(super) fn of_limits(expr: &Expr, limits: &[KeyLimit], facts: &Facts) -> Option<f64> {
    let mut edges = Vec::new();
    for limit in limits {
        match limit {
            KeyLimit::Above { value, inclusive } | KeyLimit::Below { value, inclusive } => {
                edges.push(Edge {
                    value,
                    upper: matches!(limit, KeyLimit::Below { .. }),
                    inclusive: *inclusive,
                });
            }
            KeyLimit::Like(_) => return None,
            KeyLimit::NotNull => {}
        }
    }
    values::of_range(statistics(expr, facts)?, &edges, facts)
}

pub(super) fn of_null(expr: &Expr, facts: &Facts) -> Option<f64> {
    Some(statistics(expr, facts)?.null_share)
}

/// The share of pairs that are equal, if each value of one side is among those of the other.
pub(super) fn of_join(left: &Expr, right: &Expr, facts: &Facts) -> Option<f64> {
    let counts = [left, right].map(|side| distinct_values(side, facts));
    Some(1.0 / counts.into_iter().flatten().reduce(f64::max)?)
}

pub(super) fn distinct_values(expr: &Expr, facts: &Facts) -> Option<f64> {
    Some(statistics(expr, facts)?.distinct.max(1.0))
}

pub(super) fn list_length(array: &Expr) -> f64 {
    match (&array.kind, constant(array)) {
        (ExprKind::Array(items), _) => items.len() as f64,
        (_, Some(Value::Array(array))) => array.elements.len() as f64,
        _ => LIST_LENGTH,
    }
}

pub fn width_bytes(expr: &Expr, facts: &Facts) -> usize {
    let fixed = expr
        .ty
        .info()
        .and_then(|info| usize::try_from(info.length).ok());
    let measured = statistics(expr, facts).map(|column| column.width_bytes.round() as usize);
    fixed.or(measured).unwrap_or(UNKNOWN_WIDTH_BYTES)
}

fn statistics<'f>(expr: &Expr, facts: &'f Facts) -> Option<&'f ColumnStatistics> {
    facts.statistics(as_column(expr)?)
}
