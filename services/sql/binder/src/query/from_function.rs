//! Functions in `FROM`, which may always use the items before them.

use dsql_expr::Expr;
use dsql_logical::Rel;
use dsql_parser::{Node, ast};
use dsql_types::{Modifier, Result, SqlError, Type, sql_error};

use super::select::check_width;
use crate::binder::Binder;
use crate::clause::Clause;
use crate::expression::is_set_call;
use crate::scope::{Item, Source};
use crate::syntax::{Child, child, location, malformed, names};
use crate::term::{Named, Term};

impl Binder<'_> {
    pub(super) fn table_function(&mut self, written: &ast::RangeFunction) -> Result<Rel> {
        let mut results = Vec::new();
        for entry in &written.functions {
            let [call, definitions] = &child!(entry, List)?.items[..] else {
                return Err(malformed());
            };
            let call = call.required()?;
            let terms = self.in_clause(Clause::FromFunction, |binder| binder.calls_of(call))?;
            let own = child!(definitions, List).map_or(&[][..], |list| &list.items);
            let definition = own.iter().chain(&written.coldeflist).next();
            let defined = definition.and_then(Child::optional).map(location);
            for term in terms {
                check_result(&term, defined).map_err(|error| error.at(term.location))?;
                results.push(Named::new(self.output_name(call), term));
            }
        }
        check_width(results.len())?;
        let (name, is_single) = (results[0].name.clone(), results.len() == 1);
        if let (Some(alias), true) = (&written.alias, is_single) {
            results[0].name.clone_from(&alias.aliasname);
        }
        let (ids, mut columns) = self.columns_like(&results);
        let exprs = results.into_iter().map(|result| result.term.expr);
        let calls = ids.into_iter().zip(exprs).collect();
        let ordinality = written
            .ordinality
            .then(|| self.new_column("ordinality", Type::INT8));
        columns.extend(ordinality.map(|id| {
            let number = Expr::column(id, Type::INT8, Modifier::NONE);
            Named::new("ordinality", Term::new(number, -1))
        }));
        let source = match columns.len() {
            1 => Source::ScalarFunction,
            _ => Source::Functions,
        };
        self.add_item(Item::new(&name, columns, source), written.alias.as_ref())?;
        Ok(Rel::Functions {
            calls,
            ordinality,
            per_row: false,
        })
    }

    /// One call, except that `unnest(a, b)` is short for `ROWS FROM (unnest(a), unnest(b))`.
    fn calls_of(&mut self, node: &Node) -> Result<Vec<Term>> {
        match node {
            Node::FuncCall(call) if call.args.len() > 1 && names(&call.funcname) == ["unnest"] => {
                let bare = ast::FuncCall {
                    args: Vec::new(),
                    ..(**call).clone()
                };
                let unnest = |array: &ast::Node| {
                    let mut single = Box::new(bare.clone());
                    single.args.push(array.clone());
                    self.top_level_call(&Node::FuncCall(single))
                };
                call.args.iter().map(unnest).collect()
            }
            _ => Ok(vec![self.top_level_call(node)?]),
        }
    }

    fn top_level_call(&mut self, node: &Node) -> Result<Term> {
        let before = self.level().set_calls.len();
        let mut term = self.expression(node)?;
        self.default_to_text(&mut term)?;
        let mut calls = self.level_mut().set_calls.split_off(before);
        if is_set_call(&term.expr) {
            calls.pop();
        }
        match calls.last() {
            None => Ok(term),
            Some(&nested) => Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "set-returning functions must appear at top level of FROM"
            )
            .at(nested)),
        }
    }
}

/// `defined` is the location of the call's column definitions, if it has any.
fn check_result(call: &Term, defined: Option<i32>) -> Result<()> {
    match (call.ty() == Type::RECORD, defined) {
        (false, None) => Ok(()),
        (true, _) => Err(SqlError::unsupported(
            "a function in FROM that returns a record",
        )),
        (false, Some(location)) => Err(sql_error!(
            SYNTAX_ERROR,
            "a column definition list is only allowed for functions returning \"record\""
        )
        .at(location)),
    }
}
