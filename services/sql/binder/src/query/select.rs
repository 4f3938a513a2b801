//! Binds the clauses of one query, in the order that decides which error PostgreSQL reports.

use std::collections::{BTreeMap, BTreeSet};

use dsql_expr::{Expr, Volatility};
use dsql_logical::Rel;
use dsql_parser::ast::{self, SetOperation};
use dsql_types::{Result, SqlError, Type, sql_error};

use super::ordering::{Arrangement, Targets};
use super::with::Slot;
use super::{Lockable, MAX_COLUMNS, Output};
use crate::binder::Binder;
use crate::clause::Clause;
use crate::expression::is_set_call;
use crate::syntax::{Child, child};
use crate::term::Named;

impl Binder<'_> {
    /// `defines` is the `WITH` item that the query is the body of, if it may refer to itself.
    pub(super) fn select(
        &mut self,
        select: &ast::SelectStmt,
        defines: Option<Slot>,
    ) -> Result<Output> {
        if select.into_clause.is_some() {
            return Err(SqlError::unsupported("SELECT INTO"));
        }
        self.with_clause(select.with_clause.as_ref())?;
        let matching = [
            &select.group_clause,
            &select.sort_clause,
            &select.distinct_clause,
        ];
        if matching.iter().any(|clause| !clause.is_empty()) {
            self.level_mut().fingerprints = Some(BTreeMap::new());
        }
        if select.op() != SetOperation::SetopNone {
            self.set_operation(select, defines)
        } else if select.values_lists.is_empty() {
            self.plain_select(select)
        } else {
            self.values(select)
        }
    }

    fn plain_select(&mut self, select: &ast::SelectStmt) -> Result<Output> {
        let mark = self.references.len();
        self.window_clause(&select.window_clause)?;
        let rel = self.bind_from(None, &select.from_clause)?;
        let mut targets = Targets::new(self.target_list(&select.target_list, Clause::Select)?);
        let rel = self.where_clause(rel, &select.where_clause)?;
        let having = select.having_clause.optional();
        let having = having.map(|node| self.condition(node, Clause::Having, "HAVING"));
        let mut having = having.transpose()?;
        let order = self.order_by(&select.sort_clause, &mut targets)?;
        let group_by = self.group_by(select, &mut targets, mark)?;
        let is_grouped = !group_by.sets.is_empty();
        let distinct = self.distinct_clause(&select.distinct_clause, &mut targets, &order)?;
        let limit = self.limit_clause(select)?;
        let mut windows = self.bind_windows(&mut targets)?;

        let obstacles = [
            (distinct.is_some(), "is not allowed with DISTINCT clause"),
            (is_grouped, "is not allowed with GROUP BY clause"),
            (having.is_some(), "is not allowed with HAVING clause"),
            (
                self.has_aggregates(),
                "is not allowed with aggregate functions",
            ),
            (!windows.is_empty(), "is not allowed with window functions"),
            (
                targets
                    .all
                    .iter()
                    .any(|target| target.term.expr.any(is_set_call)),
                "is not allowed with set-returning functions in the target list",
            ),
        ];
        let obstacle = obstacles.into_iter().find(|(present, _)| *present);
        let lockable = obstacle.map_or_else(|| self.all_lockable(), |(_, why)| Lockable::No(why));
        let locks = self.locking_clauses(&select.locking_clause, obstacle.map(|(_, why)| why))?;

        let rel = if self.has_aggregates() || is_grouped || having.is_some() {
            let calls = windows.iter_mut().flat_map(|window| &mut window.calls);
            let args = calls.flat_map(|(_, call)| call.args.iter_mut().chain(&mut call.filter));
            let later = having.iter_mut().chain(args).collect();
            self.group(rel, &group_by, &mut targets.all, later, mark)?
        } else {
            rel
        };
        let rel = self.apply_windows(rel.filter(having), windows, &mut targets.all);
        let arrangement = Arrangement {
            order,
            distinct,
            locks,
            limit,
        };
        Ok(self.arrange(rel, targets, arrangement, lockable))
    }

    pub fn has_aggregates(&self) -> bool {
        !self.level().aggregates.is_empty() || !self.level().groupings.is_empty()
    }

    pub fn where_clause(&mut self, rel: Rel, clause: &impl Child) -> Result<Rel> {
        let condition = clause.optional();
        let condition = condition.map(|node| self.condition(node, Clause::Where, "WHERE"));
        Ok(rel.filter(condition.transpose()?))
    }

    /// A select list, or that of `RETURNING`.
    pub fn target_list(&mut self, list: &[ast::Node], clause: Clause) -> Result<Vec<Named>> {
        let mut targets = Vec::with_capacity(list.len());
        for target in list {
            let target = child!(target, ResTarget)?;
            let node = target.val.required()?;
            if let Some(columns) = self.in_clause(clause, |binder| binder.expand(node))? {
                targets.extend(columns);
            } else {
                let term = self.expression_in(clause, node)?;
                targets.push(match target.name.as_str() {
                    "" => Named::new(self.output_name(node), term),
                    name => Named::new(name, term),
                });
            }
            check_width(targets.len())?;
        }
        Ok(targets)
    }

    /// Builds the part of the plan that follows grouping.
    pub(super) fn arrange(
        &mut self,
        rel: Rel,
        targets: Targets,
        arrangement: Arrangement,
        lockable: Lockable,
    ) -> Output {
        let Targets { mut all, shown } = targets;
        let early = computed_before_sorting(&all, &arrangement);
        let before = all.iter_mut().zip(&early).filter(|(_, early)| **early);
        let mut rel = self.project(rel, before.map(|(target, _)| target)).rel;

        let column = |index: usize| all[index].term.as_column();
        let sorted = arrangement.sort_keys().into_iter();
        let keys: Vec<_> = sorted
            .filter_map(|(index, order)| Some((column(index)?, order)))
            .collect();
        let ties = arrangement
            .order
            .iter()
            .filter_map(|&(index, _)| column(index))
            .collect();
        if !keys.is_empty() {
            let input = Box::new(rel);
            rel = Rel::Sort { input, keys };
        }
        if let Some(distinct) = &arrangement.distinct {
            let on = distinct
                .on
                .iter()
                .filter_map(|&index| column(index))
                .collect();
            let input = Box::new(rel);
            rel = Rel::Distinct { input, on };
        }

        all.truncate(shown);
        let has_type = |target: &&mut Named| target.term.ty() != Type::UNKNOWN;
        let after = all.iter_mut().zip(&early).filter(|(_, early)| !**early);
        let rel = self
            .project(rel, after.map(|(target, _)| target).filter(has_type))
            .rel;
        let rel = arrangement.limit.apply(arrangement.locks.apply(rel), ties);
        Output {
            rel,
            columns: all,
            lockable,
        }
    }
}

