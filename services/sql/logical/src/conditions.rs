//! What the form of a condition shows: how it compares, and what else it implies.

use dsql_expr::{CastMethod, Comparison, Expr, ExprKind, Test};
use dsql_types::{Modifier, Value};

/// Whether `required` is true wherever `given` is. False means only that no proof was found.
pub fn implies(given: &Expr, required: &Expr) -> bool {
    match (&given.kind, &required.kind) {
        _ if same(given, required) => true,
        (_, ExprKind::And(parts)) => parts.iter().all(|part| implies(given, part)),
        (ExprKind::Or(cases), _) => cases.iter().all(|case| implies(case, required)),
        (ExprKind::And(parts), _) if parts.iter().any(|part| implies(part, required)) => true,
        (_, ExprKind::Or(cases)) => cases.iter().any(|case| implies(given, case)),
        // A record that is not NULL still fails the test if one of its fields is.
        (
            _,
            ExprKind::Is {
                input,
                test: Test::Null,
                negated: true,
            },
        ) => !input.ty.is_record() && fails_on_null(given, &|expr| same(expr, input)),
        _ => both_ways(given).any(|given| both_ways(required).any(|other| narrows(given, other))),
    }
}

type Compared<'a> = (&'a Expr, Comparison, &'a Expr);

/// Whether one comparison with a constant implies another, as `x > 5` does `x >= 0`.
fn narrows(given: Compared, required: Compared) -> bool {
    use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    let (Some(have), Some(need)) = (constant(given.2), constant(required.2)) else {
        return false;
    };
    if !same(given.0, required.0) || have.is_null() || need.is_null() {
        return false;
    }
    match (given.1, required.1) {
        (Equal, Equal) | (NotEqual, NotEqual) => have == need,
        (Equal, NotEqual) => have != need,
        (Greater, Greater | GreaterOrEqual | NotEqual) => have >= need,
        (Equal | GreaterOrEqual, GreaterOrEqual) => have >= need,
        (Equal | GreaterOrEqual, Greater) | (GreaterOrEqual, NotEqual) => have > need,
        (Less, Less | LessOrEqual | NotEqual) => have <= need,
        (Equal | LessOrEqual, LessOrEqual) => have <= need,
        (Equal | LessOrEqual, Less) | (LessOrEqual, NotEqual) => have < need,
        _ => false,
    }
}

/// Whether the condition cannot be true when the expressions that `is_null` picks are NULL.
pub fn fails_on_null(condition: &Expr, is_null: &impl Fn(&Expr) -> bool) -> bool {
    match &condition.kind {
        ExprKind::And(terms) => terms.iter().any(|term| fails_on_null(term, is_null)),
        ExprKind::Or(terms) => terms.iter().all(|term| fails_on_null(term, is_null)),
        ExprKind::Is {
            input,
            test: Test::Null,
            negated: true,
        } => becomes_null(input, is_null),
        ExprKind::Quantified {
            operator,
            all: false,
            left,
            ..
        } => operator.strict && becomes_null(left, is_null),
        _ => becomes_null(condition, is_null),
    }
}

/// Whether the expression is NULL when those that `is_null` picks are.
pub fn becomes_null(expr: &Expr, is_null: &impl Fn(&Expr) -> bool) -> bool {
    match &expr.kind {
        _ if is_null(expr) => true,
        ExprKind::Call { function, args } => {
            function.strict && args.iter().any(|arg| becomes_null(arg, is_null))
        }
        ExprKind::Cast {
            method: CastMethod::Function(function),
            ..
        } if !function.strict => false,
        ExprKind::Cast { input, .. } | ExprKind::Not(input) => becomes_null(input, is_null),
        _ => false,
    }
}

pub fn constant(expr: &Expr) -> Option<&Value> {
    match &expr.kind {
        ExprKind::Constant(constant) => Some(&constant.0),
        _ => None,
    }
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

/// Whether two expressions certainly have the same value.
pub fn same(left: &Expr, right: &Expr) -> bool {
    let (left, right) = (unwrapped(left), unwrapped(right));
    match left.kind {
        // Only a cast's type and modifier say what it gives.
        ExprKind::Cast { .. } => left == right,
        _ => left.kind == right.kind,
    }
}

/// A comparison that agrees with the order of values and of keys.
fn as_comparison(expr: &Expr) -> Option<(&Expr, Comparison, &Expr)> {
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
