//! `INSERT`, `UPDATE`, `DELETE` and `MERGE`. The target is always the first item of its level.

mod conflict;
mod insert;
mod merge;
mod target;
mod update;

use std::sync::Arc;

use dsql_catalog::{Column, Table};
use dsql_logical::{Action, Rel, TableRef, Write};
use dsql_parser::{Node, ast};
use dsql_types::{Result, SqlError, sql_error};

use crate::binder::Binder;
use crate::clause::Clause;
use crate::query::{Lockable, Output};
use crate::relation::find_table;
use crate::scope::{Item, Source};
use crate::syntax::{Child, malformed};
use crate::term::Term;
use crate::view::Verb;

/// What is written for one column.
enum Given {
    /// The keyword `DEFAULT`, with its location.
    Default(i32),
    Value(Term),
}

impl Binder<'_> {
    /// The table that is written, which for a view is the one beneath it.
    fn write_target(&mut self, name: Option<&ast::RangeVar>, verb: Verb) -> Result<TableRef> {
        let name = name.ok_or_else(malformed)?;
        let (table, alias) = (find_table(name, self.context)?, name.alias.as_ref());
        let target = match table.plain_view() {
            Some(_) if !verb.is_replaced_on(&table) => self.write_through(table, verb)?,
            _ => self.table_ref(table, alias),
        };
        if !verb.is_replaced_on(&target.table) {
            check_writable(&target.table)?;
        }
        let item = self.target_item(&target, alias.is_some())?;
        self.add_item(item, alias)?;
        Ok(target)
    }

    /// What the target's name stands for, over one row of the table.
    fn target_item(&mut self, row: &TableRef, aliased: bool) -> Result<Item> {
        let item = self.view_item_over(row)?;
        Ok(item.unwrap_or_else(|| Item::of_table(row.clone(), aliased)))
    }

    /// The relation whose columns the statement assigns to.
    fn assigned_relation(&self, target: &TableRef) -> Arc<Table> {
        let through = self.level().through.as_ref();
        Arc::clone(through.map_or(&target.table, |through| &through.shape))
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
            let mut written = self.target_item(&target, true)?.columns;
            written
                .iter_mut()
                .for_each(|column| self.resolve_user_type(&mut column.term));
            let item = &mut self.level_mut().items[0];
            item.columns = written;
            if let Source::Table { table, .. } = &mut item.source {
                table.clone_from(&target);
            }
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
            target: target.clone(),
            action,
        };
        let written = self.check_written(Rel::Write(Box::new(write)), &target)?;
        Ok(Output {
            rel: self.project(written, &mut columns).rel,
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
        Some(_) if table.view.is_some() => Err(sql_error!(
            WRONG_OBJECT_TYPE,
            "cannot change materialized view \"{}\"",
            table.name
        )),
        Some(_) => Ok(()),
        None => Err(SqlError::unsupported(format_args!(
            "writing to system relation \"{}\"",
            table.name
        ))),
    }
}

fn generated_always(message: String, column: &Column) -> SqlError {
    let kind = match column.generated {
        Some(_) => "a generated column",
        None => "an identity column defined as GENERATED ALWAYS",
    };
    sql_error!(GENERATED_ALWAYS, "{message}")
        .with_detail(format!("Column \"{}\" is {kind}.", column.name))
}
