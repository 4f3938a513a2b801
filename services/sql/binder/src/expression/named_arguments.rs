//! Arguments that are passed by name, as in `make_interval(days => 3)`.

use dsql_expr::{Expr, Function};
use dsql_parser::{Node, ast};
use dsql_types::{Result, Type, Value, sql_error};

use crate::binder::Binder;
use crate::syntax::Child;
use crate::term::Term;

/// The arguments of a call. The names belong to the last of them.
pub(super) struct Arguments<'n> {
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
                terms.push(term);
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
