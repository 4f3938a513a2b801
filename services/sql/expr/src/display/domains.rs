//! A column of a domain has its base type in an expression, where PostgreSQL shows a cast.

use crate::{CastMethod, ColumnId, Expr, ExprKind};

/// Puts in the casts by which operators and functions are given such columns.
pub fn with_domain_casts(expr: &Expr, is_domain: &dyn Fn(ColumnId) -> bool) -> Expr {
    let holds_domain = |expr: &Expr| matches!(expr.kind, ExprKind::Column(id) if is_domain(id));
    let cast = |operand: &mut Expr| {
        if holds_domain(operand) {
            operand.kind = ExprKind::Cast {
                input: Box::new(operand.clone()),
                method: CastMethod::Relabel,
                explicit: false,
            };
            operand.modifier = dsql_types::Modifier::NONE;
        }
    };
    let mut expr = expr.clone();
    expr.rewrite(&mut |part| match &mut part.kind {
        ExprKind::Call { function, args } => {
            let exact = args
                .iter_mut()
                .zip(&function.0.args)
                .filter(|(arg, ty)| arg.ty == **ty);
            exact.for_each(|(arg, _)| cast(arg));
        }
        ExprKind::Distinct { left, right, .. } => {
            [left, right].into_iter().for_each(|side| cast(side))
        }
        ExprKind::Quantified { left, .. } => cast(left),
        ExprKind::Coalesce(list) if !list.iter().all(holds_domain) => {
            list.iter_mut().for_each(cast)
        }
        _ => {}
    });
    expr
}
