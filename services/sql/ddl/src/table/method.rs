//! Index methods other than `btree`.
//!
//! `hash` and `brin` indexes are built as any other, which serves the same queries. Those of `gin`,
//! `gist` and `spgist` are only recorded: they never change a result, so the migrations that make
//! them can run, and a notice says that they speed nothing up.

use dsql_catalog::IndexMethod;
use dsql_parser::ast::{self, SortByDir, SortByNulls};
use dsql_types::{Result, SqlError, Type, sql_error};

use crate::syntax;

/// `None` for `btree`. `keys` are the written keys, each with its type.
pub(super) fn bind<'a>(
    statement: &ast::IndexStmt,
    keys: impl Iterator<Item = (&'a ast::IndexElem, Type)>,
) -> Result<Option<IndexMethod>> {
    let name = statement.access_method.as_str();
    match name {
        "btree" => return Ok(None),
        "hash" | "brin" | "gin" | "gist" | "spgist" => {}
        _ => {
            return Err(sql_error!(
                UNDEFINED_OBJECT,
                "access method \"{name}\" does not exist"
            ));
        }
    }
    let lacks = |is_used: bool, what: &str| match is_used {
        true => Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "access method \"{name}\" does not support {what}"
        )),
        false => Ok(()),
    };
    lacks(statement.unique, "unique indexes")?;
    lacks(
        !statement.index_including_params.is_empty(),
        "included columns",
    )?;
    lacks(
        statement.index_params.len() > 1 && matches!(name, "hash" | "spgist"),
        "multicolumn indexes",
    )?;
    lacks(!statement.options.is_empty(), "storage parameters here")?;
    let mut classes = Vec::new();
    for (key, ty) in keys {
        lacks(
            key.ordering() != SortByDir::SortbyDefault,
            "ASC/DESC options",
        )?;
        lacks(
            key.nulls_ordering() != SortByNulls::SortbyNullsDefault,
            "NULLS FIRST/LAST options",
        )?;
        classes.push(operator_class(name, &syntax::strings(&key.opclass), ty)?);
    }
    Ok(Some(IndexMethod {
        name: name.into(),
        classes,
    }))
}

/// The name of the key's operator class, unless it is the default one.
fn operator_class(method: &str, written: &[&str], ty: Type) -> Result<Option<String>> {
    let (default, other) = match (method, ty) {
        ("hash" | "brin", _) => (Some(""), None),
        ("gin", Type::JSONB) => (Some("jsonb_ops"), Some("jsonb_path_ops")),
        ("gin", _) if ty.is_array() => (Some("array_ops"), None),
        ("gist", Type::POINT) => (Some("point_ops"), None),
        ("gist", Type::INET | Type::CIDR) => (None, Some("inet_ops")),
        ("spgist", Type::POINT) => (Some("quad_point_ops"), Some("kd_point_ops")),
        ("spgist", Type::INET | Type::CIDR) => (Some("inet_ops"), None),
        ("spgist", Type::TEXT | Type::VARCHAR) => (Some("text_ops"), None),
        ("gist" | "spgist", _) if ty.subtype().is_some() => (Some("range_ops"), None),
        _ => (None, None),
    };
    match written.strip_prefix(&["pg_catalog"]).unwrap_or(written) {
        [] if default.is_some() => Ok(None),
        [] => Err(sql_error!(
            UNDEFINED_OBJECT,
            "data type {ty} has no default operator class for access method \"{method}\""
        )),
        [class] if default == Some(*class) => Ok(None),
        [class] if other == Some(*class) => Ok(Some((*class).to_owned())),
        _ => Err(SqlError::unsupported(format_args!(
            "operator class \"{}\" for type {ty}",
            written.join(".")
        ))),
    }
}

pub(super) fn notice(index: &str, method: &IndexMethod) -> SqlError {
    let method = &method.name;
    sql_error!(
        SUCCESSFUL_COMPLETION,
        "index \"{index}\" is recorded, but a {method} index speeds up no query here"
    )
}
