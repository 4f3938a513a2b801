//! The names under which PostgreSQL offers its operators as functions, such as `int4pl`, and the
//! `send` function of each type. Definitions of aggregates and operators refer to them.

use dsql_types::{Type, Value, binary};

use super::Registry;
use super::types::*;
use crate::Body::{Pure, Scalar};
use crate::Form;

const COMPARISONS: [(&str, &str); 6] = [
    ("=", "eq"),
    ("<>", "ne"),
    ("<", "lt"),
    ("<=", "le"),
    (">", "gt"),
    (">=", "ge"),
];

const INTEGER_OPERATORS: &[(&str, &str)] = &[("+", "pl"), ("-", "mi"), ("*", "mul"), ("/", "div")];
const NUMERIC_OPERATORS: &[(&str, &str)] = &[
    ("+", "add"),
    ("-", "sub"),
    ("*", "mul"),
    ("/", "div"),
    ("%", "mod"),
    ("^", "power"),
];
#[rustfmt::skip]
const RANGE_OPERATORS: &[(&str, &str)] = &[
    ("+", "union"), ("-", "minus"), ("*", "intersect"), ("@>", "contains"), ("<@", "contained_by"),
    ("&&", "overlaps"), ("-|-", "adjacent"), ("<<", "before"), (">>", "after"),
    ("&<", "overleft"), ("&>", "overright"),
];

/// How the names begin, the operands, and the operators besides the comparisons.
type Family = (
    &'static str,
    [Type; 2],
    &'static [(&'static str, &'static str)],
);

const FAMILIES: &[Family] = &[
    ("int2", [INT2; 2], INTEGER_OPERATORS),
    ("int4", [INT4; 2], INTEGER_OPERATORS),
    ("int8", [INT8; 2], INTEGER_OPERATORS),
    ("int24", [INT2, INT4], INTEGER_OPERATORS),
    ("int42", [INT4, INT2], INTEGER_OPERATORS),
    ("int48", [INT4, INT8], INTEGER_OPERATORS),
    ("int84", [INT8, INT4], INTEGER_OPERATORS),
    ("float4", [FLOAT4; 2], INTEGER_OPERATORS),
    ("float8", [FLOAT8; 2], INTEGER_OPERATORS),
    ("numeric_", [NUMERIC; 2], NUMERIC_OPERATORS),
    ("bool", [BOOL; 2], &[]),
    ("bpchar", [BPCHAR; 2], &[]),
    ("bytea", [BYTEA; 2], &[("||", "cat")]),
    ("name", [NAME; 2], &[]),
    ("oid", [OID; 2], &[]),
    ("uuid_", [UUID; 2], &[]),
    ("date_", [Type::DATE; 2], &[("-", "mi")]),
    ("time_", [Type::TIME; 2], &[]),
    ("timestamp_", [Type::TIMESTAMP; 2], &[("-", "mi")]),
    ("timestamptz_", [Type::TIMESTAMPTZ; 2], &[("-", "mi")]),
    (
        "interval_",
        [Type::INTERVAL; 2],
        &[("+", "pl"), ("-", "mi")],
    ),
    ("array_", [ANYARRAY; 2], &[]),
    ("range_", [Type::ANYRANGE; 2], RANGE_OPERATORS),
    (
        "jsonb_",
        [Type::JSONB; 2],
        &[("||", "concat"), ("@>", "contains"), ("<@", "contained")],
    ),
];

/// The names that follow no pattern.
#[rustfmt::skip]
const OTHERS: &[(&str, &str, &[Type])] = &[
    ("texteq", "=", &[TEXT; 2]), ("textne", "<>", &[TEXT; 2]), ("textcat", "||", &[TEXT; 2]),
    ("text_lt", "<", &[TEXT; 2]), ("text_le", "<=", &[TEXT; 2]),
    ("text_gt", ">", &[TEXT; 2]), ("text_ge", ">=", &[TEXT; 2]),
    ("textlike", "~~", &[TEXT; 2]), ("texticlike", "~~*", &[TEXT; 2]),
    ("textregexeq", "~", &[TEXT; 2]), ("texticregexeq", "~*", &[TEXT; 2]),
    ("like", "~~", &[TEXT; 2]), ("like", "~~", &[NAME, TEXT]), ("like", "~~", &[BYTEA; 2]),
    ("notlike", "!~~", &[TEXT; 2]), ("notlike", "!~~", &[NAME, TEXT]),
    ("notlike", "!~~", &[BYTEA; 2]),
    ("int4um", "-", &[INT4]), ("int8um", "-", &[INT8]), ("float8um", "-", &[FLOAT8]),
    ("int4mod", "%", &[INT4; 2]), ("int8mod", "%", &[INT8; 2]),
    ("int4and", "&", &[INT4; 2]), ("int4or", "|", &[INT4; 2]), ("int4xor", "#", &[INT4; 2]),
    ("dpow", "^", &[FLOAT8; 2]), ("dsqrt", "|/", &[FLOAT8]), ("dcbrt", "||/", &[FLOAT8]),
    ("arraycontains", "@>", &[ANYARRAY; 2]), ("arraycontained", "<@", &[ANYARRAY; 2]),
    ("arrayoverlap", "&&", &[ANYARRAY; 2]),
    ("range_contains_elem", "@>", &[Type::ANYRANGE, ANYELEMENT]),
    ("elem_contained_by_range", "<@", &[ANYELEMENT, Type::ANYRANGE]),
    ("jsonb_exists", "?", &[Type::JSONB, TEXT]),
    ("jsonb_exists_any", "?|", &[Type::JSONB, TEXT_ARRAY]),
    ("jsonb_exists_all", "?&", &[Type::JSONB, TEXT_ARRAY]),
    ("jsonb_delete", "-", &[Type::JSONB, TEXT]), ("jsonb_delete", "-", &[Type::JSONB, INT4]),
    ("jsonb_delete_path", "#-", &[Type::JSONB, TEXT_ARRAY]),
    ("json_object_field", "->", &[Type::JSON, TEXT]),
    ("json_object_field_text", "->>", &[Type::JSON, TEXT]),
    ("json_array_element", "->", &[Type::JSON, INT4]),
    ("json_array_element_text", "->>", &[Type::JSON, INT4]),
    ("jsonb_object_field", "->", &[Type::JSONB, TEXT]),
    ("jsonb_object_field_text", "->>", &[Type::JSONB, TEXT]),
    ("jsonb_array_element", "->", &[Type::JSONB, INT4]),
    ("jsonb_array_element_text", "->>", &[Type::JSONB, INT4]),
    ("ts_match_vq", "@@", &[Type::TSVECTOR, Type::TSQUERY]),
];

