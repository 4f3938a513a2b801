//! Subqueries inside expressions.

use dsql_expr::{Expr, ExprKind, SubqueryKind};
use dsql_parser::Node;
use dsql_parser::ast::{self, SubLinkType};
use dsql_types::{Result, Type, sql_error};

use super::operator::Operator;
use super::record::field_of;
use crate::binder::Binder;
use crate::syntax::{Child, fingerprint, malformed};
use crate::term::{Named, Term};
use crate::typing::array_of;

impl Binder<'_> {
    pub(super) fn subquery(&mut self, link: &ast::SubLink) -> Result<Term> {
        let (id, columns) = self.add_subquery(link)?;
        let make = |kind, ty| Term::new(Expr::new(ExprKind::Subquery { id, kind }, ty), -1);
        match (link.sub_link_type(), &columns[..]) {
            (SubLinkType::ExistsSublink, _) => Ok(make(SubqueryKind::Exists, Type::BOOL)),
            (SubLinkType::ExprSublink, [only]) => {
                let names = &mut self.level_mut().subquery_names;
                names.insert(link.location, only.name.clone());
                Ok(scalar(id, &columns, link.location))
            }
            (SubLinkType::ArraySublink, [only]) => {
                let ty = only.term.ty();
                let ty = if ty.is_array() { ty } else { array_of(ty)? };
                let mut array = make(SubqueryKind::Array, ty);
                array.expr.modifier = only.term.expr.modifier;
                Ok(array)
            }
            (SubLinkType::ExprSublink | SubLinkType::ArraySublink, _) => {
                let error = sql_error!(SYNTAX_ERROR, "subquery must return only one column");
                Err(error.at(link.location))
            }
            (SubLinkType::AnySublink, _) => {
                let test = self.test_of_rows(link, &columns)?;
                Ok(make(SubqueryKind::Any(test), Type::BOOL))
            }
            (SubLinkType::AllSublink, _) => {
                let test = self.test_of_rows(link, &columns)?;
                Ok(make(SubqueryKind::All(test), Type::BOOL))
            }
            _ => Err(malformed()),
        }
    }

    /// Binds the query, and gives its index among the statement's subqueries and its columns.
    fn add_subquery(&mut self, link: &ast::SubLink) -> Result<(usize, Vec<Named>)> {
        let clause = self.level().clause;
        clause
            .check_subquery()
            .map_err(|error| error.at(link.location))?;
        let node = link.subselect.required()?;
        let output = self.behind_barrier(Some("a subquery"), |binder| binder.statement(node))?;
        let (query, columns) = self.settle(output)?;
        let id = self.subqueries.len();
        self.subqueries.push(query);
        if let (Some(notes), Node::SelectStmt(select)) = (&mut self.notes, node) {
            notes.subqueries.insert(id, ast::SelectStmt::clone(select));
        }
        if let Some(seen) = &mut self.level_mut().fingerprints {
            let first = *seen.entry(fingerprint(node)).or_insert(id);
            if first != id {
                self.twins.insert(id, first);
                self.needs_literals = true;
            }
        }
        Ok((id, columns))
    }

    /// The condition of `IN`, `ANY` or `ALL`, in which the subquery's columns are operands.
    fn test_of_rows(&mut self, link: &ast::SubLink, columns: &[Named]) -> Result<Box<Expr>> {
        let operator = match link.oper_name[..] {
            [] => Operator::built_in("=", link.location),
            _ => self.operator_named(&link.oper_name, link.location)?,
        };
        let left = match link.testexpr.required()? {
            Node::RowExpr(row) => self.row_fields(row)?,
            value => vec![self.expression(value)?],
        };
        check_width(left.len(), columns.len()).map_err(|error| error.at(link.location))?;
        let operand = |(index, column): (usize, &Named)| {
            Term::new(Expr::new(ExprKind::Operand(index), column.term.ty()), -1)
        };
        let right = columns.iter().enumerate().map(operand).collect();
        Ok(Box::new(self.compare_rows(operator, left, right)?))
    }

    /// `(a, b) < (SELECT x, y ...)`.
    pub(super) fn compare_with_subquery(
        &mut self,
        operator: Operator,
        left: Vec<Term>,
        link: &ast::SubLink,
    ) -> Result<Expr> {
        let (row, width) = self.subquery_row(link)?;
        check_width(left.len(), width).map_err(|error| error.at(operator.location))?;
        self.compare_rows(operator, left, Self::split_row(&row, width))
    }

    /// The one row of a subquery, and its number of columns. It is a record if there are several.
    pub fn subquery_row(&mut self, link: &ast::SubLink) -> Result<(Term, usize)> {
        let (id, columns) = self.add_subquery(link)?;
        Ok((scalar(id, &columns, link.location), columns.len()))
    }

    /// The columns of what [`Self::subquery_row`] gave.
    pub fn split_row(row: &Term, width: usize) -> Vec<Term> {
        match &row.fields {
            Some(fields) if width != 1 => {
                let field = |(index, field)| field_of(row.clone(), index, field);
                fields.iter().enumerate().map(field).collect()
            }
            _ => vec![row.clone()],
        }
    }
}

fn scalar(id: usize, columns: &[Named], location: i32) -> Term {
    let mut term = match columns {
        [only] => only.term.clone().at(location),
        _ => Term::record(columns.to_vec(), location),
    };
    let kind = SubqueryKind::Scalar;
    term.expr.kind = ExprKind::Subquery { id, kind };
    term.origin = None;
    term
}

fn check_width(expected: usize, found: usize) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    let amount = if found > expected { "many" } else { "few" };
    Err(sql_error!(
        SYNTAX_ERROR,
        "subquery has too {amount} columns"
    ))
}
