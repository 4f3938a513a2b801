//! The operators and functions of `hstore`.

use std::collections::BTreeSet;

use dsql_types::extensions::hstore::{Pair, build, fetch, null_key, pairs, to_text};
use dsql_types::{Array, Dimension, Json, Result, Type, Value, sql_error, text};

use super::Members;
use crate::Body::{Pure, Scalar, Set};
use crate::Call;
use crate::casts::Coercion::Explicit;
use crate::functions::arrays::rows_of;
use crate::functions::json::field_names;
use crate::functions::types::*;

const HSTORE: Type = Type::HSTORE;

pub(super) fn register(members: &mut Members) {
    register_building(members);
    register_reading(members);
    register_tests(members);
    register_editing(members);
}

fn register_building(members: &mut Members) {
    let one = Pure(|args| match args[0].is_null() {
        true => Ok(Value::Null),
        false => build(vec![pair(&args[0], &args[1])?]),
    });
    members
        .function("hstore", &[TEXT; 2], HSTORE, one)
        .takes_nulls();
    members
        .function("hstore", &[TEXT_ARRAY; 2], HSTORE, Pure(from_two_arrays))
        .takes_nulls();
    members.function("hstore", &[TEXT_ARRAY], HSTORE, Pure(from_array));
    members.function("hstore", &[Type::RECORD], HSTORE, Scalar(from_record));
    members
        .0
        .cast(TEXT_ARRAY, HSTORE, Explicit, Pure(from_array));
}

fn register_reading(members: &mut Members) {
    let one = Pure(|args| fetch(&args[0], &args[1]));
    members.operator("->", &[HSTORE, TEXT], TEXT, one);
    members.operator("->", &[HSTORE, TEXT_ARRAY], TEXT_ARRAY, Pure(fetch_many));
    members.function("akeys", &[HSTORE], TEXT_ARRAY, Pure(keys));
    members.function("avals", &[HSTORE], TEXT_ARRAY, Pure(values));
    let (key_rows, value_rows) = (
        Set(|_, args| keys(args).map(rows_of)),
        Set(|_, args| values(args).map(rows_of)),
    );
    members.function("skeys", &[HSTORE], TEXT, key_rows);
    members.function("svals", &[HSTORE], TEXT, value_rows);
    let records = Set(|_, args| each(args).map(rows_of));
    members
        .function("each", &[HSTORE], Type::RECORD, records)
        .columns = &[("key", TEXT), ("value", TEXT)];
    let flat = Pure(|args| Ok(Value::array(alternating(&args[0])?)));
    for (operator, function, body) in [
        ("%%", "hstore_to_array", flat),
        ("%#", "hstore_to_matrix", Pure(matrix)),
    ] {
        members.operator(operator, &[HSTORE], TEXT_ARRAY, body);
        members.function(function, &[HSTORE], TEXT_ARRAY, body);
    }
    let json = Pure(|args| Ok(Value::Text(args[0].as_json()?.to_text(false)?)));
    let jsonb = Pure(|args| Ok(args[0].clone()));
    for (function, ty, body) in [
        ("hstore_to_json", Type::JSON, json),
        ("hstore_to_jsonb", Type::JSONB, jsonb),
    ] {
        members.function(function, &[HSTORE], ty, body);
        members.0.cast(HSTORE, ty, Explicit, body);
    }
}

fn register_tests(members: &mut Members) {
    members.comparisons(&["=", "<>"], HSTORE);
    let exists = Pure(|args| {
        let found = args[0].as_json()?.member(args[1].as_str()?);
        Ok(Value::Bool(found.is_some()))
    });
    members.operator("?", &[HSTORE, TEXT], BOOL, exists);
    members.function("exist", &[HSTORE, TEXT], BOOL, exists);
    let defined = Pure(|args| Ok(Value::Bool(!fetch(&args[0], &args[1])?.is_null())));
    members.function("defined", &[HSTORE, TEXT], BOOL, defined);
    let any = Pure(|args| Ok(Value::Bool(found_keys(args)?.any(|found| found))));
    let all = Pure(|args| Ok(Value::Bool(found_keys(args)?.all(|found| found))));
    members.operator("?|", &[HSTORE, TEXT_ARRAY], BOOL, any);
    members.operator("?&", &[HSTORE, TEXT_ARRAY], BOOL, all);
    let (contains, contained) = (
        Pure(|args| holds_all(&args[0], &args[1])),
        Pure(|args| holds_all(&args[1], &args[0])),
    );
    members.operator("@>", &[HSTORE; 2], BOOL, contains);
    members.operator("<@", &[HSTORE; 2], BOOL, contained);
}

fn register_editing(members: &mut Members) {
    let merge = Pure(|args| build([pairs(&args[1])?, pairs(&args[0])?].concat()));
    members.operator("||", &[HSTORE; 2], HSTORE, merge);
    let without_key = Pure(|args| {
        let unwanted = args[1].as_str()?;
        keep(&args[0], |(key, _)| key != unwanted)
    });
    let without_keys = Pure(|args| {
        let unwanted = key_set(&args[1])?;
        keep(&args[0], |(key, _)| !unwanted.contains(key.as_str()))
    });
    let without_pairs = Pure(|args| {
        let unwanted = args[1].as_json()?;
        keep(&args[0], |(key, value)| unwanted.member(key) != Some(value))
    });
    for (ty, body) in [
        (TEXT, without_key),
        (TEXT_ARRAY, without_keys),
        (HSTORE, without_pairs),
    ] {
        members.operator("-", &[HSTORE, ty], HSTORE, body);
        members.function("delete", &[HSTORE, ty], HSTORE, body);
    }
    let slice = Pure(|args| {
        let wanted = key_set(&args[1])?;
        keep(&args[0], |(key, _)| wanted.contains(key.as_str()))
    });
    members.function("slice", &[HSTORE, TEXT_ARRAY], HSTORE, slice);
    members
        .0
        .internal("set_hstore_value", &[HSTORE, TEXT, TEXT], HSTORE, Pure(set));
}

