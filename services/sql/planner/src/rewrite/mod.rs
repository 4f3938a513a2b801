//! Moves conditions as near to the tables as they may go.
//!
//! A volatile condition stays where it was written, so that it is evaluated as often as it would
//! have been. All conditions that are on their way down are therefore not volatile.

mod equalities;
mod group;
mod order;
mod unnest;

use dsql_expr::{ColumnId, Expr};
use dsql_logical::{JoinKind, Query, Rel, SetKind};
use dsql_types::{Result, check_depth};

use crate::columns::ColumnSet;
use crate::expressions::{
    conjunction, filtered, has_subquery, rejects_nulls, rename_columns, split, substitute,
};
use crate::facts::Facts;
use crate::fold::fold;
use crate::guards;

pub struct Rewriter<'a> {
    pub facts: &'a Facts,
    /// One that becomes a join is taken out of here.
    pub subqueries: &'a mut [Query],
}

impl Rewriter<'_> {
    /// Rewrites `rel`, so that it gives only the rows that meet `conditions`.
    pub fn push(&mut self, rel: Rel, mut conditions: Vec<Expr>) -> Result<Rel> {
        check_depth()?;
        match rel {
            Rel::Filter { input, condition } => {
                let mut own = folded_terms(condition)?;
                let volatile = own.extract_if(.., |term| self.facts.is_volatile(term));
                let volatile = volatile.collect();
                own.append(&mut conditions);
                Ok(filtered(self.push(*input, own)?, volatile))
            }
            Rel::Join {
                kind: JoinKind::Full,
                left,
                right,
                condition,
            } => self.push_into_full_join(*left, *right, condition, conditions),
            Rel::Join { .. } => self.plan_group(rel, conditions),
            _ if self.any_unnests(&conditions, &rel) => self.plan_group(rel, conditions),
            _ => self.push_through(rel, conditions),
        }
    }

    fn push_through(&mut self, mut rel: Rel, mut above: Vec<Expr>) -> Result<Rel> {
        let facts = self.facts;
        guards::arrange(&mut above, facts);
        let below = match &mut rel {
            Rel::Sort { .. } | Rel::Lock { .. } => std::mem::take(&mut above),
            Rel::Compute { columns, .. } => {
                let unmovable = facts.pinned_among(columns);
                let movable = above.extract_if(.., |term| facts.is_fixed(term, &unmovable));
                substituted(movable, columns)?
            }
            Rel::Aggregate {
                group_by,
                aggregates,
                sets,
                ..
            } if !group_by.is_empty() && sets.is_empty() => {
                let mut unmovable = facts.pinned_among(group_by);
                unmovable.extend(aggregates.iter().map(|(id, _)| *id));
                let movable = above.extract_if(.., |term| {
                    facts.is_fixed(term, &unmovable) && !has_subquery(term)
                });
                substituted(movable, group_by)?
            }
            Rel::Limit {
                count: None,
                offset: None,
                ..
            } => {
                let harmless = above.extract_if(.., |term| guards::only_compares(term, facts));
                harmless.collect()
            }
            Rel::Window { input, window } => {
                // Only a condition that keeps or drops whole partitions leaves the calls alone.
                let mut others =
                    ColumnSet::defined_by(input).without(&ColumnSet::from(&window.partition_by));
                others.extend(window.calls.iter().map(|(id, _)| *id));
                let movable = above.extract_if(.., |term| {
                    facts.is_fixed(term, &others) && guards::only_compares(term, facts)
                });
                movable.collect()
            }
            Rel::Distinct { input, on } => {
                let others = ColumnSet::defined_by(input).without(&ColumnSet::from(&*on));
                let movable = above.extract_if(.., |term| facts.is_fixed(term, &others));
                movable.collect()
            }
            Rel::SetOperation {
                kind,
                left,
                right,
                columns,
                ..
            } => {
                // Below `EXCEPT`, a condition meets the very rows that the query leaves out.
                let movable = above.extract_if(.., |term| {
                    !has_subquery(term)
                        && (*kind != SetKind::Except || guards::only_compares(term, facts))
                });
                let movable: Vec<_> = movable.collect();
                self.push_into_branch(left, columns, movable.clone())?;
                self.push_into_branch(right, columns, movable)?;
                return Ok(filtered(rel, above));
            }
            _ => Vec::new(),
        };
        let (mut below, mut outcome) = (below, Ok(()));
        rel.for_each_input_mut(&mut |input| match self
            .push(input.take(), std::mem::take(&mut below))
        {
            Ok(rewritten) => *input = rewritten,
            Err(error) => outcome = Err(error),
        });
        outcome.map(|()| filtered(rel, above))
    }

    fn push_into_branch(
        &mut self,
        branch: &mut Query,
        columns: &[ColumnId],
        mut conditions: Vec<Expr>,
    ) -> Result<()> {
        let in_branch = |id| match columns.iter().position(|column| *column == id) {
            Some(place) => branch.output[place],
            None => id,
        };
        for condition in &mut conditions {
            rename_columns(condition, &in_branch);
        }
        branch.rel = self.push(branch.rel.take(), conditions)?;
        Ok(())
    }

    /// A condition that rejects the NULLs of one side makes it a left join from that side.
    fn push_into_full_join(
        &mut self,
        left: Rel,
        right: Rel,
        condition: Option<Expr>,
        mut above: Vec<Expr>,
    ) -> Result<Rel> {
        let required = |side: &Rel| {
            let columns = ColumnSet::defined_by(side);
            above.iter().any(|term| rejects_nulls(term, &columns))
        };
        if required(&left) {
            return self.push(join(JoinKind::Left, left, right, condition), above);
        }
        if required(&right) {
            return self.push(join(JoinKind::Left, right, left, condition), above);
        }
        let mut on = substituted(condition, &[])?;
        guards::arrange(&mut on, self.facts);
        let (left, right) = (self.push(left, Vec::new())?, self.push(right, Vec::new())?);
        let joined = join(JoinKind::Full, left, right, conjunction(on));
        guards::arrange(&mut above, self.facts);
        Ok(filtered(joined, above))
    }
}

fn join(kind: JoinKind, left: Rel, right: Rel, condition: Option<Expr>) -> Rel {
    Rel::Join {
        kind,
        left: Box::new(left),
        right: Box::new(right),
        condition,
    }
}

fn folded_terms(condition: Expr) -> Result<Vec<Expr>> {
    substituted([condition], &[])
}

/// The folded terms of the conditions, with columns replaced by their definitions.
fn substituted(
    conditions: impl IntoIterator<Item = Expr>,
    definitions: &[(ColumnId, Expr)],
) -> Result<Vec<Expr>> {
    let mut terms = Vec::new();
    for mut condition in conditions {
        substitute(&mut condition, definitions);
        fold(&mut condition)?;
        split(condition, &mut terms);
    }
    Ok(terms)
}
