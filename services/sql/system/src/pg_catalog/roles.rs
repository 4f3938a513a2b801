//! Roles, their memberships, and what their sessions and new objects start with.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use dsql_catalog::{DefaultAcl, FIRST_USER_OID, Membership, Role, Securable};
use dsql_types::{Oid, Result, SqlError, Value};

use crate::View;
use crate::addresses::{Address, PG_AUTHID};
use crate::definition::{Builder, Definition};

/// No relation shows even a hashed password.
const HIDDEN: &str = "********";

pub(super) fn definitions() -> Vec<Definition> {
    vec![
        pg_roles(),
        pg_authid(),
        of_users(12_014, "pg_user", |_, _| Ok(Some(HIDDEN))),
        of_users(12_005, "pg_shadow", password),
        pg_group(),
        pg_auth_members(),
        pg_db_role_setting(),
        pg_default_acl(),
        pg_shdepend(),
    ]
}

impl Builder<Arc<Role>> {
    /// The columns that `pg_roles` and `pg_authid` begin with.
    fn attributes(self) -> Self {
        self.text("rolname", "name", |role| &role.name)
            .column("rolsuper", "bool", |role| role.is_superuser)
            .column("rolinherit", "bool", |role| role.inherits)
            .column("rolcreaterole", "bool", |role| role.creates_roles)
            .column("rolcreatedb", "bool", |role| role.creates_databases)
            .column("rolcanlogin", "bool", |role| role.can_log_in)
            .column("rolreplication", "bool", |role| role.replicates)
    }
}

fn pg_roles() -> Definition {
    Builder::<Arc<Role>>::view(12_000, "pg_roles", |view, _| {
        Ok(view.namespace.catalog.roles().cloned().collect())
    })
    .attributes()
    .column("rolconnlimit", "int4", |role| role.connection_limit)
    .constant("rolpassword", "text", HIDDEN)
    .column("rolvaliduntil", "timestamptz", |role| {
        role.valid_until.map(Value::Timestamp)
    })
    .column("rolbypassrls", "bool", |role| role.bypasses_row_security)
    .computed("rolconfig", "_text", own_settings)
    .column("oid", "oid", |role| role.oid)
    .finish()
}

/// A stand-in here would be dumped and restored as the password.
fn password(role: &Arc<Role>, _: View) -> Result<Option<&'static str>> {
    match role.password {
        Some(_) => Err(SqlError::unsupported("reading a role's password")
            .with_hint("Give pg_dumpall the option --no-role-passwords.")),
        None => Ok(None),
    }
}

fn pg_authid() -> Definition {
    Builder::<Arc<Role>>::table(PG_AUTHID, "pg_authid", |view, _| {
        Ok(view.namespace.catalog.roles().cloned().collect())
    })
    .column("oid", "oid", |role| role.oid)
    .attributes()
    .column("rolbypassrls", "bool", |role| role.bypasses_row_security)
    .column("rolconnlimit", "int4", |role| role.connection_limit)
    .computed("rolpassword", "text", password)
    .column("rolvaliduntil", "timestamptz", |role| {
        role.valid_until.map(Value::Timestamp)
    })
    .finish()
}

fn pg_group() -> Definition {
    Builder::<Arc<Role>>::view(12_010, "pg_group", |view, _| {
        let roles = view.namespace.catalog.roles();
        Ok(roles.filter(|role| !role.can_log_in).cloned().collect())
    })
    .text("groname", "name", |role| &role.name)
    .column("grosysid", "oid", |role| role.oid)
    .computed("grolist", "_oid", |group, view| {
        let catalog = view.namespace.catalog;
        let belongs = |member: &Oid| {
            catalog
                .memberships(*member)
                .iter()
                .any(|it| it.role == group.oid)
        };
        Ok(Vec::from_iter(
            catalog.roles().map(|role| role.oid).filter(belongs),
        ))
    })
    .finish()
}

fn of_users(
    oid: Oid,
    name: &str,
    password: fn(&Arc<Role>, View) -> Result<Option<&'static str>>,
) -> Definition {
    Builder::<Arc<Role>>::view(oid, name, |view, _| {
        let roles = view.namespace.catalog.roles();
        Ok(roles.filter(|role| role.can_log_in).cloned().collect())
    })
    .text("usename", "name", |role| &role.name)
    .column("usesysid", "oid", |role| role.oid)
    .column("usecreatedb", "bool", |role| role.creates_databases)
    .column("usesuper", "bool", |role| role.is_superuser)
    .column("userepl", "bool", |role| role.replicates)
    .column("usebypassrls", "bool", |role| role.bypasses_row_security)
    .computed("passwd", "text", password)
    .column("valuntil", "timestamptz", |role| {
        role.valid_until.map(Value::Timestamp)
    })
    .computed("useconfig", "_text", own_settings)
    .finish()
}

