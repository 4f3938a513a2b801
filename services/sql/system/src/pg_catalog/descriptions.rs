//! Comments, by the relation of `pg_catalog` that lists what they are about.

use dsql_catalog::{Object, WHOLE};
use dsql_types::Oid;

use super::PG_CLASS;
use crate::View;
use crate::definition::{Builder, Definition};

const PG_AUTHID: Oid = 1260;
const PG_CONSTRAINT: Oid = 2606;
const PG_DATABASE: Oid = 1262;
const PG_EXTENSION: Oid = 3079;
const PG_NAMESPACE: Oid = 2615;
const PG_PROC: Oid = 1255;
const PG_TRIGGER: Oid = 2620;
const PG_TYPE: Oid = 1247;

struct Description {
    subject: Oid,
    class: Oid,
    position: usize,
    text: String,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_description(), pg_shdescription()]
}

fn pg_description() -> Definition {
    Builder::table(2609, "pg_description", |view, _| {
        Ok(descriptions(view, Some(view.namespace.database)))
    })
    .column("objoid", "oid", |item| item.subject)
    .column("classoid", "oid", |item| item.class)
    .column("objsubid", "int4", |item| item.position)
    .text("description", "text", |item| &item.text)
    .finish()
}

fn pg_shdescription() -> Definition {
    Builder::table(2396, "pg_shdescription", |view, _| {
        Ok(descriptions(view, None))
    })
    .column("objoid", "oid", |item| item.subject)
    .column("classoid", "oid", |item| item.class)
    .text("description", "text", |item| &item.text)
    .finish()
}

/// With no database, those of the objects that all databases share.
fn descriptions(view: View, database: Option<Oid>) -> Vec<Description> {
    let catalog = view.namespace.catalog;
    let mut descriptions = Vec::new();
    for object in catalog
        .objects()
        .filter(|it| catalog.database_of(it.oid()) == database)
    {
        let annotations = object
            .subjects()
            .into_iter()
            .filter_map(|it| catalog.annotation(it));
        for annotation in annotations {
            let (subject, comments) = (annotation.subject, annotation.comments.iter());
            let present = comments.filter(|(position, _)| match object {
                Object::Table(table) if **position != WHOLE => table.columns[**position].visible,
                _ => true,
            });
            descriptions.extend(present.map(|(position, text)| Description {
                subject: match object {
                    Object::Type(user_type) => user_type.ty.0,
                    _ => subject,
                },
                class: class(object, subject),
                position: *position,
                text: text.clone(),
            }));
        }
    }
    descriptions
}

fn class(object: &Object, subject: Oid) -> Oid {
    match object {
        Object::Database(_) => PG_DATABASE,
        Object::Role(_) => PG_AUTHID,
        Object::Schema(schema) if schema.oid != subject => PG_EXTENSION,
        Object::Schema(_) => PG_NAMESPACE,
        Object::Routine(_) => PG_PROC,
        Object::Table(table) if table.triggers.iter().any(|it| it.oid == subject) => PG_TRIGGER,
        Object::Table(table) if table.constraints().any(|(oid, ..)| oid == subject) => {
            PG_CONSTRAINT
        }
        Object::Table(_) | Object::Sequence(_) => PG_CLASS,
        _ => PG_TYPE,
    }
}
