//! Writes defaults, indexes and constraints back as SQL.

use dsql_catalog::{Check, Index, IndexKey, Relation, Table, UserType};
use dsql_expr::{ColumnId, Expr, ExprKind, Form, display};
use dsql_types::text::quote_identifier;
use dsql_types::{Result, SqlError, TypeKind, Value, sql_error};

use crate::View;

/// Writes the parts of one table.
pub(crate) struct Deparser<'a> {
    view: View<'a>,
    table: &'a Table,
    pretty: bool,
}

impl<'a> Deparser<'a> {
    pub fn new(view: View<'a>, table: &'a Table, pretty: bool) -> Self {
        Self {
            view,
            table,
            pretty,
        }
    }

    pub fn index(&self, index: &Index) -> Result<String> {
        let table = match self.view.namespace.catalog.relation(self.table.oid) {
            Some(table @ Relation::Table(_)) if self.pretty => self.view.relation_name(&table),
            _ => self.view.qualified(self.table.schema, &self.table.name),
        };
        let keys = index.keys.iter().enumerate().map(|(number, key)| {
            let class = index
                .method
                .as_ref()
                .and_then(|method| method.classes.get(number)?.as_ref());
            let class = class.map_or(String::new(), |class| format!(" {class}"));
            Ok(self.key(key)? + &class + key.order.words())
        });
        let mut text = format!(
            "CREATE {}INDEX {} ON {table} USING {} ({}){}",
            if index.unique || index.is_deferrable() {
                "UNIQUE "
            } else {
                ""
            },
            quote_identifier(&index.name),
            index.method_name(),
            keys.collect::<Result<Vec<_>>>()?.join(", "),
            self.included(index),
        );
        text += nulls_words(index);
        if index.has_buckets() {
            text += &format!(" WITH (hash_buckets='{}')", index.buckets);
        }
        if let Some(predicate) = &index.predicate {
            text += &format!(" WHERE {}", self.expression(predicate)?);
        }
        Ok(text)
    }

    /// Counts from one, through the keys and then the included columns. Empty past the end.
    pub fn index_column(&self, index: &Index, number: i64) -> Result<String> {
        let place = usize::try_from(number - 1).unwrap_or(usize::MAX);
        if let Some(key) = index.keys.get(place) {
            return self.key(key);
        }
        let included = index.include.get(place - index.keys.len());
        Ok(included.map_or(String::new(), |position| column_name(self.table, *position)))
    }

    pub fn key_constraint(&self, index: &Index, primary: bool) -> String {
        let kind = if primary { "PRIMARY KEY" } else { "UNIQUE" };
        let columns = self.columns(index.keys.iter().filter_map(IndexKey::column));
        format!(
            "{kind}{} ({columns}){}",
            nulls_words(index),
            self.included(index)
        )
    }

    pub fn check(&self, check: &Check) -> Result<String> {
        let validity = if check.validated { "" } else { " NOT VALID" };
        Ok(format!(
            "CHECK ({}){validity}",
            self.expression(&check.condition)?
        ))
    }

    pub fn expression(&self, expr: &Expr) -> Result<String> {
        write_expression(expr, Some(self.table), self.pretty, self.view)
    }

    fn key(&self, key: &IndexKey) -> Result<String> {
        let text = self.expression(&key.expr)?;
        let stands_alone = match &key.expr.kind {
            ExprKind::Call { function, .. } => function.form == Form::Function,
            ExprKind::Column(_)
            | ExprKind::Routine { .. }
            | ExprKind::Coalesce(_)
            | ExprKind::Greatest(_)
            | ExprKind::Least(_)
            | ExprKind::NullIf { .. } => true,
            _ => false,
        };
        Ok(if stands_alone {
            text
        } else {
            format!("({text})")
        })
    }

    fn included(&self, index: &Index) -> String {
        if index.include.is_empty() {
            return String::new();
        }
        format!(" INCLUDE ({})", self.columns(index.include.iter().copied()))
    }

    fn columns(&self, positions: impl Iterator<Item = usize>) -> String {
        let names = positions.map(|position| column_name(self.table, position));
        names.collect::<Vec<_>>().join(", ")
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

fn column_name(table: &Table, position: usize) -> String {
    let name = table
        .columns
        .get(position)
        .map_or("", |column| &column.name);
    quote_identifier(name).into()
}

fn nulls_words(index: &Index) -> &'static str {
    if index.nulls_distinct {
        ""
    } else {
        " NULLS NOT DISTINCT"
    }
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
