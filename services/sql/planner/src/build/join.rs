//! Builds each join by the method that the estimates favour.

use std::sync::Arc;

use dsql_expr::Expr;
use dsql_logical::{JoinKind, Rel};
use dsql_types::Result;

use super::{Builder, Built, first_row_goal};
use crate::access::{self, Goal};
use crate::columns::ColumnSet;
use crate::estimate::{self, Method};
use crate::expressions::{conjunction, filtered, split};
use crate::physical::{HashJoin, KeyMatch, LookupJoin, NestedLoop, Node, Scan};

struct Sides {
    kind: JoinKind,
    left: Rel,
    right: Rel,
    conditions: Vec<Expr>,
}

impl Builder<'_> {
    pub(super) fn join(
        &mut self,
        kind: JoinKind,
        mut left: Rel,
        mut right: Rel,
        condition: Option<Expr>,
        needed: &ColumnSet,
        goal: &Goal,
    ) -> Result<Built> {
        let choice = estimate::choose_join(kind, &left, &right, condition.as_ref(), self.facts);
        self.had_choice = true;
        // The right side of a hash join is the one that is held in memory.
        if choice.method == Method::Hash && kind == JoinKind::Inner && choice.left_is_smaller {
            std::mem::swap(&mut left, &mut right);
        }
        let mut conditions = Vec::new();
        if let Some(condition) = condition {
            split(condition, &mut conditions);
        }
        // Only the left side's order survives a join.
        let right_columns = ColumnSet::defined_by(&right);
        let on_left = |(key, _): &(Expr, _)| self.facts.is_fixed(key, &right_columns);
        let keeps_order = kind != JoinKind::Full && goal.order.iter().all(on_left);
        let left_goal = match keeps_order {
            true => goal.without_limit(),
            false => Goal::default(),
        };
        let sides = Sides {
            kind,
            left,
            right,
            conditions,
        };
        let built = match choice.method {
            Method::Probe => self.probing_join(sides, needed, &left_goal)?,
            Method::Hash => self.hash_join(sides, needed, &left_goal)?,
        };
        let ordered = goal.order.is_empty() || (keeps_order && built.ordered);
        Ok(Built { ordered, ..built })
    }

    fn probing_join(&mut self, sides: Sides, needed: &ColumnSet, goal: &Goal) -> Result<Built> {
        let kind = sides.kind;
        let right_columns = needed
            .intersection(&ColumnSet::defined_by(&sides.right))
            .to_vec();
        let right = filtered(sides.right, sides.conditions);
        let read = needed.union(&self.facts.summarize(&right, &[]).outer);
        let left_columns = read
            .intersection(&ColumnSet::defined_by(&sides.left))
            .to_vec();
        let left = self.build(sides.left, &read, goal)?;
        if let Some(right) = self.lookup(&right, needed)? {
            return Ok(left.wrap(|left| {
                Node::LookupJoin(Arc::new(LookupJoin {
                    kind,
                    left,
                    left_columns,
                    right: Arc::new(right),
                }))
            }));
        }
        let right_goal = match kind {
            JoinKind::Semi | JoinKind::Anti => first_row_goal(),
            _ => Goal::default(),
        };
        let right = self.build(right, needed, &right_goal)?.node;
        Ok(left.wrap(|left| {
            Node::NestedLoop(Arc::new(NestedLoop {
                kind,
                left,
                right,
                right_columns,
            }))
        }))
    }

    /// The scan of `right`, if it reads just one key for each left row.
    fn lookup(&mut self, right: &Rel, needed: &ColumnSet) -> Result<Option<Scan>> {
        let Some((table, conditions)) = access::as_filtered_scan(right) else {
            return Ok(None);
        };
        let mut conditions = conditions.to_vec();
        self.finish_all(&mut conditions)?;
        let path = self.choose_path(table, &conditions, needed, &Goal::default());
        let single = |(key, _): &(KeyMatch, _)| matches!(key, KeyMatch::Equal(_));
        if !path.point || !path.bounds.leading.iter().all(single) {
            return Ok(None);
        }
        let scan = self.scan_along(path, table.clone(), &conditions, needed)?;
        Ok(Some(scan))
    }

    fn hash_join(&mut self, mut sides: Sides, needed: &ColumnSet, goal: &Goal) -> Result<Built> {
        let read = self.finish_reading(&mut sides.conditions, needed)?;
        let (of_left, of_right) = (
            ColumnSet::defined_by(&sides.left),
            ColumnSet::defined_by(&sides.right),
        );
        let (mut left_keys, mut right_keys) = (Vec::new(), Vec::new());
        sides.conditions.retain(|term| {
            let key = estimate::hash_key(term, &of_left, &of_right, self.facts);
            left_keys.extend(key.map(|(left, _)| left.clone()));
            right_keys.extend(key.map(|(_, right)| right.clone()));
            key.is_none()
        });
        let kept = self.read_by(&sides.conditions, needed);
        let read_by_keys = self.read_by(&right_keys, &ColumnSet::default()).to_vec();
        let right_dependencies = self.facts.summarize(&sides.right, &read_by_keys).into();
        let left = self.build(sides.left, &read, goal)?;
        let right = self.build(sides.right, &read, &Goal::default())?.node;
        Ok(left.wrap(|left| {
            Node::HashJoin(Arc::new(HashJoin {
                kind: sides.kind,
                left,
                right,
                left_keys,
                right_keys,
                condition: conjunction(sides.conditions),
                left_columns: kept.intersection(&of_left).to_vec(),
                right_columns: kept.intersection(&of_right).to_vec(),
                right_dependencies,
            }))
        }))
    }
}
