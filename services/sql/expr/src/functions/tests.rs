//! What must hold for every entry of the tables.

use dsql_types::{Formats, Io, Modifier, SqlState, Value, text};

use super::*;
use crate::Body;

#[test]
fn every_cast_has_its_function() {
    for &(from, to) in REGISTRY.casts.keys() {
        assert!(crate::casts::find(from, to).is_some(), "{from} to {to}");
    }
}

/// The values of a type that are most likely to overflow, or to cut a character in two.
fn edge_values(ty: Type) -> Vec<Value> {
    let texts: &[&str] = match ty {
        Type::INT2 => &["-32768", "-1", "0", "32767"],
        Type::INT4 | Type::ANYCOMPATIBLE | Type::ANYELEMENT => {
            &["-2147483648", "-1", "0", "2", "2147483647"]
        }
        Type::INT8 => &["-9223372036854775808", "-1", "0", "9223372036854775807"],
        Type::FLOAT4 | Type::FLOAT8 | Type::NUMERIC => &["-inf", "-1e38", "0", "1e-38", "1", "nan"],
        Type::TEXT | Type::BPCHAR | Type::NAME | Type::BYTEA => &["", "é", "aé\\\\ "],
        Type::ANYARRAY | Type::ANYCOMPATIBLEARRAY | types::INT4_ARRAY => &[
            "{}",
            "{NULL,-1}",
            "{{1},{2}}",
            "[2147483646:2147483646]={2147483647}",
        ],
        _ => &[],
    };
    let concrete = match ty {
        Type::ANYCOMPATIBLE | Type::ANYELEMENT => Type::INT4,
        Type::ANYARRAY | Type::ANYCOMPATIBLEARRAY => types::INT4_ARRAY,
        _ => ty,
    };
    let io = Io {
        formats: &Formats::default(),
        names: &(),
    };
    let parse = |given: &&str| text::parse(given, concrete, Modifier::NONE, io).unwrap();
    texts.iter().map(parse).collect()
}

#[test]
fn edge_values_give_a_result_or_a_users_error() {
    let forms = [Form::Function, Form::Operator, Form::Cast];
    for function in forms.into_iter().flat_map(|form| REGISTRY.all(form)) {
        let (Body::Pure(body), ..=4) = (function.body, function.args.len()) else {
            continue;
        };
        let mut calls = vec![Vec::new()];
        for &ty in &function.args {
            let null = (!function.strict).then_some(Value::Null);
            let extend = |value: Value| {
                let longer =
                    move |args: &Vec<Value>| [&args[..], std::slice::from_ref(&value)].concat();
                calls.iter().map(longer)
            };
            calls = edge_values(ty)
                .into_iter()
                .chain(null)
                .flat_map(extend)
                .collect();
        }
        for args in calls {
            let code = body(&args).err().map(|error| error.code);
            assert_ne!(
                code,
                Some(SqlState::INTERNAL_ERROR),
                "{}{args:?}",
                function.name
            );
        }
    }
}
