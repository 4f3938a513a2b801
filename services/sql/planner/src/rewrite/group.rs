//! Flattens a tree of joins into a list of members, so that they can be joined in any order.
//!
//! A left, semi or anti join only extends or drops the rows that reach it, so it can be applied
//! at any point after the members that its condition names. Its right side is one member.
//! Computed columns are lifted above all the joins, where PostgreSQL evaluates them too.

use dsql_expr::{ColumnId, Expr};
use dsql_logical::{JoinKind, Rel};
use dsql_types::{Result, check_depth};

use super::{Rewriter, equalities, join, order, substituted};
use crate::columns::ColumnSet;
use crate::expressions::{conjunction, filtered, follows_nulls, rejects_nulls, split};
use crate::facts::Facts;
use crate::guards;

#[derive(Default)]
pub struct Group {
    /// In the order in which they were written, which is always a possible one.
    pub members: Vec<Member>,
    /// What the joined rows must meet.
    pub conditions: Vec<Expr>,
    pub columns: ColumnSet,
    computed: Vec<(ColumnId, Expr)>,
}

pub struct Member {
    pub rel: Rel,
    pub kind: JoinKind,
    /// Empty for an inner member, whose conditions belong to the group.
    pub on: Vec<Expr>,
    pub columns: ColumnSet,
}

impl Rewriter<'_> {
    pub(super) fn plan_group(&mut self, rel: Rel, conditions: Vec<Expr>) -> Result<Rel> {
        let facts = self.facts;
        let mut group = Group::default();
        group.absorb(rel, facts)?;
        group.conditions.extend(conditions);
        group.substitute_computed()?;
        self.unnest(&mut group)?;
        group.reduce_left_joins(facts);
        equalities::propagate(&mut group, facts);

        let Group {
            members,
            conditions,
            columns,
            ..
        } = &mut group;
        guards::arrange(conditions, facts);
        let fixed = conditions.extract_if(.., |term| facts.is_fixed(term, columns));
        let fixed = fixed.collect();
        for member in members {
            guards::arrange(&mut member.on, facts);
            let others = columns.without(&member.columns);
            let source = match member.kind {
                JoinKind::Inner => &mut *conditions,
                _ => &mut member.on,
            };
            let local = source.extract_if(.., |term| facts.is_fixed(term, &others));
            member.rel = self.push(member.rel.take(), local.collect())?;
        }

        let computed = std::mem::take(&mut group.computed);
        let joined = filtered(order::join_all(group, facts), fixed);
        if computed.is_empty() {
            return Ok(joined);
        }
        Ok(Rel::Compute {
            input: Box::new(joined),
            columns: computed,
        })
    }
}

impl Group {
    fn absorb(&mut self, rel: Rel, facts: &Facts) -> Result<()> {
        check_depth()?;
        match rel {
            Rel::Filter { input, condition } if !facts.is_volatile(&condition) => {
                self.absorb(*input, facts)?;
                self.conditions.push(condition);
            }
            Rel::Compute { input, columns } if facts.pinned_among(&columns).is_empty() => {
                self.absorb(*input, facts)?;
                self.computed.extend(columns);
            }
            Rel::Join {
                kind: JoinKind::Inner,
                left,
                right,
                condition,
            } => match condition {
                Some(condition) if facts.is_volatile(&condition) => {
                    let pairs = join(JoinKind::Inner, *left, *right, None);
                    self.add_inner(filtered(pairs, vec![condition]));
                }
                _ => {
                    self.absorb(*left, facts)?;
                    self.absorb(*right, facts)?;
                    self.conditions.extend(condition);
                }
            },
            Rel::Join {
                kind,
                left,
                right,
                condition,
            } if kind != JoinKind::Full => {
                self.absorb(*left, facts)?;
                self.add_dependent(kind, *right, Vec::from_iter(condition), facts);
            }
            other => self.add_inner(other),
        }
        Ok(())
    }

    fn add_inner(&mut self, rel: Rel) {
        self.add(JoinKind::Inner, rel, Vec::new());
    }

    /// Adds the right side of a left, semi or anti join. Its filter joins the join's condition,
    /// which ends its dependence on the left side if that filter was the only one.
    pub fn add_dependent(
        &mut self,
        kind: JoinKind,
        mut rel: Rel,
        mut on: Vec<Expr>,
        facts: &Facts,
    ) {
        let earlier_columns = self.computed.len();
        loop {
            match rel {
                Rel::Filter { input, condition } if !facts.is_volatile(&condition) => {
                    let outer = std::mem::take(&mut on);
                    split(condition, &mut on);
                    on.extend(outer);
                    rel = *input;
                }
                Rel::Compute { input, columns }
                    if kind == JoinKind::Left && survive_padding(&columns, &input, facts) =>
                {
                    // Those that were met first lie higher up, and may use these.
                    let place = earlier_columns..earlier_columns;
                    self.computed.splice(place, columns);
                    rel = *input;
                }
                rel => return self.add(kind, rel, on),
            }
        }
    }

    fn add(&mut self, kind: JoinKind, rel: Rel, on: Vec<Expr>) {
        let columns = ColumnSet::defined_by(&rel);
        self.columns.add_all(&columns);
        self.members.push(Member {
            rel,
            kind,
            on,
            columns,
        });
    }

    fn substitute_computed(&mut self) -> Result<()> {
        let lists = self.members.iter_mut().map(|member| &mut member.on);
        for list in lists.chain([&mut self.conditions]) {
            *list = substituted(std::mem::take(list), &self.computed)?;
        }
        Ok(())
    }

    /// A left join is an inner one if a condition drops all the rows that it pads. Going
    /// backwards lets the condition of one reduced join reduce those before it.
    fn reduce_left_joins(&mut self, facts: &Facts) {
        for member in self.members.iter_mut().rev() {
            let drops_padding = |term| rejects_nulls(term, &member.columns);
            if member.kind == JoinKind::Left
                && self.conditions.iter().any(drops_padding)
                && !member.on.iter().any(|term| facts.is_volatile(term))
            {
                member.kind = JoinKind::Inner;
                self.conditions.append(&mut member.on);
            }
        }
    }
}

impl Member {
    /// Joins this member to `left`. `ready` are the group's conditions that then apply.
    pub fn join_to(self, left: Rel, ready: Vec<Expr>) -> Rel {
        match self.kind {
            JoinKind::Inner => join(self.kind, left, self.rel, conjunction(ready)),
            _ => filtered(join(self.kind, left, self.rel, conjunction(self.on)), ready),
        }
    }
}

/// Whether the columns can be computed above a left join, and still be NULL in the rows it pads.
fn survive_padding(columns: &[(ColumnId, Expr)], input: &Rel, facts: &Facts) -> bool {
    let padded = ColumnSet::defined_by(input);
    facts.pinned_among(columns).is_empty()
        && columns.iter().all(|(_, expr)| follows_nulls(expr, &padded))
}
