//! The views that say the same in every database: its character set, and the features it lacks.

use dsql_catalog::PG_CATALOG;
use dsql_types::Oid;

use super::view;
use crate::definition::{Builder, Definition, no_items};
use crate::pg_catalog::types::COLLATIONS;

#[rustfmt::skip]
const EMPTY: &[(Oid, &str, &str)] = &[
    (13_280, "foreign_data_wrappers",
     "foreign_data_wrapper_catalog name, foreign_data_wrapper_name name, \
      authorization_identifier name, library_name varchar, foreign_data_wrapper_language varchar"),
    (13_281, "foreign_servers",
     "foreign_server_catalog name, foreign_server_name name, foreign_data_wrapper_catalog name, \
      foreign_data_wrapper_name name, foreign_server_type varchar, \
      foreign_server_version varchar, authorization_identifier name"),
    (13_282, "foreign_tables",
     "foreign_table_catalog name, foreign_table_schema name, foreign_table_name name, \
      foreign_server_catalog name, foreign_server_name name"),
    (13_283, "user_mappings",
     "authorization_identifier name, foreign_server_catalog name, foreign_server_name name"),
];

pub(super) fn definitions() -> Vec<Definition> {
    let empty = EMPTY
        .iter()
        .map(|&(oid, name, columns)| view(oid, name, no_items).nulls(columns).finish());
    let others = [
        catalog_name(),
        character_sets(),
        collations(),
        collation_character_set_applicability(),
    ];
    empty.chain(others).collect()
}

fn catalog_name() -> Definition {
    view(13_284, "information_schema_catalog_name", |_, _| {
        Ok(vec![()])
    })
    .computed("catalog_name", "name", |_, view| {
        Ok(view.database_name().to_owned())
    })
    .finish()
}

fn character_sets() -> Definition {
    view(13_285, "character_sets", |_, _| Ok(vec![()]))
        .character_set()
        .constant("character_repertoire", "name", "UCS")
        .constant("form_of_use", "name", "UTF8")
        .object("default_collate", |_| (PG_CATALOG, "ucs_basic"))
        .finish()
}

fn of_collations(oid: Oid, name: &str) -> Builder<(Oid, &'static str)> {
    view(oid, name, |_, _| Ok(COLLATIONS.to_vec()))
        .object("collation", |(_, name)| (PG_CATALOG, name))
}

fn collations() -> Definition {
    of_collations(13_286, "collations")
        .constant("pad_attribute", "varchar", "NO PAD")
        .finish()
}

fn collation_character_set_applicability() -> Definition {
    of_collations(13_287, "collation_character_set_applicability")
        .character_set()
        .finish()
}

impl<T: 'static> Builder<T> {
    fn character_set(self) -> Self {
        self.nulls("character_set_catalog name, character_set_schema name")
            .constant("character_set_name", "name", "UTF8")
    }
}
