//! Orders the members of a group greedily: each step adds the member that is cheapest to join.

use dsql_expr::Expr;
use dsql_logical::{JoinKind, Rel};

use super::group::{Group, Member};
use crate::columns::ColumnSet;
use crate::estimate::{self, Estimate, JoinInputs, Method};
use crate::expressions::{as_column, equated, filtered};
use crate::facts::Facts;

/// Up to this many members, each is tried as the first. The work grows with their cube.
const MAX_MEMBERS_FOR_ALL_STARTS: usize = 8;

/// Beyond this many members, they are joined as they were written.
const MAX_MEMBERS_TO_REORDER: usize = 32;

pub fn join_all(mut group: Group, facts: &Facts) -> Rel {
    let order = match group.members.len() {
        count @ (1 | MAX_MEMBERS_TO_REORDER..) => (0..count).collect(),
        _ => {
            lead_with_small_subqueries(&mut group, facts);
            Search::new(&group, facts).best_order()
        }
    };
    let mut members: Vec<_> = group.members.into_iter().map(Some).collect();
    let mut missing = group.columns;
    let mut joined = None;
    for member in order.into_iter().filter_map(|next| members[next].take()) {
        missing = missing.without(&member.columns);
        let applies = |term: &mut Expr| !facts.columns(term).overlaps(&missing);
        let ready = group.conditions.extract_if(.., applies).collect();
        joined = Some(match joined {
            None => filtered(member.rel, ready),
            Some(left) => member.join_to(left, ready),
        });
    }
    joined.expect("a group has a member")
}

/// `key IN (few rows)` is an inner join with the distinct ones among those rows, which can then
/// come first and be looked up in the table.
fn lead_with_small_subqueries(group: &mut Group, facts: &Facts) {
    for number in 0..group.members.len() {
        let semi = &group.members[number];
        if semi.kind != JoinKind::Semi || semi.on.is_empty() {
            continue;
        }
        let own_column = |term| {
            equated(term).find_map(|(own, other)| {
                let own = as_column(own).filter(|own| semi.columns.contains(*own));
                own.filter(|_| facts.is_fixed(other, &semi.columns))
            })
        };
        let Some(on) = semi.on.iter().map(own_column).collect() else {
            continue;
        };
        let lateral = facts.summarize(&semi.rel, &[]).outer;
        let mut tables = group.members.iter();
        if lateral.overlaps(&group.columns) || !tables.any(|table| leads_to(semi, table, facts)) {
            continue;
        }
        let semi = &mut group.members[number];
        let input = Box::new(semi.rel.take());
        semi.rel = Rel::Distinct { input, on };
        semi.kind = JoinKind::Inner;
        group.conditions.append(&mut semi.on);
    }
}

fn leads_to(semi: &Member, table: &Member, facts: &Facts) -> bool {
    let inputs = JoinInputs {
        kind: JoinKind::Inner,
        left: estimate::of(&semi.rel, facts),
        left_columns: &semi.columns,
        right: &table.rel,
        right_alone: estimate::of(&table.rel, facts),
        right_columns: &table.columns,
        conditions: &semi.on.iter().collect::<Vec<_>>(),
        lateral: false,
    };
    table.kind == JoinKind::Inner
        && inputs.left.rows < inputs.right_alone.rows
        && estimate::join(&inputs, facts).1 == Method::Probe
}

struct Search<'a> {
    group: &'a Group,
    facts: &'a Facts,
    candidates: Vec<Candidate>,
    /// The group's columns that each of its conditions reads.
    condition_columns: Vec<ColumnSet>,
}

struct Candidate {
    alone: Estimate,
    /// The columns of other members that must be there before it.
    requires: ColumnSet,
    lateral: bool,
}

impl<'a> Search<'a> {
    fn new(group: &'a Group, facts: &'a Facts) -> Self {
        let mut earlier = ColumnSet::default();
        let describe = |member: &Member| {
            let mut requires = facts.summarize(&member.rel, &[]).outer;
            if member.rel.runs_per_row() {
                requires.add_all(&earlier);
            }
            earlier.add_all(&member.columns);
            let lateral = requires.overlaps(&group.columns);
            for term in &member.on {
                facts.add_columns(term, &mut requires);
            }
            Candidate {
                alone: estimate::of(&member.rel, facts),
                requires: requires.intersection(&group.columns.without(&member.columns)),
                lateral,
            }
        };
        let read = |term| facts.columns(term).intersection(&group.columns);
        Self {
            group,
            facts,
            candidates: group.members.iter().map(describe).collect(),
            condition_columns: group.conditions.iter().map(read).collect(),
        }
    }

    fn best_order(&self) -> Vec<usize> {
        let can_start = |&member: &usize| {
            self.group.members[member].kind == JoinKind::Inner
                && self.candidates[member].requires.is_empty()
        };
        let mut starts: Vec<usize> = (0..self.candidates.len()).filter(can_start).collect();
        if self.candidates.len() > MAX_MEMBERS_FOR_ALL_STARTS {
            let rows = |member: &usize| self.candidates[*member].alone.rows;
            starts.sort_by(|left, right| rows(left).total_cmp(&rows(right)));
            starts.truncate(1);
        }
        let orders = starts.into_iter().map(|start| self.order_from(start));
        let best = orders.min_by(|left, right| left.1.cost.total_cmp(&right.1.cost));
        best.expect("the first member needs no other").0
    }

    fn order_from(&self, start: usize) -> (Vec<usize>, Estimate) {
        let mut order = vec![start];
        let mut columns = self.group.members[start].columns.clone();
        let mut joined = self.candidates[start].alone;
        loop {
            let possible = (0..self.candidates.len()).filter(|member| {
                !order.contains(member) && self.candidates[*member].requires.is_within(&columns)
            });
            let steps = possible.map(|member| (member, self.step(joined, &columns, member)));
            let burden = |step: &Estimate| step.cost + step.rows;
            let best = steps.min_by(|left, right| burden(&left.1).total_cmp(&burden(&right.1)));
            let Some((member, estimate)) = best else {
                return (order, joined);
            };
            order.push(member);
            columns.add_all(&self.group.members[member].columns);
            joined = estimate;
        }
    }

    fn step(&self, left: Estimate, left_columns: &ColumnSet, number: usize) -> Estimate {
        let (member, candidate) = (&self.group.members[number], &self.candidates[number]);
        let available = left_columns.union(&member.columns);
        let conditions: Vec<&Expr> = match member.kind {
            JoinKind::Inner => (self.group.conditions.iter())
                .zip(&self.condition_columns)
                .filter(|(_, read)| read.overlaps(&member.columns) && read.is_within(&available))
                .map(|(term, _)| term)
                .collect(),
            _ => member.on.iter().collect(),
        };
        let inputs = JoinInputs {
            kind: member.kind,
            left,
            left_columns,
            right: &member.rel,
            right_alone: candidate.alone,
            right_columns: &member.columns,
            conditions: &conditions,
            lateral: candidate.lateral,
        };
        estimate::join(&inputs, self.facts).0
    }
}
