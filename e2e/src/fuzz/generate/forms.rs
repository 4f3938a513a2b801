//! The operators and functions that expressions are made of.
//!
//! `{int}` stands for any expression of that kind, and `{small}` for a digit. No form may tell
//! equal values apart, since a query may have picked any of them: hence `trim_scale`.

use crate::fuzz::types::Kind::{self, *};

pub const OUT_OF_RANGE: &str = "22003";
const BY_ZERO: &str = "22012";
const BAD_TEXT: &str = "22P02";

pub struct Form {
    pub kind: Kind,
    pub text: &'static str,
    /// What it raises for some values.
    pub errors: &'static [&'static str],
}

const fn safe(kind: Kind, text: &'static str) -> Form {
    risky(kind, text, &[])
}

const fn risky(kind: Kind, text: &'static str, errors: &'static [&'static str]) -> Form {
    Form { kind, text, errors }
}

#[rustfmt::skip]
pub static FORMS: &[Form] = &[
    safe(Int, "({int} % 100 + {int} % 100)"),
    safe(Int, "({int} % 100 - {small})"),
    safe(Int, "({int} % 10 * ({int} % 10))"),
    safe(Int, "({int} / 2)"),
    safe(Int, "({int} % 3)"),
    safe(Int, "({int} & {int})"),
    safe(Int, "({int} # {int})"),
    safe(Int, "{int}::int8"),
    safe(Int, "{bool}::int"),
    safe(Int, "length({text})"),
    safe(Int, "length({char})"),
    safe(Int, "strpos({text}, {text})"),
    safe(Int, "ascii({text})"),
    safe(Int, "octet_length({bytes})"),
    safe(Int, "cardinality({array})"),
    safe(Int, "({array})[{small}]"),
    safe(Int, "num_nulls({int}, {text})"),
    risky(Int, "({int} + {int})", &[OUT_OF_RANGE]),
    risky(Int, "({int} - {int})", &[OUT_OF_RANGE]),
    risky(Int, "({int} * {int})", &[OUT_OF_RANGE]),
    risky(Int, "({int} / {int})", &[OUT_OF_RANGE, BY_ZERO]),
    risky(Int, "({int} % {int})", &[BY_ZERO]),
    risky(Int, "(- {int})", &[OUT_OF_RANGE]),
    risky(Int, "abs({int})", &[OUT_OF_RANGE]),
    risky(Int, "{int}::int2", &[OUT_OF_RANGE]),
    risky(Int, "{float}::int4", &[OUT_OF_RANGE]),
    risky(Int, "{text}::int4", &[OUT_OF_RANGE, BAD_TEXT]),
    safe(Numeric, "({numeric} + {numeric})"),
    safe(Numeric, "({numeric} - {int})"),
    safe(Numeric, "({numeric} * {numeric})"),
    safe(Numeric, "(- {numeric})"),
    safe(Numeric, "abs({numeric})"),
    safe(Numeric, "round({numeric}, {small})"),
    safe(Numeric, "floor({numeric})"),
    safe(Numeric, "{int}::numeric"),
    safe(Numeric, "extract(year FROM {time})"),
    risky(Numeric, "(trim_scale({numeric}) / trim_scale({numeric}))", &[BY_ZERO]),
    risky(Numeric, "({numeric} % {numeric})", &[BY_ZERO]),
    risky(Numeric, "{numeric}::numeric(4,1)", &[OUT_OF_RANGE]),
    safe(Float, "(- {float})"),
    safe(Float, "abs({float})"),
    safe(Float, "ceil({float})"),
    safe(Float, "({float} + {small})"),
    safe(Float, "{float}::float8"),
    safe(Float, "{int}::float8"),
    safe(Float, "{int}::float4"),
    risky(Float, "{numeric}::float8", &[OUT_OF_RANGE]),
    risky(Float, "({float} - {float})", &[OUT_OF_RANGE]),
    risky(Float, "({float} * {float})", &[OUT_OF_RANGE]),
    risky(Float, "({float} / {float})", &[OUT_OF_RANGE, BY_ZERO]),
    risky(Float, "{float}::float4", &[OUT_OF_RANGE]),
    safe(Text, "({text} || {text})"),
    safe(Text, "lower({text})"),
    safe(Text, "upper({text})"),
    safe(Text, "reverse({text})"),
    safe(Text, "btrim({text}, {text})"),
    safe(Text, "left({text}, {small} - 1)"),
    safe(Text, "substr({text}, {small}, {small})"),
    safe(Text, "replace({text}, {text}, {text})"),
    safe(Text, "lpad({text}, {small}, {text})"),
    safe(Text, "concat({text}, {int})"),
    safe(Text, "{text}::varchar(2)"),
    safe(Text, "{int}::text"),
    safe(Text, "{char}::text"),
    safe(Text, "{bool}::text"),
    safe(Text, "{time}::text"),
    safe(Text, "{uuid}::text"),
    safe(Text, "trim_scale({numeric})::text"),
    safe(Text, "({float} + 0)::text"),
    safe(Text, "encode({bytes}, 'hex')"),
    safe(Text, "array_to_string({array}, ',')"),
    safe(Text, "({json} ->> 'a')"),
    safe(Text, "jsonb_typeof({json})"),
    safe(Char, "{text}::char(2)"),
    safe(Char, "{char}::char(3)"),
    safe(Bool, "({text} LIKE 'a%')"),
    safe(Bool, "({text} NOT ILIKE '_b%')"),
    safe(Bool, "({text} ~ '^[ab]+$')"),
    safe(Bool, "starts_with({text}, {text})"),
    safe(Bool, "({int} = ANY ({array}::int4[]))"),
    safe(Bool, "({int} <> ALL ({array}::int4[]))"),
    safe(Bool, "({array} @> {array})"),
    safe(Bool, "({array} && {array})"),
    safe(Bool, "({json} @> {json})"),
    safe(Bool, "({json} ? {text})"),
    risky(Bool, "({text} LIKE {text})", &["22025"]),
    safe(Time, "{time}::date"),
    safe(Time, "{time}::timestamp"),
    safe(Time, "({time}::date + {small})"),
    safe(Time, "({time} + {interval})"),
    safe(Time, "date_trunc('month', {time}::timestamp)"),
    safe(Interval, "(- {interval})"),
    safe(Uuid, "md5({text})::uuid"),
    safe(Bytes, "({bytes} || {bytes})"),
    safe(Bytes, "substr({bytes}, {small})"),
    safe(Array, "({array} || {array})"),
    safe(Array, "ARRAY[({int} % 100)::int4, {small}]"),
    safe(Array, "array_remove({array}, {small})"),
    safe(Array, "({array})[{small}:2]"),
    safe(Json, "({json} -> 'b')"),
    safe(Json, "to_jsonb({int})"),
    safe(Json, "jsonb_build_object('a', {text})"),
];

/// Each gives a few integers.
pub const SET_CALLS: &[&str] = &[
    "generate_series({small}, {int} % 5)",
    "unnest(({array})[1:4])",
];

/// Immutable forms of one column `@` that never fail, for the keys of indexes and groups.
#[rustfmt::skip]
pub static KEY_FORMS: &[(Kind, Form)] = &[
    (Int, safe(Int, "(@ % 3)")),
    (Int, safe(Int, "(@ / 2)")),
    (Int, safe(Int, "coalesce(@, 0)")),
    (Int, safe(Numeric, "(@::numeric)")),
    (Int, safe(Text, "(@::text)")),
    (Int, safe(Bool, "(@ > 1)")),
    (Numeric, safe(Numeric, "round(@)")),
    (Numeric, safe(Numeric, "(- @)")),
    (Float, safe(Float, "abs(@)")),
    (Text, safe(Text, "lower(@)")),
    (Text, safe(Text, "left(@, 1)")),
    (Text, safe(Int, "length(@)")),
    (Char, safe(Text, "(@::text)")),
    (Bool, safe(Bool, "(NOT @)")),
    (Bool, safe(Bool, "(@ IS NULL)")),
    (Time, safe(Bool, "isfinite(@)")),
    (Array, safe(Int, "(@[1])")),
    (Json, safe(Text, "(@ ->> 'a')")),
];
