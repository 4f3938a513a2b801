//! Keys and checks, and the columns that they use.

use std::sync::Arc;

use dsql_catalog::{KeyAction, Table};
use dsql_types::{Oid, Result};

use super::{view, yes_or_no};
use crate::definition::Definition;
use crate::deparse::{Deparser, domain_condition};
use crate::pg_catalog::constraints::{Constraint, of_domain, of_table};
use crate::{SessionFacts, View};

/// To the standard, `NOT NULL` is a check. This letter stands for it among those of `contype`.
const NOT_NULL: char = 'n';

#[derive(Clone)]
struct Item {
    table: Arc<Table>,
    constraint: Arc<Constraint>,
}

/// One of a constraint's columns, which is in `table`.
struct Usage {
    constraint: Arc<Constraint>,
    table: Arc<Table>,
    position: usize,
    /// Its place in the constraint, counted from zero.
    place: usize,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![
        table_constraints(),
        check_constraints(),
        referential_constraints(),
        key_column_usage(),
        constraint_column_usage(),
        constraint_table_usage(),
    ]
}

/// `kinds` holds letters of `contype`.
fn of_kinds(view: View, kinds: &str) -> Vec<Item> {
    let mut items = Vec::new();
    for table in view.tables().filter(|table| table.primary.is_some()) {
        let required = table
            .visible_columns()
            .filter(|(_, column)| column.not_null);
        let not_null = required.map(|(position, _)| Constraint {
            name: format!("{}_{}_{position}_not_null", table.schema, table.oid),
            schema: table.schema,
            kind: NOT_NULL,
            columns: vec![position],
            ..Constraint::default()
        });
        let all = of_table(table, view.namespace.catalog)
            .into_iter()
            .chain(not_null);
        items.extend(all.filter(|it| kinds.contains(it.kind)).map(|it| Item {
            table: Arc::clone(table),
            constraint: Arc::new(it),
        }));
    }
    items
}

fn name_of(constraint: &Constraint) -> (Oid, &str) {
    (constraint.schema, &constraint.name)
}

fn table_constraints() -> Definition {
    view(13_210, "table_constraints", |view, _| {
        Ok(of_kinds(view, "pufcn"))
    })
    .object("constraint", |item| name_of(&item.constraint))
    .object("table", |item| (item.table.schema, &item.table.name))
    .column("constraint_type", "varchar", |item| {
        match item.constraint.kind {
            'p' => "PRIMARY KEY",
            'u' => "UNIQUE",
            'f' => "FOREIGN KEY",
            _ => "CHECK",
        }
    })
    .yes_or_no("is_deferrable", |item| {
        item.constraint.deferral.is_deferrable()
    })
    .yes_or_no("initially_deferred", |item| {
        item.constraint.deferral.starts_deferred()
    })
    .constant("enforced", "varchar", "YES")
    .column("nulls_distinct", "varchar", |item| {
        let index = item.table.index(item.constraint.index)?;
        (item.constraint.kind == 'u').then(|| yes_or_no(index.nulls_distinct))
    })
    .finish()
}

fn check_constraints() -> Definition {
    view(13_211, "check_constraints", |view, _| {
        let mut items = of_kinds(view, "cn");
        for found in view.user_types() {
            items.extend(of_domain(found).map(|constraint| Item {
                table: Arc::new(found.as_table()),
                constraint: Arc::new(constraint),
            }));
        }
        Ok(items)
    })
    .object("constraint", |item| name_of(&item.constraint))
    .computed(
        "check_clause",
        "varchar",
        |Item { table, constraint }, view| {
            Ok(match &constraint.condition {
                Some(condition) if constraint.domain != 0 => {
                    format!("({})", domain_condition(table, condition, false, view)?)
                }
                Some(condition) => format!(
                    "({})",
                    Deparser::new(view, table, false).expression(condition)?
                ),
                None => format!("{} IS NOT NULL", table.columns[constraint.columns[0]].name),
            })
        },
    )
    .finish()
}

