//! The relations and functions of pg_catalog and sys.
//!
//! A system relation is a table with no store: the engine plans and joins it like any other, and
//! asks [`rows`] for its contents, which are computed from the transaction's catalog. Relations
//! have PostgreSQL 15's identifiers, columns and types. One that describes a feature that dsql
//! lacks is empty, and a figure that dsql does not know is NULL.

mod definition;
mod deparse;
mod deparse_keys;
mod deparse_routines;
mod functions;
mod information_schema;
mod keys;
mod names;
mod pg_catalog;
mod privileges;
mod routine_functions;
mod shards;
mod sys;

use std::sync::{Arc, LazyLock};

use definition::Definition;
use dsql_catalog::{Job, Namespace, Relation, Schema, Table};
use dsql_control::{Decision, ShardFigures};
use dsql_core::HotConflict;
use dsql_types::{Formats, Io, Oid, Result, SqlError, Value};
pub use functions::call;
pub use keys::{KeyNames, boundaries};
pub use pg_catalog::{OpenCursor, PreparedStatement};
pub use shards::shard_kind;

/// What one session sees.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub namespace: Namespace<'a>,
    pub formats: &'a Formats,
    /// The current role.
    pub user: &'a str,
}

/// A row of `pg_settings`.
pub struct Setting {
    pub name: String,
    pub value: String,
    pub description: String,
}

/// What the system relations show beyond the catalog.
pub trait SessionFacts {
    fn settings(&self) -> Vec<Setting>;
    fn cursors(&self) -> Vec<OpenCursor>;
    fn prepared_statements(&self) -> Vec<PreparedStatement>;
    /// Those of all databases, as the transaction sees them.
    fn jobs(&self) -> Result<Vec<Job>>;
    fn shards(&self) -> Result<Vec<ShardFigures>>;
    /// Each with its number, as the transaction sees them.
    fn decisions(&self) -> Result<Vec<(u64, Decision)>>;
    fn conflicts(&self) -> Result<Vec<HotConflict>>;
}

static DEFINITIONS: LazyLock<Vec<Definition>> = LazyLock::new(|| {
    let mut definitions = pg_catalog::definitions();
    definitions.extend(information_schema::definitions());
    definitions.extend(sys::definitions());
    definitions
});

pub fn tables() -> Vec<Table> {
    DEFINITIONS
        .iter()
        .map(|definition| definition.table.clone())
        .collect()
}

/// Each row has a value for every position in the table.
pub fn rows(table: &Table, view: View, session: &dyn SessionFacts) -> Result<Vec<Vec<Value>>> {
    let definition = definition_of(table.oid)
        .ok_or_else(|| SqlError::internal(format_args!("{} is no system relation", table.name)))?;
    (definition.rows)(view, session)
}

fn definition_of(oid: Oid) -> Option<&'static Definition> {
    DEFINITIONS
        .iter()
        .find(|definition| definition.table.oid == oid)
}

impl View<'_> {
    fn io(&self) -> Io<'_> {
        Io {
            formats: self.formats,
            names: self,
        }
    }

    fn binder_context(&self) -> dsql_binder::Context<'_> {
        dsql_binder::Context {
            namespace: self.namespace,
            io: self.io(),
            variables: None,
        }
    }

    /// The system schemas, then those of the session's database.
    fn schemas(&self) -> impl Iterator<Item = &Arc<Schema>> {
        self.namespace.catalog.schemas(self.namespace.database)
    }

    fn relations(&self) -> impl Iterator<Item = Relation> {
        self.schemas()
            .flat_map(|schema| self.namespace.catalog.relations(schema.oid))
    }

    fn tables(&self) -> impl Iterator<Item = &Arc<Table>> {
        self.schemas()
            .flat_map(|schema| self.namespace.catalog.tables(schema.oid))
    }

    fn schema_name(&self, oid: Oid) -> &str {
        self.namespace
            .catalog
            .schema(oid)
            .map_or("", |schema| &schema.name)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use dsql_catalog::FIRST_USER_OID;

    #[test]
    fn relations_and_their_columns_are_distinct() {
        let mut oids = BTreeSet::new();
        for table in super::tables() {
            assert!(
                table.oid < FIRST_USER_OID && oids.insert(table.oid),
                "{}",
                table.name
            );
            let names: BTreeSet<_> = table.columns.iter().map(|column| &column.name).collect();
            assert_eq!(names.len(), table.columns.len(), "{}", table.name);
        }
    }
}
