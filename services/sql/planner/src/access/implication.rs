//! Proves that a partial index holds all the rows that a query wants.

use dsql_expr::{Comparison, Expr, ExprKind, Test};

use crate::columns::ColumnSet;
use crate::expressions::{as_column, both_ways, constant, rejects_nulls, same, terms};

/// If the conditions imply the predicate, the places of those that the predicate repeats, which
/// need no test. `None` means only that no proof was found.
pub fn prove(predicate: &Expr, conditions: &[&Expr]) -> Option<Vec<usize>> {
    let mut repeated = Vec::new();
    for required in terms(predicate) {
        match conditions.iter().position(|given| same(given, required)) {
            Some(place) => repeated.push(place),
            None if conditions.iter().any(|given| implies(given, required)) => {}
            None => return None,
        }
    }
    Some(repeated)
}

fn implies(given: &Expr, required: &Expr) -> bool {
    match &required.kind {
        _ if same(given, required) => true,
        ExprKind::Or(arms) => arms.iter().any(|arm| implies(given, arm)),
        ExprKind::Is {
            input,
            test: Test::Null,
            negated: true,
        } => as_column(input).is_some_and(|id| rejects_nulls(given, &ColumnSet::from_iter([id]))),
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
