//! Works through the events of a statement.
//!
//! Events are taken in the order in which they arose, and those of a cascade join the end of the
//! list, as in PostgreSQL. So a check sees all the cascades that began before it, and a chain of
//! any length needs no stack.

use dsql_catalog::Table;
use dsql_executor::{Effects, Event};
use dsql_types::{Result, sql_error};

use crate::{RoutineRuntime, deferred, keys};

/// As many as the executor writes at once, which makes the cost of a round trip vanish.
const MAX_BATCH_EVENTS: usize = 1024;

/// Ends a statement. What is deferred is kept for [`run_deferred`](crate::run_deferred).
pub fn run_effects(mut effects: Effects, runtime: &mut dyn RoutineRuntime) -> Result<()> {
    let mut batch = Vec::new();
    while !effects.is_empty() {
        while batch.len() < MAX_BATCH_EVENTS
            && let Some(event) = effects.pop()
        {
            runtime.check_interrupt()?;
            if !runtime.is_replica() {
                batch.extend(deferred::keep_if_deferred(event, runtime)?);
            }
        }
        keys::enforce(&batch, &mut effects, runtime)?;
        batch.clear();
    }
    Ok(())
}

/// Handles events that were deferred until now.
pub(crate) fn run_due(
    events: impl Iterator<Item = Event>,
    runtime: &mut dyn RoutineRuntime,
) -> Result<()> {
    let (mut events, mut effects) = (events.peekable(), Effects::default());
    while events.peek().is_some() {
        let batch: Vec<Event> = events.by_ref().take(MAX_BATCH_EVENTS).collect();
        keys::enforce(&batch, &mut effects, runtime)?;
    }
    run_effects(effects, runtime)
}

/// Refuses to change a table whose present definition the transaction still relies on.
pub fn require_table_idle(
    table: &Table,
    command: &str,
    runtime: &mut dyn RoutineRuntime,
) -> Result<()> {
    if runtime.routines().deferred.concerns(table.oid) {
        return Err(sql_error!(
            OBJECT_IN_USE,
            "cannot {command} \"{}\" because it has pending trigger events",
            table.name
        ));
    }
    Ok(())
}
