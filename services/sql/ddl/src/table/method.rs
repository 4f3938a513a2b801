//! Index methods and operator classes.
//!
//! `hash` and `brin` indexes are built as any other, which serves the same queries. Those of `gin`,
//! `gist` and `spgist` are only recorded: they never change a result, so the migrations that make
//! them can run, and a notice says that they speed nothing up.

use dsql_binder::Context;
use dsql_catalog::{Index, IndexMethod};
use dsql_expr::functions::extensions::{BTREE_GIN, BTREE_GIST, Extension};
use dsql_parser::ast::{self, SortByDir, SortByNulls};
use dsql_types::{Category, Oid, Result, SqlError, Type, sql_error};

use crate::syntax;

/// `None` for `btree` with the default classes. `keys` are the written keys, each with its type.
pub(super) fn bind<'a>(
    statement: &ast::IndexStmt,
    keys: impl Iterator<Item = (&'a ast::IndexElem, Type)>,
    context: Context,
) -> Result<Option<IndexMethod>> {
    let name = statement.access_method.as_str();
    if !matches!(name, "btree" | "hash" | "brin" | "gin" | "gist" | "spgist") {
        return Err(sql_error!(
            UNDEFINED_OBJECT,
            "access method \"{name}\" does not exist"
        ));
    }
    let lacks = |is_used: bool, what: &str| match is_used && name != "btree" {
        true => Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "access method \"{name}\" does not support {what}"
        )),
        false => Ok(()),
    };
    lacks(statement.unique, "unique indexes")?;
    lacks(
        !statement.index_including_params.is_empty() && !matches!(name, "gist" | "spgist"),
        "included columns",
    )?;
    lacks(
        statement.index_params.len() > 1 && matches!(name, "hash" | "spgist"),
        "multicolumn indexes",
    )?;
    let mut method = empty(name);
    for (key, ty) in keys {
        lacks(
            key.ordering() != SortByDir::SortbyDefault,
            "ASC/DESC options",
        )?;
        lacks(
            key.nulls_ordering() != SortByNulls::SortbyNullsDefault,
            "NULLS FIRST/LAST options",
        )?;
        let path = syntax::strings(&key.opclass);
        require_visible(&path, name, context)?;
        add_class(&mut method, path.last().copied(), ty, context)?;
    }
    let is_plain = name == "btree" && method.classes.iter().all(Option::is_none);
    Ok((!is_plain).then_some(method))
}

/// Finds the index's operator classes anew, after its keys have changed their types.
pub(super) fn rebind(index: &mut Index, context: Context) -> Result<()> {
    let Some(old) = &index.method else {
        return Ok(());
    };
    let mut method = empty(&old.name);
    for (key, class) in index.keys.iter().zip(&old.classes) {
        let ty = context.io.names.base_type(key.expr.ty)?;
        add_class(&mut method, class.as_deref(), ty, context)?;
    }
    index.method = Some(method);
    Ok(())
}

fn empty(name: &str) -> IndexMethod {
    IndexMethod {
        name: name.into(),
        classes: Vec::new(),
        extensions: Vec::new(),
    }
}

fn require_visible(path: &[&str], method: &str, context: Context) -> Result<()> {
    let Some((class, qualifiers)) = path.split_last() else {
        return Ok(());
    };
    let schema = qualifiers.last().copied();
    let is_visible = match Extension::of_operator_class(class) {
        Some(extension) => context.namespace.sees_extension(schema, extension),
        // The default class of an extension's type is in the schema of that type.
        None => schema.is_none_or(|schema| context.namespace.schema(schema).is_some()),
    };
    match is_visible {
        true => Ok(()),
        false => Err(sql_error!(
            UNDEFINED_OBJECT,
            "operator class \"{}\" does not exist for access method \"{method}\"",
            path.join(".")
        )),
    }
}