fn pair(key: &Value, value: &Value) -> Result<Pair> {
    if key.is_null() {
        return Err(null_key());
    }
    let value = match value {
        Value::Null => Json::Null,
        text => Json::String(text.as_str()?.into()),
    };
    Ok((key.as_str()?.into(), value))
}

fn from_array(args: &[Value]) -> Result<Value> {
    let array = args[0].as_array()?;
    let problem = match &array.dimensions[..] {
        [only] if only.length % 2 != 0 => "array must have even number of elements",
        [_, inner] if inner.length != 2 => "array must have two columns",
        [_, _, _, ..] => "wrong number of array subscripts",
        _ => {
            let pairs = array.elements.chunks(2).map(|two| pair(&two[0], &two[1]));
            return build(pairs.collect::<Result<_>>()?);
        }
    };
    Err(sql_error!(ARRAY_SUBSCRIPT_ERROR, "{problem}"))
}

fn from_two_arrays(args: &[Value]) -> Result<Value> {
    if args[0].is_null() {
        return Ok(Value::Null);
    }
    let keys = args[0].as_array()?;
    let values = (!args[1].is_null()).then(|| args[1].as_array());
    let values = values.transpose()?;
    if keys.dimensions.len() > 1 || values.is_some_and(|it| it.dimensions != keys.dimensions) {
        return Err(sql_error!(
            ARRAY_SUBSCRIPT_ERROR,
            "arrays must have one dimension and the same bounds"
        ));
    }
    let pair_at = |(place, key): (usize, &Value)| match values {
        Some(values) => pair(key, &values.elements[place]),
        None => pair(key, &Value::Null),
    };
    let pairs = keys.elements.iter().enumerate().map(pair_at);
    build(pairs.collect::<Result<_>>()?)
}

fn from_record(call: &mut Call, args: &[Value]) -> Result<Value> {
    let Value::Record(record) = &args[0] else {
        return Err(args[0].mismatch("a record"));
    };
    let io = call.host.io();
    let names = field_names(record, call.args[0].ty, io)?;
    let mut pairs = Vec::new();
    for (name, (ty, value)) in names.into_iter().zip(&record.fields) {
        let value = match value {
            Value::Null => Json::Null,
            _ => Json::String(text::to_string(value, *ty, io)?.into()),
        };
        pairs.push((name, value));
    }
    build(pairs)
}

fn fetch_many(args: &[Value]) -> Result<Value> {
    let keys = args[1].as_array()?;
    let values = keys.elements.iter().map(|key| fetch(&args[0], key));
    Ok(Array::new(keys.dimensions.clone(), values.collect::<Result<_>>()?)?.into())
}

fn keys(args: &[Value]) -> Result<Value> {
    let keys = alternating(&args[0])?.into_iter().step_by(2);
    Ok(Value::array(keys.collect()))
}

fn values(args: &[Value]) -> Result<Value> {
    let values = pairs(&args[0])?.iter().map(|(_, value)| to_text(value));
    Ok(Value::array(values.collect()))
}

fn each(args: &[Value]) -> Result<Value> {
    let record = |(key, value): &Pair| {
        let fields = vec![(TEXT, Value::Text(key.clone())), (TEXT, to_text(value))];
        Value::named_record(fields, Some(["key".into(), "value".into()].into()))
    };
    let records = pairs(&args[0])?.iter().map(record);
    Ok(Value::array(records.collect::<Result<_>>()?))
}

/// Each key, followed by its value.
fn alternating(store: &Value) -> Result<Vec<Value>> {
    let both = |(key, value): &Pair| [Value::Text(key.clone()), to_text(value)];
    Ok(pairs(store)?.iter().flat_map(both).collect())
}

fn matrix(args: &[Value]) -> Result<Value> {
    let elements = alternating(&args[0])?;
    let lengths = [elements.len() as i32 / 2, 2];
    let dimensions = lengths.map(|length| Dimension { lower: 1, length });
    Ok(Array::new(dimensions.into(), elements)?.into())
}

/// The elements of an array that are not NULL.
fn key_set(keys: &Value) -> Result<BTreeSet<&str>> {
    let keys = keys.as_array()?.elements.iter();
    keys.filter(|key| !key.is_null())
        .map(Value::as_str)
        .collect()
}

fn found_keys(args: &[Value]) -> Result<impl Iterator<Item = bool>> {
    let (store, keys) = (args[0].as_json()?, key_set(&args[1])?);
    Ok(keys.into_iter().map(|key| store.member(key).is_some()))
}

fn holds_all(whole: &Value, part: &Value) -> Result<Value> {
    let whole = whole.as_json()?;
    let is_held = |(key, value): &Pair| whole.member(key) == Some(value);
    Ok(Value::Bool(pairs(part)?.iter().all(is_held)))
}

fn keep(store: &Value, is_kept: impl Fn(&Pair) -> bool) -> Result<Value> {
    let kept = pairs(store)?.iter().filter(|pair| is_kept(pair));
    build(kept.cloned().collect())
}

/// `store[key] = value`, whose arguments are the store, the value and the key.
fn set(args: &[Value]) -> Result<Value> {
    let mut all = vec![pair(&args[2], &args[1])?];
    if !args[0].is_null() {
        all.extend_from_slice(pairs(&args[0])?);
    }
    build(all)
}
