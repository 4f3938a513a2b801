//! Triggers, with a row for each operation that fires one. The standard knows no `TRUNCATE`.

use std::sync::Arc;

use dsql_catalog::{Operation, Table, Trigger};
use dsql_types::Result;

use super::view;
use crate::definition::Definition;
use crate::deparse_routines::{trigger_action, trigger_condition};
use crate::{SessionFacts, View};

struct Firing {
    table: Arc<Table>,
    /// Its place among the table's triggers.
    place: usize,
    operation: Operation,
}

impl Firing {
    fn trigger(&self) -> &Trigger {
        &self.table.triggers[self.place]
    }

    /// Counts from one, among those that fire at the same point.
    fn order(&self) -> usize {
        let own = self.trigger();
        let alike = self.table.triggers[..=self.place].iter().filter(|other| {
            other.timing == own.timing
                && other.for_each_row == own.for_each_row
                && other.operations.contains(&self.operation)
        });
        alike.count()
    }
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![triggers(), triggered_update_columns()]
}

fn firings(view: View, _: &dyn SessionFacts) -> Result<Vec<Firing>> {
    let mut firings = Vec::new();
    for table in view.tables() {
        for (place, trigger) in table.triggers.iter().enumerate() {
            let operations = trigger
                .operations
                .iter()
                .filter(|it| **it != Operation::Truncate);
            firings.extend(operations.map(|&operation| Firing {
                table: Arc::clone(table),
                place,
                operation,
            }));
        }
    }
    Ok(firings)
}

fn triggers() -> Definition {
    view(13_250, "triggers", firings)
        .object("trigger", |it| (it.table.schema, &it.trigger().name))
        .column("event_manipulation", "varchar", |it| it.operation.keyword())
        .place("event_object", |it| it.table.schema)
        .text("event_object_table", "name", |it| &it.table.name)
        .column("action_order", "int4", Firing::order)
        .computed("action_condition", "varchar", |it, view| {
            trigger_condition(&it.table, it.trigger(), false, view)
        })
        .computed("action_statement", "varchar", |it, view| {
            Ok(trigger_action(it.trigger(), view))
        })
        .column("action_orientation", "varchar", |it| {
            if it.trigger().for_each_row {
                "ROW"
            } else {
                "STATEMENT"
            }
        })
        .column("action_timing", "varchar", |it| {
            it.trigger().timing.keyword()
        })
        .column("action_reference_old_table", "name", |it| {
            it.trigger().old_table.clone()
        })
        .column("action_reference_new_table", "name", |it| {
            it.trigger().new_table.clone()
        })
        .nulls("action_reference_old_row name, action_reference_new_row name, created timestamptz")
        .finish()
}

fn triggered_update_columns() -> Definition {
    view::<(Arc<Table>, String, usize)>(13_251, "triggered_update_columns", |view, _| {
        let mut rows = Vec::new();
        for table in view.tables() {
            for trigger in &table.triggers {
                rows.extend(
                    trigger
                        .columns
                        .iter()
                        .map(|position| (Arc::clone(table), trigger.name.clone(), *position)),
                );
            }
        }
        Ok(rows)
    })
    .object("trigger", |(table, name, _)| (table.schema, name))
    .place("event_object", |(table, ..)| table.schema)
    .text("event_object_table", "name", |(table, ..)| &table.name)
    .text("event_object_column", "name", |(table, _, position)| {
        &table.columns[*position].name
    })
    .finish()
}