fn add_class(
    method: &mut IndexMethod,
    written: Option<&str>,
    ty: Type,
    context: Context,
) -> Result<()> {
    let name = method.name.as_str();
    let default = default_class(name, ty, context);
    let is_default = |class| default.as_ref().is_some_and(|(own, _)| own == class);
    let class = written.filter(|class| !is_default(*class));
    let extension = match class {
        Some(class) => {
            require_fit(name, class, ty)?;
            Extension::of_operator_class(class).map(|extension| extension.key)
        }
        None if let Some((_, extension)) = default => extension,
        None => {
            return Err(sql_error!(
                UNDEFINED_OBJECT,
                "data type {ty} has no default operator class for access method \"{name}\""
            ));
        }
    };
    method.classes.push(class.map(String::from));
    method.extensions.extend(extension);
    Ok(())
}

/// Its name, and the key of the extension that gives it unless that also gives the type.
fn default_class(method: &str, ty: Type, context: Context) -> Option<(String, Option<Oid>)> {
    let type_name = match (ty, ty.category()) {
        (Type::VARCHAR, _) => "text",
        (Type::CIDR, _) => "inet",
        (_, Category::Array) => "array",
        (_, Category::Composite) => "record",
        (_, Category::Enum) => "enum",
        (Type::POLYGON, _) => "poly",
        _ if ty.range().is_some() => "multirange",
        _ if ty.subtype().is_some() => "range",
        _ => ty.info()?.name,
    };
    let name = match (method, type_name) {
        ("btree" | "hash", _)
        | ("gin", "array" | "jsonb" | "tsvector")
        | ("gist", "box" | "circle" | "multirange" | "point" | "poly" | "range")
        | ("gist", "tsquery" | "tsvector")
        | ("spgist", "box" | "inet" | "poly" | "range" | "text") => format!("{type_name}_ops"),
        ("brin", _) => format!("{type_name}_minmax_ops"),
        ("gin" | "gist", "hstore") => format!("{method}_hstore_ops"),
        ("spgist", "point") => "quad_point_ops".into(),
        (_, "array" | "citext" | "jsonb" | "range" | "record") | ("spgist", _) => return None,
        _ => {
            let (extension, name) = match method {
                "gin" => (BTREE_GIN, format!("{type_name}_ops")),
                _ => (BTREE_GIST, format!("gist_{type_name}_ops")),
            };
            context.namespace.extension_schema(extension)?;
            return dsql_binder::is_ordered(ty).then_some((name, Some(extension.key)));
        }
    };
    Some((name, None))
}

/// Under collation C, the classes for patterns order text just as the default ones do.
fn require_fit(method: &str, class: &str, ty: Type) -> Result<()> {
    let suited: &[Type] = match (method, class) {
        ("btree" | "hash", "text_pattern_ops" | "varchar_pattern_ops" | "varchar_ops")
        | ("gin", "gin_trgm_ops")
        | ("gist", "gist_trgm_ops")
            if ty != Type::CITEXT || class.contains("trgm") =>
        {
            &[Type::TEXT, Type::VARCHAR, Type::CITEXT]
        }
        ("btree" | "hash", "bpchar_pattern_ops") => &[Type::BPCHAR],
        ("btree", "citext_pattern_ops") => &[Type::CITEXT],
        ("gin", "jsonb_path_ops") => &[Type::JSONB],
        ("btree", "cidr_ops") | ("gist", "inet_ops") => &[Type::INET, Type::CIDR],
        ("spgist", "kd_point_ops") => &[Type::POINT],
        _ => {
            return Err(SqlError::unsupported(format_args!(
                "operator class \"{class}\" for type {ty}"
            )));
        }
    };
    match suited.contains(&ty) {
        true => Ok(()),
        false => Err(sql_error!(
            DATATYPE_MISMATCH,
            "operator class \"{class}\" does not accept data type {ty}"
        )),
    }
}

pub(super) fn notice(index: &str, method: &IndexMethod) -> SqlError {
    let method = &method.name;
    sql_error!(
        SUCCESSFUL_COMPLETION,
        "index \"{index}\" is recorded, but a {method} index speeds up no query here"
    )
}
