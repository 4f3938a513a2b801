//! Visits the parts of logical plans.

use dsql_expr::{ColumnId, Expr};
use dsql_logical::{Action, ConflictUpdate, Query, Rel, Statement, Write};

use crate::columns::ColumnSet;

pub fn for_each_input(rel: &Rel, visit: &mut dyn FnMut(&Rel)) {
    match rel {
        Rel::Scan(_)
        | Rel::Values { .. }
        | Rel::Input { .. }
        | Rel::Functions { .. }
        | Rel::CteScan { .. }
        | Rel::WorkTable { .. } => {}
        Rel::Filter { input, .. }
        | Rel::Compute { input, .. }
        | Rel::Aggregate { input, .. }
        | Rel::Sort { input, .. }
        | Rel::Distinct { input, .. }
        | Rel::Limit { input, .. }
        | Rel::Lock { input, .. } => visit(input),
        Rel::Join { left, right, .. } => {
            visit(left);
            visit(right);
        }
        Rel::SetOperation { left, right, .. }
        | Rel::Recursive {
            start: left,
            step: right,
            ..
        } => {
            visit(&left.rel);
            visit(&right.rel);
        }
        Rel::Write(write) => visit(&write.input),
    }
}

/// The node's own expressions, without those of its inputs.
pub fn for_each_expr(rel: &Rel, visit: &mut dyn FnMut(&Expr)) {
    match rel {
        Rel::Scan(_)
        | Rel::Input { .. }
        | Rel::CteScan { .. }
        | Rel::WorkTable { .. }
        | Rel::Recursive { .. }
        | Rel::Sort { .. }
        | Rel::Distinct { .. }
        | Rel::SetOperation { .. }
        | Rel::Lock { .. } => {}
        Rel::Values { rows, .. } => rows.iter().flatten().for_each(visit),
        Rel::Functions { calls: columns, .. } | Rel::Compute { columns, .. } => {
            columns.iter().for_each(|(_, expr)| visit(expr));
        }
        Rel::Filter { condition, .. } => visit(condition),
        Rel::Join { condition, .. } => condition.iter().for_each(visit),
        Rel::Aggregate {
            group_by,
            aggregates,
            ..
        } => {
            group_by.iter().for_each(|(_, expr)| visit(expr));
            for (_, call) in aggregates {
                call.args.iter().chain(&call.filter).for_each(&mut *visit);
                call.order_by.iter().for_each(|(key, _)| visit(key));
            }
        }
        Rel::Limit { count, offset, .. } => count.iter().chain(offset).for_each(visit),
        Rel::Write(write) => {
            if let Action::Insert { values, .. } | Action::Update { values, .. } = &write.action {
                values.iter().for_each(|(_, expr)| visit(expr));
            }
            if let Some(update) = conflict_update(write) {
                update.values.iter().for_each(|(_, expr)| visit(expr));
                update.condition.iter().for_each(visit);
            }
        }
    }
}

fn conflict_update(write: &Write) -> Option<&ConflictUpdate> {
    match &write.action {
        Action::Insert { on_conflict, .. } => on_conflict.as_ref()?.update.as_ref(),
        Action::Update { .. } | Action::Delete { .. } => None,
    }
}

/// The columns that a node uses outside its expressions, but for those of tables.
pub fn for_each_named_column(rel: &Rel, visit: &mut dyn FnMut(&ColumnId)) {
    match rel {
        Rel::Sort { keys, .. } => keys.iter().for_each(|(key, _)| visit(key)),
        Rel::Distinct { on: columns, .. } | Rel::Limit { ties: columns, .. } => {
            columns.iter().for_each(visit);
        }
        Rel::SetOperation { left, right, .. }
        | Rel::Recursive {
            start: left,
            step: right,
            ..
        } => {
            left.output.iter().chain(&right.output).for_each(visit);
        }
        _ => {}
    }
}

