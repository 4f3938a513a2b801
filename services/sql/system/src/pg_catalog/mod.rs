//! The relations of `pg_catalog`.

mod absent;
mod attributes;
mod cluster;
pub(crate) mod constraints;
mod dependencies;
mod descriptions;
mod extensions;
mod indexes;
mod layouts;
pub(crate) mod procedures;
pub(crate) mod relations;
mod roles;
mod session;
mod statistics;
mod triggers;
pub(crate) mod types;
mod user_types;
mod views;

pub use session::{OpenCursor, PreparedStatement};

use dsql_catalog::ADMIN;
use dsql_types::Oid;

use crate::definition::Definition;

pub(crate) const PG_CLASS: Oid = 1259;

/// Tables and indexes go by the names of PostgreSQL's usual access methods, which tools expect.
const HEAP: Oid = 2;
const INDEX_METHODS: [(Oid, &str); 6] = [
    (403, "btree"),
    (405, "hash"),
    (783, "gist"),
    (2742, "gin"),
    (3580, "brin"),
    (4000, "spgist"),
];

pub(crate) fn definitions() -> Vec<Definition> {
    let groups = [
        absent::definitions(),
        attributes::definitions(),
        cluster::definitions(),
        constraints::definitions(),
        descriptions::definitions(),
        extensions::definitions(),
        indexes::definitions(),
        vec![dependencies::pg_depend()],
        views::definitions(),
        procedures::definitions(),
        relations::definitions(),
        roles::definitions(),
        session::definitions(),
        triggers::definitions(),
        types::definitions(),
        user_types::definitions(),
    ];
    groups.into_iter().flatten().collect()
}
