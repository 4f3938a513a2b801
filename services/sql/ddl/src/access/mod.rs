//! Roles, owners, privileges and comments: the statements that write annotations.

mod comment;
mod default_privileges;
mod grant;
mod large_object;
mod membership;
mod owner;
mod role;
mod target;

use dsql_catalog::{Annotation, FIRST_USER_OID, PUBLIC, Role, guard_dependency};
use dsql_parser::{Node, ast};
use dsql_types::{Oid, Result};

pub(crate) use self::owner::{adopt, set_owner};
pub(crate) use self::role::rename as rename_role;
use crate::editor::Editor;
use crate::syntax;

pub(crate) fn command_name(node: &Node) -> Option<&'static str> {
    Some(match node {
        Node::CommentStmt(_) => "COMMENT",
        Node::GrantStmt(grant) if grant.is_grant => "GRANT",
        Node::GrantStmt(_) => "REVOKE",
        Node::GrantRoleStmt(grant) if grant.is_grant => "GRANT ROLE",
        Node::GrantRoleStmt(_) => "REVOKE ROLE",
        Node::AlterDefaultPrivilegesStmt(_) => "ALTER DEFAULT PRIVILEGES",
        Node::CreateRoleStmt(_) => "CREATE ROLE",
        Node::AlterRoleStmt(_) | Node::AlterRoleSetStmt(_) => "ALTER ROLE",
        Node::AlterDatabaseSetStmt(_) => "ALTER DATABASE",
        Node::DropRoleStmt(_) => "DROP ROLE",
        Node::ReassignOwnedStmt(_) => "REASSIGN OWNED",
        Node::DropOwnedStmt(_) => "DROP OWNED",
        _ => return None,
    })
}

/// `None` if the statement is of another kind.
pub(crate) fn execute(editor: &mut Editor, node: &Node) -> Option<Result<()>> {
    Some(match node {
        Node::CommentStmt(comment) => comment::comment(editor, comment),
        Node::GrantStmt(grant) => grant::grant(editor, grant),
        Node::GrantRoleStmt(grant) => membership::grant(editor, grant),
        Node::AlterDefaultPrivilegesStmt(alter) => default_privileges::alter(editor, alter),
        Node::CreateRoleStmt(create) => role::create(editor, create),
        Node::AlterRoleStmt(alter) => role::alter(editor, alter),
        Node::AlterRoleSetStmt(alter) => role::set_for_role(editor, alter),
        Node::AlterDatabaseSetStmt(alter) => role::set_for_database(editor, alter),
        Node::DropRoleStmt(drop) => role::drop(editor, drop),
        Node::AlterOwnerStmt(alter) => owner::alter(editor, alter),
        Node::ReassignOwnedStmt(reassign) => owner::reassign(editor, reassign),
        Node::DropOwnedStmt(drop) => owner::drop_owned(editor, drop),
        _ => return None,
    })
}

/// Removes what roles have recorded about a schema or database that is gone.
pub(crate) fn forget_place(editor: &mut Editor, place: Oid) -> Result<()> {
    for role in editor.catalog().clone().roles() {
        editor.annotate(role.oid, |annotation| {
            annotation.settings.retain(|it| it.database != place);
            annotation.default_acls.retain(|it| it.place != place);
        })?;
    }
    Ok(())
}

impl Editor<'_> {
    /// Changes the annotation of `subject`, and saves it if it is now different.
    pub fn annotate(&mut self, subject: Oid, change: impl FnOnce(&mut Annotation)) -> Result<()> {
        let old = match self.catalog().annotation(subject) {
            Some(old) => Annotation::clone(old),
            None => Annotation::new(0, subject),
        };
        let mut new = old.clone();
        change(&mut new);
        if new == old {
            return Ok(());
        }
        let groups = new.member_of.iter().map(|membership| membership.role);
        for role in new.roles_in_use().chain(groups) {
            if role >= FIRST_USER_OID {
                guard_dependency(role, self.txn())?;
            }
        }
        if new.oid == 0 {
            new.oid = self.new_oid()?;
        }
        self.save(new)
    }

    pub fn current_role(&self) -> Result<Oid> {
        Ok(self.catalog().role_named(self.runtime.current_user())?.oid)
    }

    pub fn role(&self, role: &ast::RoleSpec) -> Result<&Role> {
        let name = match role.roletype() {
            ast::RoleSpecType::RolespecCstring => &role.rolename,
            ast::RoleSpecType::RolespecPublic => "public",
            ast::RoleSpecType::RolespecSessionUser => self.runtime.session_user(),
            _ => self.runtime.current_user(),
        };
        Ok(self.catalog().role_named(name)?)
    }

    fn roles(&self, list: &[ast::Node]) -> Result<Vec<Oid>> {
        let roles = role_specs(list).map(|role| Ok(self.role(role)?.oid));
        roles.collect()
    }

    /// As [`Self::roles`], where `PUBLIC` may be one of them.
    fn grantees(&self, list: &[ast::Node]) -> Result<Vec<Oid>> {
        let grantees = role_specs(list).map(|role| match role.roletype() {
            ast::RoleSpecType::RolespecPublic => Ok(PUBLIC),
            _ => Ok(self.role(role)?.oid),
        });
        grantees.collect()
    }
}

fn role_specs(list: &[ast::Node]) -> impl Iterator<Item = &ast::RoleSpec> {
    syntax::nodes(list).filter_map(|node| match node {
        Node::RoleSpec(role) => Some(role),
        _ => None,
    })
}

/// The items of an option whose argument is a list.
fn option_list(option: &ast::DefElem) -> &[ast::Node] {
    match syntax::inner(&option.arg) {
        Some(Node::List(list)) => &list.items,
        _ => &[],
    }
}
