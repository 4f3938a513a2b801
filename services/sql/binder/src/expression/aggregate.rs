//! Calls of aggregates. Each becomes a column of the query that it belongs to, which is the
//! innermost one whose columns it uses, and need not be the one in which it is written.

use dsql_expr::{AggregateCall, Expr, ExprKind, FunctionRef, Volatility};
use dsql_parser::ast;
use dsql_types::{Modifier, Result, SortOrder, SqlError, Type, sql_error};

use crate::binder::Binder;
use crate::clause::Clause;
use crate::syntax::{Child, child};
use crate::term::Term;
use crate::typing::check_comparable;

/// PostgreSQL's limit, by which the result fits an `integer`.
const MAX_GROUPING_ARGUMENTS: usize = 31;

/// How many references and calls of these kinds there were before the arguments.
#[derive(Clone, Copy)]
pub(super) struct Marks {
    pub references: usize,
    pub set_calls: usize,
    pub window_calls: usize,
}

impl Marks {
    /// For `row.count`, whose argument is bound before it is known to be one.
    pub fn including_last_reference(mut self) -> Self {
        self.references = self.references.saturating_sub(1);
        self
    }
}

impl Binder<'_> {
    pub(super) fn aggregate(
        &mut self,
        function: FunctionRef,
        args: Vec<Term>,
        written: &ast::FuncCall,
        marks: Marks,
    ) -> Result<Expr> {
        check_syntax(function, written).map_err(|error| error.at(written.location))?;
        let call = self.aggregate_call(function, args, written)?;
        self.add_aggregate(call, written.location, marks)
    }

    /// Gives the column that will hold the call's result.
    pub(super) fn add_aggregate(
        &mut self,
        call: AggregateCall,
        location: i32,
        marks: Marks,
    ) -> Result<Expr> {
        let located = |error: SqlError| error.at(location);
        if let Some((_, inside)) = self.level().window_calls.get(marks.window_calls) {
            let message = "aggregate function calls cannot contain window function calls";
            return Err(sql_error!(GROUPING_ERROR, "{message}").at(*inside));
        }
        self.forbid_set_calls(
            marks.set_calls,
            "aggregate function calls cannot contain set-returning function calls",
        )?;
        let depth = self.owning_level(marks.references)?;
        self.levels[depth]
            .clause
            .check_aggregate()
            .map_err(located)?;

        let keys = call.order_by.iter().map(|(key, _)| key);
        for part in call.args.iter().chain(&call.filter).chain(keys) {
            self.note_match_sought(part);
        }

        // A repeated call shares its column, unless each must draw values of its own.
        let is_volatile = |arg: &Expr| arg.volatility() == Volatility::Volatile;
        let level = &self.levels[depth];
        let shares = level.clause != Clause::Select || !call.args.iter().any(is_volatile);
        let earlier = level
            .aggregates
            .iter()
            .find(|(_, other)| shares && *other == call);
        let ty = call.ty;
        let column = match earlier {
            Some(&(column, _)) => column,
            None => {
                let column = self.new_column(call.function.name, ty);
                self.levels[depth].aggregates.push((column, call));
                column
            }
        };
        self.note_reference(depth, column, location, true);
        Ok(Expr::column(column, ty, Modifier::NONE))
    }

    /// `GROUPING(a, b)`, which belongs to a query as an aggregate does.
    pub(super) fn grouping_call(&mut self, written: &ast::GroupingFunc) -> Result<Expr> {
        if written.args.len() > MAX_GROUPING_ARGUMENTS {
            let error = sql_error!(
                TOO_MANY_ARGUMENTS,
                "GROUPING must have fewer than 32 arguments"
            );
            return Err(error.at(written.location));
        }
        let mark = self.references.len();
        let args = self.expressions(&written.args)?;
        let depth = self.owning_level(mark)?;
        let level = &self.levels[depth];
        if !level.clause.follows_grouping() {
            let place = level.clause.name();
            let error = sql_error!(
                GROUPING_ERROR,
                "grouping operations are not allowed in {place}"
            );
            return Err(error.at(written.location));
        }
        let is_alike = |other: &[Term]| {
            other
                .iter()
                .map(|it| &it.expr)
                .eq(args.iter().map(|it| &it.expr))
        };
        let column = match level.groupings.iter().find(|(_, other)| is_alike(other)) {
            Some(&(column, _)) => column,
            None => {
                let column = self.new_column("grouping", Type::INT4);
                self.levels[depth].groupings.push((column, args));
                column
            }
        };
        self.note_reference(depth, column, written.location, true);
        Ok(Expr::column(column, Type::INT4, Modifier::NONE))
    }

    pub(super) fn aggregate_call(
        &mut self,
        function: FunctionRef,
        mut args: Vec<Term>,
        written: &ast::FuncCall,
    ) -> Result<AggregateCall> {
        let filter = written.agg_filter.optional();
        let filter = filter.map(|node| self.condition(node, Clause::Filter, "FILTER"));
        let filter = filter.transpose()?;
        if written.agg_distinct && function.args.contains(&Type::ANY) {
            args.iter_mut()
                .try_for_each(|arg| self.default_to_text(arg))?;
        }
        let (args, ty) = self.arguments_for(function, args)?;
        let order = |key| self.aggregate_order(child!(key, SortBy)?, &args, written.agg_distinct);
        let order_by = written.agg_order.iter().map(order).collect::<Result<_>>()?;
        for arg in args.iter().filter(|_| written.agg_distinct) {
            check_comparable(arg.ty).map_err(|error| error.at(written.location))?;
        }
        Ok(AggregateCall {
            function,
            args,
            distinct: written.agg_distinct,
            filter,
            order_by,
            ty,
        })
    }

    fn aggregate_order(
        &mut self,
        key: &ast::SortBy,
        args: &[Expr],
        distinct: bool,
    ) -> Result<(Expr, SortOrder)> {
        let mut term = self.expression(key.node.required()?)?;
        self.default_to_text(&mut term)?;
        let is_key = |arg: &&Expr| self.same(without_implicit_casts(arg), &term.expr);
        match args.iter().find(is_key) {
            Some(arg) => term.expr = arg.clone(),
            None if distinct => {
                let error = sql_error!(
                    INVALID_COLUMN_REFERENCE,
                    "in an aggregate with DISTINCT, ORDER BY expressions must appear in argument \
                     list"
                );
                return Err(error.at(term.location));
            }
            None => {}
        }
        let order = self.sort_order(key, term.ty(), term.location)?;
        Ok((term.expr, order))
    }

    /// Finds the aggregate's level from the references since `mark`. Those to that level are
    /// then forgotten, since they are made before its grouping.
    fn owning_level(&mut self, mark: usize) -> Result<usize> {
        let mut inside = self.references.split_off(mark);
        inside.retain(|reference| reference.depth <= self.depth());
        let innermost = inside.iter().map(|reference| reference.depth).max();
        let depth = innermost.unwrap_or(self.depth());
        if let Some(nested) = inside.iter().find(|r| r.is_aggregate && r.depth == depth) {
            let error = sql_error!(GROUPING_ERROR, "aggregate function calls cannot be nested");
            return Err(error.at(nested.location));
        }
        inside.retain(|reference| reference.depth < depth);
        self.references.append(&mut inside);
        Ok(depth)
    }
}

pub(super) fn check_syntax(function: FunctionRef, written: &ast::FuncCall) -> Result<()> {
    let name = function.name;
    if written.agg_within_group {
        return Err(sql_error!(
            WRONG_OBJECT_TYPE,
            "{name} is not an ordered-set aggregate, so it cannot have WITHIN GROUP"
        ));
    }
    if function.args.is_empty() && !written.agg_star {
        return Err(sql_error!(
            WRONG_OBJECT_TYPE,
            "{name}(*) must be used to call a parameterless aggregate function"
        ));
    }
    Ok(())
}

fn without_implicit_casts(mut expr: &Expr) -> &Expr {
    while let ExprKind::Cast {
        input,
        explicit: false,
        ..
    } = &expr.kind
    {
        expr = input;
    }
    expr
}
