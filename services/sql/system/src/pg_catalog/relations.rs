//! `pg_class`, with the relations that say more about tables.

use std::sync::Arc;

use dsql_catalog::{FIRST_USER_OID, Relation, Sequence, Table};
use dsql_types::{Oid, Type, TypeKind};

use super::{HEAP, attributes, index_method};
use crate::addresses::{Address, PG_CLASS, PG_NAMESPACE};
use crate::definition::{Builder, Definition};
use crate::{View, definition_of};

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_class(), pg_tables(), pg_init_privs()]
}

fn pg_class() -> Definition {
    Builder::<Relation>::table(PG_CLASS, "pg_class", |view, _| Ok(view.classes().collect()))
        .column("oid", "oid", Relation::oid)
        .text("relname", "name", Relation::name)
        .column("relnamespace", "oid", Relation::schema)
        .column("reltype", "oid", |relation| match relation {
            Relation::Table(table) => {
                Type::owned_by(table.oid, TypeKind::Composite).unwrap_or(Type(0))
            }
            _ => Type(0),
        })
        .constant("reloftype", "oid", 0)
        .computed("relowner", "oid", |relation, view| {
            Ok(view.owner(relation.oid()))
        })
        .column("relam", "oid", |relation| match kind(relation) {
            'r' | 'm' => HEAP,
            'i' => access_method(relation),
            _ => 0,
        })
        .constant("relfilenode", "oid", 0)
        .constant("reltablespace", "oid", 0)
        // Minus one row is how PostgreSQL says that it has not counted.
        .constant("relpages", "int4", 0)
        .computed("reltuples", "float4", |relation, view| {
            let statistics = match relation {
                Relation::Table(table) => view.namespace.catalog.statistics(table),
                _ => None,
            };
            Ok(statistics.map_or(-1.0, |statistics| statistics.rows as f32))
        })
        .constant("relallvisible", "int4", 0)
        .constant("reltoastrelid", "oid", 0)
        .column(
            "relhasindex",
            "bool",
            |relation| matches!(relation, Relation::Table(table) if has_indexes(table)),
        )
        .constant("relisshared", "bool", false)
        .computed("relpersistence", "char", |relation, view| {
            Ok(match relation {
                _ if view.namespace.catalog.is_temporary(relation.schema()) => 't',
                Relation::Table(table) | Relation::Index(table, _) if table.unlogged => 'u',
                Relation::Sequence(sequence) if sequence.unlogged => 'u',
                _ => 'p',
            })
        })
        .column("relkind", "char", kind)
        .computed("relnatts", "int2", |relation, view| {
            Ok(attributes::columns_of(relation, view).columns.len() - 1)
        })
        .column("relchecks", "int2", |relation| match relation {
            Relation::Table(table) => table.checks.len(),
            _ => 0,
        })
        .column("relhasrules", "bool", |relation| {
            defining_view(relation).is_some()
        })
        .column(
            "relhastriggers",
            "bool",
            |relation| matches!(relation, Relation::Table(table) if has_triggers(table)),
        )
        .constant("relhassubclass", "bool", false)
        .constant("relrowsecurity", "bool", false)
        .constant("relforcerowsecurity", "bool", false)
        .column("relispopulated", "bool", |relation| {
            defining_view(relation).is_none_or(|view| view.populated)
        })
        .column("relreplident", "char", |relation| match relation {
            Relation::Table(table) if table.primary.is_some() => {
                table.tuning.replica_identity.code()
            }
            _ => 'n',
        })
        .constant("relispartition", "bool", false)
        .constant("relrewrite", "oid", 0)
        .constant("relfrozenxid", "xid", 0)
        .constant("relminmxid", "xid", 0)
        .computed("relacl", "_aclitem", |relation, view| {
            // Those of a composite type are in `pg_type`.
            Ok(view.acl(relation.oid()).filter(|_| kind(relation) != 'c'))
        })
        .column("reloptions", "_text", options)
        .nulls("relpartbound pg_node_tree")
        .finish()
}

