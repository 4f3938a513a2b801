//! Reads the small, recurring parts of a syntax tree.

use dsql_parser::{Node, ast};
use dsql_types::{Category, Io, Modifier, Result, SqlError, Type, sql_error, text};

/// A part that the grammar always fills in.
pub(crate) fn required<T>(part: Option<T>) -> Result<T> {
    part.ok_or_else(|| SqlError::internal("a syntax tree lacks a required part"))
}

pub(crate) fn inner(wrapper: &Option<Box<ast::Node>>) -> Option<&Node> {
    wrapper.as_ref()?.node.as_ref()
}

pub(crate) fn nodes(list: &[ast::Node]) -> impl Iterator<Item = &Node> {
    list.iter().filter_map(|wrapper| wrapper.node.as_ref())
}

pub(crate) fn strings(list: &[ast::Node]) -> Vec<&str> {
    let strings = nodes(list).filter_map(|node| match node {
        Node::String(string) => Some(string.sval.as_str()),
        _ => None,
    });
    strings.collect()
}

/// The parts of a dotted name.
pub(crate) fn name_parts(node: &Node) -> Vec<&str> {
    match node {
        Node::List(list) => strings(&list.items),
        Node::String(string) => vec![&string.sval],
        _ => Vec::new(),
    }
}

pub(crate) fn relation_name(parts: &[&str]) -> Result<ast::RangeVar> {
    let (database, schema, relation) = match *parts {
        [relation] => ("", "", relation),
        [schema, relation] => ("", schema, relation),
        [database, schema, relation] => (database, schema, relation),
        _ => {
            return Err(sql_error!(
                SYNTAX_ERROR,
                "improper relation name (too many dotted names): {}",
                parts.join(".")
            ));
        }
    };
    Ok(ast::RangeVar {
        catalogname: database.into(),
        schemaname: schema.into(),
        relname: relation.into(),
        location: -1,
        ..Default::default()
    })
}

pub(crate) fn options(list: &[ast::Node]) -> impl Iterator<Item = &ast::DefElem> {
    nodes(list).filter_map(|node| match node {
        Node::DefElem(option) => Some(&**option),
        _ => None,
    })
}

/// The options of a list in which none may be given twice.
pub(crate) fn distinct_options(list: &[ast::Node]) -> Result<Vec<&ast::DefElem>> {
    let mut seen: Vec<&ast::DefElem> = Vec::new();
    for option in options(list) {
        if seen.iter().any(|earlier| earlier.defname == option.defname) {
            return Err(redundant(option));
        }
        seen.push(option);
    }
    Ok(seen)
}

pub(crate) fn redundant(option: &ast::DefElem) -> SqlError {
    sql_error!(SYNTAX_ERROR, "conflicting or redundant options").at(option.location)
}

/// An option's argument as text, whichever way it was written.
pub(crate) fn option_text(option: &ast::DefElem) -> Option<String> {
    Some(match inner(&option.arg)? {
        Node::Integer(integer) => integer.ival.to_string(),
        Node::Float(float) => float.fval.clone(),
        Node::Boolean(boolean) => boolean.boolval.to_string(),
        Node::TypeName(name) => strings(&name.names).join("."),
        other => name_parts(other).join("."),
    })
}

pub(crate) fn option_integer(option: &ast::DefElem, io: Io) -> Result<Option<i64>> {
    let parse = |digits: String| text::parse(&digits, Type::INT8, Modifier::NONE, io)?.as_int();
    option_text(option).map(parse).transpose()
}

pub(crate) fn option_boolean(option: &ast::DefElem) -> Result<bool> {
    match option_text(option)
        .map(|text| text.to_lowercase())
        .as_deref()
    {
        None | Some("true" | "on" | "1") => Ok(true),
        Some("false" | "off" | "0") => Ok(false),
        Some(_) => Err(sql_error!(
            SYNTAX_ERROR,
            "{} requires a Boolean value",
            option.defname
        )),
    }
}

/// Refuses the first of the features that is in use.
pub(crate) fn refuse(features: &[(bool, &str)]) -> Result<()> {
    match features.iter().find(|(used, _)| *used) {
        Some((_, feature)) => Err(SqlError::unsupported(feature)),
        None => Ok(()),
    }
}

pub(crate) fn check_tablespace(name: &str) -> Result<()> {
    match name {
        "" | "pg_default" => Ok(()),
        _ => Err(sql_error!(
            UNDEFINED_OBJECT,
            "tablespace \"{name}\" does not exist"
        )),
    }
}

pub(crate) fn check_table_method(name: &str) -> Result<()> {
    match name {
        "" | "heap" => Ok(()),
        _ => Err(sql_error!(
            UNDEFINED_OBJECT,
            "access method \"{name}\" does not exist"
        )),
    }
}

/// The name of a checked `COLLATE`, unless that is the default.
pub(crate) fn collation_name(clause: &ast::CollateClause) -> Option<String> {
    let name = strings(&clause.collname).pop()?;
    (name != "default").then(|| name.to_owned())
}

/// Accepts the names of the one collation that there is.
pub(crate) fn check_collation(name: &[ast::Node], ty: Type) -> Result<()> {
    let parts = strings(name);
    if parts.is_empty() {
        return Ok(());
    }
    if ty.element().unwrap_or(ty).category() != Category::String {
        return Err(sql_error!(
            DATATYPE_MISMATCH,
            "collations are not supported by type {ty}"
        ));
    }
    match parts.strip_prefix(&["pg_catalog"]).unwrap_or(&parts) {
        ["default" | "C" | "POSIX" | "ucs_basic"] => Ok(()),
        _ => Err(SqlError::unsupported(format_args!(
            "collation \"{}\"",
            parts.join(".")
        ))),
    }
}
