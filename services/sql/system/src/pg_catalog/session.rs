//! The views of what the asking session has open, and of its settings.

use dsql_types::{Type, Value};

use crate::definition::{Builder, Definition};

/// A row of `pg_cursors`.
#[derive(Clone)]
pub struct OpenCursor {
    pub name: String,
    pub statement: String,
    pub is_holdable: bool,
    pub is_scrollable: bool,
    /// As a `timestamptz`.
    pub created: i64,
}

/// A row of `pg_prepared_statements`.
pub struct PreparedStatement {
    pub name: String,
    pub statement: String,
    pub parameters: Vec<Type>,
    /// Whether it came from `PREPARE`, and not from the protocol.
    pub from_sql: bool,
    /// As a `timestamptz`.
    pub created: i64,
}

/// A row of `pg_settings`. Numbers are in the setting's unit.
pub struct Setting {
    pub name: &'static str,
    pub value: String,
    pub description: &'static str,
    pub unit: Option<&'static str>,
    /// Who may change it.
    pub context: &'static str,
    pub kind: &'static str,
    /// Where the value comes from.
    pub source: &'static str,
    pub bounds: Option<[String; 2]>,
    pub choices: Option<&'static [&'static str]>,
    pub default: &'static str,
    pub at_login: String,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_cursors(), pg_prepared_statements(), pg_settings()]
}

fn pg_settings() -> Definition {
    Builder::<Setting>::view(12_104, "pg_settings", |_, session| Ok(session.settings()))
        .column("name", "text", |it| it.name)
        .text("setting", "text", |it| &it.value)
        .column("unit", "text", |it| it.unit)
        .nulls("category text")
        .column("short_desc", "text", |it| it.description)
        .nulls("extra_desc text")
        .column("context", "text", |it| it.context)
        .column("vartype", "text", |it| it.kind)
        .column("source", "text", |it| it.source)
        .column("min_val", "text", |it| {
            it.bounds.clone().map(|[least, _]| least)
        })
        .column("max_val", "text", |it| {
            it.bounds.clone().map(|[_, greatest]| greatest)
        })
        .column("enumvals", "_text", |it| {
            it.choices.map(|choices| choices.to_vec())
        })
        .column("boot_val", "text", |it| it.default)
        .text("reset_val", "text", |it| &it.at_login)
        .nulls("sourcefile text, sourceline int4")
        .constant("pending_restart", "bool", false)
        .finish()
}

fn pg_cursors() -> Definition {
    Builder::view(12_077, "pg_cursors", |_, session| Ok(session.cursors()))
        .text("name", "text", |cursor| &cursor.name)
        .text("statement", "text", |cursor| &cursor.statement)
        .column("is_holdable", "bool", |cursor| cursor.is_holdable)
        .constant("is_binary", "bool", false)
        .column("is_scrollable", "bool", |cursor| cursor.is_scrollable)
        .column("creation_time", "timestamptz", |cursor| {
            Value::Timestamp(cursor.created)
        })
        .finish()
}

fn pg_prepared_statements() -> Definition {
    Builder::view(12_095, "pg_prepared_statements", |_, session| {
        Ok(session.prepared_statements())
    })
    .text("name", "text", |prepared| &prepared.name)
    .text("statement", "text", |prepared| &prepared.statement)
    .column("prepare_time", "timestamptz", |prepared| {
        Value::Timestamp(prepared.created)
    })
    .column("parameter_types", "_regtype", |prepared| {
        let types = prepared.parameters.iter();
        Value::array(types.map(|ty| Value::Int(ty.0.into())).collect())
    })
    .column("from_sql", "bool", |prepared| prepared.from_sql)
    .constant("generic_plans", "int8", Value::Null)
    .constant("custom_plans", "int8", Value::Null)
    .finish()
}
