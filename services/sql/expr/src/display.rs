//! Writes expressions back as SQL, the way PostgreSQL's `pg_get_expr` does.

use dsql_types::{Io, Result};

use crate::{ColumnId, Expr};

/// `pretty` leaves out the brackets that precedence makes needless, as psql asks for.
pub fn to_sql(
    expr: &Expr,
    column_name: &dyn Fn(ColumnId) -> String,
    pretty: bool,
    io: Io,
) -> Result<String> {
    todo!()
}
