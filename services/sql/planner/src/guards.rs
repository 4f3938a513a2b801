//! Decides which of several conditions is tested first.
//!
//! SQL promises no order, but queries lean on PostgreSQL's, which is cheapest first. In
//! `text::int > 5 AND kind = 'number'`, the cast never meets the other kinds.

use dsql_expr::{CastMethod, Expr, ExprKind, SubqueryKind};
use dsql_types::Modifier;

use crate::facts::Facts;

/// More than any condition costs without one.
const SUBQUERY_COST: usize = 1 << 20;
/// What PostgreSQL assumes of a function that is not built in.
const ROUTINE_COST: usize = 100;

/// Puts plain comparisons first, and the others by their cost. Ties stay as they were written.
pub fn arrange(conditions: &mut [Expr], facts: &Facts) {
    conditions.sort_by_cached_key(|term| match only_compares(term, facts) {
        true => 0,
        false => cost(term, facts),
    });
}

/// Whether the condition does nothing with a row's values but compare them. Then no row can make
/// it fail, and it cannot tell equal values apart, such as `1.0` and `1.00`.
pub fn only_compares(expr: &Expr, facts: &Facts) -> bool {
    let mut compares = match &expr.kind {
        ExprKind::Column(_) => return true,
        ExprKind::And(_)
        | ExprKind::Or(_)
        | ExprKind::Not(_)
        | ExprKind::Is { .. }
        | ExprKind::Coalesce(_) => true,
        ExprKind::Call { function, .. }
        | ExprKind::Distinct {
            equals: function, ..
        }
        | ExprKind::Quantified {
            operator: function, ..
        } if function.comparison.is_some() => true,
        ExprKind::Cast {
            method: CastMethod::Relabel,
            ..
        } if expr.modifier == Modifier::NONE => true,
        _ => return !expr.any(|part| varies(part, facts)) && !facts.is_volatile(expr),
    };
    expr.for_each_child(&mut |child| compares = compares && only_compares(child, facts));
    compares
}

fn varies(expr: &Expr, facts: &Facts) -> bool {
    matches!(expr.kind, ExprKind::Column(_)) || searches_subquery(expr, facts)
}

/// Whether the node goes through a subquery's rows each time, and not just once.
fn searches_subquery(expr: &Expr, facts: &Facts) -> bool {
    let ExprKind::Subquery { id, kind } = &expr.kind else {
        return false;
    };
    matches!(kind, SubqueryKind::Any(_) | SubqueryKind::All(_))
        || !facts.subquery(*id).outer.is_empty()
}

/// The number of functions called, as PostgreSQL counts them.
fn cost(condition: &Expr, facts: &Facts) -> usize {
    let mut total = 0;
    condition.walk(&mut |expr| {
        total += match &expr.kind {
            ExprKind::Cast { method, .. } => match method {
                CastMethod::Relabel | CastMethod::Elements(_) | CastMethod::Verify(_) => 0,
                CastMethod::Function(_) => 1,
                CastMethod::ViaText => 2,
            },
            ExprKind::Routine { .. } => ROUTINE_COST,
            ExprKind::Call { .. }
            | ExprKind::Distinct { .. }
            | ExprKind::NullIf { .. }
            | ExprKind::Quantified { .. }
            | ExprKind::Greatest(_)
            | ExprKind::Least(_) => 1,
            _ if searches_subquery(expr, facts) => SUBQUERY_COST,
            _ => 0,
        };
    });
    total
}
