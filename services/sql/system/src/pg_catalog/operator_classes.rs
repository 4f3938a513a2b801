//! `pg_opclass` and `pg_opfamily`. Each type has one order here, so a class is only the name by
//! which PostgreSQL knows that order. The identifiers are dsql's own.

use std::sync::LazyLock;

use dsql_catalog::{Index, PG_CATALOG};
use dsql_expr::functions::extensions::Extension;
use dsql_types::{Oid, Result, Type, TypeKind};

use super::{ADMIN, index_method};
use crate::View;
use crate::definition::{Builder, Definition};

const FIRST_OID: Oid = 10_000;

/// The types that `btree`, `hash` and `brin` have a default class for: how its name begins, and
/// how that of its family does.
#[rustfmt::skip]
const ORDERED: &[(Type, &str, &str)] = &[
    (Type::ANYARRAY, "array", "array"), (Type::ANYENUM, "enum", "enum"),
    (Type::ANYRANGE, "range", "range"), (Type::BIT, "bit", "bit"), (Type::BOOL, "bool", "bool"),
    (Type::BPCHAR, "bpchar", "bpchar"), (Type::BYTEA, "bytea", "bytea"),
    (Type::CHAR, "char", "char"), (Type::DATE, "date", "datetime"),
    (Type::FLOAT4, "float4", "float"), (Type::FLOAT8, "float8", "float"),
    (Type::INET, "inet", "network"), (Type::INT2, "int2", "integer"),
    (Type::INT4, "int4", "integer"), (Type::INT8, "int8", "integer"),
    (Type::INTERVAL, "interval", "interval"), (Type::JSONB, "jsonb", "jsonb"),
    (Type::MACADDR, "macaddr", "macaddr"), (Type::MONEY, "money", "money"),
    (Type::NAME, "name", "text"), (Type::NUMERIC, "numeric", "numeric"), (Type::OID, "oid", "oid"),
    (Type::OIDVECTOR, "oidvector", "oidvector"), (Type::RECORD, "record", "record"),
    (Type::TEXT, "text", "text"), (Type::TIME, "time", "time"),
    (Type::TIMESTAMP, "timestamp", "datetime"), (Type::TIMESTAMPTZ, "timestamptz", "datetime"),
    (Type::TIMETZ, "timetz", "timetz"), (Type::UUID, "uuid", "uuid"),
    (Type::VARBIT, "varbit", "varbit"),
    (Type::ANYMULTIRANGE, "multirange", "multirange"), (Type::MACADDR8, "macaddr8", "macaddr8"),
    (Type::PG_LSN, "pg_lsn", "pg_lsn"), (Type::TID, "tid", "tid"), (Type::XID8, "xid8", "xid8"),
];

/// The method, type, name and family of each other class, and whether it is the default.
#[rustfmt::skip]
const OTHERS: &[(&str, Type, &str, &str, bool)] = &[
    ("btree", Type::BPCHAR, "bpchar_pattern_ops", "bpchar_pattern_ops", false),
    ("btree", Type::INET, "cidr_ops", "network_ops", false),
    ("btree", Type::TEXT, "text_pattern_ops", "text_pattern_ops", false),
    ("btree", Type::TEXT, "varchar_ops", "text_ops", false),
    ("btree", Type::TEXT, "varchar_pattern_ops", "text_pattern_ops", false),
    ("btree", Type::TSQUERY, "tsquery_ops", "tsquery_ops", true),
    ("btree", Type::TSVECTOR, "tsvector_ops", "tsvector_ops", true),
    ("gin", Type::ANYARRAY, "array_ops", "array_ops", true),
    ("gin", Type::JSONB, "jsonb_ops", "jsonb_ops", true),
    ("gin", Type::JSONB, "jsonb_path_ops", "jsonb_path_ops", false),
    ("gin", Type::TEXT, "gin_trgm_ops", "gin_trgm_ops", false),
    ("gin", Type::TSVECTOR, "tsvector_ops", "tsvector_ops", true),
    ("gist", Type::ANYMULTIRANGE, "multirange_ops", "multirange_ops", true),
    ("gist", Type::BOX, "box_ops", "box_ops", true),
    ("gist", Type::CIRCLE, "circle_ops", "circle_ops", true),
    ("gist", Type::POLYGON, "poly_ops", "poly_ops", true),
    ("gist", Type::TSQUERY, "tsquery_ops", "tsquery_ops", true),
    ("gist", Type::TSVECTOR, "tsvector_ops", "tsvector_ops", true),
    ("gist", Type::TEXT, "gist_trgm_ops", "gist_trgm_ops", false),
    ("gist", Type::ANYRANGE, "range_ops", "range_ops", true),
    ("gist", Type::INET, "inet_ops", "network_ops", false),
    ("gist", Type::POINT, "point_ops", "point_ops", true),
    ("spgist", Type::ANYRANGE, "range_ops", "range_ops", true),
    ("spgist", Type::BOX, "box_ops", "box_ops", true),
    ("spgist", Type::POLYGON, "poly_ops", "poly_ops", true),
    ("spgist", Type::INET, "inet_ops", "network_ops", true),
    ("spgist", Type::POINT, "kd_point_ops", "kd_point_ops", false),
    ("spgist", Type::POINT, "quad_point_ops", "quad_point_ops", true),
    ("spgist", Type::TEXT, "text_ops", "text_ops", true),
];

