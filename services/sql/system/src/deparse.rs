//! Writes defaults and checks back as SQL.

use dsql_catalog::{Check, Table, UserType};
use dsql_expr::{ColumnId, Expr, ExprKind, display};
use dsql_types::text::quote_identifier;
use dsql_types::{Result, SqlError, TypeKind, Value, sql_error};

use crate::View;

/// Writes the parts of one table.
pub(crate) struct Deparser<'a> {
    pub view: View<'a>,
    pub table: &'a Table,
    pub pretty: bool,
}

impl<'a> Deparser<'a> {
    pub fn new(view: View<'a>, table: &'a Table, pretty: bool) -> Self {
        Self {
            view,
            table,
            pretty,
        }
    }

    pub fn check(&self, check: &Check) -> Result<String> {
        let validity = if check.validated { "" } else { " NOT VALID" };
        let inheritance = if check.no_inherit { " NO INHERIT" } else { "" };
        Ok(format!(
            "CHECK ({}){inheritance}{validity}",
            self.expression(&check.condition)?
        ))
    }

    pub fn expression(&self, expr: &Expr) -> Result<String> {
        write_expression(expr, Some(self.table), self.pretty, self.view)
    }
}

fn write_expression(
    expr: &Expr,
    table: Option<&Table>,
    pretty: bool,
    view: View,
) -> Result<String> {
    let column = |id: ColumnId| table?.columns.get(id.0 as usize);
    let is_domain = |id| column(id).is_some_and(|it| it.ty.kind() == Some(TypeKind::Domain));
    let name = |id| column(id).map_or(String::new(), |it| quote_identifier(&it.name).into());
    display::to_definition(
        &display::with_domain_casts(expr, &is_domain),
        &name,
        pretty,
        view.io(),
    )
}

pub(crate) fn domain_check(
    domain: &UserType,
    check: &Check,
    pretty: bool,
    view: View,
) -> Result<String> {
    let condition = domain_condition(&domain.as_table(), &check.condition, pretty, view)?;
    let validity = if check.validated { "" } else { " NOT VALID" };
    Ok(format!("CHECK ({condition}){validity}"))
}

/// `domain` is [`UserType::as_table`].
pub(crate) fn domain_condition(
    domain: &Table,
    condition: &Expr,
    pretty: bool,
    view: View,
) -> Result<String> {
    let is_nested = domain
        .columns
        .iter()
        .any(|column| column.ty.kind() == Some(TypeKind::Domain));
    let condition = display::with_domain_casts(condition, &|_| is_nested);
    display::to_definition(&condition, &|_| "VALUE".into(), pretty, view.io())
}

pub(crate) fn column_name(table: &Table, position: usize) -> String {
    let name = table
        .columns
        .get(position)
        .map_or("", |column| &column.name);
    quote_identifier(name).into()
}

/// A `pg_node_tree` of the expressions, or NULL for none. Its text is opaque, and is never read
/// from a client.
pub(crate) fn node_tree<'a>(expressions: impl IntoIterator<Item = &'a Expr>) -> Result<Value> {
    let expressions: Vec<&Expr> = expressions.into_iter().collect();
    if expressions.is_empty() {
        return Ok(Value::Null);
    }
    let bytes = postcard::to_stdvec(&expressions).map_err(SqlError::internal)?;
    Ok(Value::text(hex::encode(bytes)))
}

/// Writes what [`node_tree`] holds, with the column names of `table`.
pub(crate) fn from_node_tree(
    tree: &str,
    table: Option<&Table>,
    pretty: bool,
    view: View,
) -> Result<String> {
    let bytes = hex::decode(tree).map_err(SqlError::internal)?;
    let expressions: Vec<Expr> = postcard::from_bytes(&bytes).map_err(SqlError::internal)?;
    let width = table.map_or(0, |table| table.columns.len());
    let is_foreign =
        |expr: &Expr| matches!(expr.kind, ExprKind::Column(id) if id.0 as usize >= width);
    if expressions.iter().any(|expr| expr.any(is_foreign)) {
        return Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "expression contains variables"
        ));
    }
    let texts = expressions
        .iter()
        .map(|expr| write_expression(expr, table, pretty, view));
    Ok(texts.collect::<Result<Vec<_>>>()?.join(", "))
}
