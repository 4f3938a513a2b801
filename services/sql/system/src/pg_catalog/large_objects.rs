//! The list of large objects, which `pg_dump` and psql's `\dl` read.

use dsql_catalog::{ADMIN, LargeObject};
use dsql_types::Value;

use crate::definition::{Builder, Definition};

pub(super) fn pg_largeobject_metadata() -> Definition {
    Builder::<LargeObject>::table(2995, "pg_largeobject_metadata", |_, session| {
        session.large_objects()
    })
    .column("oid", "oid", |object| object.oid)
    // Owning a large object does not keep a role from being dropped.
    .computed("lomowner", "oid", |object, view| {
        let owner = view.namespace.catalog.role(object.owner);
        Ok(owner.map_or(ADMIN, |role| role.oid))
    })
    .constant("lomacl", "_aclitem", Value::Null)
    .finish()
}
