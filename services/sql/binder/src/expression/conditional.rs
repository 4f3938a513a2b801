//! `CASE`, `COALESCE`, `GREATEST` and `LEAST`, whose inputs take a common type.

use dsql_expr::{Expr, ExprKind};
use dsql_parser::ast::{self, MinMaxOp};
use dsql_types::{Result, Type, sql_error};

use super::operator::Operator;
use crate::binder::Binder;
use crate::syntax::{Child, child};
use crate::term::{Likeness, Term, null};
use crate::typing::{check_ordered, common_modifier, common_type};

impl Binder<'_> {
    pub(super) fn case(&mut self, case: &ast::CaseExpr) -> Result<Term> {
        let set_calls = self.level().set_calls.len();
        let mut operand = None;
        if let Some(node) = case.arg.optional() {
            let mut term = self.expression(node)?;
            self.default_to_text(&mut term)?;
            operand = Some(term.expr);
        }
        let (mut conditions, mut results) = (Vec::new(), Vec::new());
        for arm in &case.args {
            let arm = child!(arm, CaseWhen)?;
            conditions.push(self.case_condition(arm, operand.as_ref())?);
            results.push(self.expression(arm.result.required()?)?);
        }
        let otherwise = match case.defresult.optional() {
            Some(node) => self.expression(node)?,
            None => Term::new(null(Type::UNKNOWN), -1),
        };
        let ty = common_type([&otherwise].into_iter().chain(&results), "CASE")?;
        let likeness = Likeness::of([&otherwise].into_iter().chain(&results));
        let otherwise = self.coerce_to_common(otherwise, ty, "CASE/ELSE")?.expr;
        let results = self.coerce_all(results, ty, "CASE/WHEN")?;
        self.forbid_set_calls(set_calls, "set-returning functions are not allowed in CASE")?;
        let modifier = common_modifier(results.iter().chain([&otherwise]));
        let kind = ExprKind::Case {
            operand: operand.map(Box::new),
            arms: conditions.into_iter().zip(results).collect(),
            otherwise: Box::new(otherwise),
        };
        Ok(likeness.term(Expr { kind, ty, modifier }, case.location))
    }

    fn case_condition(&mut self, arm: &ast::CaseWhen, operand: Option<&Expr>) -> Result<Expr> {
        let mut test = self.expression(arm.expr.required()?)?;
        if let Some(operand) = operand {
            let placeholder = Term::new(Expr::new(ExprKind::Operand(0), operand.ty), -1);
            let equals = Operator::built_in("=", arm.location);
            test = Term::new(self.apply(equals, vec![placeholder, test])?, arm.location);
        }
        self.coerce_argument(test, Type::BOOL, "CASE/WHEN")
    }

    pub(super) fn coalesce(&mut self, coalesce: &ast::CoalesceExpr) -> Result<Term> {
        let set_calls = self.level().set_calls.len();
        let term = self.choice_among(&coalesce.args, "COALESCE", ExprKind::Coalesce)?;
        self.forbid_set_calls(
            set_calls,
            "set-returning functions are not allowed in COALESCE",
        )?;
        Ok(term)
    }

    pub(super) fn extreme(&mut self, extreme: &ast::MinMaxExpr) -> Result<Term> {
        let term = match extreme.op() {
            MinMaxOp::IsGreatest => {
                self.choice_among(&extreme.args, "GREATEST", ExprKind::Greatest)
            }
            _ => self.choice_among(&extreme.args, "LEAST", ExprKind::Least),
        }?;
        check_ordered(term.ty()).map_err(|_| {
            sql_error!(
                UNDEFINED_FUNCTION,
                "could not identify a comparison function for type {}",
                term.ty()
            )
        })?;
        Ok(term)
    }

    fn choice_among(
        &mut self,
        args: &[ast::Node],
        construct: &str,
        kind: fn(Vec<Expr>) -> ExprKind,
    ) -> Result<Term> {
        let terms = self.expressions(args)?;
        let likeness = Likeness::of(&terms);
        let (args, ty) = self.unify(terms, construct)?;
        let (modifier, kind) = (common_modifier(&args), kind(args));
        Ok(likeness.term(Expr { kind, ty, modifier }, -1))
    }

    /// Fails if the level has more calls of set-returning functions than the `before` it had.
    pub(super) fn forbid_set_calls(&self, before: usize, message: &str) -> Result<()> {
        let Some(&location) = self.level().set_calls[before..].last() else {
            return Ok(());
        };
        let hint = "You might be able to move the set-returning function into a LATERAL FROM item.";
        let error = sql_error!(FEATURE_NOT_SUPPORTED, "{message}");
        Err(error.with_hint(hint).at(location))
    }
}
