//! `has_table_privilege` and its kin. The one user is a superuser, so what exists is allowed.

use dsql_expr::CatalogFunction;
use dsql_types::{Oid, Result, SqlError, Value, sql_error};

use crate::View;
use crate::names::find_role;
use crate::pg_catalog::ADMIN;

/// The arguments are perhaps a role, then an object by name or identifier, then privileges.
/// An identifier that names nothing gives NULL.
pub(crate) fn check(function: CatalogFunction, args: &[Value], view: View) -> Result<Value> {
    let [role @ .., object, privileges] = args else {
        return Err(SqlError::internal("too few arguments"));
    };
    if let [role] = role
        && !is_admin(role)?
    {
        return Err(SqlError::unsupported(
            "asking for the privileges of a role other than admin",
        ));
    }
    let exists = match object {
        Value::Int(oid) => exists(function, *oid as Oid, view),
        name => require(function, name.as_str()?, view).map(|()| true)?,
    };
    let known: &[&str] = match function {
        CatalogFunction::DatabasePrivilege => &["create", "connect", "temp", "temporary"],
        CatalogFunction::SchemaPrivilege => &["create", "usage"],
        _ => &[
            "select",
            "insert",
            "update",
            "delete",
            "truncate",
            "references",
            "trigger",
        ],
    };
    for privilege in privileges.as_str()?.split(',').map(str::trim) {
        let lowered = privilege.to_ascii_lowercase();
        if !known.contains(
            &lowered
                .strip_suffix(" with grant option")
                .unwrap_or(&lowered),
        ) {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "unrecognized privilege type: \"{privilege}\""
            ));
        }
    }
    Ok(if exists {
        Value::Bool(true)
    } else {
        Value::Null
    })
}

fn is_admin(role: &Value) -> Result<bool> {
    Ok(match role {
        Value::Int(oid) => *oid == i64::from(ADMIN),
        name => name.as_str()? != "public" && find_role(name.as_str()?)? == ADMIN,
    })
}

fn exists(function: CatalogFunction, oid: Oid, view: View) -> bool {
    match function {
        CatalogFunction::DatabasePrivilege => view.namespace.catalog.database(oid).is_some(),
        CatalogFunction::SchemaPrivilege => view.schemas().any(|schema| schema.oid == oid),
        _ => view.namespace.relation_with_oid(oid).is_some(),
    }
}

fn require(function: CatalogFunction, name: &str, view: View) -> Result<()> {
    match function {
        CatalogFunction::DatabasePrivilege => {
            let database = view.namespace.catalog.database_named(name).map(drop);
            database.ok_or_else(|| {
                sql_error!(INVALID_CATALOG_NAME, "database \"{name}\" does not exist")
            })
        }
        CatalogFunction::SchemaPrivilege => view.find_schema(name).map(drop),
        _ => view.find_relation(name).map(drop),
    }
}
