//! Adding and dropping columns, and their defaults and `NOT NULL`.

use std::sync::Arc;

use dsql_binder::{Context, Place};
use dsql_catalog::{Column, ColumnTuning, Index, Relation, Table};
use dsql_expr::casts::Coercion;
use dsql_expr::{Expr, ExprKind, Volatility};
use dsql_parser::{Node, ast};
use dsql_types::{Category, Modifier, Result, SqlError, Type, TypeKind, Value, sql_error};

use super::clauses::Clauses;
use super::{Draft, generated, index_expressions, key_columns, tuning};
use crate::dependents::Removal;
use crate::editor::Editor;
use crate::job::Build;
use crate::{syntax, view};

/// PostgreSQL's limit, which counts dropped columns too.
pub(super) const MAX_COLUMNS: usize = 1600;

pub(super) const SYSTEM_COLUMNS: [&str; 6] = ["tableoid", "cmax", "xmax", "cmin", "xmin", "ctid"];

impl Draft<'_, '_> {
    /// Returns the column's checks and keys as table constraints, to add once all columns exist.
    pub(super) fn add_column(
        &mut self,
        definition: &ast::ColumnDef,
    ) -> Result<Vec<ast::Constraint>> {
        let name = &definition.colname;
        let serial = serial_type(syntax::required(definition.type_name.as_ref())?)?;
        let (ty, modifier) = match serial {
            Some(ty) => (ty, Modifier::NONE),
            None => self.column_type(definition)?,
        };
        let clauses = Clauses::read(definition, serial.is_some(), &self.table.name)?;
        let base = self.editor.context().io.names.base_type(ty)?;
        let position = self.push_column(Column {
            not_null: clauses.not_null == Some(true),
            tuning: ColumnTuning {
                collation: written_collation(definition),
                compression: tuning::compression(&definition.compression, base)?,
                ..ColumnTuning::default()
            },
            ..Column::new(name, ty, modifier)
        })?;
        if serial.is_some() {
            self.make_serial(position)?;
        } else if let Some(identity) = clauses.identity {
            self.make_identity(position, identity)?;
        } else {
            self.set_default(position, clauses.default)?;
        }
        let column = &mut self.table.columns[position];
        match &column.default {
            Some(default) if self.old.is_some() && default.volatility() == Volatility::Volatile => {
                self.transforms.push((position, default.clone()));
            }
            Some(default) if self.old.is_some() => {
                column.missing = default.eval_on_row(&[], self.editor.runtime)?;
            }
            None if self.old.is_some() && ty.kind() == Some(TypeKind::Domain) => {
                self.transforms
                    .push((position, domain_default(ty, self.editor.context())?));
            }
            _ => {}
        }
        Ok(clauses.constraints)
    }

    pub(super) fn column_type(&self, definition: &ast::ColumnDef) -> Result<(Type, Modifier)> {
        syntax::refuse(&[
            (!definition.storage_name.is_empty(), "STORAGE"),
            (!definition.fdwoptions.is_empty(), "OPTIONS of a column"),
        ])?;
        let name = syntax::required(definition.type_name.as_ref())?;
        if name.setof {
            return Err(sql_error!(
                INVALID_TABLE_DEFINITION,
                "column \"{}\" cannot be declared SETOF",
                definition.colname
            ));
        }
        let (ty, modifier) = dsql_binder::bind_type(name, self.editor.context())?;
        if let Some(clause) = &definition.coll_clause {
            syntax::check_collation(
                &clause.collname,
                self.editor.context().io.names.base_type(ty)?,
            )
            .map_err(|error| error.at(clause.location))?;
        }
        Ok((ty, modifier))
    }

