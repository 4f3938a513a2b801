//! Who owns an object: at its creation, by `OWNER TO`, and by `REASSIGN` and `DROP OWNED`.

use dsql_catalog::{Acl, Grant, Object, Relation, WHOLE};
use dsql_parser::ast;
use dsql_types::{Oid, Result, SqlError, sql_error};

use super::{default_privileges, target};
use crate::editor::Editor;
use crate::syntax;

/// Gives a new object to the current role, with that role's default privileges. A column's sequence
/// goes to the owner of its table.
pub(crate) fn adopt(editor: &mut Editor, object: &Object) -> Result<()> {
    let Some(kind) = object.securable() else {
        return Ok(());
    };
    let table = match object {
        Object::Sequence(sequence) => sequence.owner.map(|owner| owner.table),
        _ => None,
    };
    let role = match table.filter(|table| editor.catalog().table(*table).is_some()) {
        Some(table) => editor.catalog().owner(table),
        None => editor.current_role()?,
    };
    let acl = default_privileges::for_new_object(editor, role, object.parent(), kind);
    editor.annotate(object.oid(), |annotation| {
        annotation.owner = role;
        annotation.acls.extend(acl.map(|acl| (WHOLE, acl)));
    })
}

pub(super) fn alter(editor: &mut Editor, statement: &ast::AlterOwnerStmt) -> Result<()> {
    let owner = editor
        .role(syntax::required(statement.newowner.as_ref())?)?
        .oid;
    let name = syntax::required(syntax::inner(&statement.object))?;
    if statement.object_type() == ast::ObjectType::ObjectLargeobject {
        return super::large_object::set_owner(editor, name, owner);
    }
    let subject = target::find(editor, statement.object_type(), name)?;
    set_owner(editor, subject, owner)
}

/// A table takes its indexes and its columns' sequences with it.
pub(crate) fn set_owner(editor: &mut Editor, subject: Oid, owner: Oid) -> Result<()> {
    let catalog = editor.catalog().clone();
    match catalog.relation(subject) {
        _ if catalog.owner(subject) == owner => return Ok(()),
        Some(index @ Relation::Index(..)) => {
            let warning = sql_error!(WARNING, "cannot change owner of index \"{}\"", index.name());
            editor.runtime.notice(warning);
            return Ok(());
        }
        Some(Relation::Sequence(sequence)) if sequence.owner.is_some() => {
            let name = &sequence.name;
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "cannot change owner of sequence \"{name}\""
            ));
        }
        _ => {}
    }
    let mut sequences = catalog.owned_sequences(subject);
    sequences.try_for_each(|sequence| hand_over(editor, sequence.oid, owner))?;
    hand_over(editor, subject, owner)
}

fn hand_over(editor: &mut Editor, subject: Oid, owner: Oid) -> Result<()> {
    editor.annotate(subject, |annotation| {
        let former = std::mem::replace(&mut annotation.owner, owner);
        for acl in annotation.acls.values_mut() {
            for grant in std::mem::take(acl).0 {
                let grantee = if grant.grantee == former {
                    owner
                } else {
                    grant.grantee
                };
                acl.add(Grant { grantee, ..grant });
            }
        }
    })
}

pub(super) fn reassign(editor: &mut Editor, statement: &ast::ReassignOwnedStmt) -> Result<()> {
    let roles = removable_roles(editor, &statement.roles)?;
    let owner = editor
        .role(syntax::required(statement.newrole.as_ref())?)?
        .oid;
    for subject in annotated_here(editor) {
        if roles.contains(&editor.catalog().owner(subject)) {
            hand_over(editor, subject, owner)?;
        }
    }
    Ok(())
}

pub(super) fn drop_owned(editor: &mut Editor, statement: &ast::DropOwnedStmt) -> Result<()> {
    let roles = removable_roles(editor, &statement.roles)?;
    let catalog = editor.catalog().clone();
    let database = editor.database();
    let is_here = |place| place == database || catalog.database_of(place) == Some(database);
    let revoke = |acl: &mut Acl| acl.0.retain(|grant| !roles.contains(&grant.grantee));
    for subject in annotated_here(editor) {
        if roles.contains(&catalog.owner(subject)) && catalog.database(subject).is_none() {
            let error = SqlError::unsupported("DROP OWNED of a role that owns objects");
            return Err(error.with_hint("Drop them, or use REASSIGN OWNED, first."));
        }
        editor.annotate(subject, |annotation| {
            annotation.acls.values_mut().for_each(revoke);
            let is_leaving = roles.contains(&subject);
            annotation.default_acls.retain_mut(|default| {
                if !is_here(default.place) {
                    return true;
                }
                revoke(&mut default.acl);
                let is_built_in = match default.place == database {
                    true => default.acl == default.kind.default_acl(subject),
                    false => default.acl.0.is_empty(),
                };
                !is_leaving && !is_built_in
            });
        })?;
    }
    Ok(())
}

fn removable_roles(editor: &Editor, list: &[ast::Node]) -> Result<Vec<Oid>> {
    let roles = editor.roles(list)?;
    let mut found = roles.iter().filter_map(|oid| editor.catalog().role(*oid));
    match found.find(|role| role.is_built_in()) {
        Some(role) => Err(sql_error!(
            DEPENDENT_OBJECTS_STILL_EXIST,
            "cannot take objects from role {} because they are required by the database system",
            role.name
        )),
        None => Ok(roles),
    }
}

/// The annotated objects of the current database, and those that all databases share.
fn annotated_here(editor: &Editor) -> Vec<Oid> {
    let catalog = editor.catalog();
    let objects = catalog
        .annotations()
        .filter_map(|it| catalog.object(it.subject));
    let subjects = objects.map(Object::oid);
    subjects
        .filter(|oid| {
            catalog
                .database_of(*oid)
                .is_none_or(|it| it == editor.database())
        })
        .collect()
}
