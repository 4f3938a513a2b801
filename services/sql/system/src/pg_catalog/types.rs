//! `pg_type` and `pg_collation`. Tables have no row types.

use dsql_catalog::PG_CATALOG;
use dsql_types::{Category, Oid, Type};

use super::ADMIN;
use crate::definition::{Builder, Definition};

const DEFAULT_COLLATION: Oid = 100;
const C_COLLATION: Oid = 950;

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_type(), pg_collation()]
}

fn pg_type() -> Definition {
    Builder::table(1247, "pg_type", |_, _| Ok(all().collect::<Vec<Type>>()))
        .column("oid", "oid", |ty| *ty)
        .column("typname", "name", |ty| name(*ty))
        .constant("typnamespace", "oid", PG_CATALOG)
        .constant("typowner", "oid", ADMIN)
        .column("typlen", "int2", |ty| length(*ty))
        .column("typbyval", "bool", |ty| is_by_value(*ty))
        .column(
            "typtype",
            "char",
            |ty| if is_pseudo(*ty) { 'p' } else { 'b' },
        )
        .column("typcategory", "char", |ty| category(*ty))
        .column("typispreferred", "bool", |ty| ty.is_preferred())
        .constant("typisdefined", "bool", true)
        .constant("typdelim", "char", ',')
        .constant("typrelid", "oid", 0)
        .constant("typsubscript", "regproc", 0)
        .column("typelem", "oid", |ty| match *ty {
            Type::NAME => Type::CHAR,
            ty => ty.element().unwrap_or(Type(0)),
        })
        .column("typarray", "oid", |ty| ty.array().unwrap_or(Type(0)))
        .column("typinput", "regproc", |ty| layout(*ty).4[0])
        .column("typoutput", "regproc", |ty| layout(*ty).4[1])
        .column("typreceive", "regproc", |ty| layout(*ty).4[2])
        .column("typsend", "regproc", |ty| layout(*ty).4[3])
        .constant("typmodin", "regproc", 0)
        .constant("typmodout", "regproc", 0)
        .constant("typanalyze", "regproc", 0)
        .column("typalign", "char", |ty| alignment(*ty))
        .column("typstorage", "char", |ty| storage(*ty))
        .constant("typnotnull", "bool", false)
        .constant("typbasetype", "oid", 0)
        .constant("typtypmod", "int4", -1)
        .constant("typndims", "int4", 0)
        .column("typcollation", "oid", |ty| collation(*ty))
        .nulls("typdefaultbin pg_node_tree, typdefault text, typacl _aclitem")
        .finish()
}

