//! Builds the `Aggregate` node, and rewrites what comes after it to use that node's columns.
//!
//! An input column may be used after grouping only inside a grouped expression, or if its
//! table's primary key is grouped by. In that case it is added to the grouping, where it splits
//! no group.

use std::collections::{BTreeMap, BTreeSet};

use dsql_expr::{ColumnId, Expr, ExprKind};
use dsql_logical::{Query, Rel};
use dsql_types::{Result, SqlError, Type, check_depth, sql_error};

use super::grouping_sets::GroupBy;
use crate::binder::Binder;
use crate::clause::Clause;
use crate::scope::{Item, Source};
use crate::term::{Named, integer};

struct Grouping {
    keys: Vec<(ColumnId, Expr)>,
    /// For each grouping set, the places of the keys that it lacks.
    sets: Vec<Vec<usize>>,
    /// For each input column, the index of its item.
    inputs: BTreeMap<ColumnId, usize>,
    /// Where the query's references begin.
    mark: usize,
    visited: BTreeSet<Nested>,
}

/// A plan that is kept beside the statement's own, and may use the columns of the query.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Nested {
    Subquery(usize),
    Cte(usize),
}

impl Binder<'_> {
    /// `later` is the other expressions that are evaluated after grouping.
    pub(super) fn group(
        &mut self,
        input: Rel,
        group_by: &GroupBy,
        targets: &mut [Named],
        later: Vec<&mut Expr>,
        mark: usize,
    ) -> Result<Rel> {
        self.forbid_grouped_recursion(mark)?;
        let mut grouping = Grouping {
            keys: Vec::new(),
            sets: group_by.omissions(),
            inputs: self.input_columns(),
            mark,
            visited: BTreeSet::new(),
        };
        let set_number = (!grouping.sets.is_empty()).then(|| self.new_column("set", Type::INT4));
        grouping.keys.extend(set_number.map(|id| (id, integer(0))));
        let grouping_values = self.grouping_values(group_by, targets, set_number)?;
        // Two keys may be written alike, as `random()` twice, and each then keeps its own column.
        for &index in &group_by.keys {
            let Named { name, term } = &mut targets[index];
            let id = self.new_column(name, term.ty());
            // Where a set leaves this key NULL, a lifted copy of it would be computed afresh.
            self.needs_literals |= set_number.is_some() && term.as_column().is_none();
            self.note_match_sought(&term.expr);
            grouping.keys.push((id, term.expr.clone()));
            *term = term.held_in(id);
        }
        let exprs = targets.iter_mut().map(|target| &mut target.term.expr);
        for expr in exprs.chain(later) {
            self.regroup(expr, &mut grouping, false)?;
        }
        let mut group_by = grouping.keys;
        let aggregates = std::mem::take(&mut self.level_mut().aggregates);
        // A lone HAVING makes one group whatever the input holds, so PostgreSQL never reads it.
        if group_by.is_empty() && aggregates.is_empty() {
            return Ok(Rel::one_row());
        }
        let input = self.join_set_calls(input, group_by.iter_mut().map(|(_, key)| key));
        let grouped = Rel::Aggregate {
            input: Box::new(input),
            group_by,
            aggregates,
            sets: grouping.sets,
        };
        Ok(grouped.compute(grouping_values))
    }

    fn input_columns(&self) -> BTreeMap<ColumnId, usize> {
        let mut inputs = BTreeMap::new();
        for (index, item) in self.level().items.iter().enumerate() {
            let columns = item
                .columns
                .iter()
                .filter_map(|column| column.term.as_column());
            for id in columns.chain(item.marker) {
                inputs.entry(id).or_insert(index);
            }
        }
        inputs
    }

    /// Inside a subquery only whole columns are matched, as in PostgreSQL.
    fn regroup(&mut self, expr: &mut Expr, grouping: &mut Grouping, nested: bool) -> Result<()> {
        check_depth()?;
        let may_match = match expr.kind {
            ExprKind::Constant(_) | ExprKind::Parameter(_) => false,
            ExprKind::Column(_) => true,
            _ => !nested,
        };
        let mut keys = grouping.keys.iter();
        if let Some((id, _)) = keys.find(|(_, key)| may_match && self.same(key, expr)) {
            expr.kind = ExprKind::Column(*id);
            return Ok(());
        }
        match expr.kind {
            ExprKind::Column(id) if grouping.inputs.contains_key(&id) => {
                let item = &self.level().items[grouping.inputs[&id]];
                if !grouping.determines(item) {
                    return Err(self.ungrouped(id, grouping, nested));
                }
                let primary = item.table().and_then(|table| table.table.primary.as_ref());
                if let Some(index) = primary.map(|primary| primary.oid) {
                    self.note_object(index);
                }
                let key = self.new_column(&self.columns[id.0 as usize].name.clone(), expr.ty);
                grouping.keys.push((key, expr.clone()));
                expr.kind = ExprKind::Column(key);
            }
            ExprKind::Subquery { id, .. } => self.regroup_plan(Nested::Subquery(id), grouping)?,
            _ => {}
        }
        let mut outcome = Ok(());
        expr.for_each_child_mut(&mut |child| {
            if outcome.is_ok() {
                outcome = self.regroup(child, grouping, nested);
            }
        });
        outcome
    }

    fn regroup_plan(&mut self, plan: Nested, grouping: &mut Grouping) -> Result<()> {
        if !grouping.visited.insert(plan) {
            return Ok(());
        }
        let mut rel = std::mem::replace(&mut self.nested_plan(plan).rel, Rel::one_row());
        self.regroup_rel(&mut rel, grouping)?;
        self.nested_plan(plan).rel = rel;
        Ok(())
    }

    fn regroup_rel(&mut self, rel: &mut Rel, grouping: &mut Grouping) -> Result<()> {
        check_depth()?;
        let mut outcome = match *rel {
            Rel::CteScan { cte, .. } => self.regroup_plan(Nested::Cte(cte), grouping),
            _ => Ok(()),
        };
        rel.for_each_expr_mut(&mut |expr| {
            if outcome.is_ok() {
                outcome = self.regroup(expr, grouping, true);
            }
        });
        rel.for_each_input_mut(&mut |input| {
            if outcome.is_ok() {
                outcome = self.regroup_rel(input, grouping);
            }
        });
        outcome
    }

    fn nested_plan(&mut self, plan: Nested) -> &mut Query {
        match plan {
            Nested::Subquery(id) => &mut self.subqueries[id],
            Nested::Cte(id) => &mut self.ctes[id].query,
        }
    }

    fn ungrouped(&self, id: ColumnId, grouping: &Grouping, nested: bool) -> SqlError {
        let item = &self.level().items[grouping.inputs[&id]];
        let mut columns = item.columns.iter();
        let column = columns.find(|column| column.term.as_column() == Some(id));
        let name = format!(
            "{}.{}",
            item.name,
            column.map_or("*", |column| &column.name)
        );
        let error = match nested {
            true => sql_error!(
                GROUPING_ERROR,
                "subquery uses ungrouped column \"{name}\" from outer query"
            ),
            false => sql_error!(
                GROUPING_ERROR,
                "column \"{name}\" must appear in the GROUP BY clause or be used in an aggregate \
                 function"
            ),
        };
        let mut uses = self.local_references(grouping.mark);
        let first = uses.find(|used| used.column == id && used.clause.follows_grouping());
        error.at(first.map_or(-1, |used| used.location))
    }

    /// `GROUP BY 1` may point at a target that was bound where aggregates are allowed.
    pub(super) fn forbid_aggregates_in_key(&mut self, key: &Expr, mark: usize) -> Result<()> {
        let aggregates = self.local_references(mark).filter(|used| used.is_aggregate);
        let aggregates: BTreeMap<_, _> = aggregates
            .map(|used| (used.column, used.location))
            .collect();
        if aggregates.is_empty() {
            return Ok(());
        }
        let (mut pending, mut visited) = (vec![key.clone()], BTreeSet::new());
        while let Some(expr) = pending.pop() {
            let (mut found, mut subqueries) = (None, Vec::new());
            expr.walk(&mut |part| match part.kind {
                ExprKind::Column(id) => found = found.or(aggregates.get(&id)),
                ExprKind::Subquery { id, .. } if visited.insert(id) => subqueries.push(id),
                _ => {}
            });
            if let Some(&location) = found {
                return Clause::GroupBy
                    .check_aggregate()
                    .map_err(|error| error.at(location));
            }
            for id in subqueries {
                collect_exprs(&mut self.subqueries[id].rel, &mut pending);
            }
        }
        Ok(())
    }

    fn forbid_grouped_recursion(&self, mark: usize) -> Result<()> {
        let mut items = self.level().items.iter();
        let recursive = items.any(|item| matches!(item.source, Source::WorkTable));
        match self.local_references(mark).find(|used| used.is_aggregate) {
            Some(aggregate) if recursive => Err(sql_error!(
                INVALID_RECURSION,
                "aggregate functions are not allowed in a recursive query's recursive term"
            )
            .at(aggregate.location)),
            _ => Ok(()),
        }
    }
}

impl Grouping {
    /// Whether the item is a table whose whole primary key is in every grouping set.
    fn determines(&self, item: &Item) -> bool {
        let Some(table) = item.table() else {
            return false;
        };
        let is_grouped = |position: usize| {
            let column = ExprKind::Column(table.columns[position]);
            let place = self.keys.iter().position(|(_, key)| key.kind == column);
            place.is_some_and(|place| self.sets.iter().all(|omitted| !omitted.contains(&place)))
        };
        table.table.primary.as_ref().is_some_and(|primary| {
            let mut keys = primary.keys.iter();
            primary.constraint.is_some() && keys.all(|key| key.column().is_some_and(is_grouped))
        })
    }
}

fn collect_exprs(rel: &mut Rel, exprs: &mut Vec<Expr>) {
    rel.for_each_expr_mut(&mut |expr| exprs.push(expr.clone()));
    rel.for_each_input_mut(&mut |input| collect_exprs(input, exprs));
}
