//! `INSERT`, and the insert that `COPY FROM` makes.

use std::sync::Arc;

use dsql_catalog::{Identity, Table};
use dsql_expr::Expr;
use dsql_logical::{Action, Assignments, Rel};
use dsql_parser::ast::OverridingKind;
use dsql_parser::{Node, ast};
use dsql_types::{Result, sql_error};

use super::target::Target;
use super::{Given, check_writable, generated_always};
use crate::binder::Binder;
use crate::clause::Clause;
use crate::query::{Output, values_rows};
use crate::syntax::{Child, child};
use crate::term::Term;
use crate::view::Verb;

/// The columns that an `INSERT` gives values for.
struct Destination<'a> {
    targets: Vec<Target<'a>>,
    /// The locations of the names, if the columns are listed.
    listed: Vec<i32>,
    overriding: OverridingKind,
}

impl Binder<'_> {
    pub fn insert(&mut self, insert: &ast::InsertStmt) -> Result<Output> {
        self.with_clause(insert.with_clause.as_ref())?;
        let target = self.write_target(insert.relation.as_ref(), Verb::Insert)?;
        let assigned = self.assigned_relation(&target);
        let destination = self.seeing_from(1, |binder| {
            binder.destination(&assigned, &insert.cols, insert.r#override())
        })?;
        // The new rows cannot use the target's columns.
        let (input, mut values) =
            self.seeing_from(1, |binder| match insert.select_stmt.optional() {
                None => Ok((Rel::one_row(), Vec::new())),
                Some(_) => binder.new_rows(child!(&insert.select_stmt, SelectStmt)?, &destination),
            })?;
        let through = self.level().through.clone();
        if let Some(through) = &through {
            values = through.stored(values)?;
        }
        self.add_defaults(
            through.as_ref().map_or(&target.table, |it| &it.defaults),
            &mut values,
        )?;
        let on_conflict = insert.on_conflict_clause.as_ref();
        let on_conflict = on_conflict.map(|clause| self.on_conflict(clause, &target));
        let action = Action::Insert {
            values,
            on_conflict: on_conflict.transpose()?,
        };
        self.finish_write(input, target, action, insert.returning_clause.as_ref())
    }

    /// The row of `WHEN NOT MATCHED THEN INSERT`.
    pub(super) fn merged_row(
        &mut self,
        written: &ast::MergeWhenClause,
        table: &Table,
    ) -> Result<Assignments> {
        let destination = self.destination(table, &written.target_list, written.r#override())?;
        let row = self.given_list(&written.values, Clause::Values)?;
        let exprs = self.assign_row(row, &destination)?;
        let mut values = self.combine(&destination.targets, exprs, None)?;
        self.add_defaults(table, &mut values)?;
        Ok(values)
    }

    fn new_rows(
        &mut self,
        source: &ast::SelectStmt,
        destination: &Destination,
    ) -> Result<(Rel, Assignments)> {
        let is_query = source.values_lists.is_empty()
            || !source.sort_clause.is_empty()
            || !source.locking_clause.is_empty()
            || source.limit_count.is_some()
            || source.limit_offset.is_some()
            || source.with_clause.is_some();
        let (rel, exprs) = match &source.values_lists[..] {
            _ if is_query => {
                let output = self.query(source)?;
                let row = output
                    .columns
                    .into_iter()
                    .map(|column| Given::Value(column.term));
                (output.rel, self.assign_row(row.collect(), destination)?)
            }
            [row] => {
                let row = self.given_list(&child!(row, List)?.items, Clause::InsertRow)?;
                let mut exprs = self.assign_row(row, destination)?;
                (self.join_set_calls(Rel::one_row(), &mut exprs), exprs)
            }
            _ => self.several_rows(source, destination)?,
        };
        Ok((rel, self.combine(&destination.targets, exprs, None)?))
    }

    /// Each value is converted straight to its column's type, with no common type in between.
    fn several_rows(
        &mut self,
        source: &ast::SelectStmt,
        destination: &Destination,
    ) -> Result<(Rel, Vec<Expr>)> {
        let rows = values_rows(source, |row| self.given_list(row, Clause::Values))?;
        let width = rows[0].len();
        let assign = |row| self.assign_row(row, destination);
        let rows = rows.into_iter().map(assign).collect::<Result<_>>()?;
        let hold = |target: &Target| {
            let id = self.new_column(&target.column.name, target.ty);
            let held = Term::new(Expr::column(id, target.ty, target.modifier), -1);
            (id, self.resolved(held).expr)
        };
        let (columns, exprs) = destination.targets.iter().take(width).map(hold).unzip();
        Ok((Rel::Values { columns, rows }, exprs))
    }

    fn assign_row(&mut self, row: Vec<Given>, destination: &Destination) -> Result<Vec<Expr>> {
        if let Some(extra) = row.get(destination.targets.len()) {
            let error = sql_error!(
                SYNTAX_ERROR,
                "INSERT has more expressions than target columns"
            );
            return Err(error.at(extra.location()));
        }
        if let Some(&unfilled) = destination.listed.get(row.len()) {
            let error = sql_error!(
                SYNTAX_ERROR,
                "INSERT has more target columns than expressions"
            );
            return Err(error.at(unfilled));
        }
        let assign = |(given, target): (Given, &Target)| {
            let column = target.column;
            let is_default = matches!(given, Given::Default(_));
            let value = self.assign(given, target)?;
            let name = &column.name;
            let refusal = || {
                let message = format!("cannot insert a non-DEFAULT value into column \"{name}\"");
                generated_always(message, column)
            };
            match (column.identity, destination.overriding) {
                _ if column.generated.is_some() && !is_default => Err(refusal()),
                (Some(_), OverridingKind::OverridingUserValue) => self.default_of(column),
                (Some(Identity::Always), OverridingKind::OverridingNotSet) if !is_default => {
                    Err(refusal().with_hint("Use OVERRIDING SYSTEM VALUE to override."))
                }
                _ => Ok(value),
            }
        };
        row.into_iter()
            .zip(&destination.targets)
            .map(assign)
            .collect()
    }

    /// The condition sees the defaults of the columns that the client does not send.
    pub fn copy_from(
        &mut self,
        table: &Arc<Table>,
        positions: &[usize],
        condition: Option<&Node>,
    ) -> Result<Output> {
        check_writable(table)?;
        let row = self.table_ref(Arc::clone(table), None);
        self.add_table(row.clone(), None)?;
        let columns = positions
            .iter()
            .map(|&position| row.columns[position])
            .collect();
        let (mut unsent, mut values) = (Vec::new(), Vec::new());
        for (position, column) in table.visible_columns() {
            let id = row.columns[position];
            if !positions.contains(&position) {
                unsent.push((id, self.default_of(column)?));
            }
            let value = Expr::column(id, column.ty, column.modifier);
            values.push((position, self.verified(value, column.ty, false)));
        }
        let condition = condition.map(|node| self.condition(node, Clause::CopyWhere, "WHERE"));
        let input = Rel::Input { columns }
            .compute(unsent)
            .filter(condition.transpose()?);
        let action = Action::Insert {
            values,
            on_conflict: None,
        };
        let target = self.renumbered(&row);
        self.finish_write(input, target, action, None)
    }

    fn destination<'t>(
        &mut self,
        table: &'t Table,
        names: &[ast::Node],
        overriding: OverridingKind,
    ) -> Result<Destination<'t>> {
        let (mut targets, mut listed) = (Vec::<Target>::new(), Vec::new());
        for column in names {
            let column = child!(column, ResTarget)?;
            let target = self.in_clause(Clause::Values, |binder| binder.target(table, column))?;
            if targets.iter().any(|earlier| earlier.clashes_with(&target)) {
                let message = format!("column \"{}\" specified more than once", column.name);
                return Err(sql_error!(DUPLICATE_COLUMN, "{message}").at(column.location));
            }
            targets.push(target);
            listed.push(column.location);
        }
        if listed.is_empty() {
            targets.extend(
                table
                    .visible_columns()
                    .map(|(position, _)| Target::whole(table, position)),
            );
        }
        Ok(Destination {
            targets,
            listed,
            overriding,
        })
    }

    /// Values are then evaluated in the table's order, as in PostgreSQL.
    fn add_defaults(&self, table: &Table, values: &mut Assignments) -> Result<()> {
        for (position, column) in table.visible_columns() {
            // A domain may have a default, or forbid NULL.
            let may_have_one = column.default.is_some() || column.ty.is_user_defined();
            if may_have_one && values.iter().all(|(given, _)| *given != position) {
                values.push((position, self.default_of(column)?));
            }
        }
        values.sort_by_key(|(position, _)| *position);
        Ok(())
    }
}
