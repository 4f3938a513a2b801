//! `pg_type` and `pg_collation`. The system relations have no row types.

use dsql_catalog::{Column, Domain, PG_CATALOG};
use dsql_expr::{Expr, display};
use dsql_types::extensions::EXTENSION_TYPES;
use dsql_types::text::truncate_name;
use dsql_types::{Category, Oid, Result, Type, TypeKind};

use super::ADMIN;
use super::layouts::layout;
use crate::addresses::{PG_COLLATION, PG_TYPE};
use crate::definition::{Builder, Definition};
use crate::{SessionFacts, View, deparse};

const DEFAULT_COLLATION: Oid = 100;
const C_COLLATION: Oid = 950;
pub(crate) const COLLATIONS: [(Oid, &str); 4] = [
    (DEFAULT_COLLATION, "default"),
    (C_COLLATION, "C"),
    (951, "POSIX"),
    (12_340, "ucs_basic"),
];

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_type(), pg_collation()]
}

/// A row of `pg_type`.
struct Entry {
    ty: Type,
    /// The type beneath all domains, whose layout it has.
    base: Type,
    schema: Oid,
    name: String,
    domain: Option<Domain>,
}

fn entries(view: View, _: &dyn SessionFacts) -> Result<Vec<Entry>> {
    let catalog = view.namespace.catalog;
    let rows = view.tables().map(|table| Type::row_of(table.oid));
    let defined = view.user_types().map(|found| found.ty).chain(rows);
    let defined = defined.filter(|ty| ty.is_user_defined());
    let installed = EXTENSION_TYPES.iter().map(|info| info.ty);
    let defined = defined.chain(installed.filter(|ty| view.namespace.type_name(*ty).is_some()));
    let entry = |ty: Type| {
        let (schema, name) = match view.namespace.type_name(ty.element().unwrap_or(ty)) {
            Some((schema, name)) if ty.is_array() => (schema, format!("_{name}")),
            Some((schema, name)) => (schema, name.to_owned()),
            None => (PG_CATALOG, name(ty)),
        };
        Ok(Entry {
            ty,
            base: view.io().names.base_type(ty)?,
            schema,
            name: truncate_name(&name).to_owned(),
            domain: catalog
                .user_type(ty)
                .and_then(|found| found.domain().cloned()),
        })
    };
    let with_arrays = defined.flat_map(|ty| [ty].into_iter().chain(ty.array()));
    built_in().chain(with_arrays).map(entry).collect()
}

fn pg_type() -> Definition {
    Builder::table(PG_TYPE, "pg_type", entries)
        .column("oid", "oid", |entry| entry.ty)
        .text("typname", "name", |entry| &entry.name)
        .column("typnamespace", "oid", |entry| entry.schema)
        .computed("typowner", "oid", |entry, view| {
            Ok(entry.ty.owner().map_or(ADMIN, |oid| view.owner(oid)))
        })
        .column("typlen", "int2", |entry| length(entry.base))
        .column("typbyval", "bool", |entry| is_by_value(entry.base))
        .column("typtype", "char", |entry| kind(entry.ty))
        .column("typcategory", "char", |entry| category(entry.base))
        .column("typispreferred", "bool", |entry| entry.ty.is_preferred())
        .constant("typisdefined", "bool", true)
        .column("typdelim", "char", |entry| {
            entry.base.element().unwrap_or(entry.base).delimiter()
        })
        .column("typrelid", "oid", |entry| {
            entry
                .ty
                .owner()
                .filter(|_| entry.ty.is_record())
                .unwrap_or(0)
        })
        .constant("typsubscript", "regproc", 0)
        .column("typelem", "oid", |entry| match entry.ty {
            Type::NAME => Type::CHAR,
            Type::POINT | Type::LINE => Type::FLOAT8,
            Type::BOX | Type::LSEG => Type::POINT,
            ty => ty.element().unwrap_or(Type(0)),
        })
        .column("typarray", "oid", |entry| {
            entry.ty.array().unwrap_or(Type(0))
        })
        .column("typinput", "regproc", |entry| layout(entry.ty).4[0])
        .column("typoutput", "regproc", |entry| layout(entry.base).4[1])
        .column("typreceive", "regproc", |entry| layout(entry.ty).4[2])
        .column("typsend", "regproc", |entry| layout(entry.base).4[3])
        .constant("typmodin", "regproc", 0)
        .constant("typmodout", "regproc", 0)
        .constant("typanalyze", "regproc", 0)
        .column("typalign", "char", |entry| alignment(entry.base))
        .column("typstorage", "char", |entry| storage(entry.base))
        .column("typnotnull", "bool", |entry| {
            entry.domain.as_ref().is_some_and(|domain| domain.not_null)
        })
        .column("typbasetype", "oid", |entry| {
            entry.domain.as_ref().map_or(Type(0), |domain| domain.base)
        })
        .column("typtypmod", "int4", |entry| {
            entry.domain.as_ref().map_or(-1, |domain| domain.modifier.0)
        })
        .column("typndims", "int4", |entry| {
            i32::from(
                entry
                    .domain
                    .as_ref()
                    .is_some_and(|domain| domain.base.is_array()),
            )
        })
        .column("typcollation", "oid", |entry| {
            let written = entry.domain.as_ref().and_then(|it| it.collation.as_deref());
            collation_or_default(written, entry.base)
        })
        .computed("typdefaultbin", "pg_node_tree", |entry, _| {
            deparse::node_tree(entry.default())
        })
        .computed("typdefault", "text", |entry, view| {
            let spell = |default| display::to_sql(default, &|_| String::new(), false, view.io());
            entry.default().map(spell).transpose()
        })
        .computed("typacl", "_aclitem", |entry, view| {
            Ok(view
                .namespace
                .catalog
                .user_type(entry.ty)
                .and_then(|found| view.acl(found.oid)))
        })
        .finish()
}

