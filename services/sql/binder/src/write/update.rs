//! `UPDATE` and `DELETE`, which scan their target, and the `SET` list.

use dsql_catalog::Identity;
use dsql_logical::{Action, Assignments, Rel, TableRef};
use dsql_parser::ast::SubLinkType;
use dsql_parser::{Node, ast};
use dsql_types::{Result, sql_error};

use super::target::Target;
use super::{Given, generated_always};
use crate::binder::Binder;
use crate::clause::Clause;
use crate::query::Output;
use crate::scope::Bar;
use crate::syntax::{Child, child, location, malformed};
use crate::term::Named;
use crate::view::Verb;

impl Binder<'_> {
    pub fn update(&mut self, update: &ast::UpdateStmt) -> Result<Output> {
        self.with_clause(update.with_clause.as_ref())?;
        let scanned = self.write_target(update.relation.as_ref(), Verb::Update)?;
        let input = self.rows_to_change(&scanned, &update.from_clause, &update.where_clause)?;
        let mut input = Some(input);
        let values = self.set_list(&update.target_list, &scanned, &mut input)?;
        let target = self.renumbered(&scanned);
        let old = scanned.columns;
        let (input, returning) = (
            input.ok_or_else(malformed)?,
            update.returning_clause.as_ref(),
        );
        self.finish_write(input, target, Action::Update { old, values }, returning)
    }

    pub fn delete(&mut self, delete: &ast::DeleteStmt) -> Result<Output> {
        self.with_clause(delete.with_clause.as_ref())?;
        let scanned = self.write_target(delete.relation.as_ref(), Verb::Delete)?;
        let input = self.rows_to_change(&scanned, &delete.using_clause, &delete.where_clause)?;
        let target = self.renumbered(&scanned);
        let old = scanned.columns;
        self.finish_write(
            input,
            target,
            Action::Delete { old },
            delete.returning_clause.as_ref(),
        )
    }

    fn rows_to_change(
        &mut self,
        scanned: &TableRef,
        others: &[ast::Node],
        condition: &impl Child,
    ) -> Result<Rel> {
        self.level_mut().items[0].barred = Some(Bar::WriteTarget);
        let rows = self.rows_in_view(scanned)?;
        let rel = self.bind_from(Some(rows), others)?;
        self.level_mut().items[0].barred = None;
        self.where_clause(rel, condition)
    }

    /// If there is an `input`, a subquery that gives several columns is computed on top of it,
    /// once a row. Otherwise each of the columns refers to the subquery.
    pub(super) fn set_list(
        &mut self,
        list: &[ast::Node],
        old: &TableRef,
        input: &mut Option<Rel>,
    ) -> Result<Assignments> {
        let mut given = Vec::with_capacity(list.len());
        for target in list {
            match child!(target, ResTarget)?.val.required()? {
                // The grammar repeats the source for each column of `(a, b) = source`.
                Node::MultiAssignRef(part) if part.colno > 1 => {}
                Node::MultiAssignRef(part) => given.extend(self.source_row(part, input)?),
                node => given.push(self.given(node, Clause::Update)?),
            }
        }
        let assigned = self.assigned_relation(old);
        let (mut targets, mut values) = (Vec::<Target>::new(), Vec::new());
        for (written, given) in list.iter().zip(given) {
            let written = child!(written, ResTarget)?;
            let target =
                self.in_clause(Clause::Update, |binder| binder.target(&assigned, written))?;
            let (column, is_default) = (target.column, matches!(given, Given::Default(_)));
            let name = &column.name;
            values.push(self.assign(given, &target)?);
            if targets.iter().any(|earlier| earlier.clashes_with(&target)) {
                return Err(sql_error!(
                    SYNTAX_ERROR,
                    "multiple assignments to same column \"{name}\""
                ));
            }
            if (column.identity == Some(Identity::Always) || column.generated.is_some())
                && !is_default
            {
                let message = format!("column \"{name}\" can only be updated to DEFAULT");
                return Err(generated_always(message, column));
            }
            targets.push(target);
        }
        if let Some(through) = self.level().through.clone() {
            let shown = through.shown_columns(&old.columns);
            return through.stored(self.combine(&targets, values, Some(&shown))?);
        }
        let mut values = self.combine(&targets, values, Some(&old.columns))?;
        values.sort_by_key(|(position, _)| *position);
        Ok(values)
    }

    fn source_row(
        &mut self,
        part: &ast::MultiAssignRef,
        input: &mut Option<Rel>,
    ) -> Result<Vec<Given>> {
        let source = part.source.required()?;
        let given = match source {
            Node::RowExpr(row) => self.given_list(&row.args, Clause::Update)?,
            Node::SubLink(link) if link.sub_link_type() == SubLinkType::ExprSublink => {
                let (row, width) = self.in_clause(Clause::Update, |b| b.subquery_row(link))?;
                let mut row = Named::new("row", row);
                *input = input.take().map(|rel| self.project(rel, [&mut row]).rel);
                let columns = Self::split_row(&row.term, width);
                columns.into_iter().map(Given::Value).collect()
            }
            _ => {
                let error = sql_error!(
                    FEATURE_NOT_SUPPORTED,
                    "source for a multiple-column UPDATE item must be a sub-SELECT or ROW() \
                     expression"
                );
                return Err(error.at(location(source)));
            }
        };
        if given.len() != part.ncolumns as usize {
            let error = sql_error!(
                SYNTAX_ERROR,
                "number of columns does not match number of values"
            );
            return Err(error.at(location(source)));
        }
        Ok(given)
    }
}
