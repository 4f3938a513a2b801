//! The kinds of things that the catalog holds, and the identifiers of the built-in ones.

use std::sync::Arc;

use dsql_types::Oid;
use serde::{Deserialize, Serialize};

use crate::role::ROLES;
use crate::{Annotation, Lease, Role, Routine, Sequence, Statistics, Table, UserType};

/// The schemas that every database has. Their `database` is [`EVERY_DATABASE`].
pub const PG_CATALOG: Oid = 11;
pub const INFORMATION_SCHEMA: Oid = 13_000;
pub const SYS: Oid = 13_001;
pub const EVERY_DATABASE: Oid = 0;

/// As in PostgreSQL, whose tools take anything lower to be built in.
pub const FIRST_USER_OID: Oid = 16_384;

/// What one descriptor holds. Indexes and constraints are part of their table.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Object {
    Database(Arc<Database>),
    Schema(Arc<Schema>),
    Table(Arc<Table>),
    Sequence(Arc<Sequence>),
    Routine(Arc<Routine>),
    Statistics(Arc<Statistics>),
    Role(Arc<Role>),
    Annotation(Arc<Annotation>),
    Type(Arc<UserType>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Database {
    pub oid: Oid,
    pub name: String,
    pub is_template: bool,
    pub allow_connections: bool,
    /// Negative for none. It does not bind a superuser.
    pub connection_limit: i32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Schema {
    pub oid: Oid,
    pub database: Oid,
    pub name: String,
    /// Set if it is the temporary schema of a session.
    pub lease: Option<Lease>,
    /// Those whose functions it holds.
    pub extensions: Vec<Installed>,
}

/// An extension in one database.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Installed {
    pub oid: Oid,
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

impl Object {
    pub fn oid(&self) -> Oid {
        match self {
            Self::Annotation(annotation) => annotation.oid,
            Self::Role(role) => role.oid,
            Self::Database(database) => database.oid,
            Self::Schema(schema) => schema.oid,
            Self::Routine(routine) => routine.oid,
            Self::Type(user_type) => user_type.oid,
            Self::Statistics(statistics) => statistics.oid,
            Self::Table(table) => table.oid,
            Self::Sequence(sequence) => sequence.oid,
        }
    }

    /// The schema or database within which its names are unique.
    pub fn parent(&self) -> Oid {
        match self {
            Self::Annotation(annotation) => annotation.subject,
            Self::Role(_) => ROLES,
            Self::Database(_) | Self::Statistics(_) => CLUSTER,
            Self::Schema(schema) => schema.database,
            Self::Routine(routine) => routine.schema,
            Self::Type(user_type) => user_type.schema,
            Self::Table(table) => table.schema,
            Self::Sequence(sequence) => sequence.schema,
        }
    }

    /// The names that it takes in its parent, with what each stands for.
    pub(crate) fn names(&self) -> Vec<(&str, Oid)> {
        match self {
            Self::Annotation(_) => Vec::new(),
            Self::Role(role) => vec![(&role.name, role.oid)],
            Self::Database(database) => vec![(&database.name, database.oid)],
            Self::Schema(schema) => vec![(&schema.name, schema.oid)],
            // Overloads share a name, so routines have a list of their own.
            Self::Routine(_) => Vec::new(),
            Self::Statistics(_) => Vec::new(),
            // So do types, which may be named as an index or a sequence is.
            Self::Type(_) => Vec::new(),
            Self::Sequence(sequence) => vec![(&sequence.name, sequence.oid)],
            Self::Table(table) => {
                let indexes = table.named_indexes().map(|index| (&*index.name, index.oid));
                indexes.chain([(&*table.name, table.oid)]).collect()
            }
        }
    }
}

/// The parent of all databases. No object has this identifier.
pub(crate) const CLUSTER: Oid = Oid::MAX;

impl Database {
    pub fn new(oid: Oid, name: &str) -> Self {
        Self {
            oid,
            name: name.into(),
            is_template: false,
            allow_connections: true,
            connection_limit: -1,
        }
    }
}

impl Schema {
    pub fn new(oid: Oid, database: Oid, name: &str) -> Self {
        Self {
            oid,
            database,
            name: name.into(),
            lease: None,
            extensions: Vec::new(),
        }
    }

    pub fn is_system(&self) -> bool {
        self.database == EVERY_DATABASE
    }
}

impl Relation {
    pub fn oid(&self) -> Oid {
        match self {
            Self::Table(table) => table.oid,
            Self::Index(_, oid) => *oid,
            Self::Sequence(sequence) => sequence.oid,
        }
    }

    pub fn schema(&self) -> Oid {
        match self {
            Self::Table(table) | Self::Index(table, _) => table.schema,
            Self::Sequence(sequence) => sequence.schema,
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Table(table) => &table.name,
            Self::Index(table, oid) => table.index(*oid).map_or("", |index| &index.name),
            Self::Sequence(sequence) => &sequence.name,
        }
    }

    /// The word for it in messages.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Table(table) => table.kind(),
            Self::Index(..) => "index",
            Self::Sequence(_) => "sequence",
        }
    }
}

impl From<Database> for Object {
    fn from(database: Database) -> Self {
        Self::Database(Arc::new(database))
    }
}

impl From<Schema> for Object {
    fn from(schema: Schema) -> Self {
        Self::Schema(Arc::new(schema))
    }
}

impl From<Table> for Object {
    fn from(table: Table) -> Self {
        Self::Table(Arc::new(table))
    }
}

impl From<Sequence> for Object {
    fn from(sequence: Sequence) -> Self {
        Self::Sequence(Arc::new(sequence))
    }
}
