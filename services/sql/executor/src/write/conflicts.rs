//! `ON CONFLICT`: turns an insert that meets an existing row into an update, or into nothing.

use dsql_expr::{Expr, ExprKind};
use dsql_logical::conditions::implies;
use dsql_logical::{Action, ConflictUpdate, OnConflict};
use dsql_planner::physical::{Write, numbered_index};
use dsql_types::{Oid, Result, sql_error};

use super::changes::Change;
use super::{Occasion, state, updated_row};
use crate::context::Context;
use crate::entries::{decode_row, key_of_row, missing_row};

/// The indexes whose violation the write handles, given the values of its parameters.
pub fn arbiters(write: &Write, context: &mut Context) -> Result<Vec<Oid>> {
    let Action::Insert {
        on_conflict: Some(clause),
        ..
    } = &write.action
    else {
        return Ok(Vec::new());
    };
    let Some(condition) = &clause.pending_condition else {
        return Ok(clause.arbiters.clone());
    };
    let condition = with_values(condition, context)?;
    let mut arbiters = Vec::new();
    for &oid in &clause.arbiters {
        let index = write.target.table.index(oid);
        let is_covered = match index.and_then(|index| index.predicate.as_ref()) {
            Some(needed) => implies(&condition, &with_values(needed, context)?),
            None => true,
        };
        arbiters.extend(is_covered.then_some(oid));
    }
    match arbiters.is_empty() {
        true => Err(OnConflict::no_arbiter()),
        false => Ok(arbiters),
    }
}

/// With constants in place of its parameters, and of the casts of constants.
fn with_values(condition: &Expr, context: &mut Context) -> Result<Expr> {
    let (mut condition, mut outcome) = (condition.clone(), Ok(()));
    condition.rewrite(&mut |part| {
        let is_known = match &part.kind {
            ExprKind::Cast { input, .. } => matches!(input.kind, ExprKind::Constant(_)),
            other => matches!(other, ExprKind::Parameter(_)),
        };
        match is_known.then(|| part.eval(context)) {
            Some(Ok(value)) => *part = Expr::constant(value, part.ty),
            Some(Err(error)) => outcome = Err(error),
            None => {}
        }
    });
    outcome.map(|()| condition)
}

/// The change to make in place of `change`, if any.
pub fn resolve(
    change: Change,
    write: &Write,
    arbiters: &[Oid],
    occasion: Option<&Occasion>,
    context: &mut Context,
) -> Result<Option<Change>> {
    let Action::Insert {
        on_conflict: Some(clause),
        ..
    } = &write.action
    else {
        return Ok(Some(change));
    };
    let table = &write.target.table;
    for edit in &change.edits {
        let index = numbered_index(table, edit.index);
        let arbitrates = arbiters.contains(&index.oid) && !index.name.is_empty();
        let Some(key) = edit.new.as_ref().filter(|key| key.unique && arbitrates) else {
            continue;
        };
        let Some(entry) = state::read(&key.bytes, context)? else {
            continue;
        };
        let Some(update) = &clause.update else {
            return Ok(None);
        };
        let row_key = key_of_row(table, &entry)?;
        let stored = match index.holds_row {
            true => entry,
            false => state::read(&row_key, context)?.ok_or_else(|| missing_row(table, index))?,
        };
        return update_existing(&change, &row_key, &stored, update, write, occasion, context);
    }
    Ok(Some(change))
}

fn update_existing(
    proposed: &Change,
    row_key: &[u8],
    stored: &[u8],
    update: &ConflictUpdate,
    write: &Write,
    occasion: Option<&Occasion>,
    context: &mut Context,
) -> Result<Option<Change>> {
    if context.state.writes.has_changed(row_key) {
        let error = sql_error!(
            CARDINALITY_VIOLATION,
            "ON CONFLICT DO UPDATE command cannot affect row a second time"
        );
        return Err(error.with_hint(
            "Ensure that no rows proposed for insertion within the same command have duplicate \
             constrained values.",
        ));
    }
    let read_at = context.runtime.transaction().step();
    let existing = decode_row(&write.target.table, stored)?;
    context.load(&write.target.columns, &existing);
    context.load(&update.excluded, proposed.row());
    if !context.holds(update.condition.as_ref())? {
        // PostgreSQL locks the row even when it does not update it.
        context.runtime.transaction().lock(row_key)?;
        return Ok(None);
    }
    let new = updated_row(write, &existing, &update.values, context)?;
    // The new values may have read a CTE that changed this row first.
    if context.state.writes.has_changed(row_key) {
        return Ok(None);
    }
    let change = Change::after_triggers(write, occasion, Some(existing), Some(new), context)?;
    Ok(change.map(|change| Change {
        passed: proposed.passed.clone(),
        read_at,
        ..change
    }))
}