    pub(super) fn push_column(&mut self, column: Column) -> Result<usize> {
        let name = &column.name;
        if self.old.is_none() && self.table.column_named(name).is_some() {
            return Err(sql_error!(
                DUPLICATE_COLUMN,
                "column \"{name}\" specified more than once"
            ));
        }
        require_free_column_name(&self.table, name)?;
        require_storable(name, column.ty)?;
        if self.table.columns.len() > MAX_COLUMNS {
            return Err(sql_error!(
                TOO_MANY_COLUMNS,
                "tables can have at most {MAX_COLUMNS} columns"
            ));
        }
        self.table.columns.push(column);
        Ok(self.table.columns.len() - 1)
    }

    pub(super) fn set_default(&mut self, position: usize, default: Option<&Node>) -> Result<()> {
        let column = &mut self.table.columns[position];
        column.default = bind_default(column, default, self.editor.context())?;
        Ok(())
    }

    pub(super) fn drop_not_null(&mut self, position: usize) -> Result<()> {
        self.require_no_identity(position)?;
        let key = self.table.primary_key().map(key_columns);
        let column = &mut self.table.columns[position];
        if key.is_some_and(|key| key.contains(&position)) {
            let name = &column.name;
            return Err(sql_error!(
                INVALID_TABLE_DEFINITION,
                "column \"{name}\" is in a primary key"
            ));
        }
        column.not_null = false;
        Ok(())
    }

    /// Its indexes, constraints and sequences go with it. Its values stay in the stored rows.
    pub(super) fn drop_column(
        &mut self,
        position: usize,
        behavior: ast::DropBehavior,
    ) -> Result<()> {
        let computed = generated::computed_from(&self.table, position);
        dsql_catalog::guard_against_dependents(self.table.oid, self.editor.txn())?;
        let table = &mut self.table;
        let uses_it = |index: &Index| {
            index.include.contains(&position)
                || index_expressions(index).any(|expr| uses_column(expr, position))
        };
        let lost: Vec<_> = table
            .all_indexes()
            .filter(|index| uses_it(index))
            .map(|index| index.oid)
            .collect();
        table
            .foreign_keys
            .retain(|key| !key.columns.contains(&position));
        table.primary.take_if(|primary| uses_it(primary));
        table.indexes.retain(|index| !uses_it(index));
        table
            .checks
            .retain(|check| !uses_column(&check.condition, position));

        let column = &mut table.columns[position];
        let old = Relation::Table(syntax::required(self.old.clone())?);
        let mut removal = Removal::new(behavior);
        let subject = format!("column {} of {}", column.name, self.editor.describe(&old));
        for index in lost {
            removal.note_lost(index, subject.clone());
        }
        for trigger in table
            .triggers
            .extract_if(.., |it| crate::trigger::names_column(it, position))
        {
            removal.note_dependent(
                format!("trigger {} on {}", trigger.name, self.editor.describe(&old)),
                &subject,
            );
        }
        removal.note_lost_column(view::column_use(old.oid(), position), subject.clone());
        removal.note_subject(subject.clone());
        let name = format!("........pg.dropped.{position}........");
        *column = Column {
            visible: false,
            ..Column::new(&name, column.ty, column.modifier)
        };
        for user in computed {
            let name = &self.table.columns[user].name;
            removal.note_dependent(
                format!("column {name} of {}", self.editor.describe(&old)),
                &subject,
            );
            self.drop_column(user, behavior)?;
        }
        self.drop_sequences(position, removal, |_| true)
    }
}

/// Drops columns whose type is gone, with all that depends on them.
pub(crate) fn drop_columns(
    editor: &mut Editor,
    table: &Arc<Table>,
    positions: &[usize],
) -> Result<()> {
    editor.runtime.require_table_idle(table, "ALTER TABLE")?;
    let mut draft = Draft::open(editor, table, Build::Inline)?;
    for &position in positions {
        draft.drop_column(position, ast::DropBehavior::DropCascade)?;
    }
    draft.finish()
}

