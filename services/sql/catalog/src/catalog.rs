//! The catalog as of one time.

use std::sync::Arc;

use dsql_types::{Oid, Result};
use serde::{Deserialize, Serialize};

use crate::Table;

/// Clones are cheap and share their contents, so a savepoint just keeps one.
#[derive(Clone)]
pub struct Catalog {}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Database {
    pub oid: Oid,
    pub name: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Schema {
    pub oid: Oid,
    pub database: Oid,
    pub name: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sequence {
    pub oid: Oid,
    pub schema: Oid,
    pub name: String,
}

/// What a name in a schema stands for.
#[derive(Clone, Debug)]
pub enum Relation {
    Table(Arc<Table>),
    /// The table, and the index's identifier.
    Index(Arc<Table>, Oid),
    Sequence(Arc<Sequence>),
}

/// The catalog as a session sees it: from one database, along its search path.
#[derive(Clone, Copy)]
pub struct Namespace<'a> {
    pub catalog: &'a Catalog,
    pub database: Oid,
    /// Schema names, with `$user` already replaced. `pg_catalog` is implied.
    pub search_path: &'a [String],
}

impl Catalog {
    /// Differs between any two catalogs of this process that differ, uncommitted ones too: a
    /// cached plan is valid as long as this is the same.
    pub fn generation(&self) -> u64 {
        todo!()
    }
    pub fn database_named(&self, name: &str) -> Option<&Arc<Database>> {
        todo!()
    }
    pub fn database(&self, oid: Oid) -> Option<&Arc<Database>> {
        todo!()
    }
    pub fn schema(&self, oid: Oid) -> Option<&Arc<Schema>> {
        todo!()
    }
    pub fn relation(&self, oid: Oid) -> Option<Relation> {
        todo!()
    }
    /// Names the table and key, for the detail of a conflict.
    pub fn describe_key(&self, key: &[u8], io: dsql_types::Io) -> Option<String> {
        todo!()
    }
    pub fn describe_object(&self, oid: Oid) -> Option<String> {
        todo!()
    }
}

impl<'a> Namespace<'a> {
    pub fn schema(&self, name: &str) -> Option<&'a Arc<Schema>> {
        todo!()
    }
    /// The schemas of the search path that exist, in the order in which they are searched.
    pub fn schemas(&self, with_implied: bool) -> Vec<&'a Arc<Schema>> {
        todo!()
    }
    /// `None` if the schema or the relation is missing.
    pub fn relation(&self, schema: Option<&str>, name: &str) -> Option<Relation> {
        todo!()
    }
    /// Where `CREATE` puts an object.
    pub fn creation_schema(&self, schema: Option<&str>) -> Result<&'a Arc<Schema>> {
        todo!()
    }
}
