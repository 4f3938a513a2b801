//! `UNION`, `INTERSECT` and `EXCEPT`. Types are matched two inputs at a time, from the inside.

use dsql_expr::Expr;
use dsql_logical::{Rel, SetKind};
use dsql_parser::ast::{self, SetOperation};
use dsql_types::{Result, sql_error};

use super::ordering::{Arrangement, Targets};
use super::with::Slot;
use super::{Lockable, Output};
use crate::binder::Binder;
use crate::scope::{Item, Source};
use crate::syntax::malformed;
use crate::term::{Likeness, Named, null};
use crate::typing::{check_comparable, common_modifier, common_type};

const NOT_LOCKABLE: &str = "is not allowed with UNION/INTERSECT/EXCEPT";

impl Binder<'_> {
    pub(super) fn set_operation(
        &mut self,
        select: &ast::SelectStmt,
        defines: Option<Slot>,
    ) -> Result<Output> {
        let (kind, keyword) = match select.op() {
            SetOperation::SetopIntersect => (SetKind::Intersect, "INTERSECT"),
            SetOperation::SetopExcept => (SetKind::Except, "EXCEPT"),
            _ => (SetKind::Union, "UNION"),
        };
        self.locking_clauses(&select.locking_clause, Some(NOT_LOCKABLE))?;
        // A recursion may pass only through inputs in which more rows never give fewer.
        let barrier = |barred: bool| (kind != SetKind::Union && barred).then_some(keyword);
        let mut left = self.set_input(&select.larg, barrier(select.all))?;
        if let Some(slot) = defines {
            self.begin_recursive_term(slot, &left.columns)?;
        }
        let right_barred = select.all || kind == SetKind::Except;
        let mut right = self.set_input(&select.rarg, barrier(right_barred))?;

        let matched = self.match_columns(&mut left.columns, &mut right.columns, keyword)?;
        for column in matched
            .iter()
            .filter(|_| kind != SetKind::Union || !select.all)
        {
            check_comparable(column.term.ty()).map_err(|error| error.at(column.term.location))?;
        }
        let (ids, columns) = self.columns_like(&matched);
        let left = Box::new(self.project(left.rel, &mut left.columns));
        let right = Box::new(self.project(right.rel, &mut right.columns));
        let recursion = defines.map(|slot| self.end_recursive_term(slot, select, &columns));
        let rel = match recursion.transpose()?.flatten() {
            Some(id) => Rel::Recursive {
                id,
                all: select.all,
                start: left,
                step: right,
                columns: ids,
            },
            None => Rel::SetOperation {
                kind,
                all: select.all,
                left,
                right,
                columns: ids,
            },
        };
        self.order_and_limit(rel, columns, select)
    }

    fn set_input(
        &mut self,
        input: &Option<Box<ast::SelectStmt>>,
        barrier: Option<&'static str>,
    ) -> Result<Output> {
        let input = input.as_ref().ok_or_else(malformed)?;
        self.locking_clauses(&input.locking_clause, Some(NOT_LOCKABLE))?;
        self.behind_barrier(barrier, |binder| binder.query(input))
    }

    /// Converts both inputs to their common types, and describes the columns of the result.
    fn match_columns(
        &mut self,
        left: &mut [Named],
        right: &mut [Named],
        keyword: &str,
    ) -> Result<Vec<Named>> {
        if left.len() != right.len() {
            let error = sql_error!(
                SYNTAX_ERROR,
                "each {keyword} query must have the same number of columns"
            );
            return Err(error.at(right.first().map_or(-1, |column| column.term.location)));
        }
        let mut matched = Vec::new();
        for (left, right) in left.iter_mut().zip(right) {
            let ty = common_type([&left.term, &right.term], keyword)?;
            let likeness = Likeness::of([&left.term, &right.term]);
            let decisive = if left.term.ty() == ty { &left } else { &right };
            let location = decisive.term.location;
            for term in [&mut left.term, &mut right.term] {
                *term = self.coerce_to_common(term.clone(), ty, keyword)?;
            }
            let description = Expr {
                modifier: common_modifier([&left.term.expr, &right.term.expr]),
                ..null(ty)
            };
            matched.push(Named::new(&left.name, likeness.term(description, location)));
        }
        Ok(matched)
    }

    fn order_and_limit(
        &mut self,
        rel: Rel,
        columns: Vec<Named>,
        select: &ast::SelectStmt,
    ) -> Result<Output> {
        self.add_item(Item::new("", columns.clone(), Source::Join), None)?;
        let mut targets = Targets::new(columns);
        let order = self.order_by(&select.sort_clause, &mut targets)?;
        if let Some(hidden) = targets.all.get(targets.shown) {
            let error = sql_error!(
                FEATURE_NOT_SUPPORTED,
                "invalid UNION/INTERSECT/EXCEPT ORDER BY clause"
            )
            .with_detail("Only result column names can be used, not expressions or functions.")
            .with_hint(
                "Add the expression/function to every SELECT, or move the UNION into a FROM clause.",
            );
            return Err(error.at(hidden.term.location));
        }
        self.level_mut().items.clear();
        let arrangement = Arrangement {
            order,
            distinct: None,
            locks: Default::default(),
            limit: self.limit_clause(select)?,
        };
        Ok(self.arrange(rel, targets, arrangement, Lockable::No(NOT_LOCKABLE)))
    }
}
