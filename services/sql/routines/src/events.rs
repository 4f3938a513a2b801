//! Works through the events of a statement.
//!
//! Events are taken in the order in which they arose, and those of a cascade join the end of the
//! list, as in PostgreSQL. So a check sees all the cascades that began before it, and a chain of
//! any length needs no stack.

use dsql_catalog::{Table, Timing};
use dsql_executor::{Effects, Event, EventKind, Firing};
use dsql_types::{Result, sql_error};

use crate::{RoutineRuntime, deferred, keys};

/// As many as the executor writes at once, which makes the cost of a round trip vanish.
const MAX_BATCH_EVENTS: usize = 1024;

/// Ends a statement. What is deferred is kept for [`run_deferred`](crate::run_deferred).
pub fn run_effects(effects: Effects, runtime: &mut dyn RoutineRuntime) -> Result<()> {
    run(std::iter::empty(), effects, runtime)
}

/// Handles events that were deferred until now.
pub(crate) fn run_due(
    events: impl Iterator<Item = Event>,
    runtime: &mut dyn RoutineRuntime,
) -> Result<()> {
    run(events, Effects::default(), runtime)
}

/// The events of keys gather in a batch, which is enforced before any trigger can see it.
fn run(
    mut due: impl Iterator<Item = Event>,
    mut effects: Effects,
    runtime: &mut dyn RoutineRuntime,
) -> Result<()> {
    let mut batch = Vec::new();
    loop {
        runtime.check_interrupt()?;
        let event = match due.next() {
            Some(event) => Some(event),
            None => next_due(&mut effects, runtime)?,
        };
        let trigger = match event {
            None if batch.is_empty() => return Ok(()),
            Some(event) if event.concerns_key() => {
                batch.push(event);
                if batch.len() < MAX_BATCH_EVENTS {
                    continue;
                }
                None
            }
            other => other,
        };
        keys::enforce(&batch, &mut effects, runtime)?;
        batch.clear();
        if let Some(event) = trigger {
            fire_after(&event, &mut effects, runtime)?;
        }
    }
}

fn next_due(effects: &mut Effects, runtime: &mut dyn RoutineRuntime) -> Result<Option<Event>> {
    while let Some(event) = effects.pop() {
        let is_of_foreign_key = matches!(
            event.kind,
            EventKind::Refers(_) | EventKind::Releases { .. }
        );
        if !(is_of_foreign_key && runtime.is_replica())
            && let Some(event) = deferred::keep_if_deferred(event, runtime)?
        {
            return Ok(Some(event));
        }
    }
    Ok(None)
}

/// A trigger that has been dropped since its event arose does not fire.
fn fire_after(
    event: &Event,
    effects: &mut Effects,
    runtime: &mut dyn RoutineRuntime,
) -> Result<()> {
    match &event.kind {
        EventKind::Ends(operation) => match effects.end(event.table, *operation) {
            Some((occasion, tables)) => {
                occasion.fire_for_statement(Timing::After, Some(&tables), None, runtime)
            }
            None => Ok(()),
        },
        EventKind::Fires(operation, rows) => {
            let Some(table) = runtime.catalog().table(event.table).cloned() else {
                return Ok(());
            };
            let Some(trigger) = table.triggers.iter().find(|it| it.oid == event.rule) else {
                return Ok(());
            };
            let reads_tables = trigger.old_table.is_some() || trigger.new_table.is_some();
            let tables = reads_tables
                .then(|| effects.transition_tables(event.table, *operation))
                .flatten();
            let [old, new] = rows.each_ref().map(Option::as_deref);
            let firing = Firing {
                table: &table,
                trigger,
                operation: *operation,
                old,
                new,
                tables: tables.as_ref(),
            };
            runtime.fire(firing, None).map(drop)
        }
        _ => Ok(()),
    }
}

/// Refuses to change a table whose present definition the transaction still relies on.
pub fn require_table_idle(
    table: &Table,
    command: &str,
    runtime: &mut dyn RoutineRuntime,
) -> Result<()> {
    let state = runtime.routines();
    let reason = if state.stack.holds(table.oid) {
        "it is being used by active queries in this session"
    } else if state.deferred.concerns(table.oid) {
        "it has pending trigger events"
    } else {
        return Ok(());
    };
    Err(sql_error!(
        OBJECT_IN_USE,
        "cannot {command} \"{}\" because {reason}",
        table.name
    ))
}
