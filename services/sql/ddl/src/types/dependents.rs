//! What depends on a type: columns, attributes, domains and routines.
//!
//! A dependency is on the type's catalog object, which for the type of a row is the table.

use std::sync::Arc;

use dsql_catalog::{Catalog, Definition, Object, Relation, Table, UserType};
use dsql_expr::{CastMethod, Expr, ExprKind};
use dsql_types::{Modifier, Oid, Result, SqlError, Type, sql_error};

use super::describe;
use crate::dependents::{Removal, expressions, relations_named};
use crate::editor::Editor;
use crate::table;

/// The types that this node of an expression names, its children aside.
pub(crate) fn types_named_in(node: &Expr) -> impl Iterator<Item = Type> + use<> {
    let checked = match node.kind {
        ExprKind::Cast {
            method: CastMethod::Verify(declared),
            ..
        } => Some(declared),
        _ => None,
    };
    checked.into_iter().chain([node.ty])
}

/// The catalog objects that a type is made of, or that its expressions name.
pub(super) fn references(user_type: &UserType) -> Vec<Oid> {
    let mut oids = crate::dependents::references(&user_type.as_table());
    oids.extend(relations_named(domain_expressions(user_type)));
    oids
}

fn domain_expressions(user_type: &UserType) -> impl Iterator<Item = &Expr> {
    user_type.domain().into_iter().flat_map(|domain| {
        let checks = domain.checks.iter().map(|check| &check.condition);
        checks.chain(&domain.default)
    })
}

/// In the order in which they were created.
fn tables(catalog: &Catalog, database: Oid) -> Vec<Arc<Table>> {
    let schemas = catalog
        .schemas(database)
        .filter(|schema| !schema.is_system());
    let mut tables: Vec<_> = schemas
        .flat_map(|schema| catalog.tables(schema.oid))
        .cloned()
        .collect();
    tables.sort_by_key(|table| table.oid);
    tables
}

fn user_types(catalog: &Catalog, database: Oid) -> Vec<Arc<UserType>> {
    let schemas = catalog.schemas(database);
    let mut types: Vec<_> = schemas
        .flat_map(|schema| catalog.user_types(schema.oid))
        .cloned()
        .collect();
    types.sort_by_key(|user_type| user_type.oid);
    types
}

/// Removes the type. It may be gone already.
pub(crate) fn remove(
    editor: &mut Editor,
    removal: &mut Removal,
    user_type: &UserType,
) -> Result<()> {
    if editor.catalog().object(user_type.oid).is_none() {
        return Ok(());
    }
    removal.note_lost(user_type.oid, describe(editor, user_type.ty));
    dsql_catalog::guard_against_dependents(user_type.oid, editor.txn())?;
    editor.delete(user_type.oid)
}

/// Drops whatever has a type that has been removed.
pub(crate) fn drop_dependents(editor: &mut Editor, removal: &mut Removal) -> Result<()> {
    // A domain is younger than its base, so one pass in this order finds them all.
    for user_type in user_types(editor.catalog(), editor.database()) {
        let Some(domain) = user_type.domain() else {
            continue;
        };
        let mut needed = domain
            .base
            .owner()
            .into_iter()
            .chain(relations_named(domain.default.iter()));
        if needed.any(|oid| removal.note_if_removed(describe(editor, user_type.ty), oid)) {
            remove(editor, removal, &user_type)?;
        }
    }
    for user_type in user_types(editor.catalog(), editor.database()) {
        drop_parts(editor, removal, &user_type)?;
    }
    // A view goes as a whole, with the column or type that it uses.
    let tables = tables(editor.catalog(), editor.database());
    for table in tables.iter().filter(|table| table.view.is_none()) {
        drop_columns(editor, removal, table)?;
    }
    Ok(())
}

/// Drops a domain's checks, or a composite type's attributes.
fn drop_parts(editor: &mut Editor, removal: &mut Removal, user_type: &UserType) -> Result<()> {
    if !references(user_type)
        .into_iter()
        .any(|oid| removal.has_removed(oid))
    {
        return Ok(());
    }
    let mut changed = user_type.clone();
    match &mut changed.definition {
        Definition::Enum(_) => {}
        Definition::Domain(domain) => domain.checks.retain(|check| {
            let mut needed = relations_named([&check.condition].into_iter()).into_iter();
            !needed.any(|oid| removal.note_if_removed(format!("constraint {}", check.name), oid))
        }),
        Definition::Composite(attributes) => {
            if removal.cascades() {
                require_shape_unused(editor, user_type.ty)?;
            }
            let owner = describe(editor, user_type.ty);
            attributes.retain(|attribute| {
                let dependent = format!("column {} of composite {owner}", attribute.name);
                !attribute
                    .ty
                    .owner()
                    .is_some_and(|oid| removal.note_if_removed(dependent, oid))
            });
        }
    }
    editor.save(changed)
}

