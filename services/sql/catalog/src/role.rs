//! Roles, and which are members of which.

use std::collections::BTreeSet;
use std::sync::Arc;

use dsql_types::{Oid, Result, sql_error};
use serde::{Deserialize, Serialize};

use crate::{Catalog, FIRST_USER_OID, Object};

/// The superuser that every cluster has.
pub const ADMIN: Oid = 10;
pub const ADMIN_NAME: &str = "admin";

/// Stands for whoever owns the current database.
pub const DATABASE_OWNER: Oid = 6171;
pub(crate) const READ_ALL_DATA: Oid = 6181;
pub(crate) const WRITE_ALL_DATA: Oid = 6182;

/// Stands for every role, as a grantee.
pub const PUBLIC: Oid = 0;

/// The parent of all roles. No object has this identifier.
pub(crate) const ROLES: Oid = Oid::MAX - 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Role {
    pub oid: Oid,
    pub name: String,
    pub is_superuser: bool,
    /// Whether it has the privileges of the roles that it is a member of.
    pub inherits: bool,
    pub creates_roles: bool,
    pub creates_databases: bool,
    pub can_log_in: bool,
    pub replicates: bool,
    pub bypasses_row_security: bool,
    /// Negative for none.
    pub connection_limit: i32,
    /// A [`Verifier`](crate::Verifier), as text.
    pub password: Option<String>,
    /// As a `timestamptz`.
    pub valid_until: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Membership {
    pub role: Oid,
    pub grantor: Oid,
    pub with_admin_option: bool,
}

impl Role {
    pub fn new(oid: Oid, name: &str) -> Self {
        Self {
            oid,
            name: name.into(),
            is_superuser: false,
            inherits: true,
            creates_roles: false,
            creates_databases: false,
            can_log_in: false,
            replicates: false,
            bypasses_row_security: false,
            connection_limit: -1,
            password: None,
            valid_until: None,
        }
    }

    pub(crate) fn built_in() -> [Self; 4] {
        let admin = Self {
            is_superuser: true,
            creates_roles: true,
            creates_databases: true,
            can_log_in: true,
            replicates: true,
            bypasses_row_security: true,
            ..Self::new(ADMIN, ADMIN_NAME)
        };
        [
            admin,
            Self::new(DATABASE_OWNER, "pg_database_owner"),
            Self::new(READ_ALL_DATA, "pg_read_all_data"),
            Self::new(WRITE_ALL_DATA, "pg_write_all_data"),
        ]
    }

    pub fn is_built_in(&self) -> bool {
        self.oid < FIRST_USER_OID
    }
}

impl Catalog {
    pub fn role(&self, oid: Oid) -> Option<&Arc<Role>> {
        match self.object(oid)? {
            Object::Role(role) => Some(role),
            _ => None,
        }
    }

    pub fn role_named(&self, name: &str) -> Result<&Arc<Role>> {
        let role = self.child(ROLES, name).and_then(|oid| self.role(oid));
        role.ok_or_else(|| sql_error!(UNDEFINED_OBJECT, "role \"{name}\" does not exist"))
    }

    pub fn roles(&self) -> impl Iterator<Item = &Arc<Role>> {
        self.children(ROLES).filter_map(|oid| self.role(oid))
    }

    pub fn is_superuser(&self, role: Oid) -> bool {
        self.role(role).is_some_and(|role| role.is_superuser)
    }

    pub fn memberships(&self, member: Oid) -> &[Membership] {
        self.annotation(member).map_or(&[], |it| &it.member_of)
    }

    /// The role itself, and those that it belongs to, directly or not.
    pub fn roles_of(&self, member: Oid, database: Oid) -> BTreeSet<Oid> {
        self.reach(member, database, |_| true)
    }

    /// Those of [`Self::roles_of`] whose privileges it has without `SET ROLE`.
    pub fn inherited_roles(&self, member: Oid, database: Oid) -> BTreeSet<Oid> {
        self.reach(member, database, |role| role.inherits)
    }

    fn reach(&self, member: Oid, database: Oid, passes_on: fn(&Role) -> bool) -> BTreeSet<Oid> {
        let (mut reached, mut waiting) = (BTreeSet::new(), vec![member]);
        while let Some(oid) = waiting.pop() {
            if reached.insert(oid) && self.role(oid).is_some_and(|role| passes_on(role)) {
                waiting.extend(self.memberships(oid).iter().map(|it| it.role));
                waiting.extend((oid == self.owner(database)).then_some(DATABASE_OWNER));
            }
        }
        reached
    }
}

impl From<Role> for Object {
    fn from(role: Role) -> Self {
        Self::Role(Arc::new(role))
    }
}