struct Class {
    oid: Oid,
    method: &'static str,
    ty: Type,
    name: String,
    family: String,
    is_default: bool,
}

static CLASSES: LazyLock<Vec<Class>> = LazyLock::new(|| {
    let mut classes: Vec<Class> = Vec::new();
    let mut add = |method, ty, name, family, is_default| {
        let oid = FIRST_OID + classes.len() as Oid;
        classes.push(Class {
            oid,
            method,
            ty,
            name,
            family,
            is_default,
        });
    };
    for (method, ending) in [("btree", "_ops"), ("hash", "_ops"), ("brin", "_minmax_ops")] {
        for &(ty, name, family) in ORDERED {
            add(
                method,
                ty,
                format!("{name}{ending}"),
                format!("{family}{ending}"),
                true,
            );
        }
    }
    for &(method, ty, name, family, is_default) in OTHERS {
        add(method, ty, name.to_owned(), family.to_owned(), is_default);
    }
    classes
});

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_opclass(), pg_opfamily()]
}

/// The class of each of the index's keys.
pub(super) fn of_index(index: &Index, view: View) -> Result<Vec<Oid>> {
    let mut oids = Vec::new();
    for (place, key) in index.keys.iter().enumerate() {
        let written = index
            .method
            .as_ref()
            .and_then(|it| it.classes.get(place)?.as_ref());
        let ty = class_type(view.io().names.base_type(key.expr.ty)?);
        let mut classes = CLASSES
            .iter()
            .filter(|class| class.method == index.method_name());
        let found = classes.find(|class| match written {
            Some(name) => class.name == *name,
            None => class.is_default && class.ty == ty,
        });
        oids.push(found.map_or(0, |class| class.oid));
    }
    Ok(oids)
}

/// Those of an extension are there only once it has been created.
fn classes(view: View<'_>) -> impl Iterator<Item = &'static Class> {
    CLASSES.iter().filter(move |class| {
        Extension::of_operator_class(&class.name)
            .is_none_or(|it| view.namespace.extension_schema(it).is_some())
    })
}

/// The type whose classes serve this one.
fn class_type(ty: Type) -> Type {
    match ty {
        Type::VARCHAR => Type::TEXT,
        Type::CIDR => Type::INET,
        _ if ty.is_oid_alias() || ty == Type::REGCONFIG => Type::OID,
        _ if ty.is_array() => Type::ANYARRAY,
        _ if ty.is_record() => Type::RECORD,
        _ if ty.subtype().is_some() => Type::ANYRANGE,
        _ if ty.range().is_some() => Type::ANYMULTIRANGE,
        _ if ty.kind() == Some(TypeKind::Enum) => Type::ANYENUM,
        _ => ty,
    }
}

/// A family has the identifier of its first class.
fn family_oid(class: &Class) -> Oid {
    let first = CLASSES
        .iter()
        .find(|it| it.method == class.method && it.family == class.family);
    first.map_or(0, |first| first.oid)
}

fn pg_opclass() -> Definition {
    Builder::<&'static Class>::table(2616, "pg_opclass", |view, _| Ok(classes(view).collect()))
        .column("oid", "oid", |class| class.oid)
        .column("opcmethod", "oid", |class| index_method(class.method))
        .text("opcname", "name", |class| &class.name)
        .constant("opcnamespace", "oid", PG_CATALOG)
        .constant("opcowner", "oid", ADMIN)
        .column("opcfamily", "oid", |class| family_oid(class))
        .column("opcintype", "oid", |class| class.ty)
        .column("opcdefault", "bool", |class| class.is_default)
        .constant("opckeytype", "oid", 0)
        .finish()
}

fn pg_opfamily() -> Definition {
    Builder::<&'static Class>::table(2753, "pg_opfamily", |view, _| {
        Ok(classes(view)
            .filter(|class| family_oid(class) == class.oid)
            .collect())
    })
    .column("oid", "oid", |class| class.oid)
    .column("opfmethod", "oid", |class| index_method(class.method))
    .text("opfname", "name", |class| &class.family)
    .constant("opfnamespace", "oid", PG_CATALOG)
    .constant("opfowner", "oid", ADMIN)
    .finish()
}
