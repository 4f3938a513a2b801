//! `GRANT` and `REVOKE` of one role to another.

use dsql_catalog::{DATABASE_OWNER, Membership};
use dsql_parser::ast;
use dsql_types::{Oid, Result, sql_error};

use super::grant::{invalid, listed};
use crate::editor::Editor;
use crate::syntax;

pub(super) fn grant(editor: &mut Editor, statement: &ast::GrantRoleStmt) -> Result<()> {
    let names_admin = |option: &ast::DefElem| option.defname == "admin";
    syntax::refuse(&[
        (statement.grantor.is_some(), "GRANTED BY for a role"),
        (
            !syntax::options(&statement.opt).all(names_admin),
            "the INHERIT and SET options",
        ),
    ])?;
    let option = syntax::options(&statement.opt).next();
    let members = editor.roles(&statement.grantee_roles)?;
    for granted in listed(&statement.granted_roles) {
        if !granted.cols.is_empty() {
            return Err(invalid(
                "column names cannot be included in GRANT/REVOKE ROLE",
            ));
        }
        let role = editor.catalog().role_named(&granted.priv_name)?.oid;
        for &member in &members {
            if statement.is_grant {
                join(
                    editor,
                    role,
                    member,
                    option.map_or(Ok(false), syntax::option_boolean)?,
                )?;
            } else {
                leave(editor, role, member, option.is_some())?;
            }
        }
    }
    Ok(())
}

pub(super) fn join(
    editor: &mut Editor,
    role: Oid,
    member: Oid,
    with_admin_option: bool,
) -> Result<()> {
    let (role_name, member_name) = (name_of(editor, role), name_of(editor, member));
    let catalog = editor.catalog();
    if role == DATABASE_OWNER {
        return Err(invalid(&format!(
            "role \"{role_name}\" cannot have explicit members"
        )));
    }
    if catalog.roles_of(role, editor.database()).contains(&member) {
        return Err(invalid(&format!(
            "role \"{role_name}\" is a member of role \"{member_name}\""
        )));
    }
    let mut known = catalog.memberships(member).iter();
    if known.any(|it| it.role == role && (it.with_admin_option || !with_admin_option)) {
        editor.runtime.notice(sql_error!(
            SUCCESSFUL_COMPLETION,
            "role \"{member_name}\" is already a member of role \"{role_name}\""
        ));
        return Ok(());
    }
    let grantor = editor.current_role()?;
    editor.annotate(member, |annotation| {
        annotation.member_of.retain(|it| it.role != role);
        annotation.member_of.push(Membership {
            role,
            grantor,
            with_admin_option,
        });
    })
}

pub(super) fn leave(editor: &mut Editor, role: Oid, member: Oid, only_option: bool) -> Result<()> {
    let mut known = editor.catalog().memberships(member).iter();
    let Some(position) = known.position(|it| it.role == role) else {
        let (role, member) = (name_of(editor, role), name_of(editor, member));
        let warning = sql_error!(
            WARNING,
            "role \"{member}\" is not a member of role \"{role}\""
        );
        editor.runtime.notice(warning);
        return Ok(());
    };
    editor.annotate(member, |annotation| {
        if only_option {
            annotation.member_of[position].with_admin_option = false;
        } else {
            annotation.member_of.remove(position);
        }
    })
}

fn name_of(editor: &Editor, role: Oid) -> String {
    let role = editor.catalog().role(role);
    role.map_or(String::new(), |role| role.name.clone())
}