/// What the old rows get in a new column of the domain, checked against its constraints.
fn domain_default(ty: Type, context: Context) -> Result<Expr> {
    let domain = context
        .namespace
        .catalog
        .user_type(ty)
        .and_then(|found| found.domain());
    let default = domain.and_then(|domain| domain.default.clone());
    let value = default.unwrap_or_else(|| Expr::constant(Value::Null, Type::UNKNOWN));
    syntax::required(dsql_binder::coerce(
        value,
        ty,
        Modifier::NONE,
        Coercion::Assignment,
        context,
    )?)
}

/// `None` for a default of NULL.
pub(crate) fn bind_default(
    column: &Column,
    default: Option<&Node>,
    context: Context,
) -> Result<Option<Expr>> {
    let Some(default) = default else {
        return Ok(None);
    };
    let bound = dsql_binder::bind_expression(default, None, Place::Default, context)?;
    let cast = for_column(bound, column, context)?;
    let is_null = matches!(&cast.kind, ExprKind::Constant(constant) if constant.0.is_null());
    Ok((!is_null).then_some(cast))
}

/// Converts a default or a generating expression to the column's type.
pub(super) fn for_column(expr: Expr, column: &Column, context: Context) -> Result<Expr> {
    let (name, ty, found) = (&column.name, column.ty, expr.ty);
    let cast = dsql_binder::coerce(expr, ty, column.modifier, Coercion::Assignment, context)?;
    cast.ok_or_else(|| {
        sql_error!(
            DATATYPE_MISMATCH,
            "column \"{name}\" is of type {ty} but default expression is of type {found}"
        )
        .with_hint("You will need to rewrite or cast the expression.")
    })
}

pub(super) fn written_collation(definition: &ast::ColumnDef) -> Option<String> {
    syntax::collation_name(definition.coll_clause.as_deref()?)
}

fn serial_type(name: &ast::TypeName) -> Result<Option<Type>> {
    let ty = match syntax::strings(&name.names)[..] {
        ["smallserial" | "serial2"] => Type::INT2,
        ["serial" | "serial4"] => Type::INT4,
        ["bigserial" | "serial8"] => Type::INT8,
        _ => return Ok(None),
    };
    if !name.array_bounds.is_empty() {
        return Err(SqlError::unsupported("an array of serial").at(name.location));
    }
    if !name.typmods.is_empty() {
        let error = sql_error!(
            SYNTAX_ERROR,
            "type modifier is not allowed for type \"{ty}\""
        );
        return Err(error.at(name.location));
    }
    Ok(Some(ty))
}

pub(super) fn uses_column(expr: &Expr, position: usize) -> bool {
    expr.any(|part| matches!(part.kind, ExprKind::Column(id) if id.0 as usize == position))
}

pub(crate) fn require_storable(name: &str, ty: Type) -> Result<()> {
    match ty.element().unwrap_or(ty).category() {
        Category::Pseudo | Category::Unknown => Err(sql_error!(
            INVALID_TABLE_DEFINITION,
            "column \"{name}\" has pseudo-type {ty}"
        )),
        _ => Ok(()),
    }
}

pub(crate) fn find_column(table: &Table, name: &str) -> Result<usize> {
    if SYSTEM_COLUMNS.contains(&name) {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "cannot alter system column \"{name}\""
        ));
    }
    table.column_named(name).ok_or_else(|| {
        sql_error!(
            UNDEFINED_COLUMN,
            "column \"{name}\" of relation \"{}\" does not exist",
            table.name
        )
    })
}

pub(crate) fn require_free_column_name(table: &Table, name: &str) -> Result<()> {
    if SYSTEM_COLUMNS.contains(&name) {
        return Err(sql_error!(
            DUPLICATE_COLUMN,
            "column name \"{name}\" conflicts with a system column name"
        ));
    }
    match table.column_named(name) {
        None => Ok(()),
        Some(_) => Err(sql_error!(
            DUPLICATE_COLUMN,
            "column \"{name}\" of relation \"{}\" already exists",
            table.name
        )),
    }
}
