//! Proves that a partial index holds all the rows that a query wants.

use dsql_expr::Expr;
use dsql_logical::conditions::implies;

use crate::expressions::{same, terms};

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
