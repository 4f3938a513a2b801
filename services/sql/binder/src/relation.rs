//! Finds what the name of a relation, or the qualifier of another name, stands for.

use std::sync::Arc;

use dsql_catalog::{Relation, Table};
use dsql_parser::ast;
use dsql_types::{Result, SqlError, sql_error};

use crate::{Context, missing};

/// Fails as PostgreSQL does when the relation is missing.
pub fn find_relation(name: &ast::RangeVar, context: Context) -> Result<Relation> {
    let (schema, relation) = (name.schemaname.as_str(), name.relname.as_str());
    if !name.catalogname.is_empty() && !is_current_database(&name.catalogname, context) {
        let error = sql_error!(
            FEATURE_NOT_SUPPORTED,
            "cross-database references are not implemented: \"{}.{schema}.{relation}\"",
            name.catalogname
        );
        return Err(error.at(name.location));
    }
    let schema = Some(schema).filter(|schema| !schema.is_empty());
    let found = context.namespace.relation(schema, relation);
    if let Some(schema) = found.as_ref().map(Relation::schema)
        && context.namespace.catalog.is_temporary(schema)
        && context.namespace.temporary != Some(schema)
    {
        let error = sql_error!(
            FEATURE_NOT_SUPPORTED,
            "cannot access temporary tables of other sessions"
        );
        return Err(error.at(name.location));
    }
    found.ok_or_else(|| {
        let written = schema.map_or(relation.to_owned(), |schema| format!("{schema}.{relation}"));
        let error = if missing::is_relation(schema, relation) {
            SqlError::unsupported(format_args!("system relation \"{written}\""))
        } else {
            sql_error!(UNDEFINED_TABLE, "relation \"{written}\" does not exist")
        };
        error.at(name.location)
    })
}

pub fn find_table(name: &ast::RangeVar, context: Context) -> Result<Arc<Table>> {
    let error = match find_relation(name, context)? {
        Relation::Table(table) => return Ok(table),
        Relation::Index(..) => sql_error!(WRONG_OBJECT_TYPE, "\"{}\" is an index", name.relname),
        Relation::Sequence(_) => {
            sql_error!(
                WRONG_OBJECT_TYPE,
                "cannot change sequence \"{}\"",
                name.relname
            )
        }
    };
    Err(error.at(name.location))
}

/// As [`find_table`], but a sequence can be read too.
pub fn find_readable(name: &ast::RangeVar, context: Context) -> Result<Arc<Table>> {
    match find_relation(name, context)? {
        Relation::Table(table) => Ok(table),
        Relation::Sequence(sequence) => Ok(Arc::new(sequence.as_table())),
        Relation::Index(..) => find_table(name, context),
    }
}

pub fn is_current_database(name: &str, context: Context) -> bool {
    let database = context
        .namespace
        .catalog
        .database(context.namespace.database);
    database.is_some_and(|database| database.name == name)
}

/// Splits the name of a type, function, operator or collation into its schema, which must
/// exist, and the rest. `None` stands for `pg_catalog` too, where the built-in ones are.
pub fn split_name<'n>(names: &[&'n str], context: Context) -> Result<(Option<&'n str>, &'n str)> {
    let (schema, name) = match *names {
        [name] => return Ok((None, name)),
        [schema, name] => (schema, name),
        [database, schema, name] if is_current_database(database, context) => (schema, name),
        _ => return Err(overqualified(names, 3)),
    };
    if schema == "pg_catalog" {
        return Ok((None, name));
    }
    match context.namespace.schema(schema) {
        Some(_) => Ok((Some(schema), name)),
        None => Err(sql_error!(
            INVALID_SCHEMA_NAME,
            "schema \"{schema}\" does not exist"
        )),
    }
}

/// The error for a name that starts with another database, or has more than `most` parts.
pub fn overqualified(names: &[&str], most: usize) -> SqlError {
    let written = names.join(".");
    if names.len() > most {
        return sql_error!(
            SYNTAX_ERROR,
            "improper qualified name (too many dotted names): {written}"
        );
    }
    sql_error!(
        FEATURE_NOT_SUPPORTED,
        "cross-database references are not implemented: {written}"
    )
}
