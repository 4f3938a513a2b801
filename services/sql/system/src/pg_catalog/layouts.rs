//! How PostgreSQL stores and transfers each type, which `pg_type` tells clients.

use dsql_types::{Oid, Type, TypeKind};

/// The functions that `pg_type` names, each with the type that it takes and the one that it gives.
/// Drivers recognise a kind of type by them, as in `typinput = 'array_in'::regproc`. They cannot be
/// called.
pub(super) fn transfer_functions() -> impl Iterator<Item = (Oid, String, Type, Type)> {
    let own = LAYOUTS.iter().filter(|(.., prefix, _)| !prefix.is_empty());
    let all = own.flat_map(|&(name, _, _, prefix, oids)| {
        let ty = Type::named(name)
            .or(Type::named(&format!("any{name}")))
            .unwrap_or(Type::ANY);
        let shapes = [
            ("in", Type::CSTRING, ty),
            ("out", ty, Type::CSTRING),
            ("recv", Type::INTERNAL, ty),
            ("send", ty, Type::BYTEA),
        ];
        let numbered = oids.into_iter().zip(shapes);
        numbered.map(move |(oid, (suffix, takes, gives))| {
            (oid, format!("{prefix}{suffix}"), takes, gives)
        })
    });
    all.filter(|(oid, ..)| *oid != 0)
}

/// A type's name, alignment and storage class in PostgreSQL, then how the names of its input,
/// output, receive and send functions begin, and their identifiers. One that borrows those of
/// another has no such names.
pub(super) type Layout = (&'static str, char, char, &'static str, [Oid; 4]);

pub(super) fn layout(ty: Type) -> Layout {
    let name = match (ty.kind(), ty.info()) {
        (Some(TypeKind::Enum), _) => "enum",
        (Some(TypeKind::Domain), _) => "domain",
        (Some(TypeKind::Composite), _) => "record",
        _ if ty.subtype().is_some() => "range",
        _ if ty.range().is_some() => "multirange",
        (None, info) => info.map_or("array", |info| info.name),
    };
    let found = LAYOUTS.iter().find(|layout| layout.0 == name);
    found.copied().unwrap_or((name, 'i', 'x', "", [0; 4]))
}

