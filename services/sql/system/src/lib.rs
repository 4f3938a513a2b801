//! The relations and functions of pg_catalog and sys.
#![allow(unused_variables)]

use dsql_catalog::{Namespace, Table};
use dsql_expr::CatalogFunction;
use dsql_types::{Formats, Names, Oid, Result, Type, Value};

/// What one session sees.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub namespace: Namespace<'a>,
    pub formats: &'a Formats,
}

/// A row of `pg_settings`.
pub struct Setting {
    pub name: String,
    pub value: String,
    pub description: String,
}

/// What the system relations show beyond the catalog.
pub trait SessionFacts {
    fn settings(&self) -> Vec<Setting>;
}

pub fn tables() -> Vec<Table> {
    todo!()
}
/// Each row has a value for every position in the table.
pub fn rows(table: &Table, view: View, session: &dyn SessionFacts) -> Result<Vec<Vec<Value>>> {
    todo!()
}
pub fn call(function: CatalogFunction, args: &[Value], view: View) -> Result<Value> {
    todo!()
}

impl Names for View<'_> {
    fn name_of(&self, ty: Type, oid: Oid) -> Option<String> {
        todo!()
    }
    fn oid_of(&self, ty: Type, name: &str) -> Result<Oid> {
        todo!()
    }
}
