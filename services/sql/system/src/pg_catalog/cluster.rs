//! Databases and schemas, and the fixed tablespaces, access methods and time zones.

use std::sync::Arc;

use dsql_catalog::{Database, Schema};
use dsql_types::datetime::calendar::SECOND;
use dsql_types::datetime::{Observance, Zone};
use dsql_types::{Interval, Oid, Value};

use super::{ADMIN, HEAP, INDEX_METHODS};
use crate::definition::{Builder, Definition};

const DEFAULT_TABLESPACE: Oid = 1663;
const UTF8: i32 = 6;

pub(super) fn definitions() -> Vec<Definition> {
    vec![
        pg_database(),
        pg_namespace(),
        pg_timezone_names(),
        pg_tablespace(),
        pg_am(),
    ]
}

fn pg_database() -> Definition {
    Builder::<Arc<Database>>::table(1262, "pg_database", |view, _| {
        Ok(view.namespace.catalog.databases().cloned().collect())
    })
    .column("oid", "oid", |database| database.oid)
    .text("datname", "name", |database| &database.name)
    .computed("datdba", "oid", |database, view| {
        Ok(view.owner(database.oid))
    })
    .constant("encoding", "int4", UTF8)
    .constant("datlocprovider", "char", 'c')
    .column("datistemplate", "bool", |database| database.is_template)
    .column("datallowconn", "bool", |database| {
        database.allow_connections
    })
    .column("datconnlimit", "int4", |database| database.connection_limit)
    .constant("datfrozenxid", "xid", 0)
    .constant("datminmxid", "xid", 0)
    .constant("dattablespace", "oid", DEFAULT_TABLESPACE)
    .constant("datcollate", "text", "C")
    .constant("datctype", "text", "C")
    .nulls("daticulocale text, datcollversion text")
    .computed("datacl", "_aclitem", |database, view| {
        Ok(view.acl(database.oid))
    })
    .finish()
}

fn pg_namespace() -> Definition {
    Builder::<Arc<Schema>>::table(2615, "pg_namespace", |view, _| {
        Ok(view.schemas().cloned().collect())
    })
    .column("oid", "oid", |schema| schema.oid)
    .text("nspname", "name", |schema| &schema.name)
    .computed("nspowner", "oid", |schema, view| Ok(view.owner(schema.oid)))
    .computed(
        "nspacl",
        "_aclitem",
        |schema, view| Ok(view.acl(schema.oid)),
    )
    .finish()
}

fn pg_timezone_names() -> Definition {
    Builder::<(String, Observance, bool)>::view(12_126, "pg_timezone_names", |view, _| {
        Ok(Zone::all_at(view.formats.time.now))
    })
    .text("name", "text", |(name, ..)| name)
    .text("abbrev", "text", |(_, observance, _)| {
        &observance.abbreviation
    })
    .column("utc_offset", "interval", |(_, observance, _)| {
        Value::Interval(Interval::from_micros(observance.offset * SECOND))
    })
    .column("is_dst", "bool", |(.., saves_daylight)| *saves_daylight)
    .finish()
}

fn pg_tablespace() -> Definition {
    const TABLESPACES: [(Oid, &str); 2] = [(DEFAULT_TABLESPACE, "pg_default"), (1664, "pg_global")];
    Builder::table(1213, "pg_tablespace", |_, _| Ok(TABLESPACES.to_vec()))
        .column("oid", "oid", |(oid, _)| *oid)
        .column("spcname", "name", |(_, name)| *name)
        .constant("spcowner", "oid", ADMIN)
        .nulls("spcacl _aclitem, spcoptions _text")
        .finish()
}

fn pg_am() -> Definition {
    Builder::table(2601, "pg_am", |_, _| {
        Ok([&[(HEAP, "heap")], &INDEX_METHODS[..]].concat())
    })
    .column("oid", "oid", |(oid, _)| *oid)
    .column("amname", "name", |(_, name)| *name)
    .constant("amhandler", "regproc", 0)
    .column(
        "amtype",
        "char",
        |(oid, _)| if *oid == HEAP { 't' } else { 'i' },
    )
    .finish()
}
