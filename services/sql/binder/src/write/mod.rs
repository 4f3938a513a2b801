//! `INSERT`, `UPDATE`, `DELETE` and `MERGE`. The target is always the first item of its level.

mod conflict;
mod insert;
mod merge;
mod update;

use std::sync::Arc;

use dsql_catalog::{Column, Table};
use dsql_expr::Expr;
use dsql_expr::casts::Coercion;
use dsql_logical::{Action, Rel, TableRef, Write};
use dsql_parser::{Node, ast};
use dsql_types::{Result, SqlError, sql_error};

use crate::binder::Binder;
use crate::clause::Clause;
use crate::query::{Lockable, Output};
use crate::relation::find_table;
use crate::scope::Item;
use crate::syntax::{Child, as_name, malformed};
use crate::term::{Term, null};

/// What is written for one column.
enum Given {
    /// The keyword `DEFAULT`, with its location.
    Default(i32),
    Value(Term),
}

impl Binder<'_> {
    fn write_target(&mut self, name: Option<&ast::RangeVar>) -> Result<TableRef> {
        let name = name.ok_or_else(malformed)?;
        let table = find_table(name, self.context)?;
        check_writable(&table)?;
        let target = self.table_ref(table, name.alias.as_ref());
        self.add_table(target.clone(), name.alias.as_ref())?;
        Ok(target)
    }

    /// The same table and alias, with new columns.
    fn renumbered(&mut self, table: &TableRef) -> TableRef {
        TableRef {
            alias: table.alias.clone(),
            ..self.table_ref(Arc::clone(&table.table), None)
        }
    }

    /// Builds the write. In `RETURNING`, the target's name stands for the row as it is written.
    fn finish_write(
        &mut self,
        input: Rel,
        target: TableRef,
        action: Action,
        returning: Option<&ast::ReturningClause>,
    ) -> Result<Output> {
        let mut columns = Vec::new();
        if let Some(returning) = returning {
            if !returning.options.is_empty() {
                return Err(SqlError::unsupported("RETURNING WITH"));
            }
            let item = &mut self.level_mut().items[0];
            *item = Item::of_table(target.clone(), item.is_aliased());
            columns = self.target_list(&returning.exprs, Clause::Returning)?;
            if columns.is_empty() {
                return Err(sql_error!(
                    SYNTAX_ERROR,
                    "RETURNING must have at least one column"
                ));
            }
        }
        for column in &mut columns {
            self.default_to_text(&mut column.term)?;
        }
        let write = Write {
            input,
            target,
            action,
        };
        Ok(Output {
            rel: self.project(Rel::Write(Box::new(write)), &mut columns).rel,
            columns,
            lockable: Lockable::Tables(Vec::new()),
        })
    }

    /// Binds a list in which `DEFAULT` may stand, and `t.*` for several values.
    fn given_list(&mut self, list: &[ast::Node], clause: Clause) -> Result<Vec<Given>> {
        let mut given = Vec::with_capacity(list.len());
        for node in list {
            let node = node.required()?;
            match self.in_clause(clause, |binder| binder.expand(node))? {
                Some(columns) => given.extend(columns.into_iter().map(|c| Given::Value(c.term))),
                None => given.push(self.given(node, clause)?),
            }
        }
        Ok(given)
    }

    fn given(&mut self, node: &Node, clause: Clause) -> Result<Given> {
        Ok(match node {
            Node::SetToDefault(keyword) => Given::Default(keyword.location),
            _ => Given::Value(self.expression_in(clause, node)?),
        })
    }

    /// Converts a value for storing in the column.
    fn assign(&mut self, given: Given, column: &Column) -> Result<Expr> {
        let Given::Value(term) = given else {
            return Ok(default_of(column));
        };
        let (from, location) = (term.ty(), term.location);
        match self.coerce(term, column.ty, column.modifier, Coercion::Assignment)? {
            Some(term) => Ok(term.expr),
            None => Err(sql_error!(
                DATATYPE_MISMATCH,
                "column \"{}\" is of type {} but expression is of type {from}",
                column.name,
                column.ty
            )
            .with_hint("You will need to rewrite or cast the expression.")
            .at(location)),
        }
    }
}

impl Given {
    fn location(&self) -> i32 {
        match self {
            Self::Default(location) => *location,
            Self::Value(term) => term.location,
        }
    }
}

fn check_writable(table: &Table) -> Result<()> {
    match table.primary {
        Some(_) => Ok(()),
        None => Err(SqlError::unsupported(format_args!(
            "writing to system relation \"{}\"",
            table.name
        ))),
    }
}

fn default_of(column: &Column) -> Expr {
    column.default.clone().unwrap_or_else(|| null(column.ty))
}

/// The position of a column that is named on the left of `SET`, or in the list of an `INSERT`.
fn assigned_position(table: &Table, target: &ast::ResTarget) -> Result<usize> {
    let name = &target.name;
    let error = match (table.column_named(name), target.indirection.first()) {
        (Some(position), None) => return Ok(position),
        (None, _) => sql_error!(
            UNDEFINED_COLUMN,
            "column \"{name}\" of relation \"{}\" does not exist",
            table.name
        ),
        (Some(position), Some(step)) => match (as_name(step), table.columns[position].ty) {
            (Some(field), ty) => sql_error!(
                DATATYPE_MISMATCH,
                "cannot assign to field \"{field}\" of column \"{name}\" because its type {ty} is \
                 not a composite type"
            ),
            (None, ty) if ty.element().is_none() => sql_error!(
                DATATYPE_MISMATCH,
                "cannot subscript type {ty} because it does not support subscripting"
            ),
            (None, _) => SqlError::unsupported("assigning to part of an array"),
        },
    };
    Err(error.at(target.location))
}

fn generated_always(message: String, column: &Column) -> SqlError {
    sql_error!(GENERATED_ALWAYS, "{message}").with_detail(format!(
        "Column \"{}\" is an identity column defined as GENERATED ALWAYS.",
        column.name
    ))
}
