//! Finds the object that a statement names, whatever its kind.

use std::sync::Arc;

use dsql_catalog::{Object, Relation, Table};
use dsql_parser::ast::ObjectType;
use dsql_parser::{Node, ast};
use dsql_types::{Oid, Result, SqlError, sql_error};

use crate::editor::{Editor, wrong_kind};
use crate::{database, schema, syntax};

pub(super) fn find(editor: &mut Editor, kind: ObjectType, name: &Node) -> Result<Oid> {
    use ast::ObjectType::*;

    let parts = syntax::name_parts(name);
    match (kind, name) {
        (ObjectDatabase, _) => Ok(database::find(editor, &parts.join("."))?.oid),
        (ObjectRole, _) => Ok(editor.catalog().role_named(&parts.join("."))?.oid),
        (ObjectSchema, _) => {
            let schema = schema::find(editor, &parts.join("."))?;
            syntax::refuse(&[(schema.is_system(), "changing a system schema")])?;
            Ok(schema.oid)
        }
        (ObjectTable | ObjectView | ObjectMatview | ObjectIndex | ObjectSequence, _) => {
            let relation = editor.existing_relation(&syntax::relation_name(&parts)?)?;
            let wanted = word_for(kind).to_lowercase();
            match relation.kind() == wanted {
                true => Ok(relation.oid()),
                false => Err(wrong_kind(&relation, &wanted)),
            }
        }
        (ObjectFunction | ObjectProcedure | ObjectRoutine, Node::ObjectWithArgs(signature)) => {
            Ok(crate::routine::find(editor, kind, signature)?.oid)
        }
        (ast::ObjectType::ObjectType | ObjectDomain, _) => {
            crate::types::subject(editor, kind, name)
        }
        (ObjectExtension, _) => crate::extension::subject(editor, &parts.join(".")),
        (ObjectTabconstraint, _) => {
            let (table, name) = table_and_part(editor, &parts)?;
            let found = table.constraints().find(|(_, own, _)| *own == name);
            Ok(found.ok_or_else(|| no_part("constraint", name, &table))?.0)
        }
        (ObjectDomconstraint, Node::List(list)) => domain_check(editor, &list.items),
        (ObjectTrigger, _) => {
            let (table, name) = table_and_part(editor, &parts)?;
            let found = table.triggers.iter().find(|trigger| trigger.name == name);
            Ok(found.ok_or_else(|| no_part("trigger", name, &table))?.oid)
        }
        _ => Err(SqlError::unsupported(format_args!(
            "comments, owners and privileges for {}",
            word_for(kind)
        ))),
    }
}

/// `parts` are the domain and the name of its constraint.
fn domain_check(editor: &Editor, parts: &[ast::Node]) -> Result<Oid> {
    let domain = syntax::required(syntax::nodes(parts).next())?;
    let name = syntax::required(syntax::strings(parts).pop())?;
    let oid = crate::types::subject(editor, ObjectType::ObjectDomain, domain)?;
    let Some(Object::Type(found)) = editor.catalog().object(oid) else {
        return Err(SqlError::internal("a domain is no type"));
    };
    let mut checks = found.domain().into_iter().flat_map(|it| &it.checks);
    let check = checks.find(|check| check.name == name).ok_or_else(|| {
        sql_error!(
            UNDEFINED_OBJECT,
            "constraint \"{name}\" for domain {} does not exist",
            found.ty
        )
    })?;
    Ok(check.oid)
}

/// As [`table_and_part`], if the name is that of a composite type's attribute.
pub(super) fn composite_and_part<'a>(
    editor: &Editor,
    parts: &[&'a str],
) -> Option<(Arc<Table>, &'a str)> {
    let (schema, name, part) = match *parts {
        [name, part] => (None, name, part),
        [schema, name, part] => (Some(schema), name, part),
        _ => return None,
    };
    let ty = editor.context().namespace.user_type(schema, name)?;
    let found = editor.catalog().user_type(ty).filter(|_| ty.is_record())?;
    Some((Arc::new(found.as_table()), part))
}

/// Reads a name such as `shop.orders.total`.
pub(super) fn table_and_part<'a>(
    editor: &mut Editor,
    parts: &[&'a str],
) -> Result<(Arc<Table>, &'a str)> {
    let Some((part, table @ [_, ..])) = parts.split_last() else {
        return Err(sql_error!(SYNTAX_ERROR, "column name must be qualified"));
    };
    match editor.existing_relation(&syntax::relation_name(table)?)? {
        Relation::Table(table) => Ok((table, part)),
        other => Err(wrong_kind(&other, "table")),
    }
}

pub(super) fn column(table: &Table, name: &str) -> Result<usize> {
    table.column_named(name).ok_or_else(|| {
        let table = &table.name;
        sql_error!(
            UNDEFINED_COLUMN,
            "column \"{name}\" of relation \"{table}\" does not exist"
        )
    })
}

fn word_for(kind: ObjectType) -> String {
    match kind {
        ObjectType::ObjectMatview => "MATERIALIZED VIEW".into(),
        _ => kind
            .as_str_name()
            .trim_start_matches("OBJECT_")
            .replace('_', " "),
    }
}

fn no_part(kind: &str, name: &str, table: &Table) -> SqlError {
    let table = &table.name;
    sql_error!(
        UNDEFINED_OBJECT,
        "{kind} \"{name}\" for table \"{table}\" does not exist"
    )
}
