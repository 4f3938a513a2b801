//! Binds each form of expression.

mod aggregate;
mod array;
mod call;
mod collation;
mod comparison;
mod conditional;
mod literal;
mod named_arguments;
mod operator;
mod ordered_set;
mod record;
mod routine;
mod subquery;
mod window;

pub use call::{is_set_call, value_function};
pub use collation::ExplicitCollation;
use dsql_expr::{Expr, ExprKind, Test};
use dsql_parser::ast::{BoolExprType, BoolTestType, NullTestType};
use dsql_parser::{Node, ast};
use dsql_types::{Category, Result, SqlError, Type, check_depth, sql_error};
pub use operator::Operator;
pub use record::field_of;
pub use routine::variadic_element;

use crate::bind_type;
use crate::binder::Binder;
use crate::clause::Clause;
use crate::relation::split_name;
use crate::syntax::{self, Child, malformed, names};
use crate::term::{Term, boolean, not};

/// All of these order text by its bytes, as we always do.
const BYTEWISE_COLLATIONS: [&str; 4] = ["default", "C", "POSIX", "ucs_basic"];

impl Binder<'_> {
    pub fn expression_in(&mut self, clause: Clause, node: &Node) -> Result<Term> {
        self.in_clause(clause, |binder| binder.expression(node))
    }

    /// An expression that `construct` needs to be boolean.
    pub fn condition(&mut self, node: &Node, clause: Clause, construct: &str) -> Result<Expr> {
        let term = self.expression_in(clause, node)?;
        self.coerce_argument(term, Type::BOOL, construct)
    }

    pub fn expression(&mut self, node: &Node) -> Result<Term> {
        check_depth()?;
        let collations = self.collations.len();
        let mut term = self.expression_as_declared(node)?;
        self.resolve_user_type(&mut term);
        self.derive_collation(node, term.ty(), collations)?;
        Ok(term)
    }

    fn expression_as_declared(&mut self, node: &Node) -> Result<Term> {
        let location = syntax::location(node);
        let at_start = |error: SqlError| error.at(location);
        let expr = match node {
            Node::ColumnRef(column) => return self.column_or_variable(column).map_err(at_start),
            Node::TypeCast(cast) => return self.type_cast(cast, location),
            Node::CollateClause(collate) => return self.collate(collate),
            Node::AIndirection(path) => return self.indirection(&path.arg, &path.indirection),
            Node::RowExpr(row) => return self.row(row),
            Node::SubLink(link) => return Ok(self.subquery(link)?.at(location)),
            Node::FuncCall(call) => return self.function_call(call, location),
            Node::AConst(constant) => match self.parameters.lifted(location) {
                Some(parameter) => Ok(parameter),
                None => literal::constant(constant).map_err(at_start),
            },
            Node::ParamRef(parameter) => {
                return self.parameter_or_variable(parameter.number, location);
            }
            Node::AExpr(operator) => self.operator_expression(operator),
            Node::BoolExpr(connective) => self.connective(connective),
            Node::NullTest(test) => self.null_test(test),
            Node::BooleanTest(test) => self.boolean_test(test),
            Node::GroupingFunc(call) => self.grouping_call(call),
            Node::CaseExpr(case) => return Ok(self.case(case)?.at(location)),
            Node::CoalesceExpr(coalesce) => return Ok(self.coalesce(coalesce)?.at(location)),
            Node::MinMaxExpr(extreme) => return Ok(self.extreme(extreme)?.at(location)),
            Node::AArrayExpr(array) => return self.array(array, None),
            Node::SqlvalueFunction(function) => self.value_function(function).map_err(at_start),
            _ => Err(refuse(node).at(location)),
        };
        Ok(Term::new(expr?, location))
    }

    pub fn expressions(&mut self, list: &[ast::Node]) -> Result<Vec<Term>> {
        let bind = |node: &ast::Node| self.expression(node.required()?);
        list.iter().map(bind).collect()
    }

    fn type_cast(&mut self, cast: &ast::TypeCast, start: i32) -> Result<Term> {
        let name = cast.type_name.as_ref().ok_or_else(malformed)?;
        let (ty, modifier) = bind_type(name, self.context)?;
        self.note_type(name, ty);
        let array_type = self.context.io.names.base_type(ty)?;
        let input = match (cast.arg.required()?, array_type.element()) {
            // The cast tells the elements their type, which an empty array has no other way to get.
            (Node::AArrayExpr(array), Some(element)) => {
                self.array(array, Some((element, modifier)))?
            }
            (input, _) => self.expression(input)?,
        };
        let location = if cast.location < 0 {
            name.location
        } else {
            cast.location
        };
        let term = self.cast(input, ty, modifier, location)?;
        // A parameter that is still untyped is known by its own location.
        Ok(if term.ty() == Type::UNKNOWN {
            term
        } else {
            term.at(start)
        })
    }

    fn collate(&mut self, collate: &ast::CollateClause) -> Result<Term> {
        let mut term = self.expression(collate.arg.required()?)?;
        let scalar = term.ty().element().unwrap_or(term.ty());
        if !matches!(scalar.category(), Category::String | Category::Unknown) {
            let error = sql_error!(
                DATATYPE_MISMATCH,
                "collations are not supported by type {}",
                term.ty()
            );
            return Err(error.at(collate.location));
        }
        let checked = self.check_collation(&names(&collate.collname));
        checked.map_err(|error| error.at(collate.location))?;
        term.origin = None;
        Ok(term)
    }

    pub fn check_collation(&self, path: &[&str]) -> Result<()> {
        match split_name(path, self.context)? {
            (None, name) if BYTEWISE_COLLATIONS.contains(&name) => Ok(()),
            (None, name) if is_locale(name) => {
                Err(SqlError::unsupported(format_args!("collation \"{name}\"")))
            }
            _ => Err(sql_error!(
                UNDEFINED_OBJECT,
                "collation \"{}\" for encoding \"UTF8\" does not exist",
                path.join(".")
            )),
        }
    }

    fn connective(&mut self, connective: &ast::BoolExpr) -> Result<Expr> {
        let construct = match connective.boolop() {
            BoolExprType::AndExpr => "AND",
            BoolExprType::OrExpr => "OR",
            _ => "NOT",
        };
        let mut args = Vec::with_capacity(connective.args.len());
        for arg in &connective.args {
            let term = self.expression(arg.required()?)?;
            args.push(self.coerce_argument(term, Type::BOOL, construct)?);
        }
        Ok(match connective.boolop() {
            BoolExprType::AndExpr => boolean(ExprKind::And(args)),
            BoolExprType::OrExpr => boolean(ExprKind::Or(args)),
            _ => not(args.pop().ok_or_else(malformed)?),
        })
    }

    fn null_test(&mut self, test: &ast::NullTest) -> Result<Expr> {
        Ok(boolean(ExprKind::Is {
            input: Box::new(self.expression(test.arg.required()?)?.expr),
            test: Test::Null,
            negated: test.nulltesttype() == NullTestType::IsNotNull,
        }))
    }

    fn boolean_test(&mut self, written: &ast::BooleanTest) -> Result<Expr> {
        let (test, negated, construct) = match written.booltesttype() {
            BoolTestType::IsTrue => (Test::True, false, "IS TRUE"),
            BoolTestType::IsNotTrue => (Test::True, true, "IS NOT TRUE"),
            BoolTestType::IsFalse => (Test::False, false, "IS FALSE"),
            BoolTestType::IsNotFalse => (Test::False, true, "IS NOT FALSE"),
            BoolTestType::IsUnknown => (Test::Unknown, false, "IS UNKNOWN"),
            BoolTestType::IsNotUnknown => (Test::Unknown, true, "IS NOT UNKNOWN"),
            BoolTestType::Undefined => return Err(malformed()),
        };
        let term = self.expression(written.arg.required()?)?;
        Ok(boolean(ExprKind::Is {
            input: Box::new(self.coerce_argument(term, Type::BOOL, construct)?),
            test,
            negated,
        }))
    }
}

/// Whether PostgreSQL may have the collation, from the system's locales or from ICU.
fn is_locale(name: &str) -> bool {
    let is_regional = matches!(name.as_bytes(), [_, _, b'_', b'A'..=b'Z', b'A'..=b'Z', ..]);
    is_regional || name.ends_with("-x-icu") || name.starts_with("C.")
}

fn refuse(node: &Node) -> SqlError {
    SqlError::unsupported(match node {
        Node::SetToDefault(_) => {
            return sql_error!(SYNTAX_ERROR, "DEFAULT is not allowed in this context");
        }
        Node::CurrentOfExpr(_) => "WHERE CURRENT OF",
        Node::XmlExpr(_) | Node::XmlSerialize(_) => "XML",
        Node::MergeSupportFunc(_) => "merge_action()",
        _ => "SQL/JSON syntax",
    })
}