fn referential_constraints() -> Definition {
    view(13_212, "referential_constraints", |view, _| {
        Ok(of_kinds(view, "f"))
    })
    .object("constraint", |item| name_of(&item.constraint))
    .computed("unique_constraint_catalog", "name", |item, view| {
        Ok(referenced(&item.constraint, view).map(|_| view.database_name().to_owned()))
    })
    .computed("unique_constraint_schema", "name", |item, view| {
        Ok(referenced(&item.constraint, view).map(|it| view.schema_name(it.0).to_owned()))
    })
    .computed("unique_constraint_name", "name", |item, view| {
        Ok(referenced(&item.constraint, view).map(|it| it.1))
    })
    .column("match_option", "varchar", |item| {
        item.constraint
            .key()
            .map(|key| if key.match_full { "FULL" } else { "NONE" })
    })
    .column("update_rule", "varchar", |item| {
        item.constraint.key().map(|key| rule(key.on_update))
    })
    .column("delete_rule", "varchar", |item| {
        item.constraint.key().map(|key| rule(key.on_delete))
    })
    .finish()
}

/// The schema and name of the parent's key, unless that is a plain unique index.
fn referenced(constraint: &Constraint, view: View) -> Option<(Oid, String)> {
    let link = view
        .namespace
        .catalog
        .link(constraint.table, constraint.oid)?;
    link.index.constraint?;
    Some((link.parent.schema, link.index.name.clone()))
}

fn rule(action: KeyAction) -> &'static str {
    match action {
        KeyAction::NoAction => "NO ACTION",
        KeyAction::Restrict => "RESTRICT",
        KeyAction::Cascade => "CASCADE",
        KeyAction::SetNull => "SET NULL",
        KeyAction::SetDefault => "SET DEFAULT",
    }
}

fn usages(constraint: &Arc<Constraint>, table: &Arc<Table>, columns: &[usize]) -> Vec<Usage> {
    let usage = |(place, position): (usize, &usize)| Usage {
        constraint: Arc::clone(constraint),
        table: Arc::clone(table),
        position: *position,
        place,
    };
    columns.iter().enumerate().map(usage).collect()
}

fn key_column_usage() -> Definition {
    view(13_213, "key_column_usage", |view, _| {
        let keys = of_kinds(view, "puf").into_iter();
        Ok(keys
            .flat_map(|it| usages(&it.constraint, &it.table, &it.constraint.columns))
            .collect())
    })
    .object("constraint", |usage| name_of(&usage.constraint))
    .object("table", |usage| (usage.table.schema, &usage.table.name))
    .text("column_name", "name", |usage| {
        &usage.table.columns[usage.position].name
    })
    .column("ordinal_position", "int4", |usage| usage.place + 1)
    .computed("position_in_unique_constraint", "int4", |usage, view| {
        let link = view
            .namespace
            .catalog
            .link(usage.table.oid, usage.constraint.oid);
        Ok(link.and_then(|link| {
            let column = Some(link.reference.columns[usage.place]);
            Some(
                link.index
                    .keys
                    .iter()
                    .position(|key| key.column() == column)?
                    + 1,
            )
        }))
    })
    .finish()
}

/// For a foreign key, these are the parent's columns.
fn used_columns(view: View, _: &dyn SessionFacts) -> Result<Vec<Usage>> {
    let used =
        |Item { table, constraint }| match view.namespace.catalog.link(table.oid, constraint.oid) {
            Some(link) => usages(&constraint, link.parent, &link.reference.columns),
            None => usages(&constraint, &table, &constraint.columns),
        };
    Ok(of_kinds(view, "pufc").into_iter().flat_map(used).collect())
}

fn constraint_column_usage() -> Definition {
    view(13_214, "constraint_column_usage", used_columns)
        .object("table", |usage| (usage.table.schema, &usage.table.name))
        .text("column_name", "name", |usage| {
            &usage.table.columns[usage.position].name
        })
        .object("constraint", |usage| name_of(&usage.constraint))
        .finish()
}

/// For a foreign key, this is the parent.
fn constraint_table_usage() -> Definition {
    view::<Item>(13_215, "constraint_table_usage", |view, _| {
        let mut items = of_kinds(view, "puf");
        for item in &mut items {
            if let Some(link) = view
                .namespace
                .catalog
                .link(item.table.oid, item.constraint.oid)
            {
                item.table = Arc::clone(link.parent);
            }
        }
        Ok(items)
    })
    .object("table", |item| (item.table.schema, &item.table.name))
    .object("constraint", |item| name_of(&item.constraint))
    .finish()
}