pub fn check_width(columns: usize) -> Result<()> {
    if columns > MAX_COLUMNS {
        return Err(sql_error!(
            TOO_MANY_COLUMNS,
            "target lists can have at most {MAX_COLUMNS} entries"
        ));
    }
    Ok(())
}

/// As in PostgreSQL, volatile and set-returning functions that are not sorted by wait for the
/// sort, so that `nextval` counts in the order of the result. Set-returning functions run in
/// step, so they wait either all or none.
fn computed_before_sorting(targets: &[Named], arrangement: &Arrangement) -> Vec<bool> {
    let returns_set = |expr: &Expr| expr.any(is_set_call);
    let sorted = arrangement.order.iter().map(|(index, _)| index);
    let distinct = arrangement
        .distinct
        .iter()
        .flat_map(|distinct| &distinct.on);
    let keys: BTreeSet<usize> = sorted.chain(distinct).copied().collect();
    let sorts_by_set = keys
        .iter()
        .any(|&index| returns_set(&targets[index].term.expr));
    let nothing_waits = arrangement.order.is_empty() || sorts_by_set;
    let is_early = |(index, target): (usize, &Named)| {
        let expr = &target.term.expr;
        let waits = || returns_set(expr) || expr.volatility() == Volatility::Volatile;

        expr.ty != Type::UNKNOWN && (nothing_waits || keys.contains(&index) || !waits())
    };
    targets.iter().enumerate().map(is_early).collect()
}
