//! Calls with `OVER`. Each becomes a column, which the query's windows define once all its
//! clauses are bound.

use dsql_expr::{Body, Expr, FunctionRef};
use dsql_parser::ast;
use dsql_types::{Modifier, Result, SqlError, sql_error};

use super::aggregate::{Marks, check_syntax};
use crate::binder::Binder;
use crate::syntax::{Child, malformed};
use crate::term::Term;

impl Binder<'_> {
    pub(super) fn window_call(
        &mut self,
        function: FunctionRef,
        args: Vec<Term>,
        written: &ast::FuncCall,
        marks: Marks,
    ) -> Result<Expr> {
        let located = |error: SqlError| error.at(written.location);
        check_window_syntax(function, written).map_err(located)?;
        let call = self.aggregate_call(function, args, written)?;
        self.forbid_set_calls(
            marks.set_calls,
            "window function calls cannot contain set-returning function calls",
        )?;
        if let Some((_, inside)) = self.level().window_calls.get(marks.window_calls) {
            let error = sql_error!(WINDOWING_ERROR, "window function calls cannot be nested");
            return Err(error.at(*inside));
        }
        self.level()
            .clause
            .check_window_function()
            .map_err(located)?;
        call.args.iter().for_each(|arg| self.note_match_sought(arg));

        let window = self.window_meant(written.over.as_ref().ok_or_else(malformed)?)?;
        let (ty, calls) = (call.ty, &self.level().windows[window].calls);
        let column = match calls.iter().find(|(_, other)| *other == call) {
            Some(&(column, _)) => column,
            None => {
                let column = self.new_column(function.name, ty);
                self.level_mut().windows[window].calls.push((column, call));
                column
            }
        };
        self.level_mut()
            .window_calls
            .push((column, written.location));
        Ok(Expr::column(column, ty, Modifier::NONE))
    }
}

fn check_window_syntax(function: FunctionRef, written: &ast::FuncCall) -> Result<()> {
    let name = function.name;
    let is_aggregate = match function.body {
        Body::Aggregate(_) => check_syntax(function, written).map(|()| true)?,
        Body::Window(_) => false,
        _ => {
            return Err(sql_error!(
                WRONG_OBJECT_TYPE,
                "OVER specified, but {name} is not a window function nor an aggregate function"
            ));
        }
    };
    let refusal = if written.agg_within_group {
        return Err(sql_error!(
            WRONG_OBJECT_TYPE,
            "window function {name} cannot have WITHIN GROUP"
        ));
    } else if written.agg_distinct {
        "DISTINCT is not implemented for window functions"
    } else if !written.agg_order.is_empty() {
        "aggregate ORDER BY is not implemented for window functions"
    } else if !is_aggregate && written.agg_filter.optional().is_some() {
        "FILTER is not implemented for non-aggregate window functions"
    } else {
        return Ok(());
    };
    Err(sql_error!(FEATURE_NOT_SUPPORTED, "{refusal}"))
}
