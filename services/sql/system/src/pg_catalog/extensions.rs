//! `pg_extension` and `pg_available_extensions`.

use std::sync::Arc;

use dsql_catalog::Schema;
use dsql_expr::functions::extensions::{EXTENSIONS, Extension, PLPGSQL};

use super::ADMIN;
use crate::definition::{Builder, Definition};

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_extension(), pg_available_extensions()]
}

fn pg_extension() -> Definition {
    Builder::<(&'static Extension, Arc<Schema>)>::table(3079, "pg_extension", |view, _| {
        let with_schema = |extension: &'static Extension| {
            Some((
                extension,
                view.namespace.extension_schema(extension)?.clone(),
            ))
        };
        Ok(EXTENSIONS.iter().filter_map(with_schema).collect())
    })
    .column("oid", "oid", |(extension, schema)| {
        let found = schema
            .extensions
            .iter()
            .find(|installed| installed.name == extension.name);
        found.map_or(extension.key, |installed| installed.oid)
    })
    .column("extname", "name", |(extension, _)| extension.name)
    .constant("extowner", "oid", ADMIN)
    .column("extnamespace", "oid", |(_, schema)| schema.oid)
    .column("extrelocatable", "bool", |(extension, _)| {
        extension.key != PLPGSQL.key
    })
    .column("extversion", "text", |(extension, _)| extension.version)
    .nulls("extconfig _oid, extcondition _text")
    .finish()
}

fn pg_available_extensions() -> Definition {
    Builder::<&'static Extension>::view(12_081, "pg_available_extensions", |_, _| {
        Ok(EXTENSIONS.iter().collect())
    })
    .column("name", "name", |extension| extension.name)
    .column("default_version", "text", |extension| extension.version)
    .computed("installed_version", "text", |extension, view| {
        Ok(view
            .namespace
            .extension_schema(extension)
            .map(|_| extension.version))
    })
    .nulls("comment text")
    .finish()
}
