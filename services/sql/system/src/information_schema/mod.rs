//! The views of the SQL standard's `information_schema`.
//!
//! They list every object, since privileges hide nothing. Their columns have the base types of
//! PostgreSQL's domains, which is all that a client is told there too.

mod constraints;
mod fixed;
mod privileges;
mod relations;
mod routines;
mod triggers;
pub(crate) mod type_facts;
mod usage;
mod user_types;

use dsql_catalog::{INFORMATION_SCHEMA, Table};
use dsql_types::{Oid, Value};

use crate::definition::{Builder, Definition, IntoValue, Items};

pub(crate) fn definitions() -> Vec<Definition> {
    let groups = [
        constraints::definitions(),
        fixed::definitions(),
        privileges::definitions(),
        relations::definitions(),
        routines::definitions(),
        triggers::definitions(),
        usage::definitions(),
        user_types::definitions(),
    ];
    groups.into_iter().flatten().collect()
}

/// An object's schema and name.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Name(Oid, String);

impl Name {
    fn of_table(table: &Table) -> Self {
        Self(table.schema, table.name.clone())
    }

    fn parts(&self) -> (Oid, &str) {
        (self.0, &self.1)
    }
}

fn view<T: 'static>(oid: Oid, name: &str, items: Items<T>) -> Builder<T> {
    Builder::view(oid, name, items).in_schema(INFORMATION_SCHEMA)
}

impl<T: 'static> Builder<T> {
    /// The columns `PREFIX_catalog`, `PREFIX_schema` and `PREFIX_name`.
    fn object(self, prefix: &str, object: fn(&T) -> (Oid, &str)) -> Self {
        self.place(prefix, move |item| object(item).0).add(
            &format!("{prefix}_name"),
            "name",
            move |item, _| Ok(Value::text(object(item).1)),
        )
    }

    /// The first two of those.
    fn place(self, prefix: &str, schema: impl Fn(&T) -> Oid + Send + Sync + 'static) -> Self {
        self.add(&format!("{prefix}_catalog"), "name", |_, view| {
            Ok(view.database_name().into_value())
        })
        .add(&format!("{prefix}_schema"), "name", move |item, view| {
            Ok(view.schema_name(schema(item)).into_value())
        })
    }

    /// The same three for each prefix, always NULL.
    fn no_objects(self, prefixes: &[&str]) -> Self {
        prefixes.iter().fold(self, |builder, prefix| {
            builder.nulls(&format!(
                "{prefix}_catalog name, {prefix}_schema name, {prefix}_name name"
            ))
        })
    }

    fn yes_or_no(self, name: &str, holds: fn(&T) -> bool) -> Self {
        self.add(name, "varchar", move |item, _| {
            Ok(yes_or_no(holds(item)).into_value())
        })
    }
}

fn yes_or_no(holds: bool) -> &'static str {
    if holds { "YES" } else { "NO" }
}
