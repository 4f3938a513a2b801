//! Who holds which privilege, and which roles the current one has.

use dsql_catalog::{Acl, Membership, PUBLIC, Securable, WHOLE};
use dsql_types::{Oid, Result, TypeKind};

use super::relations::all_tables;
use super::routines::specific_name;
use super::{Name, view};
use crate::definition::{Builder, Definition, Items};
use crate::pg_catalog::relations::sequences;
use crate::{SessionFacts, View};

/// One privilege that one role holds.
struct Held {
    on: Name,
    /// The column, the routine's specific name, or the kind of object.
    detail: String,
    owner: Oid,
    grantee: Oid,
    privilege: &'static str,
    is_grantable: bool,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![
        of_tables(13_205, "table_privileges", on_tables),
        of_tables(13_206, "role_table_grants", |view, session| {
            own(on_tables, view, session)
        }),
        of_columns(13_230, "column_privileges", on_columns),
        of_columns(13_231, "role_column_grants", |view, session| {
            own(on_columns, view, session)
        }),
        of_routines(13_232, "routine_privileges", on_routines),
        of_routines(13_233, "role_routine_grants", |view, session| {
            own(on_routines, view, session)
        }),
        of_usage(13_234, "usage_privileges", on_usable),
        of_usage(13_235, "role_usage_grants", |view, session| {
            own(on_usable, view, session)
        }),
        of_types(13_236, "udt_privileges", on_types),
        of_types(13_237, "role_udt_grants", |view, session| {
            own(on_types, view, session)
        }),
        enabled_roles(),
        of_memberships(13_239, "applicable_roles", memberships),
        of_memberships(
            13_240,
            "administrable_role_authorizations",
            |view, session| {
                let mut all = memberships(view, session)?;
                all.retain(|(_, membership)| membership.with_admin_option);
                Ok(all)
            },
        ),
    ]
}

/// The roles whose privileges the current one has.
fn enabled(view: View, _: &dyn SessionFacts) -> Result<Vec<Oid>> {
    let catalog = view.namespace.catalog;
    let current = catalog.role_named(view.user)?;
    Ok(match current.is_superuser {
        true => catalog.roles().map(|role| role.oid).collect(),
        false => Vec::from_iter(catalog.inherited_roles(current.oid, view.namespace.database)),
    })
}

/// Those that an enabled role has given or been given.
fn own(all: Items<Held>, view: View, session: &dyn SessionFacts) -> Result<Vec<Held>> {
    let (mut held, roles) = (all(view, session)?, enabled(view, session)?);
    held.retain(|it| roles.contains(&it.owner) || roles.contains(&it.grantee));
    Ok(held)
}

fn acl_of(subject: Oid, kind: Securable, view: View) -> Acl {
    let given = view.namespace.catalog.acl(subject, WHOLE);
    given.unwrap_or_else(|| kind.default_acl(view.owner(subject)))
}

fn held(acl: &Acl, owner: Oid, on: &Name, detail: &str) -> Vec<Held> {
    let mut held = Vec::new();
    for grant in &acl.0 {
        held.extend(grant.held.each().map(|(bit, _, privilege)| Held {
            on: on.clone(),
            detail: detail.into(),
            owner,
            grantee: grant.grantee,
            privilege,
            is_grantable: grant.grantee == owner || grant.grantable.overlaps(bit),
        }));
    }
    held
}

fn on_whole(subject: Oid, kind: Securable, on: Name, detail: &str, view: View) -> Vec<Held> {
    held(
        &acl_of(subject, kind, view),
        view.owner(subject),
        &on,
        detail,
    )
}

fn on_tables(view: View, session: &dyn SessionFacts) -> Result<Vec<Held>> {
    let tables = all_tables(view, session)?.into_iter();
    Ok(tables
        .flat_map(|it| on_whole(it.oid, Securable::Table, Name::of_table(&it), "", view))
        .collect())
}

/// A privilege on a table is one on each of its columns too.
fn on_columns(view: View, session: &dyn SessionFacts) -> Result<Vec<Held>> {
    let mut all = Vec::new();
    for table in all_tables(view, session)? {
        let (owner, name) = (view.owner(table.oid), Name::of_table(&table));
        for (position, column) in table.visible_columns() {
            let mut acl = acl_of(table.oid, Securable::Table, view);
            for grant in view
                .namespace
                .catalog
                .acl(table.oid, position)
                .unwrap_or_default()
                .0
            {
                acl.add(grant);
            }
            all.extend(held(&acl, owner, &name, &column.name));
        }
    }
    all.retain(|it| matches!(it.privilege, "INSERT" | "SELECT" | "UPDATE" | "REFERENCES"));
    Ok(all)
}