pub fn for_each_named_column_mut(rel: &mut Rel, visit: &mut dyn FnMut(&mut ColumnId)) {
    match rel {
        Rel::Sort { keys, .. } => keys.iter_mut().for_each(|(key, _)| visit(key)),
        Rel::Distinct { on: columns, .. } | Rel::Limit { ties: columns, .. } => {
            columns.iter_mut().for_each(visit);
        }
        Rel::SetOperation { left, right, .. }
        | Rel::Recursive {
            start: left,
            step: right,
            ..
        } => {
            left.output
                .iter_mut()
                .chain(&mut right.output)
                .for_each(visit);
        }
        _ => {}
    }
}

/// Visits a node and all below it, inputs first. It does not enter subqueries or CTEs.
pub fn walk(rel: &Rel, visit: &mut dyn FnMut(&Rel)) {
    for_each_input(rel, &mut |input| walk(input, visit));
    visit(rel);
}

pub fn walk_mut(rel: &mut Rel, visit: &mut dyn FnMut(&mut Rel)) {
    rel.for_each_input_mut(&mut |input| walk_mut(input, visit));
    visit(rel);
}

pub fn contains(rel: &Rel, matches: impl Fn(&Rel) -> bool) -> bool {
    let mut found = false;
    walk(rel, &mut |rel| found = found || matches(rel));
    found
}

/// Whether the node is the set-returning calls of a select list, which run anew for each row of
/// what they are joined to, and keep its order.
pub fn runs_per_row(rel: &Rel) -> bool {
    match rel {
        Rel::Filter { input, .. } => runs_per_row(input),
        _ => matches!(rel, Rel::Functions { per_row: true, .. }),
    }
}

/// The columns that a node or any below it defines.
pub fn defined(rel: &Rel) -> ColumnSet {
    let mut set = ColumnSet::default();
    walk(rel, &mut |rel| add_own_columns(rel, &mut set));
    set
}

pub fn add_own_columns(rel: &Rel, set: &mut ColumnSet) {
    match rel {
        Rel::Scan(table) => set.extend(table.columns.iter().copied()),
        Rel::Values { columns, .. }
        | Rel::Input { columns }
        | Rel::CteScan { columns, .. }
        | Rel::WorkTable { columns, .. }
        | Rel::Recursive { columns, .. }
        | Rel::SetOperation { columns, .. } => set.extend(columns.iter().copied()),
        Rel::Functions {
            calls, ordinality, ..
        } => {
            set.extend(calls.iter().map(|(id, _)| *id).chain(*ordinality));
        }
        Rel::Compute { columns, .. } => set.extend(columns.iter().map(|(id, _)| *id)),
        Rel::Aggregate {
            group_by,
            aggregates,
            ..
        } => {
            set.extend(group_by.iter().map(|(id, _)| *id));
            set.extend(aggregates.iter().map(|(id, _)| *id));
        }
        Rel::Write(write) => {
            set.extend(write.target.columns.iter().copied());
            if let Some(update) = conflict_update(write) {
                set.extend(update.excluded.iter().copied());
            }
        }
        _ => {}
    }
}

/// The main query, the subqueries and the CTEs.
pub fn queries(statement: &Statement) -> impl Iterator<Item = &Query> {
    let ctes = statement.ctes.iter().map(|cte| &cte.query);
    ctes.chain(&statement.subqueries).chain([&statement.query])
}

pub fn queries_mut(statement: &mut Statement) -> impl Iterator<Item = &mut Query> {
    let ctes = statement.ctes.iter_mut().map(|cte| &mut cte.query);
    ctes.chain(&mut statement.subqueries)
        .chain([&mut statement.query])
}

/// Moves a node out, leaving one with no rows.
pub fn take(rel: &mut Rel) -> Rel {
    let (columns, rows) = (Vec::new(), Vec::new());
    std::mem::replace(rel, Rel::Values { columns, rows })
}

pub fn take_query(query: &mut Query) -> Query {
    Query {
        rel: take(&mut query.rel),
        output: std::mem::take(&mut query.output),
    }
}
