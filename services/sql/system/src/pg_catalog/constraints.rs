//! `pg_constraint`: keys of all kinds, checks and constraint triggers.

use dsql_catalog::{Catalog, Check, Deferral, ForeignKey, Index, Link, Table, UserType};
use dsql_expr::Expr;
use dsql_types::Oid;

use crate::definition::{Builder, Definition};
use crate::deparse;

#[derive(Default)]
pub(crate) struct Constraint {
    pub oid: Oid,
    pub name: String,
    pub schema: Oid,
    /// One of these two is zero.
    pub table: Oid,
    pub domain: Oid,
    pub kind: char,
    pub validated: bool,
    pub inherits: bool,
    /// The index that enforces it, or zero.
    pub index: Oid,
    pub columns: Vec<usize>,
    pub condition: Option<Expr>,
    pub deferral: Deferral,
    /// A foreign key, with the parent's columns.
    pub foreign: Option<(ForeignKey, Vec<usize>)>,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_constraint()]
}

fn pg_constraint() -> Definition {
    Builder::<Constraint>::table(2606, "pg_constraint", |view, _| {
        let of_tables = view
            .tables()
            .flat_map(|table| of_table(table, view.namespace.catalog));
        Ok(of_tables
            .chain(view.user_types().flat_map(|found| of_domain(found)))
            .collect())
    })
    .column("oid", "oid", |item| item.oid)
    .text("conname", "name", |item| &item.name)
    .column("connamespace", "oid", |item| item.schema)
    .column("contype", "char", |item| item.kind)
    .column("condeferrable", "bool", |item| {
        item.deferral.is_deferrable()
    })
    .column("condeferred", "bool", |item| {
        item.deferral.starts_deferred()
    })
    .column("convalidated", "bool", |item| item.validated)
    .column("conrelid", "oid", |item| item.table)
    .column("contypid", "oid", |item| item.domain)
    .column("conindid", "oid", |item| item.index)
    .constant("conparentid", "oid", 0)
    .column("confrelid", "oid", |item| {
        item.key().map_or(0, |key| key.parent)
    })
    .column("confupdtype", "char", |item| {
        item.key().map_or(' ', |key| key.on_update.code())
    })
    .column("confdeltype", "char", |item| {
        item.key().map_or(' ', |key| key.on_delete.code())
    })
    .column("confmatchtype", "char", |item| {
        item.key()
            .map_or(' ', |key| if key.match_full { 'f' } else { 's' })
    })
    .constant("conislocal", "bool", true)
    .constant("coninhcount", "int4", 0)
    .column("connoinherit", "bool", |item| !item.inherits)
    .column("conkey", "_int2", |item| {
        (!item.columns.is_empty()).then(|| item.columns.clone())
    })
    .column("confkey", "_int2", |item| {
        item.foreign.as_ref().map(|(_, columns)| columns.clone())
    })
    .nulls("conpfeqop _oid, conppeqop _oid, conffeqop _oid")
    .column("confdelsetcols", "_int2", |item| {
        item.key()
            .map(|key| key.set_on_delete.clone())
            .filter(|columns| !columns.is_empty())
    })
    .nulls("conexclop _oid")
    .computed("conbin", "pg_node_tree", |item, _| {
        deparse::node_tree(&item.condition)
    })
    .finish()
}

impl Constraint {
    pub fn key(&self) -> Option<&ForeignKey> {
        self.foreign.as_ref().map(|(key, _)| key)
    }
}

pub(crate) fn of_table(table: &Table, catalog: &Catalog) -> Vec<Constraint> {
    let keys = table
        .named_indexes()
        .filter_map(|index| of_index(table, index));
    let checks = table.checks.iter().map(|check| of_check(table, check));
    let links = table
        .foreign_keys
        .iter()
        .filter_map(|key| catalog.link(table.oid, key.oid));
    let triggers = table.triggers.iter().filter_map(|trigger| {
        Some(Constraint {
            oid: trigger.oid,
            name: trigger.name.clone(),
            schema: table.schema,
            table: table.oid,
            kind: 't',
            validated: true,
            deferral: trigger.constraint?,
            ..Constraint::default()
        })
    });
    keys.chain(checks)
        .chain(links.map(of_link))
        .chain(triggers)
        .collect()
}

pub(crate) fn of_domain(user_type: &UserType) -> impl Iterator<Item = Constraint> {
    let mut checks = Vec::from_iter(
        user_type
            .domain()
            .into_iter()
            .flat_map(|domain| &domain.checks),
    );
    // psql does not sort them, and shows them in the order in which they were added.
    checks.sort_by_key(|check| check.oid);
    checks.into_iter().map(|check| Constraint {
        table: 0,
        domain: user_type.ty.0,
        columns: Vec::new(),
        ..of_check(&user_type.as_table(), check)
    })
}

fn of_link(link: Link) -> Constraint {
    Constraint {
        oid: link.key.oid,
        name: link.key.name.clone(),
        schema: link.child.schema,
        table: link.child.oid,
        domain: 0,
        kind: 'f',
        inherits: false,
        validated: link.key.validated,
        index: link.index.oid,
        columns: link.key.columns.clone(),
        condition: None,
        deferral: link.key.deferral,
        foreign: Some((link.key.clone(), link.reference.columns.clone())),
    }
}

fn of_index(table: &Table, index: &Index) -> Option<Constraint> {
    let constraint = index.constraint?;
    Some(Constraint {
        oid: constraint.oid,
        name: index.name.clone(),
        schema: table.schema,
        table: table.oid,
        kind: match constraint.primary {
            true => 'p',
            false if index.is_exclusion() => 'x',
            false => 'u',
        },
        inherits: false,
        validated: index.readable,
        index: index.oid,
        columns: index
            .keys
            .iter()
            .map(|key| key.column().unwrap_or(0))
            .collect(),
        condition: None,
        deferral: constraint.deferral,
        foreign: None,
        domain: 0,
    })
}

fn of_check(table: &Table, check: &Check) -> Constraint {
    Constraint {
        oid: check.oid,
        name: check.name.clone(),
        schema: table.schema,
        table: table.oid,
        kind: 'c',
        inherits: !check.no_inherit,
        validated: check.validated,
        index: 0,
        columns: super::dependencies::columns_in(&check.condition),
        condition: Some(check.condition.clone()),
        ..Constraint::default()
    }
}
