//! The relations of `pg_catalog`.

mod absent;
mod attributes;
mod cluster;
mod constraints;
mod descriptions;
mod indexes;
pub(crate) mod procedures;
mod relations;
mod roles;
mod session;
pub(crate) mod types;

pub use session::{OpenCursor, PreparedStatement};

use dsql_catalog::ADMIN;
use dsql_types::Oid;

use crate::definition::Definition;

pub(crate) const PG_CLASS: Oid = 1259;

/// Tables and indexes go by the names of PostgreSQL's usual access methods, which tools expect.
const HEAP: Oid = 2;
const BTREE: Oid = 403;

pub(crate) fn definitions() -> Vec<Definition> {
    let groups = [
        absent::definitions(),
        attributes::definitions(),
        cluster::definitions(),
        constraints::definitions(),
        descriptions::definitions(),
        indexes::definitions(),
        procedures::definitions(),
        relations::definitions(),
        roles::definitions(),
        session::definitions(),
        types::definitions(),
    ];
    groups.into_iter().flatten().collect()
}
