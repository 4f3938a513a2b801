//! Arguments that are passed by name, as in `make_interval(days => 3)`, or in an array.

use dsql_expr::casts::Coercion;
use dsql_expr::{Expr, ExprKind, Form, Function, functions};
use dsql_parser::{Node, ast};
use dsql_types::{Modifier, Result, Type, Value, sql_error};

use crate::binder::Binder;
use crate::relation::split_name;
use crate::syntax::Child;
use crate::term::Term;

/// The arguments of a call. The names belong to the last of them.
pub(crate) struct Arguments<'n> {
    pub terms: Vec<Term>,
    pub names: Vec<&'n str>,
}

impl Binder<'_> {
    pub(super) fn arguments<'n>(&mut self, list: &'n [ast::Node]) -> Result<Arguments<'n>> {
        let (mut terms, mut names) = (Vec::with_capacity(list.len()), Vec::new());
        for node in list {
            let Node::NamedArgExpr(named) = node.required()? else {
                let term = self.expression(node.required()?)?;
                if !names.is_empty() {
                    let message = "positional argument cannot follow named argument";
                    return Err(sql_error!(SYNTAX_ERROR, "{message}").at(term.location));
                }
                // JDBC passes a `void` parameter in the place of each `OUT` one.
                let is_parameter = matches!(term.expr.kind, ExprKind::Parameter(_));
                if !is_parameter || term.expr.ty != Type::VOID {
                    terms.push(term);
                }
                continue;
            };
            terms.push(self.expression(named.arg.required()?)?);
            if names.contains(&&*named.name) {
                let message = format!("argument name \"{}\" used more than once", named.name);
                return Err(sql_error!(SYNTAX_ERROR, "{message}").at(named.location));
            }
            names.push(&named.name);
        }
        Ok(Arguments { terms, names })
    }

    /// Makes the array after `VARIADIC` stand for its elements.
    pub(super) fn spread_last(&mut self, path: &[&str], args: &mut Vec<Term>) -> Result<()> {
        let (_, name) = split_name(path, self.context)?;
        let mut overloads = functions::named(Form::Function, name).iter();
        let function =
            overloads.find(|function| function.variadic && function.args.len() == args.len());
        // PostgreSQL ignores the word for a function that is not variadic.
        let Some((function, given)) = function.and_then(|function| Some((function, args.pop()?)))
        else {
            return Ok(());
        };
        let location = given.location;
        let array = match function.args.last().and_then(|element| element.array()) {
            Some(ty) => self.coerce(given, ty, Modifier::NONE, Coercion::Implicit)?,
            None => Some(given),
        };
        let Some((element, array)) = array.and_then(|array| Some((array.ty().element()?, array)))
        else {
            return Err(
                sql_error!(DATATYPE_MISMATCH, "VARIADIC argument must be an array").at(location),
            );
        };
        let spread = Expr::new(ExprKind::Spread(Box::new(array.expr)), element);
        args.push(Term::new(spread, location));
        Ok(())
    }
}

impl Arguments<'_> {
    /// The arguments in the function's own order, with its defaults, if it has these names.
    pub fn ordered_for(&self, function: &Function) -> Option<Vec<Term>> {
        let (positional, named) = self.terms.split_at(self.terms.len() - self.names.len());
        let rest = function.parameters.get(positional.len()..)?;
        let is_known = |name: &&str| rest.iter().any(|(declared, _)| declared == name);
        if !self.names.iter().all(is_known) {
            return None;
        }
        let mut ordered = positional.to_vec();
        for (declared, default) in rest {
            ordered.push(match self.names.iter().position(|name| name == declared) {
                Some(index) => named[index].clone(),
                None => Term::new(Expr::constant(Value::text((*default)?), Type::UNKNOWN), -1),
            });
        }
        Some(ordered)
    }

    /// As an error lists them: `integer, days => integer`.
    pub fn describe(&self) -> String {
        let unnamed = std::iter::repeat_n(String::new(), self.terms.len() - self.names.len());
        let labels = unnamed.chain(self.names.iter().map(|name| format!("{name} => ")));
        let describe = |(label, term): (String, &Term)| format!("{label}{}", term.ty());
        let described: Vec<_> = labels.zip(&self.terms).map(describe).collect();
        described.join(", ")
    }
}
