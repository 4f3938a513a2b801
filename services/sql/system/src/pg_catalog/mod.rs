//! The relations of `pg_catalog`.

mod absent;
mod activity;
pub(crate) mod attributes;
mod built_ins;
mod cluster;
pub(crate) mod constraints;
pub(crate) mod dependencies;
pub(crate) mod descriptions;
pub(crate) mod extensions;
mod indexes;
mod large_objects;
mod layouts;
mod operator_classes;
pub(crate) mod operators;
pub(crate) mod procedures;
pub(crate) mod relations;
mod roles;
mod sequences;
mod session;
mod statistics;
mod triggers;
pub(crate) mod types;
mod user_types;
mod views;

pub use activity::Activity;
pub use built_ins::built_in_function;
pub use session::{OpenCursor, PreparedStatement, Setting};

use dsql_catalog::ADMIN;
use dsql_types::Oid;

use crate::definition::Definition;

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
        activity::definitions(),
        attributes::definitions(),
        cluster::definitions(),
        constraints::definitions(),
        dependencies::definitions(),
        descriptions::definitions(),
        extensions::definitions(),
        indexes::definitions(),
        vec![large_objects::pg_largeobject_metadata()],
        operator_classes::definitions(),
        operators::definitions(),
        procedures::definitions(),
        relations::definitions(),
        roles::definitions(),
        sequences::definitions(),
        session::definitions(),
        statistics::definitions(),
        triggers::definitions(),
        types::definitions(),
        user_types::definitions(),
        views::definitions(),
    ];
    groups.into_iter().flatten().collect()
}

fn index_method(name: &str) -> Oid {
    let found = INDEX_METHODS.iter().find(|(_, own)| *own == name);
    found.map_or(0, |(oid, _)| *oid)
}