fn kind(relation: &Relation) -> char {
    match relation {
        Relation::Table(table) if is_view(table) => 'v',
        // Only a composite type is a user's and has no rows.
        Relation::Table(table) if table.primary.is_none() && table.oid >= FIRST_USER_OID => 'c',
        Relation::Table(table) if table.view.is_some() => 'm',
        Relation::Table(_) => 'r',
        Relation::Index(..) => 'i',
        Relation::Sequence(_) => 'S',
    }
}

fn options(relation: &Relation) -> Option<Vec<String>> {
    let (index, mut options) = match relation {
        Relation::Table(table) if let Some(view) = table.plain_view() => {
            return listed(&view.options);
        }
        Relation::Table(table) => (table.primary.as_ref()?, table.tuning.options.clone()),
        Relation::Index(table, oid) => table.index(*oid).map(|it| (it, it.options.clone()))?,
        Relation::Sequence(_) => return None,
    };
    if index.has_buckets() {
        options.push(("hash_buckets".into(), index.buckets.to_string()));
    }
    listed(&options)
}

pub(super) fn listed(options: &[(String, String)]) -> Option<Vec<String>> {
    let spelled = options
        .iter()
        .map(|(name, value)| format!("{name}={value}"));
    (!options.is_empty()).then(|| spelled.collect())
}

fn access_method(relation: &Relation) -> Oid {
    let method = match relation {
        Relation::Index(table, oid) => table.index(*oid).map(|index| index.method_name()),
        _ => None,
    };
    method.map_or(0, index_method)
}

fn defining_view(relation: &Relation) -> Option<&dsql_catalog::View> {
    match relation {
        Relation::Table(table) => table.view.as_deref(),
        _ => None,
    }
}

pub(crate) fn is_view(table: &Table) -> bool {
    table.plain_view().is_some()
        || definition_of(table.oid).is_some_and(|definition| definition.is_view)
}

/// PostgreSQL enforces these keys with triggers, and tools look for them only where it has any.
fn has_triggers(table: &Table) -> bool {
    !(table.triggers.is_empty() && table.foreign_keys.is_empty() && table.referenced_by.is_empty())
        || table.indexes.iter().any(|index| index.is_deferrable())
}

fn has_indexes(table: &Table) -> bool {
    table.named_indexes().next().is_some()
}

fn pg_tables() -> Definition {
    Builder::<Arc<Table>>::view(12_033, "pg_tables", |view, _| {
        Ok(view
            .tables()
            .filter(|table| !is_view(table) && table.view.is_none())
            .cloned()
            .collect())
    })
    .computed("schemaname", "name", |table, view| {
        Ok(view.schema_name(table.schema).to_owned())
    })
    .text("tablename", "name", |table| &table.name)
    .computed("tableowner", "name", |table, view| {
        Ok(view.role_name(view.owner(table.oid)))
    })
    .nulls("tablespace name")
    .column("hasindexes", "bool", |table| has_indexes(table))
    .constant("hasrules", "bool", false)
    .column("hastriggers", "bool", |table| has_triggers(table))
    .constant("rowsecurity", "bool", false)
    .finish()
}

pub(crate) fn sequences(view: View) -> Vec<Arc<Sequence>> {
    let sequences = view.relations().filter_map(|relation| match relation {
        Relation::Sequence(sequence) => Some(sequence),
        _ => None,
    });
    sequences.collect()
}

/// A dump leaves out the privileges that a system object has had from the start.
fn pg_init_privs() -> Definition {
    Builder::<Address>::table(3394, "pg_init_privs", |view, _| {
        let schemas = view.schemas().filter(|schema| schema.is_system());
        let tables = view.tables().filter(|table| table.oid < FIRST_USER_OID);
        let schemas = schemas.map(|schema| Address::new(PG_NAMESPACE, schema.oid));
        Ok(schemas
            .chain(tables.map(|table| Address::new(PG_CLASS, table.oid)))
            .collect())
    })
    .column("objoid", "oid", |address| address.oid)
    .column("classoid", "oid", |address| address.class)
    .constant("objsubid", "int4", 0)
    .constant("privtype", "char", 'i')
    .computed("initprivs", "_aclitem", |address, view| {
        Ok(view.acl(address.oid))
    })
    .finish()
}
