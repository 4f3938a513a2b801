//! What views, checks and generated columns use.

use std::collections::BTreeSet;

use dsql_catalog::{Catalog, Use};
use dsql_expr::{Expr, ExprKind};
use dsql_types::{Oid, Result};

use super::routines::specific_name;
use super::{Name, view};
use crate::definition::Definition;
use crate::pg_catalog::dependencies::columns_in;
use crate::{SessionFacts, View};

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Usage {
    user: Name,
    used: Name,
    /// Empty if the object as a whole is meant.
    column: String,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![
        view_table_usage(),
        view_column_usage(),
        view_routine_usage(),
        check_constraint_routine_usage(),
        column_column_usage(),
    ]
}

/// `named` gives the object and column of each use that counts.
fn of_views(view: View, named: fn(&Catalog, Use) -> Option<(Name, String)>) -> Vec<Usage> {
    let mut usages = BTreeSet::new();
    for table in view.tables() {
        let uses = table
            .plain_view()
            .into_iter()
            .flat_map(|defined| &defined.query.uses);
        for (used, column) in uses.filter_map(|used| named(view.namespace.catalog, *used)) {
            usages.insert(Usage {
                user: Name::of_table(table),
                used,
                column,
            });
        }
    }
    usages.into_iter().collect()
}

fn routine_named(catalog: &Catalog, oid: Oid) -> Option<Name> {
    let routine = catalog.routine(oid)?;
    Some(Name(routine.schema, specific_name(routine)))
}

fn view_table_usage() -> Definition {
    view::<Usage>(13_260, "view_table_usage", |view, _| {
        Ok(of_views(view, |catalog, used| {
            Some((Name::of_table(catalog.table(used.object)?), String::new()))
        }))
    })
    .object("view", |usage| usage.user.parts())
    .object("table", |usage| usage.used.parts())
    .finish()
}

fn view_column_usage() -> Definition {
    view::<Usage>(13_261, "view_column_usage", |view, _| {
        Ok(of_views(view, |catalog, used| {
            let table = catalog.table(used.object)?;
            Some((
                Name::of_table(table),
                table.columns.get(used.column?)?.name.clone(),
            ))
        }))
    })
    .object("view", |usage| usage.user.parts())
    .object("table", |usage| usage.used.parts())
    .text("column_name", "name", |usage| &usage.column)
    .finish()
}

fn view_routine_usage() -> Definition {
    view::<Usage>(13_262, "view_routine_usage", |view, _| {
        Ok(of_views(view, |catalog, used| {
            Some((routine_named(catalog, used.object)?, String::new()))
        }))
    })
    .object("table", |usage| usage.user.parts())
    .object("specific", |usage| usage.used.parts())
    .finish()
}

fn routines_in_checks(view: View, _: &dyn SessionFacts) -> Result<Vec<Usage>> {
    let of_tables = view
        .tables()
        .flat_map(|table| table.checks.iter().map(|check| (table.schema, check)));
    let of_domains = view
        .domain_checks()
        .map(|(domain, check)| (domain.schema, check));
    let mut usages = BTreeSet::new();
    for (schema, check) in of_tables.chain(of_domains) {
        check.condition.walk(&mut |part: &Expr| {
            if let ExprKind::Routine { routine, .. } = &part.kind
                && let Some(used) = routine_named(view.namespace.catalog, routine.oid)
            {
                usages.insert(Usage {
                    user: Name(schema, check.name.clone()),
                    used,
                    column: String::new(),
                });
            }
        });
    }
    Ok(usages.into_iter().collect())
}

fn check_constraint_routine_usage() -> Definition {
    view(13_263, "check_constraint_routine_usage", routines_in_checks)
        .object("constraint", |usage| usage.user.parts())
        .object("specific", |usage| usage.used.parts())
        .finish()
}

fn column_column_usage() -> Definition {
    view::<(Name, String, String)>(13_264, "column_column_usage", |view, _| {
        let mut rows = Vec::new();
        for table in view.tables() {
            let name = |position: usize| table.columns[position].name.clone();
            for (generated, expr) in table.generated_columns() {
                let read = columns_in(expr).into_iter();
                rows.extend(
                    read.map(|position| (Name::of_table(table), name(position), name(generated))),
                );
            }
        }
        Ok(rows)
    })
    .object("table", |(table, ..)| table.parts())
    .text("column_name", "name", |(_, read, _)| read)
    .text("dependent_column", "name", |(.., generated)| generated)
    .finish()
}
