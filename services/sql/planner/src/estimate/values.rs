//! Shares that depend on the very value that a column is compared with.
//!
//! They need a constant, or a parameter whose value the planner was given. Where a parameter's
//! value is missed, the plan says so, and is made again for each execution.

use dsql_catalog::ColumnStatistics;
use dsql_expr::{Expr, ExprKind};
use dsql_types::Value;

use crate::expressions::{constant, unwrapped};
use crate::facts::Facts;

/// A column is skewed if its values' shares differ by this factor. Less seldom changes a plan.
const SKEW: f64 = 3.0;

/// A range that the histogram shows as empty may hold rows that have come since.
const MIN_RANGE_SHARE: f64 = 0.001;

/// One end of a range.
pub struct Edge<'a> {
    pub value: &'a Expr,
    pub upper: bool,
    pub inclusive: bool,
}

/// The share of rows that equal `value`, or one of its elements if it `is_list`. `None` if the
/// value is not known, or if any other would give about the same.
pub fn of_equal(
    column: &ColumnStatistics,
    value: &Expr,
    is_list: bool,
    facts: &Facts,
) -> Option<f64> {
    if !is_skewed(column) {
        return None;
    }
    let share = |value: &Value| share_of(column, value);
    let total = match &value.kind {
        _ if !is_list => share(known(value, facts)?),
        ExprKind::Array(items) => {
            let shares = items.iter().map(|item| known(item, facts).map(share));
            shares.sum::<Option<f64>>()?
        }
        _ => {
            let items = &known(value, facts)?.as_array().ok()?.elements;
            items.iter().map(share).sum()
        }
    };
    Some(total.min(1.0))
}

/// The share of rows between the edges, if there are any and all are known.
pub fn of_range(column: &ColumnStatistics, edges: &[Edge], facts: &Facts) -> Option<f64> {
    if column.histogram.len() < 2 || edges.is_empty() {
        return None;
    }
    let (mut low, mut high) = (0.0_f64, 1.0_f64);
    for edge in edges {
        let value = known(edge.value, facts)?;
        let below = share_below(&column.histogram, value, edge.upper == edge.inclusive);
        match edge.upper {
            true => high = high.min(below),
            false => low = low.max(below),
        }
    }
    Some(((high - low) * (1.0 - column.null_share)).max(MIN_RANGE_SHARE))
}

fn known<'a>(expr: &'a Expr, facts: &'a Facts) -> Option<&'a Value> {
    let expr = unwrapped(expr);
    let ExprKind::Parameter(number) = expr.kind else {
        return constant(expr);
    };
    let value = facts.parameters.get(number);
    facts
        .missed_values
        .update(|missed| missed || value.is_none());
    value
}

fn is_skewed(column: &ColumnStatistics) -> bool {
    let differs =
        |share: f64| share.max(column.typical_share) >= SKEW * share.min(column.typical_share);
    column.common.iter().any(|(_, share)| differs(*share))
}

fn share_of(column: &ColumnStatistics, value: &Value) -> f64 {
    if let Some((_, share)) = column.common.iter().find(|(common, _)| common == value) {
        return *share;
    }
    let listed: f64 = column.common.iter().map(|(_, share)| share).sum();
    let others = (column.distinct - column.common.len() as f64).max(1.0);
    (1.0 - column.null_share - listed).max(0.0) / others
}

/// The share of the values that lie below `value`, and with `or_at` also of those that equal it.
fn share_below(bounds: &[Value], value: &Value, or_at: bool) -> f64 {
    let passed = bounds.partition_point(|bound| bound < value || or_at && bound == value);
    if passed == 0 || passed == bounds.len() {
        return passed.min(1) as f64;
    }
    let within = match [&bounds[passed - 1], value, &bounds[passed]].map(as_number) {
        [Some(low), Some(value), Some(high)] if low < high => (value - low) / (high - low),
        _ => 0.5,
    };
    ((passed - 1) as f64 + within.clamp(0.0, 1.0)) / (bounds.len() - 1) as f64
}

fn as_number(value: &Value) -> Option<f64> {
    let number = match value {
        Value::Int(number) | Value::Time(number) | Value::Timestamp(number) => *number as f64,
        Value::Date(days) => f64::from(*days),
        Value::Numeric(number) => number.to_f64(),
        other => other.as_float().ok()?,
    };
    // Halved, so that no difference overflows.
    number.is_finite().then_some(number / 2.0)
}