/// How the names of a type's `larger`, `smaller` and `send` functions begin, and the name of its
/// three-way comparison, if that gives only a sign.
#[rustfmt::skip]
const ORDERED: &[(Type, &str, &str, Option<&str>)] = &[
    (INT2, "int2", "int2", None), (INT4, "int4", "int4", Some("btint4cmp")),
    (INT8, "int8", "int8", Some("btint8cmp")), (FLOAT4, "float4", "float4", Some("btfloat4cmp")),
    (FLOAT8, "float8", "float8", Some("btfloat8cmp")),
    (NUMERIC, "numeric_", "numeric_", Some("numeric_cmp")),
    (TEXT, "text_", "text", None), (Type::DATE, "date_", "date_", Some("date_cmp")),
    (Type::TIMESTAMP, "timestamp_", "timestamp_", Some("timestamp_cmp")),
    (Type::TIMESTAMPTZ, "timestamptz_", "timestamptz_", Some("timestamptz_cmp")),
    (Type::INTERVAL, "interval_", "interval_", Some("interval_cmp")),
];

#[rustfmt::skip]
const OTHER_SENDERS: &[(&str, Type)] = &[
    ("boolsend", BOOL), ("uuid_send", UUID), ("byteasend", BYTEA), ("tidsend", Type::TID),
    ("pg_lsn_send", Type::PG_LSN), ("tsvectorsend", Type::TSVECTOR), ("tsquerysend", Type::TSQUERY),
    ("box_send", Type::BOX), ("circle_send", Type::CIRCLE), ("path_send", Type::PATH),
    ("poly_send", Type::POLYGON), ("multirange_send", Type::ANYMULTIRANGE),
];

/// It comes after every module that declares an operator.
pub(super) fn register(registry: &mut Registry) {
    for (prefix, args, operators) in FAMILIES {
        for (operator, suffix) in COMPARISONS.iter().chain(*operators) {
            alias(registry, joined(prefix, suffix), operator, args);
        }
    }
    for (name, operator, args) in OTHERS {
        alias(registry, name, operator, args);
    }
    let send = Scalar(|call, args| {
        let mut bytes = Vec::new();
        binary::write(&args[0], call.args[0].ty, call.host.io().names, &mut bytes)?;
        Ok(Value::Bytes(bytes.into()))
    });
    for &(name, ty) in OTHER_SENDERS {
        registry.function(name, &[ty], BYTEA, send);
    }
    for &(ty, prefix, send_prefix, comparison) in ORDERED {
        registry.function(joined(send_prefix, "send"), &[ty], BYTEA, send);
        let larger = Pure(|args| Ok((&args[0]).max(&args[1]).clone()));
        registry.function(joined(prefix, "larger"), &[ty; 2], ty, larger);
        let smaller = Pure(|args| Ok((&args[1]).min(&args[0]).clone()));
        registry.function(joined(prefix, "smaller"), &[ty; 2], ty, smaller);
        if let Some(comparison) = comparison {
            let compare = Pure(|args| Ok(Value::Int(args[0].cmp(&args[1]) as i64)));
            registry.function(comparison, &[ty; 2], INT4, compare);
        }
    }
}

/// The tables last as long as the program, and so may their names.
fn joined(prefix: &str, suffix: &str) -> &'static str {
    format!("{prefix}{suffix}").leak()
}

fn alias(registry: &mut Registry, name: &'static str, operator: &str, args: &[Type]) {
    let is_declared = registry
        .named(Form::Function, name)
        .iter()
        .any(|other| other.args == args);
    let mut overloads = registry.named(Form::Operator, operator).iter();
    let found = overloads
        .find(|function| function.args == args)
        .expect("the operator is declared");
    let (returns, body, volatility) = (found.returns, found.body, found.volatility);
    if !is_declared {
        registry.function(name, args, returns, body).volatility = volatility;
    }
}
