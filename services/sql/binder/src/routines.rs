//! What routines and triggers need bound besides whole queries.

use std::sync::Arc;

use dsql_catalog::{ROW_ID, Relation, Routine, RowVersion, Table};
use dsql_expr::{Expr, ExprKind};
use dsql_logical::{Command, Rel, Statement};
use dsql_parser::{Node, ast};
use dsql_types::{Modifier, Result, Type, sql_error};

use crate::binder::Binder;
use crate::clause::Clause;
use crate::query::{Lockable, Output};
use crate::syntax::malformed;
use crate::term::{Named, Term};
use crate::{Context, Parameters, Place, find_relation};

pub struct BoundCall {
    pub procedure: Arc<Routine>,
    /// Gives one row, with a value for each parameter.
    pub arguments: Statement,
    /// For each parameter, the place of its argument as the call was written.
    pub written: Vec<Option<usize>>,
}

pub fn bind_call(
    statement: &ast::CallStmt,
    parameters: Parameters,
    context: Context,
) -> Result<BoundCall> {
    let call = statement.funccall.as_ref().ok_or_else(malformed)?;
    let mut binder = Binder::new(context, parameters);
    let bound = binder.in_clause(Clause::Lone(Place::CallArgument), |binder| {
        binder.procedure_call(call)
    });
    let (chosen, values) = bound.map_err(|error| error.at(call.location))?;
    Ok(BoundCall {
        procedure: chosen.routine,
        arguments: binder.select_values(values)?,
        written: chosen.written,
    })
}

/// Binds `name[1].field := value`, with the variable as the first parameter and the value as the
/// second. Also gives the type that the value must have.
pub fn bind_store(
    name: &str,
    ty: Type,
    modifier: Modifier,
    path: &[ast::Node],
    context: Context,
) -> Result<(Statement, (Type, Modifier))> {
    let mut binder = Binder::new(context, Parameters::None);
    let (stored, part) = binder.in_clause(Clause::Update, |binder| {
        binder.store_in_variable(name, ty, modifier, path)
    })?;
    Ok((binder.select_values(vec![stored])?, part))
}

/// Binds a trigger's `WHEN`. Columns are numbered by [`RowVersion::column`], and the position of
/// the hidden row identifier stands for the whole row, whatever columns it comes to have.
pub fn bind_trigger_condition(node: &Node, table: &Arc<Table>, context: Context) -> Result<Expr> {
    let mut binder = Binder::new(context, Parameters::None);
    for name in ["old", "new"] {
        let alias = ast::Alias {
            aliasname: name.into(),
            colnames: Vec::new(),
        };
        let table = binder.table_ref(Arc::clone(table), Some(&alias));
        binder.add_table(table, Some(&alias))?;
    }
    let mut condition = binder.condition(node, Clause::Lone(Place::TriggerCondition), "WHEN")?;
    let width = table.columns.len();
    condition.rewrite(&mut |part| match &mut part.kind {
        ExprKind::Column(id) => {
            let version = if (id.0 as usize) < width {
                RowVersion::Old
            } else {
                RowVersion::New
            };
            *id = version.column(id.0 as usize % width);
        }
        ExprKind::Row(items, _) if part.ty == Type::row_of(table.oid) => {
            let is_whole = |version: &RowVersion| {
                let columns = table
                    .visible_columns()
                    .map(|(position, _)| ExprKind::Column(version.column(position)));
                columns.eq(items.iter().map(|item| item.kind.clone()))
            };
            if let Some(version) = [RowVersion::Old, RowVersion::New]
                .into_iter()
                .find(is_whole)
            {
                part.kind = ExprKind::Column(version.column(ROW_ID));
            }
        }
        _ => {}
    });
    Ok(condition)
}

/// `table.column%TYPE`.
pub fn column_type(path: &[&str], context: Context) -> Result<(Type, Modifier)> {
    let part = |back: usize| {
        path.iter()
            .nth_back(back)
            .map_or(String::new(), |part| (*part).to_owned())
    };
    if !(2..=4).contains(&path.len()) {
        return Err(sql_error!(
            SYNTAX_ERROR,
            "improper %TYPE reference: {}",
            path.join(".")
        ));
    }
    let name = ast::RangeVar {
        catalogname: part(3),
        schemaname: part(2),
        relname: part(1),
        location: -1,
        ..Default::default()
    };
    let column = match find_relation(&name, context)? {
        Relation::Table(table) => table
            .column_named(&part(0))
            .map(|position| (table.columns[position].ty, table.columns[position].modifier)),
        _ => None,
    };
    column.ok_or_else(|| {
        sql_error!(
            UNDEFINED_COLUMN,
            "column \"{}\" of relation \"{}\" does not exist",
            part(0),
            name.relname
        )
    })
}

impl Binder<'_> {
    fn select_values(mut self, values: Vec<Expr>) -> Result<Statement> {
        let name = |value| Named::new("?column?", Term::new(value, -1));
        let mut columns: Vec<Named> = values.into_iter().map(name).collect();
        let rel = self.project(Rel::one_row(), &mut columns).rel;
        let output = Output {
            rel,
            columns,
            lockable: Lockable::Tables(Vec::new()),
        };
        Ok(self.finish(Command::Select, output)?.statement)
    }
}
