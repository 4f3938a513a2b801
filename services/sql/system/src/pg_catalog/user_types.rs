//! `pg_enum` and `pg_range`, and the types of users as the other relations list them.

use std::sync::Arc;

use dsql_catalog::{Check, Relation, UserType};
use dsql_types::{Label, Oid, RANGE_TYPES, Type, TypeKind};

use crate::View;
use crate::definition::{Builder, Definition};

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_enum(), pg_range()]
}

fn pg_enum() -> Definition {
    Builder::<(Type, Label)>::table(3501, "pg_enum", |view, _| {
        let mut rows = Vec::new();
        for ty in view.user_types().map(|found| found.ty) {
            let labels = view.io().names.labels(ty).unwrap_or_default();
            rows.extend(labels.iter().map(|label| (ty, label.clone())));
        }
        // Clients that do not sort expect the order in which they were added.
        rows.sort_by_key(|(_, label)| label.oid);
        Ok(rows)
    })
    .column("oid", "oid", |(_, label)| label.oid)
    .column("enumtypid", "oid", |(ty, _)| *ty)
    .computed("enumsortorder", "float4", |(_, label), _| {
        Ok(label.rank.as_numeric()?.to_f64() as f32)
    })
    .text("enumlabel", "name", |(_, label)| &label.name)
    .finish()
}

fn pg_range() -> Definition {
    Builder::table(3541, "pg_range", |_, _| Ok(RANGE_TYPES.to_vec()))
        .column("rngtypid", "oid", |(range, _)| *range)
        .column("rngsubtype", "oid", |(_, bound)| *bound)
        .column("rngmultitypid", "oid", |(range, _)| {
            range.multirange().unwrap_or(Type(0))
        })
        .constant("rngcollation", "oid", 0)
        .constant("rngsubopc", "oid", 0)
        .constant("rngcanonical", "regproc", 0)
        .constant("rngsubdiff", "regproc", 0)
        .finish()
}

impl View<'_> {
    pub(crate) fn user_types(&self) -> impl Iterator<Item = &Arc<UserType>> {
        self.schemas()
            .flat_map(|schema| self.namespace.catalog.user_types(schema.oid))
    }

    /// Each with its domain.
    pub(crate) fn domain_checks(&self) -> impl Iterator<Item = (&Arc<UserType>, &Check)> {
        self.user_types().flat_map(|found| {
            let checks = found.domain().into_iter().flat_map(|domain| &domain.checks);
            checks.map(move |check| (found, check))
        })
    }

    fn composite(&self, ty: Type) -> Option<Relation> {
        let found = self
            .namespace
            .catalog
            .user_type(ty)
            .filter(|_| ty.is_record())?;
        let is_here =
            self.namespace.catalog.database_of(found.oid) == Some(self.namespace.database);
        is_here.then(|| Relation::Table(Arc::new(found.as_table())))
    }

    pub(crate) fn class_with_oid(&self, oid: Oid) -> Option<Relation> {
        self.namespace
            .relation_with_oid(oid)
            .or_else(|| self.composite(Type::row_of(oid)))
    }

    pub(crate) fn class_named(&self, schema: Option<&str>, name: &str) -> Option<Relation> {
        let found = self.namespace.relation(schema, name);
        found.or_else(|| self.composite(self.namespace.user_type(schema, name)?))
    }

    /// What `pg_class` lists. It has a row for each composite type too.
    pub(super) fn classes(&self) -> impl Iterator<Item = Relation> {
        let composites = self
            .user_types()
            .filter(|found| found.ty.kind() == Some(TypeKind::Composite));
        self.relations()
            .chain(composites.map(|found| Relation::Table(Arc::new(found.as_table()))))
    }
}
