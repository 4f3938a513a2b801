//! Short names for the types in signatures.

use dsql_types::Type;

macro_rules! short_names {
    ($($name:ident)*) => {
        $(pub const $name: Type = Type::$name;)*
    };
}

short_names! {
    BOOL BPCHAR BYTEA CHAR FLOAT4 FLOAT8 INT2 INT4 INT8 NAME NUMERIC OID TEXT UUID VARCHAR
    ANY ANYARRAY ANYCOMPATIBLE ANYCOMPATIBLEARRAY ANYELEMENT ANYNONARRAY
}

pub const INTEGERS: [Type; 3] = [INT2, INT4, INT8];
pub const FLOATS: [Type; 2] = [FLOAT4, FLOAT8];
pub const INT4_ARRAY: Type = INT4.array().unwrap();
pub const TEXT_ARRAY: Type = TEXT.array().unwrap();
