//! Reads the name of a type, with its modifier and array brackets.

use dsql_catalog::Relation;
use dsql_parser::ast::a_const::Val;
use dsql_parser::{Node, ast};
use dsql_types::{Modifier, Result, SqlError, Type, sql_error};

use crate::relation::split_name;
use crate::syntax::{Child, names};
use crate::{Context, missing};

pub fn bind_type(name: &ast::TypeName, context: Context) -> Result<(Type, Modifier)> {
    find(name, context).map_err(|error| error.at(name.location))
}

fn find(written: &ast::TypeName, context: Context) -> Result<(Type, Modifier)> {
    if written.pct_type {
        return Err(SqlError::unsupported("%TYPE"));
    }
    let path = names(&written.names);
    let (schema, name) = split_name(&path, context)?;
    let is_array = !written.array_bounds.is_empty();
    let undefined = || {
        let brackets = if is_array { "[]" } else { "" };
        let name = path.join(".");
        sql_error!(UNDEFINED_OBJECT, "type \"{name}{brackets}\" does not exist")
    };
    let named = match Type::named(name).filter(|_| schema.is_none()) {
        Some(built_in) => built_in,
        None if let Some(base) = standard_domain(schema, name) => base,
        None if schema.is_none() && missing::is_type(name) => {
            return Err(SqlError::unsupported(format_args!("type {name}")));
        }
        None => {
            let written_schema = path.len().checked_sub(2).map(|at| path[at]);
            match context.namespace.user_type(written_schema, name) {
                Some(found) => found,
                None if let Some(Relation::Table(_)) = context.namespace.relation(schema, name) => {
                    return Err(SqlError::unsupported("using a system relation as a type"));
                }
                None => {
                    schema
                        .map(|_| context.namespace.creation_schema(schema))
                        .transpose()?;
                    return Err(undefined());
                }
            }
        }
    };
    let ty = match is_array {
        true => named.array().ok_or_else(undefined)?,
        false => named,
    };
    if written.typmods.is_empty() {
        return Ok((ty, Modifier::NONE));
    }
    let arguments = written.typmods.iter().map(modifier_argument);
    let arguments = arguments.collect::<Result<Vec<_>>>()?;
    let scalar = named.element().filter(|_| named.is_array());
    Ok((ty, scalar.unwrap_or(named).modifier(&arguments)?))
}

fn modifier_argument(node: &ast::Node) -> Result<i32> {
    let text = match node.required()? {
        Node::AConst(constant) => match &constant.val {
            Some(Val::Ival(integer)) => return Ok(integer.ival),
            Some(Val::Fval(float)) => Some(float.fval.as_str()),
            Some(Val::Sval(string)) => Some(string.sval.as_str()),
            _ => None,
        },
        Node::ColumnRef(name) if name.fields.len() == 1 => names(&name.fields).pop(),
        _ => None,
    };
    let Some(text) = text else {
        return Err(sql_error!(
            SYNTAX_ERROR,
            "type modifiers must be simple constants or identifiers"
        ));
    };
    text.trim()
        .parse()
        .map_err(|error: std::num::ParseIntError| {
            use std::num::IntErrorKind::{NegOverflow, PosOverflow};
            match error.kind() {
                PosOverflow | NegOverflow => sql_error!(
                    NUMERIC_VALUE_OUT_OF_RANGE,
                    "value \"{text}\" is out of range for type integer"
                ),
                _ => sql_error!(
                    INVALID_TEXT_REPRESENTATION,
                    "invalid input syntax for type integer: \"{text}\""
                ),
            }
        })
}

/// The domains of `information_schema` stand for their base types, as in its views.
fn standard_domain(schema: Option<&str>, name: &str) -> Option<Type> {
    match (schema?, name) {
        ("information_schema", "sql_identifier") => Some(Type::NAME),
        ("information_schema", "character_data" | "yes_or_no") => Some(Type::VARCHAR),
        ("information_schema", "cardinal_number") => Some(Type::INT4),
        ("information_schema", "time_stamp") => Some(Type::TIMESTAMPTZ),
        _ => None,
    }
}
