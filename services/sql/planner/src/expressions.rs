//! Takes conditions apart, recognises their shapes, and substitutes within them.

use dsql_expr::{ColumnId, Comparison, Expr, ExprKind, SubqueryKind};
use dsql_logical::Rel;
use dsql_logical::conditions::{becomes_null, fails_on_null};
pub use dsql_logical::conditions::{both_ways, constant, same, unwrapped};
use dsql_types::{Type, Value};

use crate::columns::ColumnSet;

/// Adds the terms of a conjunction to `terms`, leaving out those that are simply true.
pub fn split(condition: Expr, terms: &mut Vec<Expr>) {
    match condition.kind {
        ExprKind::And(parts) => parts.into_iter().for_each(|part| split(part, terms)),
        _ if constant(&condition).is_some_and(Value::is_true) => {}
        _ => terms.push(condition),
    }
}

/// The terms of a conjunction that [`conjunction`] or folding has flattened.
pub fn terms(condition: &Expr) -> &[Expr] {
    match &condition.kind {
        ExprKind::And(parts) => parts,
        _ => std::slice::from_ref(condition),
    }
}

pub fn conjunction(mut terms: Vec<Expr>) -> Option<Expr> {
    if terms.len() < 2 {
        return terms.pop();
    }
    Some(Expr::new(ExprKind::And(terms), Type::BOOL))
}

/// Puts a filter on top of `rel`, or adds to the one that is there.
pub fn filtered(rel: Rel, mut conditions: Vec<Expr>) -> Rel {
    let input = match rel {
        Rel::Filter { input, condition } => {
            let added = std::mem::take(&mut conditions);
            split(condition, &mut conditions);
            conditions.extend(added);
            input
        }
        other => Box::new(other),
    };
    match conjunction(conditions) {
        Some(condition) => Rel::Filter { input, condition },
        None => *input,
    }
}

pub fn has_subquery(expr: &Expr) -> bool {
    expr.any(|expr| matches!(expr.kind, ExprKind::Subquery { .. }))
}

pub fn as_column(expr: &Expr) -> Option<ColumnId> {
    match unwrapped(expr).kind {
        ExprKind::Column(id) => Some(id),
        _ => None,
    }
}

/// The sides of an equality, in both orders.
pub fn equated(expr: &Expr) -> impl Iterator<Item = (&Expr, &Expr)> {
    let ways = both_ways(expr).filter(|(_, comparison, _)| *comparison == Comparison::Equal);
    ways.map(|(left, _, right)| (left, right))
}

/// Whether the condition cannot be true when all of `columns` are NULL.
pub fn rejects_nulls(condition: &Expr, columns: &ColumnSet) -> bool {
    fails_on_null(condition, &|part| is_among(part, columns))
}

/// Whether the expression is NULL when all of `columns` are.
pub fn follows_nulls(expr: &Expr, columns: &ColumnSet) -> bool {
    becomes_null(expr, &|part| is_among(part, columns))
}

fn is_among(expr: &Expr, columns: &ColumnSet) -> bool {
    matches!(expr.kind, ExprKind::Column(id) if columns.contains(id))
}

/// Replaces columns with their definitions, each of which may use those before it.
pub fn substitute(expr: &mut Expr, definitions: &[(ColumnId, Expr)]) {
    if definitions.is_empty() {
        return;
    }
    expr.rewrite(&mut |expr| {
        if let ExprKind::Column(id) = expr.kind
            && let Some(place) = definitions.iter().position(|(defined, _)| *defined == id)
        {
            *expr = definitions[place].1.clone();
            substitute(expr, &definitions[..place]);
        }
    });
}

pub fn rename_columns(expr: &mut Expr, rename: &impl Fn(ColumnId) -> ColumnId) {
    expr.rewrite(&mut |expr| {
        if let ExprKind::Column(id) = &mut expr.kind {
            *id = rename(*id);
        }
    });
}

/// Replaces the operands of a condition, but not those of the constructs nested within it.
pub fn replace_operands(expr: &mut Expr, replacement: &impl Fn(usize) -> ExprKind) {
    match &mut expr.kind {
        ExprKind::Operand(number) => expr.kind = replacement(*number),
        ExprKind::Case {
            operand: Some(input),
            ..
        }
        | ExprKind::Cast { input, .. } => replace_operands(input, replacement),
        ExprKind::Subquery {
            kind: SubqueryKind::Any(_) | SubqueryKind::All(_),
            ..
        } => {}
        _ => expr.for_each_child_mut(&mut |child| replace_operands(child, replacement)),
    }
}
