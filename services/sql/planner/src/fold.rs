//! Evaluates the constant parts of expressions.
//!
//! As in PostgreSQL, an error in a constant part fails the statement while it is planned, unless
//! an earlier constant in a `CASE`, `COALESCE`, `AND` or `OR` shows that it is never reached.

use dsql_expr::{BareHost, Body, CastMethod, Constant, Expr, ExprKind};
use dsql_types::{Result, Value, check_depth};

use crate::expressions::{constant, replace_operands};

pub fn fold(expr: &mut Expr) -> Result<()> {
    check_depth()?;
    let simpler = match &mut expr.kind {
        ExprKind::Constant(_)
        | ExprKind::Column(_)
        | ExprKind::Parameter(_)
        | ExprKind::Operand(_) => None,
        ExprKind::And(terms) => fold_terms(terms, false)?,
        ExprKind::Or(terms) => fold_terms(terms, true)?,
        ExprKind::Coalesce(choices) => fold_coalesce(choices)?,
        ExprKind::Case {
            operand,
            arms,
            otherwise,
        } => fold_case(operand, arms, otherwise)?,
        _ => fold_strictly(expr)?,
    };
    if let Some(simpler) = simpler {
        *expr = simpler;
    }
    Ok(())
}

/// Folds a node that evaluates all of its children.
fn fold_strictly(expr: &mut Expr) -> Result<Option<Expr>> {
    let (mut outcome, mut all_constant, mut any_null) = (Ok(()), true, false);
    expr.for_each_child_mut(&mut |child| {
        if outcome.is_ok() {
            outcome = fold(child);
        }
        all_constant &= constant(child).is_some();
        any_null |= constant(child).is_some_and(Value::is_null);
    });
    outcome?;
    match &expr.kind {
        ExprKind::Call { function, .. }
            if any_null && function.strict && !matches!(function.body, Body::Set(_)) =>
        {
            return Ok(Some(Expr::constant(Value::Null, expr.ty)));
        }
        ExprKind::Cast {
            input,
            method: CastMethod::Elements(cast),
            ..
        } => all_constant = constant(input).is_some() && !cast.any(|part| !part.is_portable()),
        ExprKind::Not(input) => {
            if let ExprKind::Not(twice_negated) = &input.kind {
                return Ok(Some((**twice_negated).clone()));
            }
        }
        _ => {}
    }
    if !all_constant || !expr.is_portable() {
        return Ok(None);
    }
    let value = expr.eval_on_row(&[], &mut BareHost::default())?;
    Ok(Some(Expr::constant(value, expr.ty)))
}

/// `deciding` is false for `AND` and true for `OR`.
fn fold_terms(terms: &mut Vec<Expr>, deciding: bool) -> Result<Option<Expr>> {
    let mut neutral = None;
    for mut term in std::mem::take(terms) {
        fold(&mut term)?;
        match term.kind {
            ExprKind::Constant(Constant(Value::Bool(truth))) if truth == deciding => {
                return Ok(Some(term));
            }
            ExprKind::Constant(Constant(Value::Bool(_))) => neutral = Some(term),
            ExprKind::And(nested) if !deciding => terms.extend(nested),
            ExprKind::Or(nested) if deciding => terms.extend(nested),
            _ => terms.push(term),
        }
    }
    Ok(match terms.len() {
        0 | 1 => terms.pop().or(neutral),
        _ => None,
    })
}

fn fold_coalesce(choices: &mut Vec<Expr>) -> Result<Option<Expr>> {
    let mut null = None;
    for mut choice in std::mem::take(choices) {
        fold(&mut choice)?;
        match constant(&choice).map(Value::is_null) {
            Some(true) => null = Some(choice),
            Some(false) => {
                choices.push(choice);
                break;
            }
            None => choices.push(choice),
        }
    }
    Ok(match choices.len() {
        0 | 1 => choices.pop().or(null),
        _ => None,
    })
}

fn fold_case(
    operand: &mut Option<Box<Expr>>,
    arms: &mut Vec<(Expr, Expr)>,
    otherwise: &mut Expr,
) -> Result<Option<Expr>> {
    if let Some(operand) = operand {
        fold(operand)?;
    }
    let known = operand.take_if(|operand| constant(operand).is_some());
    for (mut condition, mut result) in std::mem::take(arms) {
        if let Some(known) = &known {
            replace_operands(&mut condition, &|_| known.kind.clone());
        }
        fold(&mut condition)?;
        match constant(&condition).map(Value::is_true) {
            Some(false) => {}
            Some(true) => {
                *otherwise = result;
                break;
            }
            None => {
                fold(&mut result)?;
                arms.push((condition, result));
            }
        }
    }
    fold(otherwise)?;
    Ok(arms.is_empty().then(|| otherwise.clone()))
}
