//! `ALTER COLUMN ... TYPE`.

use dsql_binder::{Context, Place};
use dsql_catalog::Table;
use dsql_expr::casts::Coercion;
use dsql_expr::{CastMethod, ColumnId, Expr, ExprKind, display};
use dsql_parser::{Node, ast};
use dsql_types::text::quote_identifier;
use dsql_types::{Modifier, Result, SortOrder, SqlError, Type, sql_error};

use super::column::{for_column, require_storable, uses_column, written_collation};
use super::create_index::bind_immutable;
use super::index::{column_key, require_ordered};
use super::{Draft, exclusion, generated, method};
use crate::{syntax, view};

impl Draft<'_, '_> {
    pub(super) fn retype_column(
        &mut self,
        position: usize,
        definition: &ast::ColumnDef,
    ) -> Result<()> {
        let name = self.table.columns[position].name.clone();
        if self.retyped.contains(&position) {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "cannot alter type of column \"{name}\" twice"
            ));
        }
        if self
            .table
            .triggers
            .iter()
            .any(|it| crate::trigger::names_column(it, position))
        {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "cannot alter type of a column used in a trigger definition"
            ));
        }
        view::require_unused(self.editor, &self.table, position)?;
        generated::require_no_users(&self.table, position)?;
        let (ty, modifier) = self.column_type(definition)?;
        require_storable(&name, ty)?;
        let transform = self.bind_transform(position, definition, ty, modifier)?;
        if !keeps_value(&transform, position) {
            self.transforms.push((position, transform));
        }
        self.retyped.push(position);

        let column = &mut self.table.columns[position];
        (column.ty, column.modifier) = (ty, modifier);
        let tuning = &mut column.tuning;
        (tuning.storage, tuning.compression) = (None, None);
        tuning.collation = written_collation(definition);
        if let Some(expr) = column.generated.take().map(without_implicit_casts) {
            column.generated = Some(for_column(expr, column, self.editor.context())?);
        }
        if column.identity.is_some() {
            return self.retype_identity(position);
        }
        let Some(default) = column.default.take().map(without_implicit_casts) else {
            return Ok(());
        };
        let context = self.editor.context();
        let cast = dsql_binder::coerce(default, ty, modifier, Coercion::Assignment, context)?;
        column.default = Some(cast.ok_or_else(|| {
            sql_error!(
                DATATYPE_MISMATCH,
                "default for column \"{name}\" cannot be cast automatically to type {ty}"
            )
        })?);
        Ok(())
    }

    /// The column's new value, in terms of the row as it was before the statement.
    fn bind_transform(
        &self,
        position: usize,
        definition: &ast::ColumnDef,
        ty: Type,
        modifier: Modifier,
    ) -> Result<Expr> {
        let (old, context) = (
            syntax::required(self.old.as_deref())?,
            self.editor.context(),
        );
        let using = syntax::inner(&definition.raw_default);
        let source = match using {
            Some(node) => dsql_binder::bind_expression(node, Some(old), Place::Transform, context)?,
            None => column_key(old, position, SortOrder::default()).expr,
        };
        let cast = dsql_binder::coerce(source, ty, modifier, Coercion::Assignment, context)?;
        cast.ok_or_else(|| {
            let name = &old.columns[position].name;
            let (what, hint) = match using {
                Some(_) => (
                    "result of USING clause for column",
                    "You might need to add an explicit cast.".to_owned(),
                ),
                None => {
                    let using = format!(
                        "{}::{}",
                        quote_identifier(name),
                        context.io.type_name(ty, modifier)
                    );
                    (
                        "column",
                        format!("You might need to specify \"USING {using}\"."),
                    )
                }
            };
            sql_error!(
                DATATYPE_MISMATCH,
                "{what} \"{name}\" cannot be cast automatically to type {ty}"
            )
            .with_hint(hint)
        })
    }

    /// Resolves anew the operators and functions of the checks and indexes on retyped columns.
    pub(super) fn rebind_after_retyping(&mut self) -> Result<()> {
        if self.retyped.is_empty() {
            return Ok(());
        }
        let (table, retyped) = (self.table.clone(), &self.retyped);
        let affected = |expr: &Expr| retyped.iter().any(|&position| uses_column(expr, position));
        for check in self
            .table
            .checks
            .iter_mut()
            .filter(|check| affected(&check.condition))
        {
            let context = self.editor.context();
            let node = reparse(&check.condition, &table, context)?;
            let bound = dsql_binder::bind_expression(&node, Some(&table), Place::Check, context);
            check.condition = bound.map_err(without_position)?;
        }
        for index in self.table.all_indexes_mut() {
            let is_ordered = index.is_ordered();
            let keys = index
                .keys
                .iter_mut()
                .map(|key| (&mut key.expr, Place::IndexKey));
            let predicate = index
                .predicate
                .iter_mut()
                .map(|expr| (expr, Place::IndexPredicate));
            let mut computed = false;
            for (expr, place) in keys.chain(predicate).filter(|(expr, _)| affected(expr)) {
                let context = self.editor.context();
                computed |= !matches!(expr.kind, ExprKind::Column(_));
                let node = reparse(expr, &table, context)?;
                *expr = bind_immutable(&node, &table, place, context).map_err(without_position)?;
                if is_ordered && place == Place::IndexKey {
                    require_ordered(expr.ty)?;
                }
            }
            let context = self.editor.context();
            method::rebind(index, context)?;
            for (own, key) in index.exclusions.iter_mut().zip(&index.keys) {
                *own = exclusion::bind(&own.operator, key.expr.ty, context)?;
            }
            // Even where the column's values stay, what is computed from them may not.
            if computed {
                index.store = self.editor.new_store()?;
            }
        }
        Ok(())
    }
}

/// Whether the transform gives each stored value of the column back as it is.
fn keeps_value(transform: &Expr, position: usize) -> bool {
    match &transform.kind {
        ExprKind::Column(id) => id.0 as usize == position,
        ExprKind::Cast {
            input,
            method: CastMethod::Relabel,
            ..
        } => {
            let longer = (input.ty, transform.ty) == (Type::VARCHAR, Type::VARCHAR)
                && (0..=transform.modifier.0).contains(&input.modifier.0);
            (transform.modifier == Modifier::NONE || longer) && keeps_value(input, position)
        }
        _ => false,
    }
}

fn without_implicit_casts(mut expr: Expr) -> Expr {
    while let ExprKind::Cast {
        input,
        explicit: false,
        ..
    } = expr.kind
    {
        expr = *input;
    }
    expr
}

/// The syntax tree of a stored expression.
fn reparse(expr: &Expr, table: &Table, context: Context) -> Result<Node> {
    let name = |id: ColumnId| quote_identifier(&table.columns[id.0 as usize].name).into_owned();
    parse_condition(&display::to_sql(expr, &name, false, context.io)?)
}

pub(super) fn parse_condition(sql: &str) -> Result<Node> {
    let statements =
        dsql_parser::parse(&format!("SELECT WHERE {sql}")).map_err(without_position)?;
    let condition = match statements
        .into_iter()
        .next()
        .map(|statement| statement.node)
    {
        Some(Node::SelectStmt(select)) => select.where_clause.and_then(|wrapper| wrapper.node),
        _ => None,
    };
    syntax::required(condition)
}

/// Drops a position that points into text which the client never sent.
pub(super) fn without_position(error: SqlError) -> SqlError {
    let bare = SqlError::new(error.code, &error.message);
    match &error.hint {
        Some(hint) => bare.with_hint(hint),
        None => bare,
    }
}
