//! `pg_extension`, and the views of the extensions that can be created.

use dsql_expr::functions::extensions::{EXTENSIONS, Extension, PLPGSQL};
use dsql_types::Oid;

use super::ADMIN;
use crate::View;
use crate::addresses::PG_EXTENSION;
use crate::definition::{Builder, Definition};

pub(super) fn definitions() -> Vec<Definition> {
    vec![
        pg_extension(),
        pg_available_extensions(),
        pg_available_extension_versions(),
    ]
}

/// Its identifier in this database, and that of its schema.
pub(crate) fn installed(extension: &Extension, view: View) -> Option<(Oid, Oid)> {
    let schema = view.namespace.extension_schema(extension)?;
    let found = schema
        .extensions
        .iter()
        .find(|it| it.name == extension.name);
    Some((found.map_or(extension.key, |it| it.oid), schema.oid))
}

fn is_relocatable(extension: &Extension) -> bool {
    extension.key != PLPGSQL.key
}

fn pg_extension() -> Definition {
    Builder::<(&'static Extension, (Oid, Oid))>::table(PG_EXTENSION, "pg_extension", |view, _| {
        Ok(EXTENSIONS
            .iter()
            .filter_map(|it| Some((it, installed(it, view)?)))
            .collect())
    })
    .column("oid", "oid", |(_, (oid, _))| *oid)
    .column("extname", "name", |(extension, _)| extension.name)
    .constant("extowner", "oid", ADMIN)
    .column("extnamespace", "oid", |(_, (_, schema))| *schema)
    .column("extrelocatable", "bool", |(extension, _)| {
        is_relocatable(extension)
    })
    .column("extversion", "text", |(extension, _)| extension.version)
    .nulls("extconfig _oid, extcondition _text")
    .finish()
}

fn available(oid: Oid, name: &str) -> Builder<&'static Extension> {
    Builder::<&'static Extension>::view(oid, name, |_, _| Ok(EXTENSIONS.iter().collect())).column(
        "name",
        "name",
        |extension| extension.name,
    )
}

fn pg_available_extensions() -> Definition {
    available(12_081, "pg_available_extensions")
        .column("default_version", "text", |extension| extension.version)
        .computed("installed_version", "text", |extension, view| {
            Ok(installed(extension, view).map(|_| extension.version))
        })
        .column("comment", "text", |extension| extension.comment)
        .finish()
}

fn pg_available_extension_versions() -> Definition {
    available(12_085, "pg_available_extension_versions")
        .column("version", "text", |extension| extension.version)
        .computed("installed", "bool", |extension, view| {
            Ok(installed(extension, view).is_some())
        })
        .constant("superuser", "bool", true)
        .constant("trusted", "bool", true)
        .column("relocatable", "bool", |extension| is_relocatable(extension))
        .column("schema", "name", |extension| {
            (!is_relocatable(extension)).then_some("pg_catalog")
        })
        .nulls("requires _name")
        .column("comment", "text", |extension| extension.comment)
        .finish()
}
