//! The relations of `pg_catalog`.

mod absent;
mod attributes;
mod cluster;
mod constraints;
mod indexes;
pub(crate) mod procedures;
mod relations;
mod session;
pub(crate) mod types;

pub use session::{OpenCursor, PreparedStatement};

use dsql_types::Oid;

use crate::definition::Definition;

pub(crate) const PG_CLASS: Oid = 1259;

/// The one superuser, who owns everything.
pub(crate) const ADMIN: Oid = 10;
/// Stands for whoever owns the database. It owns the schema `public`, and cannot log in.
const DATABASE_OWNER: Oid = 6171;
pub(crate) const ROLES: [(Oid, &str); 2] =
    [(ADMIN, "admin"), (DATABASE_OWNER, "pg_database_owner")];

/// Tables and indexes go by the names of PostgreSQL's usual access methods, which tools expect.
const HEAP: Oid = 2;
const BTREE: Oid = 403;

pub(crate) fn definitions() -> Vec<Definition> {
    let groups = [
        absent::definitions(),
        attributes::definitions(),
        cluster::definitions(),
        session::definitions(),
        constraints::definitions(),
        indexes::definitions(),
        procedures::definitions(),
        relations::definitions(),
        types::definitions(),
    ];
    groups.into_iter().flatten().collect()
}
