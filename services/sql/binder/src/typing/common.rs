//! Finds the one type for the inputs of `UNION`, `CASE`, `VALUES` and their like.

use dsql_expr::Expr;
use dsql_expr::casts::Coercion;
use dsql_types::{Modifier, Result, Type, sql_error};

use super::can_coerce;
use crate::binder::Binder;
use crate::term::Term;

/// Earlier inputs win ties, and nothing but unknown literals gives `text`.
pub fn common_type<'t>(terms: impl IntoIterator<Item = &'t Term>, construct: &str) -> Result<Type> {
    let mut chosen = Type::UNKNOWN;
    for term in terms {
        chosen = wider(chosen, term.ty()).ok_or_else(|| {
            let message = format!(
                "{construct} types {chosen} and {} cannot be matched",
                term.ty()
            );
            sql_error!(DATATYPE_MISMATCH, "{message}").at(term.location)
        })?;
    }
    Ok(or_text(chosen))
}

/// The common type, if there is one and all the types convert to it.
pub fn fitting_type(types: &[Type]) -> Option<Type> {
    let chosen = or_text(types.iter().copied().try_fold(Type::UNKNOWN, wider)?);
    let fits = |&ty| can_coerce(ty, chosen, Coercion::Implicit);
    types.iter().all(fits).then_some(chosen)
}

/// `None` if the two are of different categories.
fn wider(chosen: Type, next: Type) -> Option<Type> {
    if next == chosen || next == Type::UNKNOWN {
        return Some(chosen);
    }
    if chosen == Type::UNKNOWN {
        return Some(next);
    }
    let one_way = can_coerce(chosen, next, Coercion::Implicit)
        && !can_coerce(next, chosen, Coercion::Implicit);
    let moves = one_way && !chosen.is_preferred();
    (chosen.category() == next.category()).then_some(if moves { next } else { chosen })
}

fn or_text(ty: Type) -> Type {
    if ty == Type::UNKNOWN { Type::TEXT } else { ty }
}

/// The modifier that all have, if they have the same.
pub fn common_modifier<'e>(exprs: impl IntoIterator<Item = &'e Expr>) -> Modifier {
    let modifiers = exprs.into_iter().map(|expr| expr.modifier);
    let shared = modifiers.reduce(|first, next| if first == next { first } else { Modifier::NONE });
    shared.unwrap_or(Modifier::NONE)
}

impl Binder<'_> {
    /// Converts all the terms to their common type.
    pub fn unify(&mut self, terms: Vec<Term>, construct: &str) -> Result<(Vec<Expr>, Type)> {
        let ty = common_type(&terms, construct)?;
        Ok((self.coerce_all(terms, ty, construct)?, ty))
    }

    pub fn coerce_all(&mut self, terms: Vec<Term>, ty: Type, construct: &str) -> Result<Vec<Expr>> {
        let convert = |term| Ok(self.coerce_to_common(term, ty, construct)?.expr);
        terms.into_iter().map(convert).collect()
    }
}
