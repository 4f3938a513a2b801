//! Columns that are `GENERATED ALWAYS AS (...) STORED`. Every write computes them anew.

use dsql_binder::Place;
use dsql_catalog::Table;
use dsql_expr::{Expr, Volatility};
use dsql_parser::ast;
use dsql_types::{Result, Value, sql_error};

use super::column::{for_column, uses_column};
use super::{Draft, find_column};
use crate::syntax;

impl Draft<'_, '_> {
    /// Binds the expressions among the constraints, now that all the columns exist.
    pub(super) fn add_generated(&mut self, constraints: &[ast::Constraint]) -> Result<()> {
        let clauses = constraints
            .iter()
            .filter(|it| it.contype() == ast::ConstrType::ConstrGenerated);
        for clause in clauses {
            syntax::refuse(&[(clause.generated_kind != "s", "a virtual generated column")])?;
            let position = find_column(
                &self.table,
                syntax::required(syntax::strings(&clause.keys).pop())?,
            )?;
            let expr = self.bind_generated(position, clause)?;
            // Any transform makes a rewrite, which computes the column.
            let placeholder = Expr::constant(Value::Null, expr.ty);
            self.transforms
                .extend(self.old.is_some().then_some((position, placeholder)));
            self.table.columns[position].generated = Some(expr);
        }
        for (_, expr) in self.table.generated_columns() {
            let mut others = self.table.generated_columns();
            if let Some((used, _)) = others.find(|(other, _)| uses_column(expr, *other)) {
                let name = &self.table.columns[used].name;
                let error = sql_error!(
                    INVALID_OBJECT_DEFINITION,
                    "cannot use generated column \"{name}\" in column generation expression"
                );
                return Err(error
                    .with_detail("A generated column cannot reference another generated column."));
            }
        }
        Ok(())
    }

    fn bind_generated(&self, position: usize, clause: &ast::Constraint) -> Result<Expr> {
        let (column, context) = (&self.table.columns[position], self.editor.context());
        let node = syntax::required(syntax::inner(&clause.raw_expr))?;
        let bound =
            dsql_binder::bind_expression(node, Some(&self.table), Place::Generated, context)?;
        if bound.volatility() != Volatility::Immutable {
            return Err(sql_error!(
                INVALID_OBJECT_DEFINITION,
                "generation expression is not immutable"
            ));
        }
        for_column(bound, column, context)
    }

    /// `DROP EXPRESSION`, after which the column keeps its values as an ordinary one.
    pub(super) fn drop_expression(&mut self, position: usize, missing_ok: bool) -> Result<()> {
        let column = &mut self.table.columns[position];
        if column.generated.take().is_some() {
            return Ok(());
        }
        let error = sql_error!(
            OBJECT_NOT_IN_PREREQUISITE_STATE,
            "column \"{}\" of relation \"{}\" is not a stored generated column",
            column.name,
            self.table.name
        );
        self.editor.skip_if(missing_ok, error)
    }

    pub(super) fn require_not_generated(&self, position: usize) -> Result<()> {
        let column = &self.table.columns[position];
        match column.generated {
            None => Ok(()),
            Some(_) => Err(sql_error!(
                SYNTAX_ERROR,
                "column \"{}\" of relation \"{}\" is a generated column",
                column.name,
                self.table.name
            )),
        }
    }
}

/// The generated columns that are computed from the one at `position`.
pub(super) fn computed_from(table: &Table, position: usize) -> Vec<usize> {
    let users = table
        .generated_columns()
        .filter(|(_, expr)| uses_column(expr, position));
    users.map(|(user, _)| user).collect()
}

pub(super) fn require_no_users(table: &Table, position: usize) -> Result<()> {
    let Some(&user) = computed_from(table, position).first() else {
        return Ok(());
    };
    let (column, user) = (&table.columns[position].name, &table.columns[user].name);
    let error = sql_error!(
        FEATURE_NOT_SUPPORTED,
        "cannot alter type of a column used by a generated column"
    );
    Err(error.with_detail(format!(
        "Column \"{column}\" is used by generated column \"{user}\"."
    )))
}
