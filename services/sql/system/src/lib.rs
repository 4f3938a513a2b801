//! The relations and functions of pg_catalog and sys.
//!
//! A system relation is a table with no store: the engine plans and joins it like any other, and
//! asks [`rows`] for its contents, which are computed from the transaction's catalog. Relations
//! have PostgreSQL 15's identifiers, columns and types. One that describes a feature that dsql
//! lacks is empty, and a figure that dsql does not know is NULL.

mod addresses;
mod definition;
mod deparse;
mod deparse_indexes;
mod deparse_keys;
mod deparse_routines;
mod functions;
mod information_schema;
mod keys;
mod keywords;
mod names;
mod pg_catalog;
mod privileges;
mod properties;
mod routine_functions;
mod shards;
mod sys;

use std::sync::{Arc, LazyLock};

use definition::{Definition, Wanted};
use dsql_catalog::{Job, Namespace, Position, Relation, SYS, Schema, Sequence, Table};
use dsql_control::{Decision, ShardFigures};
use dsql_core::HotConflict;
use dsql_types::{Formats, Io, Oid, Result, SqlError, Value};
pub use functions::call;
pub use keys::{KeyNames, boundaries};
pub use pg_catalog::{Activity, OpenCursor, PreparedStatement, Setting, built_in_function};
pub use shards::shard_kind;

/// What one session sees.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub namespace: Namespace<'a>,
    pub formats: &'a Formats,
    /// The current role.
    pub user: &'a str,
}

/// What the system relations show beyond the catalog.
pub trait SessionFacts {
    fn settings(&self) -> Vec<Setting>;
    /// The sessions of this query processor.
    fn activities(&self) -> Vec<Activity>;
    fn sequence_position(&self, sequence: &Sequence) -> Result<Position>;
    fn cursors(&self) -> Vec<OpenCursor>;
    fn prepared_statements(&self) -> Vec<PreparedStatement>;
    /// Those of all databases, as the transaction sees them.
    fn jobs(&self) -> Result<Vec<Job>>;
    /// Those of this database, as the transaction sees them.
    fn large_objects(&self) -> Result<Vec<dsql_catalog::LargeObject>>;
    fn shards(&self) -> Result<Vec<ShardFigures>>;
    /// Each with its number, as the transaction sees them.
    fn decisions(&self) -> Result<Vec<(u64, Decision)>>;
    fn conflicts(&self) -> Result<Vec<HotConflict>>;
}

static DEFINITIONS: LazyLock<Vec<Definition>> = LazyLock::new(|| {
    let mut definitions = pg_catalog::definitions();
    definitions.extend(information_schema::definitions());
    definitions.extend(sys::definitions());
    definitions.sort_by_key(|definition| definition.table.oid);
    definitions
});

pub fn tables() -> Vec<Table> {
    DEFINITIONS
        .iter()
        .map(|definition| definition.table.clone())
        .collect()
}

/// The values at `positions` of a system relation's rows, or of a sequence's one row. `key` is a
/// place in `positions`, and the value that a row must have there.
pub fn rows(
    table: &Table,
    positions: &[usize],
    key: Option<(usize, &Value)>,
    view: View,
    session: &dyn SessionFacts,
) -> Result<Vec<Vec<Value>>> {
    let wanted = Wanted { positions, key };
    if let Some(sequence) = view.namespace.catalog.sequence(table.oid) {
        let Position { value, called } = session.sequence_position(sequence)?;
        // `log_cnt` counts values that PostgreSQL has logged ahead.
        let row = [
            Value::Null,
            Value::Int(value),
            Value::Int(0),
            Value::Bool(called),
        ];
        return wanted.pick(&[row], |row, position| Ok(row[position].clone()));
    }
    let definition = definition_of(table.oid)
        .ok_or_else(|| SqlError::internal(format_args!("{} is no system relation", table.name)))?;
    (definition.rows)(wanted, view, session)
}

fn definition_of(oid: Oid) -> Option<&'static Definition> {
    let found = DEFINITIONS.binary_search_by_key(&oid, |definition| definition.table.oid);
    Some(&DEFINITIONS[found.ok()?])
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
            pushdown: true,
        }
    }

    /// The system schemas, then those of the session's database.
    fn schemas(&self) -> impl Iterator<Item = &Arc<Schema>> {
        let all = self.namespace.catalog.schemas(self.namespace.database);
        all.filter(|schema| self.lists_schema(schema.oid))
    }

    /// Tools would take `sys` for a user's schema, to be dumped or emptied, so it is listed only
    /// while it is on the search path.
    fn lists_schema(&self, schema: Oid) -> bool {
        schema != SYS
            || self
                .namespace
                .search_path
                .iter()
                .any(|name| name == self.schema_name(SYS))
    }

    fn routines(&self) -> impl Iterator<Item = &Arc<dsql_catalog::Routine>> {
        self.schemas()
            .flat_map(|schema| self.namespace.catalog.routines(schema.oid))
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
