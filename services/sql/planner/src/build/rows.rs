//! The nodes that filter, extend, order and cut off the rows of one input.

use std::sync::Arc;

use dsql_expr::{ColumnId, Expr, ExprKind};
use dsql_logical::Rel;
use dsql_types::{Result, SortOrder};

use super::{Builder, Built};
use crate::access::Goal;
use crate::columns::ColumnSet;
use crate::expressions::{as_column, conjunction, has_subquery, split, substitute, unwrapped};
use crate::physical::{Compute, Distinct, Filter, Limit, Node, RowLimit, Sort};

impl Builder<'_> {
    pub(super) fn filter(
        &mut self,
        input: Rel,
        condition: Expr,
        needed: &ColumnSet,
        goal: &Goal,
    ) -> Result<Built> {
        let mut conditions = Vec::new();
        split(condition, &mut conditions);
        let read = self.finish_reading(&mut conditions, needed)?;
        let defined = ColumnSet::defined_by(&input);
        let fixed = conditions.extract_if(.., |term| self.facts.is_fixed(term, &defined));
        let gate = conjunction(fixed.collect());
        let built = match input {
            Rel::Scan(table) => self.scan(table, conditions, needed, goal)?,
            _ => {
                let built = self.build(input, &read, &goal.without_limit())?;
                built.wrap(|input| with_condition(input, conjunction(conditions), Node::Filter))
            }
        };
        Ok(built.wrap(|input| with_condition(input, gate, Node::Gate)))
    }

    pub(super) fn compute(
        &mut self,
        input: Rel,
        columns: Vec<(ColumnId, Expr)>,
        needed: &ColumnSet,
        goal: &Goal,
    ) -> Result<Built> {
        // Going backwards, a column is met after all those that may use it.
        let (mut read, mut kept) = (needed.clone(), Vec::new());
        for (id, expr) in columns.into_iter().rev() {
            if read.contains(id) || self.facts.is_volatile(&expr) {
                self.facts.add_columns(&expr, &mut read);
                kept.push((id, expr));
            }
        }
        kept.reverse();
        let read = self.finish_reading(kept.iter_mut().map(|(_, expr)| expr), needed)?;
        if let Rel::Write(write) = input {
            let volatile = kept.iter().any(|(_, expr)| self.facts.is_volatile(expr));
            let node = with_columns(self.write(*write, &read, volatile)?, kept);
            let ordered = goal.order.is_empty();
            return Ok(Built { node, ordered });
        }
        let pinned = self.facts.pinned_among(&kept);
        let expressible = (goal.order.iter()).all(|(key, _)| self.facts.is_fixed(key, &pinned));
        let mut goal = if expressible {
            goal.clone()
        } else {
            Goal::default()
        };
        for (key, _) in &mut goal.order {
            substitute(key, &kept);
        }
        let built = self.build(input, &read, &goal)?;
        Ok(Built {
            node: with_columns(built.node, kept),
            ordered: built.ordered && expressible,
        })
    }

    pub(super) fn sort(
        &mut self,
        mut input: Rel,
        keys: Vec<(ColumnId, SortOrder)>,
        needed: &ColumnSet,
        goal: &Goal,
    ) -> Result<Built> {
        let key_columns: ColumnSet = keys.iter().map(|(id, _)| *id).collect();
        let postponed = self.postpone(&mut input, &key_columns);
        if !postponed.is_empty() {
            let input = Box::new(input);
            return self.compute(Rel::Sort { input, keys }, postponed, needed, goal);
        }
        let agrees = |(wanted, key): (&(Expr, SortOrder), &(ColumnId, SortOrder))| {
            as_column(&wanted.0) == Some(key.0) && wanted.1 == key.1
        };
        let ordered = goal.order.len() <= keys.len() && goal.order.iter().zip(&keys).all(agrees);
        let order = keys.iter().map(|(id, order)| (self.column(*id), *order));
        let own_goal = Goal {
            order: order.collect(),
            limit: goal.limit.clone().filter(|_| ordered),
            wants_few: goal.wants_few && ordered,
        };
        let carried = needed.intersection(&ColumnSet::defined_by(&input));
        let built = self.build(input, &needed.union(&key_columns), &own_goal)?;
        if built.ordered {
            return Ok(Built { ordered, ..built });
        }
        let (mut columns, orders): (Vec<_>, Vec<_>) = keys.into_iter().unzip();
        columns.extend(carried.without(&key_columns).iter());
        let node = Node::Sort(Arc::new(Sort {
            input: built.node,
            columns,
            orders,
            limit: own_goal.limit,
        }));
        Ok(Built { node, ordered })
    }

    /// Takes out the volatile and costly columns that a sort does not need. As in PostgreSQL,
    /// they are computed after it: in its order, and only for the rows that a limit keeps.
    fn postpone(&self, input: &mut Rel, keys: &ColumnSet) -> Vec<(ColumnId, Expr)> {
        let Rel::Compute { columns, .. } = input else {
            return Vec::new();
        };
        let (mut used, mut postponed) = (keys.clone(), Vec::new());
        for place in (0..columns.len()).rev() {
            let (id, expr) = &columns[place];
            if !used.contains(*id) && (has_subquery(expr) || self.facts.is_volatile(expr)) {
                postponed.push(columns.remove(place));
            } else {
                self.facts.add_columns(expr, &mut used);
            }
        }
        postponed.reverse();
        postponed
    }

    pub(super) fn distinct(
        &mut self,
        input: Rel,
        on: Vec<ColumnId>,
        needed: &ColumnSet,
        goal: &Goal,
    ) -> Result<Built> {
        let read = needed.union(&ColumnSet::from(&on));
        let built = self.build(input, &read, &goal.without_limit())?;
        Ok(built.wrap(|input| Node::Distinct(Arc::new(Distinct { input, on }))))
    }

    pub(super) fn limit(
        &mut self,
        input: Rel,
        mut count: Option<Expr>,
        mut offset: Option<Expr>,
        ties: Vec<ColumnId>,
        needed: &ColumnSet,
    ) -> Result<Node> {
        self.finish_all(count.iter_mut().chain(&mut offset))?;
        let is_plain = |expr: &Expr| {
            let kind = &unwrapped(expr).kind;
            matches!(kind, ExprKind::Constant(_) | ExprKind::Parameter(_))
        };
        let known = ties.is_empty() && count.iter().chain(&offset).all(is_plain);
        let limit = count.clone().filter(|_| known).map(|count| RowLimit {
            count,
            offset: offset.clone(),
        });
        let goal = Goal {
            order: Vec::new(),
            limit,
            wants_few: count.is_some(),
        };
        let read = needed.union(&ColumnSet::from(&ties));
        Ok(Node::Limit(Arc::new(Limit {
            input: self.build(input, &read, &goal)?.node,
            count,
            offset,
            ties,
        })))
    }
}

pub(super) fn with_condition(
    input: Node,
    condition: Option<Expr>,
    kind: fn(Arc<Filter>) -> Node,
) -> Node {
    match condition {
        Some(condition) => kind(Arc::new(Filter { input, condition })),
        None => input,
    }
}

fn with_columns(input: Node, columns: Vec<(ColumnId, Expr)>) -> Node {
    if columns.is_empty() {
        return input;
    }
    Node::Compute(Arc::new(Compute { input, columns }))
}
