//! Takes conditions apart, recognises their shapes, and substitutes within them.

use dsql_expr::{CastMethod, ColumnId, Comparison, Expr, ExprKind, SubqueryKind, Test};
use dsql_logical::Rel;
use dsql_types::{Modifier, Type, Value};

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

/// Terms with subqueries go last, since the others are cheaper and may spare them.
pub fn conjunction(mut terms: Vec<Expr>) -> Option<Expr> {
    if terms.len() < 2 {
        return terms.pop();
    }
    terms.sort_by_cached_key(has_subquery);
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

pub fn constant(expr: &Expr) -> Option<&Value> {
    match &expr.kind {
        ExprKind::Constant(constant) => Some(&constant.0),
        _ => None,
    }
}

pub fn has_subquery(expr: &Expr) -> bool {
    expr.any(|expr| matches!(expr.kind, ExprKind::Subquery { .. }))
}

/// Looks through the casts that leave a value as it is.
pub fn unwrapped(mut expr: &Expr) -> &Expr {
    while let ExprKind::Cast { input, method, .. } = &expr.kind
        && matches!(method, CastMethod::Relabel)
        && expr.modifier == Modifier::NONE
    {
        expr = input;
    }
    expr
}

pub fn as_column(expr: &Expr) -> Option<ColumnId> {
    match unwrapped(expr).kind {
        ExprKind::Column(id) => Some(id),
        _ => None,
    }
}

/// Whether two expressions certainly have the same value.
pub fn same(left: &Expr, right: &Expr) -> bool {
    unwrapped(left).kind == unwrapped(right).kind
}

/// A comparison that agrees with the order of values and of keys.
pub fn as_comparison(expr: &Expr) -> Option<(&Expr, Comparison, &Expr)> {
    match &expr.kind {
        ExprKind::Call { function, args } if args.len() == 2 => {
            Some((&args[0], function.comparison?, &args[1]))
        }
        _ => None,
    }
}

/// A comparison as it is written, and with its sides exchanged.
pub fn both_ways(expr: &Expr) -> impl Iterator<Item = (&Expr, Comparison, &Expr)> {
    as_comparison(expr)
        .into_iter()
        .flat_map(|(left, comparison, right)| {
            let mirrored = match comparison {
                Comparison::Less => Comparison::Greater,
                Comparison::LessOrEqual => Comparison::GreaterOrEqual,
                Comparison::Greater => Comparison::Less,
                Comparison::GreaterOrEqual => Comparison::LessOrEqual,
                symmetric => symmetric,
            };
            [(left, comparison, right), (right, mirrored, left)]
        })
}

/// The sides of an equality, in both orders.
pub fn equated(expr: &Expr) -> impl Iterator<Item = (&Expr, &Expr)> {
    let ways = both_ways(expr).filter(|(_, comparison, _)| *comparison == Comparison::Equal);
    ways.map(|(left, _, right)| (left, right))
}

/// Whether the condition cannot be true when all of `columns` are NULL.
pub fn rejects_nulls(condition: &Expr, columns: &ColumnSet) -> bool {
    match &condition.kind {
        ExprKind::And(terms) => terms.iter().any(|term| rejects_nulls(term, columns)),
        ExprKind::Or(terms) => terms.iter().all(|term| rejects_nulls(term, columns)),
        ExprKind::Is {
            input,
            test: Test::Null,
            negated: true,
        } => becomes_null(input, columns),
        ExprKind::Quantified {
            operator,
            all: false,
            left,
            ..
        } => operator.strict && becomes_null(left, columns),
        _ => becomes_null(condition, columns),
    }
}

fn becomes_null(expr: &Expr, columns: &ColumnSet) -> bool {
    match &expr.kind {
        ExprKind::Column(id) => columns.contains(*id),
        ExprKind::Call { function, args } => {
            function.strict && args.iter().any(|arg| becomes_null(arg, columns))
        }
        ExprKind::Cast {
            method: CastMethod::Function(function),
            ..
        } if !function.strict => false,
        ExprKind::Cast { input, .. } | ExprKind::Not(input) => becomes_null(input, columns),
        _ => false,
    }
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
