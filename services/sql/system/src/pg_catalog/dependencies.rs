//! `pg_depend`, with what clients look for there: the column that owns each sequence, and what
//! each view uses, by which a dump orders its statements.

use dsql_catalog::{Object, Relation};
use dsql_types::{Oid, Result, Type, TypeKind};

use super::PG_CLASS;
use super::relations::sequences;
use super::views::PG_REWRITE;
use crate::definition::{Builder, Definition};
use crate::{SessionFacts, View};

const PG_TYPE: Oid = 1247;
const PG_PROC: Oid = 1255;
const PG_CONSTRAINT: Oid = 2606;

/// Each end is a catalog relation and the identifier of a row in it.
struct Dependency {
    dependent: (Oid, Oid),
    on: (Oid, Oid),
    /// Zero for the whole object.
    column: usize,
    kind: char,
}

pub(super) fn pg_depend() -> Definition {
    Builder::table(2608, "pg_depend", all)
        .column("classid", "oid", |item| item.dependent.0)
        .column("objid", "oid", |item| item.dependent.1)
        .constant("objsubid", "int4", 0)
        .column("refclassid", "oid", |item| item.on.0)
        .column("refobjid", "oid", |item| item.on.1)
        .column("refobjsubid", "int4", |item| item.column)
        .column("deptype", "char", |item| item.kind)
        .finish()
}

fn all(view: View, _: &dyn SessionFacts) -> Result<Vec<Dependency>> {
    let mut all = Vec::new();
    for sequence in sequences(view) {
        all.extend(sequence.owner.map(|owner| Dependency {
            dependent: (PG_CLASS, sequence.oid),
            on: (PG_CLASS, owner.table),
            column: owner.column,
            kind: if owner.identity { 'i' } else { 'a' },
        }));
    }
    for (table, defined) in view.namespace.catalog.views(view.namespace.database) {
        let mut add = |on, column, kind| {
            let dependent = (PG_REWRITE, defined.rule);
            all.push(Dependency {
                dependent,
                on,
                column,
                kind,
            });
        };
        add((PG_CLASS, table.oid), 0, 'i');
        add((PG_CLASS, table.oid), 0, 'n');
        let uses = &defined.query.uses;
        for used in uses {
            // A table is listed as a whole only if none of its columns is.
            let has_columns = uses
                .iter()
                .any(|it| it.object == used.object && it.column.is_some());
            if let Some(on) =
                address(used.object, view).filter(|_| used.column.is_some() || !has_columns)
            {
                add(on, used.column.unwrap_or(0), 'n');
            }
        }
    }
    Ok(all)
}

fn address(oid: Oid, view: View) -> Option<(Oid, Oid)> {
    let catalog = view.namespace.catalog;
    match (catalog.relation(oid), catalog.object(oid)) {
        // A view needs a primary key's index for the constraint that it enforces.
        (Some(Relation::Index(table, _)), _) => match table.index(oid)?.constraint {
            Some(constraint) => Some((PG_CONSTRAINT, constraint.oid)),
            None => Some((PG_CLASS, oid)),
        },
        (Some(_), _) => Some((PG_CLASS, oid)),
        (_, Some(Object::Routine(_))) => Some((PG_PROC, oid)),
        _ => {
            let kinds = [TypeKind::Enum, TypeKind::Domain, TypeKind::Composite].into_iter();
            let mut types = kinds.filter_map(|kind| Type::owned_by(oid, kind));
            Some((
                PG_TYPE,
                types.find(|ty| catalog.user_type(*ty).is_some())?.0,
            ))
        }
    }
}
