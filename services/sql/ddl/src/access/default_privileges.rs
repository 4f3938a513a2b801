//! `ALTER DEFAULT PRIVILEGES`, and what it gives a new object.

use dsql_catalog::{Acl, DefaultAcl, Securable};
use dsql_parser::ast::{self, ObjectType};
use dsql_types::{Oid, Result, SqlError};

use super::grant::{Change, invalid};
use super::option_list;
use crate::editor::Editor;
use crate::{schema, syntax};

pub(super) fn alter(
    editor: &mut Editor,
    statement: &ast::AlterDefaultPrivilegesStmt,
) -> Result<()> {
    let database = editor.database();
    let (mut roles, mut places) = (vec![editor.current_role()?], vec![database]);
    for option in syntax::distinct_options(&statement.options)? {
        if option.defname == "roles" {
            roles = editor.roles(option_list(option))?;
        } else {
            let names = syntax::strings(option_list(option)).into_iter();
            let schemas = names.map(|name| Ok(schema::find(editor, name)?.oid));
            places = schemas.collect::<Result<_>>()?;
        }
    }
    let action = syntax::required(statement.action.as_ref())?;
    let kind = match action.objtype() {
        ObjectType::ObjectTable => Securable::Table,
        ObjectType::ObjectSequence => Securable::Sequence,
        ObjectType::ObjectFunction => Securable::Routine,
        ObjectType::ObjectType => Securable::Type,
        ObjectType::ObjectSchema if places == [database] => Securable::Schema,
        ObjectType::ObjectSchema => {
            return Err(invalid(
                "cannot use IN SCHEMA clause when using GRANT/REVOKE ON SCHEMAS",
            ));
        }
        _ => return Err(SqlError::unsupported("default privileges on large objects")),
    };
    let change = Change::read(editor, action)?;
    if change.names_columns() {
        return Err(invalid("default privileges cannot be set for columns"));
    }
    let privileges = change.on_whole(kind)?;
    for role in roles {
        for &place in &places {
            let built_in = match place == database {
                true => kind.default_acl(role),
                false => Acl::default(),
            };
            let mut acl = recorded(editor, role, place, kind).unwrap_or(built_in.clone());
            change.apply(&mut acl, privileges);
            acl.0.sort_by_key(|grant| grant.grantee);
            let oid = editor.new_oid()?;
            editor.annotate(role, |annotation| {
                let defaults = &mut annotation.default_acls;
                defaults.retain(|it| (it.place, it.kind) != (place, kind));
                if acl != built_in {
                    defaults.push(DefaultAcl {
                        oid,
                        place,
                        kind,
                        acl,
                    });
                }
            })?;
        }
    }
    Ok(())
}

/// `None` if the built-in default holds for what `role` creates in `schema`.
pub(super) fn for_new_object(
    editor: &Editor,
    role: Oid,
    schema: Oid,
    kind: Securable,
) -> Option<Acl> {
    let built_in = kind.default_acl(role);
    let everywhere = recorded(editor, role, editor.database(), kind);
    let mut acl = everywhere.unwrap_or(built_in.clone());
    for grant in recorded(editor, role, schema, kind).unwrap_or_default().0 {
        acl.add(grant);
    }
    acl.0.sort_by_key(|grant| grant.grantee);
    (acl != built_in).then_some(acl)
}

fn recorded(editor: &Editor, role: Oid, place: Oid, kind: Securable) -> Option<Acl> {
    let mut defaults = editor.catalog().annotation(role)?.default_acls.iter();
    Some(
        defaults
            .find(|it| (it.place, it.kind) == (place, kind))?
            .acl
            .clone(),
    )
}