fn pg_auth_members() -> Definition {
    Builder::<(Oid, Membership)>::table(1261, "pg_auth_members", |view, _| {
        let annotations = view.namespace.catalog.annotations();
        let pairs = annotations.flat_map(|it| it.member_of.iter().map(|role| (it.subject, *role)));
        Ok(pairs.collect())
    })
    .column("roleid", "oid", |(_, membership)| membership.role)
    .column("member", "oid", |(member, _)| *member)
    .column("grantor", "oid", |(_, membership)| membership.grantor)
    .column("admin_option", "bool", |(_, membership)| {
        membership.with_admin_option
    })
    .finish()
}

fn pg_db_role_setting() -> Definition {
    Builder::table(2964, "pg_db_role_setting", |view, _| {
        Ok(Vec::from_iter(settings(view)))
    })
    .column("setdatabase", "oid", |((database, _), _)| *database)
    .column("setrole", "oid", |((_, role), _)| *role)
    .column("setconfig", "_text", |(_, assignments)| assignments.clone())
    .finish()
}

fn own_settings(role: &Arc<Role>, view: View) -> Result<Option<Vec<String>>> {
    Ok(settings(view).remove(&(0, role.oid)))
}

/// By database and role, either of which may be zero for all.
fn settings(view: View) -> BTreeMap<(Oid, Oid), Vec<String>> {
    let catalog = view.namespace.catalog;
    let mut settings = BTreeMap::<_, Vec<_>>::new();
    for annotation in catalog.annotations() {
        let role = catalog.role(annotation.subject).map_or(0, |role| role.oid);
        for setting in &annotation.settings {
            let assignments = settings.entry((setting.database, role)).or_default();
            assignments.push(format!("{}={}", setting.name, setting.value));
        }
    }
    settings
}

fn pg_default_acl() -> Definition {
    Builder::<(Oid, DefaultAcl)>::table(826, "pg_default_acl", |view, _| {
        let (catalog, database) = (view.namespace.catalog, view.namespace.database);
        let mut defaults = Vec::new();
        for annotation in catalog.annotations() {
            let here = annotation.default_acls.iter().filter(|it| {
                it.place == database || catalog.database_of(it.place) == Some(database)
            });
            defaults.extend(here.map(|it| (annotation.subject, it.clone())));
        }
        Ok(defaults)
    })
    .column("oid", "oid", |(_, default)| default.oid)
    .column("defaclrole", "oid", |(role, _)| *role)
    .computed("defaclnamespace", "oid", |(_, default), view| {
        Ok(view
            .namespace
            .catalog
            .schema(default.place)
            .map_or(0, |it| it.oid))
    })
    .column("defaclobjtype", "char", |(_, default)| match default.kind {
        Securable::Sequence => 'S',
        Securable::Routine => 'f',
        Securable::Type => 'T',
        Securable::Schema => 'n',
        _ => 'r',
    })
    .computed("defaclacl", "_aclitem", |(role, default), view| {
        Ok(view.acl_items(&default.acl, *role))
    })
    .finish()
}

/// What each user's role owns (`o`), and what it holds privileges on (`a`).
fn pg_shdepend() -> Definition {
    Builder::<(Oid, Address, Oid, char)>::table(1214, "pg_shdepend", |view, _| {
        let catalog = view.namespace.catalog;
        let mut rows = BTreeSet::new();
        for annotation in catalog.annotations() {
            let subject = annotation.subject;
            let Some(object) = catalog
                .object(subject)
                .filter(|it| it.securable().is_some())
            else {
                continue;
            };
            let database = catalog.database_of(subject).unwrap_or(0);
            let address = Address::of_subject(object, subject);
            rows.insert((database, address, annotation.owner, 'o'));
            for (&column, acl) in &annotation.acls {
                let others = acl
                    .0
                    .iter()
                    .filter(|grant| grant.grantee != annotation.owner);
                rows.extend(
                    others
                        .map(|grant| (database, Address { column, ..address }, grant.grantee, 'a')),
                );
            }
        }
        Ok(rows
            .into_iter()
            .filter(|(_, _, role, _)| *role >= FIRST_USER_OID)
            .collect())
    })
    .column("dbid", "oid", |(database, ..)| *database)
    .column("classid", "oid", |(_, address, ..)| address.class)
    .column("objid", "oid", |(_, address, ..)| address.oid)
    .column("objsubid", "int4", |(_, address, ..)| address.column)
    .constant("refclassid", "oid", PG_AUTHID)
    .column("refobjid", "oid", |(.., role, _)| *role)
    .column("deptype", "char", |(.., kind)| *kind)
    .finish()
}
