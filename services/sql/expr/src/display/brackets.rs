//! Where brackets go. The pretty form is as cautious as PostgreSQL's, so that the texts agree.

use crate::{CastMethod, Expr, ExprKind, Form};

/// Whether the plain form brackets it wherever it stands.
pub(super) fn is_operation(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Call { function, .. } => function.form == Form::Operator,
        ExprKind::And(_)
        | ExprKind::Or(_)
        | ExprKind::Not(_)
        | ExprKind::Is { .. }
        | ExprKind::Distinct { .. }
        | ExprKind::Quantified { .. } => true,
        _ => false,
    }
}

/// Whether the pretty form brackets `child` as an operand of `parent`.
pub(super) fn are_needed(mut child: &Expr, parent: &Expr) -> bool {
    use ExprKind::{And, Call, Cast, Not, Or, Quantified};

    // A cast that calls no function is bracketed whenever what it casts is.
    let outermost = child;
    while let Cast { input, method, .. } = &child.kind {
        if matches!(method, CastMethod::Function(_)) {
            return false;
        }
        child = input;
    }
    if !is_operation(child) {
        return false;
    }
    match (&child.kind, &parent.kind) {
        _ if !std::ptr::eq(child, outermost) => true,
        (Quantified { .. }, _) => true,
        (Or(_), And(_)) | (And(_) | Or(_) | Not(_), Not(_)) => true,
        (_, And(_) | Or(_) | Not(_)) => false,
        (_, Call { args, .. }) => match (precedence(child), precedence(parent)) {
            (Some(inner), Some(outer)) if inner == outer => !std::ptr::eq(child, &args[0]),
            (Some(inner), Some(outer)) => inner < outer,
            _ => true,
        },
        _ => true,
    }
}

/// Whether the pretty form puts a second pair of brackets round `child`, which is a subquery.
pub(super) fn encloses_query(child: &Expr, parent: &Expr) -> bool {
    matches!(child.kind, ExprKind::Subquery { .. })
        && !matches!(
            parent.kind,
            ExprKind::And(_) | ExprKind::Or(_) | ExprKind::Not(_)
        )
}

/// Only that of binary arithmetic is relied on.
fn precedence(expr: &Expr) -> Option<u8> {
    match &expr.kind {
        ExprKind::Call { function, args } if args.len() == 2 => match function.name {
            "+" | "-" => Some(1),
            "*" | "/" | "%" => Some(2),
            _ => None,
        },
        _ => None,
    }
}
