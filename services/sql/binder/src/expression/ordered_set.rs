//! Aggregates that are written with `WITHIN GROUP`.
//!
//! Such a call becomes `finish(array_agg(ROW(keys)), orders, direct argument)`. The direct
//! argument thus stands outside the aggregate, and may use only grouped columns, as it must.

use std::ops::Range;

use dsql_expr::casts::Coercion;
use dsql_expr::{AggregateCall, Expr, Form, functions};
use dsql_parser::ast;
use dsql_types::{Modifier, Result, SqlError, Type, Value, sql_error};

use super::call::undefined;
use crate::binder::Binder;
use crate::clause::Clause;
use crate::syntax::{Child, child, malformed, names};
use crate::term::{Named, Term, internal_call, null};
use crate::typing::{array_of, can_coerce};

const OF_ORDERED_SETS: [&str; 3] = ["mode", "percentile_cont", "percentile_disc"];

/// With no arguments, these are window functions.
const OF_HYPOTHETICAL_ROWS: [&str; 4] = ["rank", "dense_rank", "percent_rank", "cume_dist"];

impl Binder<'_> {
    /// `None` if the call is of some other function.
    pub(super) fn ordered_set_call(&mut self, written: &ast::FuncCall) -> Result<Option<Expr>> {
        let (["pg_catalog", name] | [name]) = names(&written.funcname)[..] else {
            return Ok(None);
        };
        let hypothetical = OF_HYPOTHETICAL_ROWS.contains(&name) && !written.args.is_empty();
        if !written.agg_within_group || !(hypothetical || OF_ORDERED_SETS.contains(&name)) {
            return Ok(None);
        }
        let call = self.ordered_set(name, hypothetical, written);
        call.map(Some).map_err(|error| error.at(written.location))
    }

    fn ordered_set(
        &mut self,
        name: &str,
        hypothetical: bool,
        written: &ast::FuncCall,
    ) -> Result<Expr> {
        if written.over.is_some() {
            let message = format!("OVER is not supported for ordered-set aggregate {name}");
            return Err(sql_error!(FEATURE_NOT_SUPPORTED, "{message}"));
        }
        let first_direct = self.references.len();
        let direct = self.expressions(&written.args)?;
        let marks = self.marks();
        let mut keys = Vec::new();
        for key in &written.agg_order {
            keys.push(self.expression(child!(key, SortBy)?.node.required()?)?);
        }
        let types: Vec<_> = direct
            .iter()
            .chain(&keys)
            .map(|term| term.ty().to_string())
            .collect();
        let typed = match hypothetical {
            true => self.hypothetical_row(name, direct, &mut keys)?,
            false => self.fraction(name, direct, &mut keys)?,
        };
        let missing = || undefined(&format!("function {name}({})", types.join(", ")));
        let (direct, ty) = typed.ok_or_else(missing)?;

        let mut orders = Vec::new();
        for (written, key) in written.agg_order.iter().zip(&keys) {
            let order = self.sort_order(child!(written, SortBy)?, key.ty(), key.location)?;
            orders.push(functions::order_number(order));
        }
        let orders = Expr::constant(Value::array(orders), array_of(Type::INT4)?);
        let filter = written.agg_filter.optional();
        let filter = filter.map(|node| self.condition(node, Clause::Filter, "FILTER"));
        let collect = functions::exact(Form::Function, "array_agg", &[Type::ANYNONARRAY]);
        let collect = AggregateCall {
            function: collect.ok_or_else(malformed)?,
            args: vec![row(keys)],
            distinct: false,
            filter: filter.transpose()?,
            order_by: Vec::new(),
            ty: array_of(Type::RECORD)?,
        };
        let rows = self.add_aggregate(collect, written.location, marks)?;
        self.check_direct_arguments(first_direct..marks.references)?;
        internal_call(name, vec![rows, orders, direct], ty)
    }

    /// `uses` are their references. The last of all is that to the aggregate itself.
    fn check_direct_arguments(&self, uses: Range<usize>) -> Result<()> {
        let owner = self.references.last().ok_or_else(malformed)?.depth;
        for used in self.references[uses]
            .iter()
            .filter(|used| used.depth <= self.depth())
        {
            let message = if used.depth > owner {
                "outer-level aggregate cannot contain a lower-level variable in its direct arguments"
            } else if used.is_aggregate && used.depth == owner {
                "aggregate function calls cannot be nested"
            } else {
                continue;
            };
            return Err(sql_error!(GROUPING_ERROR, "{message}").at(used.location));
        }
        Ok(())
    }

    /// The direct argument of `rank` and its kin, and the result's type, if the arguments fit.
    fn hypothetical_row(
        &mut self,
        name: &str,
        mut direct: Vec<Term>,
        keys: &mut [Term],
    ) -> Result<Option<(Expr, Type)>> {
        if direct.len() != keys.len() {
            return Ok(None);
        }
        for (given, key) in direct.iter_mut().zip(keys) {
            let (unified, _) = self.unify(vec![key.clone(), given.clone()], "WITHIN GROUP")?;
            [key.expr, given.expr] = unified.try_into().map_err(|_| malformed())?;
        }
        let ty = match name {
            "rank" | "dense_rank" => Type::INT8,
            _ => Type::FLOAT8,
        };
        Ok(Some((row(direct), ty)))
    }

    /// The same for the percentiles, and for `mode`, which takes no fraction.
    fn fraction(
        &mut self,
        name: &str,
        mut direct: Vec<Term>,
        keys: &mut [Term],
    ) -> Result<Option<(Expr, Type)>> {
        let [key] = keys else {
            return Ok(None);
        };
        if name == "percentile_cont" {
            let mut types = [Type::FLOAT8, Type::INTERVAL].into_iter();
            let Some(ty) = types.find(|ty| can_coerce(key.ty(), *ty, Coercion::Implicit)) else {
                return Ok(None);
            };
            *key = self.coerce_to_common(key.clone(), ty, name)?;
        } else if key.ty() == Type::UNKNOWN {
            return Err(untyped_key());
        }
        let fraction = match (name, direct.pop(), direct.is_empty()) {
            ("mode", None, _) => return Ok(Some((null(Type::FLOAT8), key.ty()))),
            ("percentile_cont" | "percentile_disc", Some(fraction), true) => fraction,
            _ => return Ok(None),
        };
        let (wanted, ty) = match fraction.ty().element() {
            Some(_) => (array_of(Type::FLOAT8)?, array_of(key.ty())?),
            None => (Type::FLOAT8, key.ty()),
        };
        let fraction = self.coerce(fraction, wanted, Modifier::NONE, Coercion::Implicit)?;
        Ok(fraction.map(|fraction| (fraction.expr, ty)))
    }
}

fn row(terms: Vec<Term>) -> Expr {
    let field = |(term, number)| Named::new(format!("f{number}"), term);
    Term::record(terms.into_iter().zip(1..).map(field).collect(), -1).expr
}

fn untyped_key() -> SqlError {
    sql_error!(
        DATATYPE_MISMATCH,
        "could not determine polymorphic type because input has type unknown"
    )
}
