//! The name that a select list gives to an expression with no `AS`.

use dsql_parser::Node;
use dsql_parser::ast::{self, AExprKind, MinMaxOp, SubLinkType};

use crate::binder::Binder;
use crate::expression::value_function;
use crate::syntax::{Child, as_name};

enum Name<'a> {
    /// A column or function, which names the casts around it too.
    Strong(&'a str),
    /// A type or `case`, which gives way to an outer one.
    Weak(&'a str),
}

impl Binder<'_> {
    /// `node` has been bound already, so that its subqueries know their names.
    pub fn output_name(&self, node: &Node) -> String {
        match self.name_of(node) {
            Some(Name::Strong(name) | Name::Weak(name)) => name.to_owned(),
            None => "?column?".to_owned(),
        }
    }

    fn name_of<'a>(&'a self, node: &'a Node) -> Option<Name<'a>> {
        let last = |list: &'a [ast::Node]| list.iter().rev().find_map(as_name);
        let inner = |child: &'a Option<Box<ast::Node>>| self.name_of(child.optional()?);
        let strong = |child| inner(child).filter(|name| matches!(name, Name::Strong(_)));
        Some(Name::Strong(match node {
            Node::ColumnRef(column) => last(&column.fields)?,
            Node::AIndirection(path) => match last(&path.indirection) {
                Some(field) => field,
                None => return inner(&path.arg),
            },
            Node::FuncCall(call) => last(&call.funcname)?,
            Node::AExpr(operator) if operator.kind() == AExprKind::AexprNullif => "nullif",
            Node::TypeCast(cast) => {
                let ty = last(&cast.type_name.as_ref()?.names)?;
                return strong(&cast.arg).or(Some(Name::Weak(ty)));
            }
            Node::CollateClause(collate) => return inner(&collate.arg),
            Node::CaseExpr(case) => return strong(&case.defresult).or(Some(Name::Weak("case"))),
            Node::SubLink(link) => match link.sub_link_type() {
                SubLinkType::ExistsSublink => "exists",
                SubLinkType::ArraySublink => "array",
                SubLinkType::ExprSublink => self.level().subquery_names.get(&link.location)?,
                _ => return None,
            },
            Node::AArrayExpr(_) => "array",
            Node::RowExpr(_) => "row",
            Node::GroupingFunc(_) => "grouping",
            Node::CoalesceExpr(_) => "coalesce",
            Node::MinMaxExpr(extreme) if extreme.op() == MinMaxOp::IsGreatest => "greatest",
            Node::MinMaxExpr(_) => "least",
            Node::SqlvalueFunction(function) => value_function(function.op()).0,
            _ => return None,
        }))
    }
}
