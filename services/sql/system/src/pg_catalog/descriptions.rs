//! Comments, by the relation of `pg_catalog` that lists what they are about.

use dsql_catalog::{Object, PG_CATALOG, WHOLE};
use dsql_expr::functions::extensions::EXTENSIONS;
use dsql_types::{Oid, Result, Type, Value};

use super::extensions;
use super::procedures::PLPGSQL_LANGUAGE;
use crate::View;
use crate::addresses::{
    Address, PG_AM, PG_COLLATION, PG_DATABASE, PG_EXTENSION, PG_LANGUAGE, PG_NAMESPACE, PG_TYPE,
};
use crate::definition::{Builder, Definition};

/// What psql shows beside the objects that every cluster has.
const BUILT_IN: &[(Oid, Oid, &str)] = &[
    (PG_DATABASE, 1, "default template for new databases"),
    (PG_DATABASE, 4, "unmodifiable empty database"),
    (PG_DATABASE, 5, "default administrative connection database"),
    (PG_NAMESPACE, PG_CATALOG, "system catalog schema"),
    (PG_AM, 2, "heap table access method"),
    (PG_AM, 403, "b-tree index access method"),
    (PG_AM, 405, "hash index access method"),
    (PG_AM, 783, "GiST index access method"),
    (PG_AM, 2742, "GIN index access method"),
    (PG_AM, 3580, "block range index (BRIN) access method"),
    (PG_AM, 4000, "SP-GiST index access method"),
    (PG_LANGUAGE, 12, "built-in functions"),
    (PG_LANGUAGE, 13, "dynamically-loaded C functions"),
    (PG_LANGUAGE, 14, "SQL-language functions"),
    (
        PG_LANGUAGE,
        PLPGSQL_LANGUAGE,
        "PL/pgSQL procedural language",
    ),
    (PG_COLLATION, 100, "database's default collation"),
    (PG_COLLATION, 950, "standard C collation"),
    (PG_COLLATION, 951, "standard POSIX collation"),
];

type Description = (Address, String);

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_description(), pg_shdescription()]
}

fn pg_description() -> Definition {
    Builder::<Description>::table(2609, "pg_description", |view, _| {
        Ok(descriptions(view, Some(view.namespace.database)))
    })
    .column("objoid", "oid", |(address, _)| address.oid)
    .column("classoid", "oid", |(address, _)| address.class)
    .column("objsubid", "int4", |(address, _)| address.column)
    .text("description", "text", |(_, text)| text)
    .finish()
}

fn pg_shdescription() -> Definition {
    Builder::<Description>::table(2396, "pg_shdescription", |view, _| {
        Ok(descriptions(view, None))
    })
    .column("objoid", "oid", |(address, _)| address.oid)
    .column("classoid", "oid", |(address, _)| address.class)
    .text("description", "text", |(_, text)| text)
    .finish()
}

/// `obj_description` and its kin. `which` is the name of a relation of `pg_catalog`, or the number
/// of a column.
pub(crate) fn comment(oid: Oid, which: Option<&Value>, view: View) -> Result<Option<String>> {
    let catalog = view.namespace.catalog;
    let class = match which {
        Some(Value::Int(column)) => {
            let position = usize::try_from(*column).unwrap_or(usize::MAX);
            return Ok(catalog.comment(oid, position).map(String::from));
        }
        Some(name) => match catalog.relation_named(PG_CATALOG, name.as_str()?) {
            Some(relation) => Some(relation.oid()),
            None => return Ok(None),
        },
        None => None,
    };
    // Only a type is known by another identifier than its object's. All others are unique.
    let subject = match (catalog.user_type(Type(oid)), class) {
        (Some(found), None | Some(PG_TYPE)) => Some(found.oid),
        (None, Some(PG_TYPE)) => None,
        _ => Some(oid),
    };
    let given = subject.and_then(|subject| catalog.comment(subject, WHOLE));
    let is_meant =
        |address: &Address| address.oid == oid && class.is_none_or(|it| it == address.class);
    let built_in = || Some(built_in(view).find(|(address, _)| is_meant(address))?.1);
    Ok(given.or_else(built_in).map(String::from))
}

/// The comments that hold until a user writes another.
fn built_in(view: View<'_>) -> impl Iterator<Item = (Address, &'static str)> {
    let fixed = BUILT_IN
        .iter()
        .map(|&(class, oid, text)| (Address::new(class, oid), text));
    let of_extensions = EXTENSIONS.iter().filter_map(move |extension| {
        let (oid, _) = extensions::installed(extension, view)?;
        Some((Address::new(PG_EXTENSION, oid), extension.comment))
    });
    fixed.chain(of_extensions)
}

/// With no database, those of the objects that all databases share.
fn descriptions(view: View, database: Option<Oid>) -> Vec<Description> {
    let catalog = view.namespace.catalog;
    let mut descriptions = Vec::new();
    for object in catalog
        .objects()
        .filter(|it| catalog.database_of(it.oid()) == database)
    {
        for annotation in object
            .subjects()
            .into_iter()
            .filter_map(|it| catalog.annotation(it))
        {
            for (&position, text) in &annotation.comments {
                let address = match object {
                    _ if position == WHOLE => Address::of_subject(object, annotation.subject),
                    Object::Table(table) if !table.columns[position].visible => continue,
                    _ => Address::column(annotation.subject, position),
                };
                descriptions.push((address, text.clone()));
            }
        }
    }
    for (address, text) in built_in(view) {
        let is_here = (address.class == PG_DATABASE) == database.is_none();
        if is_here && descriptions.iter().all(|(given, _)| *given != address) {
            descriptions.push((address, text.into()));
        }
    }
    descriptions
}
