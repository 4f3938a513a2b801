//! Turns `EXISTS`, `NOT EXISTS` and `IN` conditions into semi and anti joins.
//!
//! `NOT IN` stays a subquery, since one NULL on either side changes its meaning.

use dsql_expr::{Expr, ExprKind, SubqueryKind};
use dsql_logical::{JoinKind, Rel};
use dsql_types::{Result, Value};

use super::group::Group;
use super::{Rewriter, folded_terms};
use crate::columns::ColumnSet;
use crate::expressions::{constant, replace_operands, unwrapped};

struct Unnestable<'a> {
    subquery: usize,
    kind: JoinKind,
    /// The condition of `IN` or `ANY`.
    test: Option<&'a Expr>,
}

impl Rewriter<'_> {
    pub(super) fn any_unnests(&self, conditions: &[Expr], rel: &Rel) -> bool {
        let unnests =
            |term| shape(term).is_some() && self.joinable(term, &ColumnSet::defined_by(rel));
        conditions.iter().any(unnests)
    }

    pub(super) fn unnest(&mut self, group: &mut Group) -> Result<()> {
        for condition in std::mem::take(&mut group.conditions) {
            let found = shape(&condition).filter(|_| self.joinable(&condition, &group.columns));
            let Some(found) = found else {
                group.conditions.push(condition);
                continue;
            };
            let query = self.subqueries[found.subquery].take();
            let (rel, on) = match found.test {
                None => (without_decoration(query.rel), Vec::new()),
                Some(test) => {
                    let mut test = test.clone();
                    replace_operands(&mut test, &|place| ExprKind::Column(query.output[place]));
                    (query.rel, vec![test])
                }
            };
            group.add_dependent(found.kind, rel, on, self.facts);
            if let Some(member) = group.members.last_mut() {
                for term in std::mem::take(&mut member.on) {
                    member.on.extend(folded_terms(term)?);
                }
            }
        }
        Ok(())
    }

    /// A condition that reads none of the joined columns is better tested once.
    fn joinable(&self, condition: &Expr, columns: &ColumnSet) -> bool {
        shape(condition).is_some_and(|found| self.facts.subquery_uses[found.subquery] == 1)
            && self.facts.columns(condition).overlaps(columns)
    }
}

fn shape(condition: &Expr) -> Option<Unnestable<'_>> {
    let (inner, join_kind) = match &condition.kind {
        ExprKind::Not(inner) => (&**inner, JoinKind::Anti),
        _ => (condition, JoinKind::Semi),
    };
    let ExprKind::Subquery { id, kind } = &inner.kind else {
        return None;
    };
    let test = match kind {
        SubqueryKind::Exists => None,
        SubqueryKind::Any(test) if join_kind == JoinKind::Semi => Some(&**test),
        _ => return None,
    };
    Some(Unnestable {
        subquery: *id,
        kind: join_kind,
        test,
    })
}

/// Strips the nodes that do not change whether there are any rows.
fn without_decoration(mut rel: Rel) -> Rel {
    let positive = |count: &Expr| matches!(constant(count), Some(Value::Int(1..)));
    loop {
        rel = match rel {
            Rel::Compute { input, .. } | Rel::Sort { input, .. } | Rel::Distinct { input, .. } => {
                *input
            }
            Rel::Limit {
                input,
                count,
                offset: None,
                ..
            } if count.as_ref().map(unwrapped).is_none_or(positive) => *input,
            other => return other,
        }
    }
}
