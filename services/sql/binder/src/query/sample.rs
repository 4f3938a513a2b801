//! `TABLESAMPLE`. Tables have no pages here, so both methods draw each row by itself.

use dsql_expr::{Expr, ExprKind};
use dsql_logical::Rel;
use dsql_parser::ast;
use dsql_types::{Result, SqlError, Type, sql_error};

use crate::binder::Binder;
use crate::clause::Clause;
use crate::syntax::{Child, names};
use crate::term::internal_call;

impl Binder<'_> {
    pub(super) fn sampled_table(&mut self, sample: &ast::RangeTableSample) -> Result<Rel> {
        let rel = self.table_expression(sample.relation.required()?)?;
        let table = self.level().items.last().and_then(|item| item.table());
        if table.is_none() {
            let message = "TABLESAMPLE clause can only be applied to tables and materialized views";
            return Err(sql_error!(FEATURE_NOT_SUPPORTED, "{message}"));
        }
        let chosen = self.sample_condition(sample);
        Ok(rel.filter(Some(chosen.map_err(|error| error.at(sample.location))?)))
    }

    fn sample_condition(&mut self, sample: &ast::RangeTableSample) -> Result<Expr> {
        let path = names(&sample.method);
        let method = path
            .strip_prefix(&["pg_catalog"])
            .unwrap_or(&path)
            .join(".");
        if !matches!(method.as_str(), "bernoulli" | "system") {
            return Err(sql_error!(
                UNDEFINED_OBJECT,
                "tablesample method {method} does not exist"
            ));
        }
        let [percentage] = &sample.args[..] else {
            let count = sample.args.len();
            return Err(sql_error!(
                INVALID_TABLESAMPLE_ARGUMENT,
                "tablesample method {method} requires 1 argument, not {count}"
            ));
        };
        if sample.repeatable.is_some() {
            return Err(SqlError::unsupported("TABLESAMPLE with REPEATABLE"));
        }
        let percentage = self.expression_in(Clause::FromFunction, percentage.required()?)?;
        if percentage
            .expr
            .any(|part| matches!(part.kind, ExprKind::Column(_)))
        {
            return Err(SqlError::unsupported(
                "a column in the argument of TABLESAMPLE",
            ));
        }
        let percentage = self.coerce_argument(percentage, Type::FLOAT4, "TABLESAMPLE")?;
        // Naming a column of the table keeps the test at its scan, below any join.
        let item = self
            .level()
            .items
            .last()
            .and_then(|item| item.columns.first());
        let anchor = item.map(|column| column.term.expr.clone());
        internal_call(
            "is_sampled",
            [percentage].into_iter().chain(anchor).collect(),
            Type::BOOL,
        )
    }
}