fn drop_columns(editor: &mut Editor, removal: &mut Removal, table: &Arc<Table>) -> Result<()> {
    let mut lost = Vec::new();
    for (position, column) in table.visible_columns() {
        if let Some(oid) = column.ty.owner().filter(|oid| removal.has_removed(*oid)) {
            let described = editor.describe(&Relation::Table(table.clone()));
            removal.note_if_removed(format!("column {} of {described}", column.name), oid);
            lost.push(position);
        }
    }
    match editor.catalog().table(table.oid).cloned() {
        Some(current) if !lost.is_empty() && removal.cascades() => {
            table::drop_columns(editor, &current, &lost)
        }
        _ => Ok(()),
    }
}

/// The tables that store values of the type, each with the columns that hold them. Nobody may
/// start to store it meanwhile, directly or inside another type.
fn holders(editor: &mut Editor, ty: Type) -> Result<Vec<(Arc<Table>, Vec<usize>)>> {
    let catalog = editor.catalog().clone();
    let holds =
        |outer: Type| outer.is_user_defined() && catalog.type_holds(outer, |part| part == ty);
    let types = user_types(&catalog, editor.database())
        .into_iter()
        .map(|found| found.ty);
    for oid in types
        .filter(|outer| holds(*outer))
        .chain([ty])
        .filter_map(Type::owner)
    {
        dsql_catalog::guard_against_dependents(oid, editor.txn())?;
    }
    let mut holders = Vec::new();
    for table in tables(&catalog, editor.database()) {
        let columns = table
            .visible_columns()
            .filter(|(_, column)| holds(column.ty));
        let positions: Vec<_> = columns.map(|(position, _)| position).collect();
        if !positions.is_empty() && table.primary.is_some() {
            holders.push((table, positions));
        }
    }
    Ok(holders)
}

/// Gives the [`holders`] of a domain that becomes stricter. A transaction that began before the
/// change cannot commit a write to them after it.
pub(super) fn restart_writers(
    editor: &mut Editor,
    ty: Type,
) -> Result<Vec<(Arc<Table>, Vec<usize>)>> {
    let holders = holders(editor, ty)?;
    for (table, _) in &holders {
        editor.save(Object::Table(table.clone()))?;
    }
    Ok(holders)
}

/// Stored records and expressions know their fields by position, so those cannot change while
/// any has the type.
pub(crate) fn require_shape_unused(editor: &mut Editor, ty: Type) -> Result<()> {
    if !ty.is_user_defined() {
        return Ok(());
    }
    if let Some((table, positions)) = holders(editor, ty)?.first() {
        return Err(in_use(ty, table, positions[0]));
    }
    let catalog = editor.catalog();
    let (tables, types) = (
        tables(catalog, editor.database()),
        user_types(catalog, editor.database()),
    );
    let of_tables = tables.iter().flat_map(|table| expressions(table));
    let mut stored = of_tables.chain(types.iter().flat_map(|found| domain_expressions(found)));
    let has_type =
        |node: &Expr| node.ty.is_user_defined() && catalog.type_holds(node.ty, |part| part == ty);
    if stored.any(|expr| expr.any(has_type)) {
        let name = editor.context().io.type_name(ty, Modifier::NONE);
        return Err(SqlError::unsupported(format_args!(
            "changing the columns of {name} while a default, check or index uses its rows"
        )));
    }
    Ok(())
}

pub(super) fn in_use(ty: Type, table: &Table, position: usize) -> SqlError {
    sql_error!(
        FEATURE_NOT_SUPPORTED,
        "cannot alter type \"{ty}\" because column \"{}.{}\" uses it",
        table.name,
        table.columns[position].name
    )
}

/// Refuses to make `part` a field of `whole` if it is made of `whole` itself.
pub(crate) fn require_no_cycle(editor: &Editor, whole: Type, part: Type) -> Result<()> {
    if !part.is_user_defined() || !editor.catalog().type_holds(part, |inner| inner == whole) {
        return Ok(());
    }
    Err(sql_error!(
        INVALID_TABLE_DEFINITION,
        "composite type {whole} cannot be made a member of itself"
    ))
}
