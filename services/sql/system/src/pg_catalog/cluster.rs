//! Databases, schemas, roles and settings, and the fixed tablespaces and access methods.

use std::sync::Arc;

use dsql_catalog::{Database, Schema};
use dsql_types::Oid;

use super::{ADMIN, BTREE, DATABASE_OWNER, HEAP, ROLES};
use crate::definition::{Builder, Definition};

const DEFAULT_TABLESPACE: Oid = 1663;
const UTF8: i32 = 6;

pub(super) fn definitions() -> Vec<Definition> {
    vec![
        pg_database(),
        pg_namespace(),
        pg_roles(),
        pg_user(),
        pg_settings(),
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
    .constant("datdba", "oid", ADMIN)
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
    .column("datacl", "_aclitem", |database| {
        let is_built_in = database.is_template && database.oid < dsql_catalog::FIRST_USER_OID;
        is_built_in.then(|| vec!["=c/admin", "admin=CTc/admin"])
    })
    .finish()
}

fn pg_namespace() -> Definition {
    Builder::<Arc<Schema>>::table(2615, "pg_namespace", |view, _| {
        Ok(view.schemas().cloned().collect())
    })
    .column("oid", "oid", |schema| schema.oid)
    .text("nspname", "name", |schema| &schema.name)
    .column("nspowner", "oid", |schema| {
        if schema.name == "public" {
            DATABASE_OWNER
        } else {
            ADMIN
        }
    })
    .column("nspacl", "_aclitem", |schema| match schema.name.as_str() {
        "public" => Some(vec![
            "pg_database_owner=UC/pg_database_owner",
            "=U/pg_database_owner",
        ]),
        _ => schema
            .is_system()
            .then(|| vec!["admin=UC/admin", "=U/admin"]),
    })
    .finish()
}

fn pg_roles() -> Definition {
    let is_admin = |(oid, _): &(Oid, &str)| *oid == ADMIN;
    Builder::view(12_000, "pg_roles", |_, _| Ok(ROLES.to_vec()))
        .column("rolname", "name", |(_, name)| *name)
        .column("rolsuper", "bool", is_admin)
        .constant("rolinherit", "bool", true)
        .column("rolcreaterole", "bool", is_admin)
        .column("rolcreatedb", "bool", is_admin)
        .column("rolcanlogin", "bool", is_admin)
        .column("rolreplication", "bool", is_admin)
        .constant("rolconnlimit", "int4", -1)
        .constant("rolpassword", "text", "********")
        .nulls("rolvaliduntil timestamptz")
        .column("rolbypassrls", "bool", is_admin)
        .nulls("rolconfig _text")
        .column("oid", "oid", |(oid, _)| *oid)
        .finish()
}

fn pg_user() -> Definition {
    Builder::view(12_014, "pg_user", |_, _| Ok(vec![ROLES[0]]))
        .column("usename", "name", |(_, name)| *name)
        .column("usesysid", "oid", |(oid, _)| *oid)
        .constant("usecreatedb", "bool", true)
        .constant("usesuper", "bool", true)
        .constant("userepl", "bool", true)
        .constant("usebypassrls", "bool", true)
        .constant("passwd", "text", "********")
        .nulls("valuntil timestamptz, useconfig _text")
        .finish()
}

fn pg_settings() -> Definition {
    Builder::view(12_104, "pg_settings", |_, session| Ok(session.settings()))
        .text("name", "text", |setting| &setting.name)
        .text("setting", "text", |setting| &setting.value)
        .nulls("unit text, category text")
        .text("short_desc", "text", |setting| &setting.description)
        .nulls("extra_desc text, context text, vartype text, source text, min_val text")
        .nulls("max_val text, enumvals _text, boot_val text, reset_val text")
        .nulls("sourcefile text, sourceline int4")
        .constant("pending_restart", "bool", false)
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
    const METHODS: [(Oid, &str, char); 2] = [(HEAP, "heap", 't'), (BTREE, "btree", 'i')];
    Builder::table(2601, "pg_am", |_, _| Ok(METHODS.to_vec()))
        .column("oid", "oid", |(oid, ..)| *oid)
        .column("amname", "name", |(_, name, _)| *name)
        .constant("amhandler", "regproc", 0)
        .column("amtype", "char", |(.., kind)| *kind)
        .finish()
}