fn pg_collation() -> Definition {
    const COLLATIONS: [(Oid, &str); 3] = [
        (DEFAULT_COLLATION, "default"),
        (C_COLLATION, "C"),
        (951, "POSIX"),
    ];
    let locale = |&(oid, name): &(Oid, &'static str)| (oid != DEFAULT_COLLATION).then_some(name);
    Builder::table(3456, "pg_collation", |_, _| Ok(COLLATIONS.to_vec()))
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

fn all() -> impl Iterator<Item = Type> {
    let elements = Type::BUILT_IN.iter().map(|info| info.ty);
    elements.clone().chain(elements.filter_map(Type::array))
}

pub(crate) fn exists(ty: Type) -> bool {
    ty.info().is_some() || ty.element().is_some()
}

pub(super) fn name(ty: Type) -> String {
    match (ty.info(), ty.element()) {
        (Some(info), _) => info.name.into(),
        (None, element) => format!("_{}", element.map(name).unwrap_or_default()),
    }
}

pub(super) fn length(ty: Type) -> i32 {
    ty.info().map_or(-1, |info| info.length.into())
}

pub(super) fn is_by_value(ty: Type) -> bool {
    (1..=8).contains(&length(ty))
}

fn is_pseudo(ty: Type) -> bool {
    matches!(category(ty), 'P' | 'X')
}

fn category(ty: Type) -> char {
    match ty.category() {
        Category::Array if ty.element() == Some(Type::RECORD) => 'P',
        Category::Array => 'A',
        Category::Boolean => 'B',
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
        Type::TEXT | Type::VARCHAR | Type::BPCHAR | Type::PG_NODE_TREE => DEFAULT_COLLATION,
        _ => 0,
    }
}

pub(super) fn alignment(ty: Type) -> char {
    match ty.element().map(alignment) {
        Some('d') => 'd',
        _ => layout(ty).1,
    }
}

pub(super) fn storage(ty: Type) -> char {
    layout(ty).2
}

/// The functions that `pg_type` names. Drivers recognise a kind of type by them, as in
/// `typinput = 'array_in'::regproc`. They cannot be called.
pub(crate) fn transfer_functions() -> impl Iterator<Item = (Oid, String)> {
    LAYOUTS
        .iter()
        .flat_map(|(.., prefix, oids)| {
            let named = oids.iter().zip(["in", "out", "recv", "send"]);
            named.map(move |(oid, suffix)| (*oid, format!("{prefix}{suffix}")))
        })
        .filter(|(oid, _)| *oid != 0)
}

/// A type's name, alignment and storage class in PostgreSQL, then how the names of its input,
/// output, receive and send functions begin, and their identifiers.
type Layout = (&'static str, char, char, &'static str, [Oid; 4]);

fn layout(ty: Type) -> Layout {
    let name = ty.info().map_or("array", |info| info.name);
    let found = LAYOUTS.iter().find(|layout| layout.0 == name);
    found.copied().unwrap_or((name, 'i', 'x', "", [0; 4]))
}

const LAYOUTS: &[Layout] = &[
    ("bool", 'c', 'p', "bool", [1242, 1243, 2436, 2437]),
    ("bytea", 'i', 'x', "bytea", [1244, 31, 2412, 2413]),
    ("char", 'c', 'p', "char", [1245, 33, 2434, 2435]),
    ("name", 'c', 'p', "name", [34, 35, 2422, 2423]),
    ("int8", 'd', 'p', "int8", [460, 461, 2408, 2409]),
    ("int2", 's', 'p', "int2", [38, 39, 2404, 2405]),
    ("int2vector", 'i', 'p', "int2vector", [40, 41, 2410, 2411]),
    ("int4", 'i', 'p', "int4", [42, 43, 2406, 2407]),
    ("regproc", 'i', 'p', "regproc", [44, 45, 2444, 2445]),
    ("text", 'i', 'x', "text", [46, 47, 2414, 2415]),
    ("oid", 'i', 'p', "oid", [1798, 1799, 2418, 2419]),
    ("xid", 'i', 'p', "xid", [50, 51, 2440, 2441]),
    ("oidvector", 'i', 'p', "oidvector", [54, 55, 2420, 2421]),
    (
        "pg_node_tree",
        'i',
        'x',
        "pg_node_tree_",
        [195, 196, 197, 198],
    ),
    ("float4", 'i', 'p', "float4", [200, 201, 2424, 2425]),
    ("float8", 'd', 'p', "float8", [214, 215, 2426, 2427]),
    ("unknown", 'c', 'p', "unknown", [109, 110, 2416, 2417]),
    ("array", 'i', 'x', "array_", [750, 751, 2400, 2401]),
    ("aclitem", 'i', 'p', "aclitem", [1031, 1032, 0, 0]),
    ("bpchar", 'i', 'x', "bpchar", [1044, 1045, 2430, 2431]),
    ("varchar", 'i', 'x', "varchar", [1046, 1047, 2432, 2433]),
    ("date", 'i', 'p', "date_", [1084, 1085, 2468, 2469]),
    ("time", 'd', 'p', "time_", [1143, 1144, 2470, 2471]),
    (
        "timestamp",
        'd',
        'p',
        "timestamp_",
        [1312, 1313, 2474, 2475],
    ),
    (
        "timestamptz",
        'd',
        'p',
        "timestamptz_",
        [1150, 1151, 2476, 2477],
    ),
    ("interval", 'd', 'p', "interval_", [1160, 1161, 2478, 2479]),
    ("numeric", 'i', 'm', "numeric_", [1701, 1702, 2460, 2461]),
    ("regclass", 'i', 'p', "regclass", [2218, 2219, 2452, 2453]),
    ("regtype", 'i', 'p', "regtype", [2220, 2221, 2454, 2455]),
    ("record", 'd', 'x', "record_", [2290, 2291, 2402, 2403]),
    ("any", 'i', 'p', "any_", [2294, 2295, 0, 0]),
    ("anyarray", 'd', 'x', "anyarray_", [2296, 2297, 2502, 2503]),
    ("void", 'i', 'p', "void_", [2298, 2299, 3120, 3121]),
    ("anyelement", 'i', 'p', "anyelement_", [2312, 2313, 0, 0]),
    ("anynonarray", 'i', 'p', "anynonarray_", [2777, 2778, 0, 0]),
    ("uuid", 'c', 'p', "uuid_", [2952, 2953, 2961, 2962]),
    (
        "regnamespace",
        'i',
        'p',
        "regnamespace",
        [4084, 4085, 4087, 4088],
    ),
    ("regrole", 'i', 'p', "regrole", [4098, 4092, 4094, 4095]),
    (
        "anycompatible",
        'i',
        'p',
        "anycompatible_",
        [5086, 5087, 0, 0],
    ),
    (
        "anycompatiblearray",
        'd',
        'x',
        "anycompatiblearray_",
        [5088, 5089, 5090, 5091],
    ),
];

#[test]
fn every_type_has_a_layout() {
    for ty in all() {
        assert_ne!(layout(ty).4[0], 0, "{ty}");
    }
}
