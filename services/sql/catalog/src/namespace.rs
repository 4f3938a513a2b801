//! Finding names along a search path.

use std::sync::Arc;

use dsql_expr::functions::extensions::{Extension, PLPGSQL};
use dsql_types::{Oid, Result, sql_error};

use crate::{Catalog, OWN_TEMPORARY_SCHEMA, PG_CATALOG, Relation, Schema};

/// The catalog as a session sees it: from one database, along its search path.
#[derive(Clone, Copy)]
pub struct Namespace<'a> {
    pub catalog: &'a Catalog,
    pub database: Oid,
    /// Schema names, with `$user` already replaced. `pg_catalog` is implied.
    pub search_path: &'a [String],
    /// The session's temporary schema, which is implied too once it exists.
    pub temporary: Option<Oid>,
}

impl<'a> Namespace<'a> {
    pub fn schema(&self, name: &str) -> Option<&'a Arc<Schema>> {
        match self.temporary {
            Some(own) if name == OWN_TEMPORARY_SCHEMA => self.catalog.schema(own),
            _ => self.catalog.schema_named(self.database, name),
        }
    }

    /// The schemas of the search path that exist, in the order in which they are searched.
    pub fn schemas(&self, with_implied: bool) -> Vec<&'a Arc<Schema>> {
        let mut schemas: Vec<&Arc<Schema>> = Vec::new();
        let is_implied = |name: &str| with_implied && self.search_path.iter().all(|it| it != name);
        if self.temporary.is_some() && is_implied(OWN_TEMPORARY_SCHEMA) {
            schemas.extend(self.schema(OWN_TEMPORARY_SCHEMA));
        }
        if is_implied("pg_catalog") {
            schemas.extend(self.catalog.schema(PG_CATALOG));
        }
        for schema in self.search_path.iter().filter_map(|name| self.schema(name)) {
            if schemas.iter().all(|earlier| earlier.oid != schema.oid) {
                schemas.push(schema);
            }
        }
        schemas
    }

    /// `None` if the schema or the relation is missing.
    pub fn relation(&self, schema: Option<&str>, name: &str) -> Option<Relation> {
        let find = |schema: &Arc<Schema>| self.catalog.relation_named(schema.oid, name);
        match schema {
            Some(schema) => find(self.schema(schema)?),
            None => self.schemas(true).into_iter().find_map(find),
        }
    }

    /// The relation with this identifier, unless it belongs to another database.
    pub fn relation_with_oid(&self, oid: Oid) -> Option<Relation> {
        let relation = self.catalog.relation(oid)?;
        let schema = self.catalog.schema(relation.schema())?;
        (schema.is_system() || schema.database == self.database).then_some(relation)
    }

    /// `None` unless the database has the extension.
    pub fn extension_schema(&self, extension: &Extension) -> Option<&'a Arc<Schema>> {
        if extension.key == PLPGSQL.key {
            return self.catalog.schema(PG_CATALOG);
        }
        let mut schemas = self.catalog.schemas(self.database);
        schemas.find(|schema| {
            schema
                .extensions
                .iter()
                .any(|installed| installed.name == extension.name)
        })
    }

    /// Whether the name, in `schema` or along the search path, is that of an extension's function.
    pub fn sees_extension_function(&self, schema: Option<&str>, name: &str) -> bool {
        Extension::of_function(name).is_some_and(|found| self.sees_extension(schema, found))
    }

    /// Whether the extension is in `schema`, or along the search path.
    pub fn sees_extension(&self, schema: Option<&str>, extension: &Extension) -> bool {
        self.extension_schema(extension)
            .is_some_and(|home| match schema {
                Some(schema) => home.name == schema,
                None => self.search_path.contains(&home.name),
            })
    }

    /// Where `CREATE` puts an object.
    pub fn creation_schema(&self, schema: Option<&str>) -> Result<&'a Arc<Schema>> {
        match schema {
            Some(name) => self
                .schema(name)
                .ok_or_else(|| sql_error!(INVALID_SCHEMA_NAME, "schema \"{name}\" does not exist")),
            None => self.schemas(false).first().copied().ok_or_else(|| {
                sql_error!(
                    INVALID_SCHEMA_NAME,
                    "no schema has been selected to create in"
                )
            }),
        }
    }
}