fn on_routines(view: View, _: &dyn SessionFacts) -> Result<Vec<Held>> {
    let all = view.routines().flat_map(|routine| {
        let name = Name(routine.schema, routine.name.clone());
        on_whole(
            routine.oid,
            Securable::Routine,
            name,
            &specific_name(routine),
            view,
        )
    });
    Ok(all.collect())
}

fn on_user_types(kind: TypeKind, detail: &str, view: View) -> Vec<Held> {
    let types = view
        .user_types()
        .filter(|found| found.ty.kind() == Some(kind));
    let all = types.flat_map(|it| {
        on_whole(
            it.oid,
            Securable::Type,
            Name(it.schema, it.name.clone()),
            detail,
            view,
        )
    });
    all.collect()
}

fn on_usable(view: View, _: &dyn SessionFacts) -> Result<Vec<Held>> {
    let mut all = on_user_types(TypeKind::Domain, "DOMAIN", view);
    for sequence in sequences(view) {
        let name = Name(sequence.schema, sequence.name.clone());
        all.extend(on_whole(
            sequence.oid,
            Securable::Sequence,
            name,
            "SEQUENCE",
            view,
        ));
    }
    all.retain(|it| it.privilege == "USAGE");
    Ok(all)
}

/// Composite types, and the types of tables' rows.
fn on_types(view: View, _: &dyn SessionFacts) -> Result<Vec<Held>> {
    let mut all = on_user_types(TypeKind::Composite, "", view);
    for table in view
        .tables()
        .filter(|table| table.oid >= dsql_catalog::FIRST_USER_OID)
    {
        let owner = view.owner(table.oid);
        all.extend(held(
            &Securable::Type.default_acl(owner),
            owner,
            &Name::of_table(table),
            "",
        ));
    }
    all.iter_mut().for_each(|it| it.privilege = "TYPE USAGE");
    Ok(all)
}

fn parties(oid: Oid, name: &str, items: Items<Held>) -> Builder<Held> {
    view(oid, name, items)
        .computed("grantor", "name", |item, view| {
            Ok(view.role_name(item.owner))
        })
        .computed("grantee", "name", |item, view| {
            Ok(match item.grantee {
                PUBLIC => "PUBLIC".into(),
                role => view.role_name(role),
            })
        })
}

impl Builder<Held> {
    fn privilege(self) -> Self {
        self.column("privilege_type", "varchar", |item| item.privilege)
            .yes_or_no("is_grantable", |item| item.is_grantable)
    }
}

fn of_tables(oid: Oid, name: &str, items: Items<Held>) -> Definition {
    parties(oid, name, items)
        .object("table", |item| item.on.parts())
        .privilege()
        .yes_or_no("with_hierarchy", |item| item.privilege == "SELECT")
        .finish()
}

fn of_columns(oid: Oid, name: &str, items: Items<Held>) -> Definition {
    parties(oid, name, items)
        .object("table", |item| item.on.parts())
        .text("column_name", "name", |item| &item.detail)
        .privilege()
        .finish()
}

fn of_routines(oid: Oid, name: &str, items: Items<Held>) -> Definition {
    parties(oid, name, items)
        .object("specific", |item| (item.on.0, &item.detail))
        .object("routine", |item| item.on.parts())
        .privilege()
        .finish()
}

fn of_usage(oid: Oid, name: &str, items: Items<Held>) -> Definition {
    parties(oid, name, items)
        .object("object", |item| item.on.parts())
        .text("object_type", "varchar", |item| &item.detail)
        .privilege()
        .finish()
}

fn of_types(oid: Oid, name: &str, items: Items<Held>) -> Definition {
    parties(oid, name, items)
        .object("udt", |item| item.on.parts())
        .privilege()
        .finish()
}

fn enabled_roles() -> Definition {
    view(13_238, "enabled_roles", enabled)
        .computed("role_name", "name", |role, view| Ok(view.role_name(*role)))
        .finish()
}

/// Those of the enabled roles. The database's owner is a member of `pg_database_owner`.
fn memberships(view: View, session: &dyn SessionFacts) -> Result<Vec<(Oid, Membership)>> {
    let mut all = Vec::new();
    for member in enabled(view, session)? {
        let roles = view.namespace.catalog.memberships(member).iter();
        all.extend(roles.map(|membership| (member, *membership)));
        if member == view.owner(view.namespace.database) {
            let role = dsql_catalog::DATABASE_OWNER;
            all.push((
                member,
                Membership {
                    role,
                    grantor: member,
                    with_admin_option: false,
                },
            ));
        }
    }
    Ok(all)
}

fn of_memberships(oid: Oid, name: &str, items: Items<(Oid, Membership)>) -> Definition {
    view(oid, name, items)
        .computed("grantee", "name", |(member, _), view| {
            Ok(view.role_name(*member))
        })
        .computed("role_name", "name", |(_, membership), view| {
            Ok(view.role_name(membership.role))
        })
        .yes_or_no("is_grantable", |(_, membership)| {
            membership.with_admin_option
        })
        .finish()
}
