//! Finds the users' functions that a statement calls.

use dsql_expr::{Expr, ExprKind, RoutineRef};
use dsql_logical::{Rel, Statement};

/// Those in the checks, indexes and generated columns of the tables that it writes count too.
pub fn called_by(statement: &Statement) -> Vec<RoutineRef> {
    let mut routines = Vec::new();
    let mut search = |expr: &Expr| {
        expr.walk(&mut |part| {
            if let ExprKind::Routine { routine, .. } = part.kind
                && !routines.contains(&routine)
            {
                routines.push(routine);
            }
        });
    };
    for query in statement.queries() {
        query.rel.walk(&mut |rel| {
            rel.for_each_expr(&mut search);
            if let Rel::Write(write) = rel {
                let table = &write.target.table;
                let keys = table.indexes.iter().flat_map(|index| {
                    index
                        .keys
                        .iter()
                        .map(|key| &key.expr)
                        .chain(&index.predicate)
                });
                table
                    .checks
                    .iter()
                    .map(|check| &check.condition)
                    .chain(keys)
                    .chain(table.columns.iter().flat_map(|column| &column.generated))
                    .for_each(&mut search);
            }
        });
    }
    routines
}
