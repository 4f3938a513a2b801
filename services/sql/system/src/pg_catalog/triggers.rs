//! `pg_trigger`. Keys need no triggers here, so it lists only those that users create.

use dsql_catalog::{Enabled, Trigger};
use dsql_types::{Oid, Value};

use crate::definition::{Builder, Definition, vector};
use crate::deparse;

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_trigger()]
}

fn pg_trigger() -> Definition {
    Builder::<(Oid, Trigger)>::table(2620, "pg_trigger", |view, _| {
        let triggers = view
            .tables()
            .flat_map(|table| table.triggers.iter().map(|it| (table.oid, it.clone())));
        Ok(triggers.collect())
    })
    .column("oid", "oid", |(_, trigger)| trigger.oid)
    .column("tgrelid", "oid", |(table, _)| *table)
    .constant("tgparentid", "oid", 0)
    .text("tgname", "name", |(_, trigger)| &trigger.name)
    .column("tgfoid", "oid", |(_, trigger)| trigger.function)
    .column("tgtype", "int2", |(_, trigger)| {
        let operations: i32 = trigger.operations.iter().map(|it| it.bit()).sum();
        i32::from(trigger.for_each_row) + trigger.timing.bit() + operations
    })
    .column("tgenabled", "char", |(_, trigger)| match trigger.enabled {
        Enabled::Never => 'D',
        Enabled::OnOrigin => 'O',
        Enabled::OnReplica => 'R',
        Enabled::Always => 'A',
    })
    .constant("tgisinternal", "bool", false)
    .constant("tgconstrrelid", "oid", 0)
    .constant("tgconstrindid", "oid", 0)
    .column("tgconstraint", "oid", |(_, trigger)| {
        trigger.constraint.map_or(0, |_| trigger.oid)
    })
    .column("tgdeferrable", "bool", |(_, trigger)| {
        trigger.constraint.unwrap_or_default().is_deferrable()
    })
    .column("tginitdeferred", "bool", |(_, trigger)| {
        trigger.constraint.unwrap_or_default().starts_deferred()
    })
    .column("tgnargs", "int2", |(_, trigger)| trigger.arguments.len())
    .computed("tgattr", "int2vector", |(_, trigger), _| {
        vector(trigger.columns.iter().copied())
    })
    .column("tgargs", "bytea", |(_, trigger)| {
        let terminated = trigger
            .arguments
            .iter()
            .flat_map(|it| it.bytes().chain([0]));
        Value::Bytes(terminated.collect())
    })
    .computed("tgqual", "pg_node_tree", |(_, trigger), _| {
        deparse::node_tree(&trigger.condition)
    })
    .column("tgoldtable", "name", |(_, trigger)| {
        trigger.old_table.clone()
    })
    .column("tgnewtable", "name", |(_, trigger)| {
        trigger.new_table.clone()
    })
    .finish()
}