#[rustfmt::skip]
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
    ("pg_node_tree", 'i', 'x', "pg_node_tree_", [195, 196, 197, 198]),
    ("float4", 'i', 'p', "float4", [200, 201, 2424, 2425]),
    ("float8", 'd', 'p', "float8", [214, 215, 2426, 2427]),
    ("unknown", 'c', 'p', "unknown", [109, 110, 2416, 2417]),
    ("array", 'i', 'x', "array_", [750, 751, 2400, 2401]),
    ("aclitem", 'i', 'p', "aclitem", [1031, 1032, 0, 0]),
    ("bpchar", 'i', 'x', "bpchar", [1044, 1045, 2430, 2431]),
    ("varchar", 'i', 'x', "varchar", [1046, 1047, 2432, 2433]),
    ("date", 'i', 'p', "date_", [1084, 1085, 2468, 2469]),
    ("time", 'd', 'p', "time_", [1143, 1144, 2470, 2471]),
    ("timestamp", 'd', 'p', "timestamp_", [1312, 1313, 2474, 2475]),
    ("timestamptz", 'd', 'p', "timestamptz_", [1150, 1151, 2476, 2477]),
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
    ("regnamespace", 'i', 'p', "regnamespace", [4084, 4085, 4087, 4088]),
    ("regrole", 'i', 'p', "regrole", [4098, 4092, 4094, 4095]),
    ("anycompatible", 'i', 'p', "anycompatible_", [5086, 5087, 0, 0]),
    ("anycompatiblearray", 'd', 'x', "anycompatiblearray_", [5088, 5089, 5090, 5091]),
    ("json", 'i', 'x', "json_", [321, 322, 323, 324]),
    ("jsonb", 'i', 'x', "jsonb_", [3806, 3804, 3805, 3803]),
    ("jsonpath", 'i', 'x', "jsonpath_", [4001, 4003, 4002, 4004]),
    ("tid", 's', 'p', "tid", [48, 49, 2438, 2439]),
    ("lseg", 'd', 'p', "lseg_", [119, 120, 2480, 2481]),
    ("path", 'd', 'x', "path_", [121, 122, 2482, 2483]),
    ("box", 'd', 'p', "box_", [123, 124, 2484, 2485]),
    ("polygon", 'd', 'x', "poly_", [347, 348, 2486, 2487]),
    ("line", 'd', 'p', "line_", [1490, 1491, 2488, 2489]),
    ("circle", 'd', 'p', "circle_", [1450, 1451, 2490, 2491]),
    ("macaddr8", 'i', 'p', "macaddr8_", [4110, 4111, 3446, 3447]),
    ("pg_lsn", 'd', 'p', "pg_lsn_", [3229, 3230, 3238, 3239]),
    ("tsvector", 'i', 'x', "tsvector", [3610, 3611, 3639, 3638]),
    ("tsquery", 'i', 'p', "tsquery", [3612, 3613, 3641, 3640]),
    ("regconfig", 'i', 'p', "regconfig", [3736, 3737, 3738, 3739]),
    ("multirange", 'i', 'x', "multirange_", [4231, 4232, 4233, 4234]),
    ("anymultirange", 'd', 'x', "anymultirange_", [4229, 4230, 0, 0]),
    ("anycompatiblemultirange", 'd', 'x', "anycompatiblemultirange_", [4226, 4227, 0, 0]),
    ("xid8", 'd', 'p', "xid8", [5070, 5081, 5082, 5083]),
    ("anycompatiblenonarray", 'i', 'p', "anycompatiblenonarray_", [5092, 5093, 0, 0]),
    ("anycompatiblerange", 'd', 'x', "anycompatiblerange_", [5094, 5095, 0, 0]),
    ("point", 'd', 'p', "point_", [117, 118, 2428, 2429]),
    ("cidr", 'i', 'm', "cidr_", [1267, 1427, 2498, 2499]),
    ("inet", 'i', 'm', "inet_", [910, 911, 2496, 2497]),
    ("macaddr", 'i', 'p', "macaddr_", [436, 437, 2494, 2495]),
    ("money", 'd', 'p', "cash_", [886, 887, 2492, 2493]),
    ("timetz", 'd', 'p', "timetz_", [1350, 1351, 2472, 2473]),
    ("bit", 'i', 'x', "bit_", [1564, 1565, 2456, 2457]),
    ("varbit", 'i', 'x', "varbit_", [1579, 1580, 2458, 2459]),
    ("refcursor", 'i', 'x', "", [46, 47, 2414, 2415]),
    ("regprocedure", 'i', 'p', "regprocedure", [2212, 2213, 2446, 2447]),
    ("regoper", 'i', 'p', "regoper", [2214, 2215, 2448, 2449]),
    ("regoperator", 'i', 'p', "regoperator", [2216, 2217, 2450, 2451]),
    ("regcollation", 'i', 'p', "regcollation", [4193, 4194, 4196, 4197]),
    ("cstring", 'c', 'p', "cstring_", [2292, 2293, 2500, 2501]),
    ("internal", 'd', 'p', "internal_", [2304, 2305, 0, 0]),
    ("trigger", 'i', 'p', "trigger_", [2300, 2301, 0, 0]),
    ("anyenum", 'i', 'p', "anyenum_", [3504, 3505, 0, 0]),
    ("anyrange", 'd', 'x', "anyrange_", [3832, 3833, 0, 0]),
    ("range", 'i', 'x', "range_", [3834, 3835, 3836, 3837]),
    ("enum", 'i', 'p', "enum_", [3506, 3507, 3532, 3533]),
    ("domain", 'i', 'x', "domain_", [2597, 0, 2598, 0]),
];