impl Entry {
    fn default(&self) -> Option<&Expr> {
        self.domain.as_ref()?.default.as_ref()
    }
}

fn pg_collation() -> Definition {
    let locale = |&(_, name): &(Oid, &'static str)| match name {
        "default" => None,
        "ucs_basic" => Some("C"),
        name => Some(name),
    };
    Builder::table(PG_COLLATION, "pg_collation", |_, _| Ok(COLLATIONS.to_vec()))
        .column("oid", "oid", |(oid, _)| *oid)
        .column("collname", "name", |(_, name)| *name)
        .constant("collnamespace", "oid", PG_CATALOG)
        .constant("collowner", "oid", ADMIN)
        .column("collprovider", "char", |(oid, _)| {
            if *oid == DEFAULT_COLLATION { 'd' } else { 'c' }
        })
        .constant("collisdeterministic", "bool", true)
        .constant("collencoding", "int4", -1)
        .column("collcollate", "text", locale)
        .column("collctype", "text", locale)
        .nulls("colliculocale text, collversion text")
        .finish()
}

fn built_in() -> impl Iterator<Item = Type> {
    let elements = Type::BUILT_IN.iter().map(|info| info.ty);
    elements.clone().chain(elements.filter_map(Type::array))
}

pub(crate) fn name(ty: Type) -> String {
    match (ty.info(), ty.element()) {
        (Some(info), _) => info.name.into(),
        (None, Some(element)) => format!("_{}", name(element)),
        (None, None) => "expr".into(),
    }
}

pub(super) fn length(ty: Type) -> i32 {
    match ty.kind() {
        Some(TypeKind::Enum) => 4,
        _ => ty.info().map_or(-1, |info| info.length.into()),
    }
}

pub(super) fn is_by_value(ty: Type) -> bool {
    matches!(length(ty), 1 | 2 | 4 | 8)
}

fn kind(ty: Type) -> char {
    match (ty.kind(), category(ty)) {
        (Some(TypeKind::Enum), _) => 'e',
        (Some(TypeKind::Domain), _) => 'd',
        (Some(TypeKind::Composite), _) => 'c',
        (None, 'P' | 'X') => 'p',
        (None, 'R') if ty.range().is_some() => 'm',
        (None, 'R') => 'r',
        (None, _) => 'b',
    }
}

fn category(ty: Type) -> char {
    match ty.category() {
        Category::Array if ty.element() == Some(Type::RECORD) => 'P',
        Category::Array => 'A',
        Category::BitString => 'V',
        Category::Boolean => 'B',
        Category::Composite => 'C',
        Category::Enum => 'E',
        Category::Geometric => 'G',
        Category::Network => 'I',
        Category::Range => 'R',
        Category::DateTime => 'D',
        Category::Internal => 'Z',
        Category::Numeric => 'N',
        Category::Pseudo => 'P',
        Category::String => 'S',
        Category::Timespan => 'T',
        Category::Unknown => 'X',
        Category::User => 'U',
    }
}

pub(super) fn collation(ty: Type) -> Oid {
    match ty.element().unwrap_or(ty) {
        Type::NAME => C_COLLATION,
        Type::TEXT | Type::VARCHAR | Type::BPCHAR | Type::CITEXT | Type::PG_NODE_TREE => {
            DEFAULT_COLLATION
        }
        _ => 0,
    }
}

pub(super) fn column_collation(column: &Column, view: View) -> Result<Oid> {
    let user_type = view.namespace.catalog.user_type(column.ty);
    let of_domain = user_type.and_then(|found| found.domain()?.collation.as_deref());
    let written = column.tuning.collation.as_deref().or(of_domain);
    Ok(collation_or_default(
        written,
        view.io().names.base_type(column.ty)?,
    ))
}

fn collation_or_default(written: Option<&str>, base: Type) -> Oid {
    let found = COLLATIONS.iter().find(|(_, name)| Some(*name) == written);
    found.map_or_else(|| collation(base), |(oid, _)| *oid)
}

pub(super) fn alignment(ty: Type) -> char {
    match ty.element().map(alignment) {
        Some('d') => 'd',
        _ if ty.subtype().is_some_and(|bound| alignment(bound) == 'd') => 'd',
        _ if let Some(range) = ty.range() => alignment(range),
        _ => layout(ty).1,
    }
}

pub(super) fn storage(ty: Type) -> char {
    layout(ty).2
}

#[test]
fn every_type_has_a_layout() {
    for ty in built_in() {
        assert_ne!(layout(ty).4[0], 0, "{ty}");
    }
}
