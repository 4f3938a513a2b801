//! `VALUES` as a query.

use dsql_expr::Expr;
use dsql_logical::Rel;
use dsql_parser::ast;
use dsql_types::{Result, SqlError, sql_error};

use super::ordering::{Arrangement, Targets};
use super::select::check_width;
use super::{Lockable, Output};
use crate::binder::Binder;
use crate::clause::Clause;
use crate::scope::{Item, Source};
use crate::syntax::{Child, child, location};
use crate::term::{Likeness, Named, Term};
use crate::typing::common_modifier;

impl Binder<'_> {
    pub(super) fn values(&mut self, select: &ast::SelectStmt) -> Result<Output> {
        let rows = values_rows(select, |row| {
            self.in_clause(Clause::Values, |binder| binder.expand_list(row))
        })?;
        let (width, height) = (rows[0].len(), rows.len());
        check_width(width)?;
        let mut by_column: Vec<Vec<Term>> = vec![Vec::new(); width];
        for row in rows {
            by_column
                .iter_mut()
                .zip(row)
                .for_each(|(column, term)| column.push(term));
        }
        let mut rows: Vec<Vec<Expr>> = (0..height).map(|_| Vec::with_capacity(width)).collect();
        let (mut ids, mut columns) = (Vec::new(), Vec::new());
        for (terms, number) in by_column.into_iter().zip(1..) {
            let (name, start) = (format!("column{number}"), terms[0].location);
            let likeness = Likeness::of(&terms);
            let (exprs, ty) = self.unify(terms, "VALUES")?;
            let id = self.new_column(&name, ty);
            let column = Expr::column(id, ty, common_modifier(&exprs));
            rows.iter_mut()
                .zip(exprs)
                .for_each(|(row, expr)| row.push(expr));
            ids.push(id);
            columns.push(Named::new(name, likeness.term(column, start)));
        }
        self.add_item(
            Item::new("*VALUES*", columns.clone(), Source::Functions),
            None,
        )?;

        let mark = self.references.len();
        let mut targets = Targets::new(columns);
        let arrangement = Arrangement {
            order: self.order_by(&select.sort_clause, &mut targets)?,
            distinct: None,
            limit: self.limit_clause(select)?,
            locks: self
                .locking_clauses(&select.locking_clause, Some("cannot be applied to VALUES"))?,
        };
        let mut rel = Rel::Values { columns: ids, rows };
        if !self.level().windows.is_empty() {
            return Err(SqlError::unsupported(
                "ordering VALUES by a window function",
            ));
        }
        if self.has_aggregates() {
            rel = self.group(rel, &Default::default(), &mut targets.all, Vec::new(), mark)?;
        }
        Ok(self.arrange(rel, targets, arrangement, Lockable::Tables(Vec::new())))
    }
}

/// Binds each row, and checks that all have one length.
pub fn values_rows<T>(
    select: &ast::SelectStmt,
    mut bind: impl FnMut(&[ast::Node]) -> Result<Vec<T>>,
) -> Result<Vec<Vec<T>>> {
    let mut rows: Vec<Vec<T>> = Vec::with_capacity(select.values_lists.len());
    for written in &select.values_lists {
        let written = &child!(written, List)?.items;
        let row = bind(written)?;
        if rows.first().is_some_and(|first| first.len() != row.len()) {
            return Err(uneven(written));
        }
        rows.push(row);
    }
    Ok(rows)
}

fn uneven(row: &[ast::Node]) -> SqlError {
    let start = row.first().and_then(Child::optional).map_or(-1, location);
    sql_error!(SYNTAX_ERROR, "VALUES lists must all be the same length").at(start)
}
