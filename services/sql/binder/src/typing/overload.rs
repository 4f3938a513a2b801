//! Chooses among the functions or operators of one name, by the steps that the "Type Conversion"
//! chapter of PostgreSQL's manual lays down.

use dsql_expr::casts::Coercion;
use dsql_expr::{Form, Function, FunctionRef, functions};
use dsql_types::{Category, Result, Type, TypeKind, sql_error};

use super::can_coerce;
use super::polymorphic::{Families, declared, is_placeholder};
use crate::missing;

pub enum Choice<'f> {
    Found(&'f Function),
    Missing,
    Ambiguous,
}

pub fn exact(overloads: &'static [Function], args: &[Type]) -> Option<FunctionRef> {
    let found = overloads.iter().find(|function| function.args == args);
    // A placeholder given as an argument's own type says nothing about the value.
    found
        .map(FunctionRef)
        .filter(|_| !args.iter().copied().any(is_placeholder))
}

pub fn choose_operator(
    name: &str,
    args: &[Type],
    is_known: &dyn Fn(&Function) -> bool,
) -> Choice<'static> {
    let overloads = functions::named(Form::Operator, name);
    let assumed = match *args {
        [Type::UNKNOWN, known] | [known, Type::UNKNOWN] => &[known, known][..],
        _ => args,
    };
    if let Some(found) = exact(overloads, assumed).filter(|found| is_known(found.0)) {
        return Choice::Found(found.0);
    }
    let all = overloads.iter().chain(missing::overloads(name, overloads));
    choose(all.filter(|operator| is_known(operator)), args)
}

/// The best match, when there is no exact one.
pub fn choose<'f>(overloads: impl IntoIterator<Item = &'f Function>, args: &[Type]) -> Choice<'f> {
    let all = overloads.into_iter();
    let mut candidates: Vec<_> = all.filter(|&function| accepts(function, args)).collect();
    if candidates.is_empty() {
        return Choice::Missing;
    }
    drop_shadowed_variadics(&mut candidates, args.len());
    keep_best(&mut candidates, args, |given, taken| given == taken);
    keep_best(&mut candidates, args, |given, taken| {
        given == taken || (taken.is_preferred() && taken.category() == given.category())
    });
    if candidates.len() > 1 {
        narrow_by_unknowns(&mut candidates, args);
    }
    if candidates.len() > 1 {
        assume_known_type(&mut candidates, args);
    }
    match candidates[..] {
        [only] => Choice::Found(only),
        _ => Choice::Ambiguous,
    }
}

fn accepts(function: &Function, args: &[Type]) -> bool {
    let takes = function.args.len();
    let converts = |(position, &given)| {
        let taken = declared(function, position);
        is_placeholder(taken) || can_coerce(given, taken, Coercion::Implicit)
    };
    (args.len() == takes || (function.variadic && args.len() > takes))
        && args.iter().enumerate().all(converts)
        && Families::of(function, args).is_some()
}

/// A plain function hides a variadic one that would take the same types.
fn drop_shadowed_variadics(candidates: &mut Vec<&Function>, count: usize) {
    let plain: Vec<_> = candidates.iter().filter(|f| !f.variadic).copied().collect();
    candidates.retain(|&function| {
        let alike = |&other| (0..count).all(|at| declared(function, at) == declared(other, at));
        !function.variadic || !plain.iter().any(alike)
    });
}

/// Keeps those for which `scores` holds at the most arguments of a known type.
fn keep_best(candidates: &mut Vec<&Function>, args: &[Type], scores: fn(Type, Type) -> bool) {
    let score = |&function: &&Function| {
        let known = args
            .iter()
            .enumerate()
            .filter(|(_, ty)| **ty != Type::UNKNOWN);
        known
            .filter(|&(position, &given)| scores(given, declared(function, position)))
            .count()
    };
    let best = candidates.iter().map(score).max();
    candidates.retain(|function| Some(score(function)) == best);
}

/// An unknown literal looks like a string. Failing that, it takes the category on which all the
/// candidates agree. Within the category, the preferred type wins.
fn narrow_by_unknowns(candidates: &mut Vec<&Function>, args: &[Type]) {
    let mut narrowed = candidates.clone();
    for position in (0..args.len()).filter(|&position| args[position] == Type::UNKNOWN) {
        let taken = || {
            candidates
                .iter()
                .map(|&function| declared(function, position))
        };
        let first = declared(candidates[0], position).category();
        let category = if taken().any(|ty| ty.category() == Category::String) {
            Category::String
        } else if taken().all(|ty| ty.category() == first) {
            first
        } else {
            return;
        };
        let any_preferred = taken().any(|ty| ty.category() == category && ty.is_preferred());
        narrowed.retain(|&function| {
            let ty = declared(function, position);
            ty.category() == category && (ty.is_preferred() || !any_preferred)
        });
    }
    if !narrowed.is_empty() {
        *candidates = narrowed;
    }
}

/// If all known arguments have one type, the unknown ones are taken to have it too.
fn assume_known_type(candidates: &mut Vec<&Function>, args: &[Type]) {
    let mut known = args.iter().filter(|&&ty| ty != Type::UNKNOWN);
    if let Some(&first) = known.next()
        && known.all(|&ty| ty == first)
    {
        let assumed = vec![first; args.len()];
        candidates.retain(|&function| accepts(function, &assumed));
    }
}

/// Checks that values of the type can be grouped.
pub fn check_comparable(ty: Type) -> Result<()> {
    if has_operator("=", ty) {
        return Ok(());
    }
    Err(sql_error!(
        UNDEFINED_FUNCTION,
        "could not identify an equality operator for type {ty}"
    ))
}

/// Checks that values of the type can be sorted.
pub fn check_ordered(ty: Type) -> Result<()> {
    if has_operator("<", ty) {
        return Ok(());
    }
    let error = sql_error!(
        UNDEFINED_FUNCTION,
        "could not identify an ordering operator for type {ty}"
    );
    Err(error.with_hint("Use an explicit ordering operator or modify the query."))
}

fn has_operator(name: &str, ty: Type) -> bool {
    let scalar = ty.element().unwrap_or(ty);
    // Their `=` and `<` compare areas and lengths, and no index or sort uses them.
    if scalar.category() == Category::Geometric {
        return false;
    }
    let is_domain = scalar.kind() == Some(TypeKind::Domain);
    is_domain
        || !matches!(
            choose_operator(name, &[scalar, scalar], &|_| true),
            Choice::Missing
        )
}
