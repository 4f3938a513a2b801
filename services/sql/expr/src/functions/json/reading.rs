//! Takes JSON apart: by key, index or path, or into rows.

use dsql_types::json::write_string;
use dsql_types::{FieldNames, Json, Result, Type, Value};

use super::{JSON, JSONB, Parts, from_text, invalid, parse_index, plain_text, position, type_name};
use crate::Body::{Pure, Set};
use crate::functions::Registry;
use crate::functions::types::*;
use crate::{Body, Call, Rows};

pub(super) fn register(registry: &mut Registry) {
    register_extraction(registry);
    register_sets(registry);
    let name_type = Pure(|args| type_name(&args[0]).map(Value::text));
    registry.function("json_typeof", &[JSON], TEXT, name_type);
    registry.function("jsonb_typeof", &[JSONB], TEXT, name_type);
    registry.function("json_array_length", &[JSON], INT4, Pure(array_length));
    registry.function("jsonb_array_length", &[JSONB], INT4, Pure(array_length));
    let pretty = Pure(|args| Ok(Value::Text(args[0].as_json()?.to_text(true)?)));
    registry.function("jsonb_pretty", &[JSONB], TEXT, pretty);
    let strip = Pure(|args| Ok(without_nulls(args[0].as_json()?).into()));
    registry.function("jsonb_strip_nulls", &[JSONB], JSONB, strip);
    let strip = Pure(|args| {
        let mut out = Vec::new();
        write_without_nulls(&args[0], &mut out)?;
        from_text(&out, JSON)
    });
    registry.function("json_strip_nulls", &[JSON], JSON, strip);
}

fn register_extraction(registry: &mut Registry) {
    let (part, part_text) = (Pure(part), Pure(|args| plain_text(&part(args)?)));
    let at_path = Pure(|args| follow(&args[0], &args[1].as_array()?.elements));
    let at_path_text = Pure(|args| plain_text(&follow(&args[0], &args[1].as_array()?.elements)?));
    for ty in [JSON, JSONB] {
        for step in [TEXT, INT4] {
            registry.operator("->", &[ty, step], ty, part);
            registry.operator("->>", &[ty, step], TEXT, part_text);
        }
        registry.operator("#>", &[ty, TEXT_ARRAY], ty, at_path);
        registry.operator("#>>", &[ty, TEXT_ARRAY], TEXT, at_path_text);
    }
    let extract = Pure(|args| follow(&args[0], &args[1..]));
    let extract_text = Pure(|args| plain_text(&follow(&args[0], &args[1..])?));
    for (name, ty, returns, body) in [
        ("json_extract_path", JSON, JSON, extract),
        ("json_extract_path_text", JSON, TEXT, extract_text),
        ("jsonb_extract_path", JSONB, JSONB, extract),
        ("jsonb_extract_path_text", JSONB, TEXT, extract_text),
    ] {
        registry
            .function(name, &[ty, TEXT], returns, body)
            .variadic();
    }
    for (name, args, returns, body) in [
        ("json_object_field", [JSON, TEXT], JSON, part),
        ("json_object_field_text", [JSON, TEXT], TEXT, part_text),
        ("json_array_element", [JSON, INT4], JSON, part),
        ("json_array_element_text", [JSON, INT4], TEXT, part_text),
        ("jsonb_object_field", [JSONB, TEXT], JSONB, part),
        ("jsonb_object_field_text", [JSONB, TEXT], TEXT, part_text),
        ("jsonb_array_element", [JSONB, INT4], JSONB, part),
        ("jsonb_array_element_text", [JSONB, INT4], TEXT, part_text),
    ] {
        registry.function(name, &args, returns, body);
    }
}

fn register_sets(registry: &mut Registry) {
    let mut add = |name, ty, body: Body, columns: &'static [(&'static str, Type)]| {
        let returns = match columns {
            [] => TEXT,
            [(_, only)] => *only,
            _ => Type::RECORD,
        };
        registry.function(name, &[ty], returns, body).columns = columns;
    };
    let (each, each_text) = (
        Set(|_, args| each(args, false)),
        Set(|_, args| each(args, true)),
    );
    add("json_each", JSON, each, &[("key", TEXT), ("value", JSON)]);
    add(
        "jsonb_each",
        JSONB,
        each,
        &[("key", TEXT), ("value", JSONB)],
    );
    add(
        "json_each_text",
        JSON,
        each_text,
        &[("key", TEXT), ("value", TEXT)],
    );
    add(
        "jsonb_each_text",
        JSONB,
        each_text,
        &[("key", TEXT), ("value", TEXT)],
    );
    add(
        "json_array_elements",
        JSON,
        Set(elements),
        &[("value", JSON)],
    );
    add(
        "jsonb_array_elements",
        JSONB,
        Set(elements),
        &[("value", JSONB)],
    );
    add(
        "json_array_elements_text",
        JSON,
        Set(elements),
        &[("value", TEXT)],
    );
    add(
        "jsonb_array_elements_text",
        JSONB,
        Set(elements),
        &[("value", TEXT)],
    );
    add("json_object_keys", JSON, Set(keys), &[]);
    add("jsonb_object_keys", JSONB, Set(keys), &[]);
}

/// `->`, by a key or by an index.
fn part(args: &[Value]) -> Result<Value> {
    match (&args[0], &args[1]) {
        // PostgreSQL keeps a scalar as an array of one element, and it shows here.
        (Value::Json(json), Value::Int(0 | -1)) if json.is_scalar() => Ok(args[0].clone()),
        (document, Value::Int(index)) => child(document, None, Some(*index)),
        (document, key) => child(document, Some(key.as_str()?), None),
    }
}

/// The part at the end of a path, whose steps are text or integers. Each is a key where it meets
/// an object, and an index where it meets an array.
pub(crate) fn follow(document: &Value, path: &[Value]) -> Result<Value> {
    let mut found = document.clone();
    for step in path {
        found = match step {
            _ if found.is_null() => break,
            Value::Null => Value::Null,
            Value::Int(index) => child(&found, Some(&index.to_string()), Some(*index))?,
            key => child(&found, Some(key.as_str()?), parse_index(key.as_str()?))?,
        };
    }
    Ok(found)
}

fn child(document: &Value, key: Option<&str>, index: Option<i64>) -> Result<Value> {
    let at = |length| index.and_then(|index| position(index, length));
    if let Value::Json(json) = document {
        let found = match &**json {
            Json::Array(elements) => at(elements.len()).map(|at| &elements[at]),
            other => key.and_then(|key| other.member(key)),
        };
        return Ok(found.cloned().map_or(Value::Null, Value::from));
    }
    let found = match Parts::of(document)? {
        Parts::Array(mut elements) => at(elements.len()).map(|at| elements.swap_remove(at)),
        Parts::Object(members) => {
            let last = members
                .into_iter()
                .rfind(|(name, _)| Some(name.as_str()) == key);
            last.map(|(_, value)| value)
        }
        Parts::Scalar => None,
    };
    Ok(found.unwrap_or_default())
}

fn array_length(args: &[Value]) -> Result<Value> {
    match Parts::of(&args[0])? {
        Parts::Array(elements) => Ok(Value::Int(elements.len() as i64)),
        Parts::Object(_) => Err(invalid("cannot get array length of a non-array")),
        Parts::Scalar => Err(invalid("cannot get array length of a scalar")),
    }
}

fn each(args: &[Value], as_text: bool) -> Result<Rows> {
    let is_binary = matches!(args[0], Value::Json(_));
    let members = match Parts::of(&args[0])? {
        Parts::Object(members) => members,
        _ if is_binary && as_text => {
            return Err(invalid("cannot call jsonb_each_text on a non-object"));
        }
        _ if is_binary => return Err(invalid("cannot call jsonb_each on a non-object")),
        Parts::Array(_) => return Err(invalid("cannot deconstruct an array as an object")),
        Parts::Scalar => return Err(invalid("cannot deconstruct a scalar")),
    };
    let names: FieldNames = Some(["key".into(), "value".into()].into());
    Ok(Box::new(members.into_iter().map(move |(key, value)| {
        let value = match as_text {
            true => (TEXT, plain_text(&value)?),
            false => (if is_binary { JSONB } else { JSON }, value),
        };
        Value::named_record(vec![(TEXT, Value::Text(key)), value], names.clone())
    })))
}

fn elements(call: &mut Call, args: &[Value]) -> Result<Rows> {
    let as_text = call.returns == TEXT;
    let suffix = if as_text { "_text" } else { "" };
    let message = match Parts::of(&args[0])? {
        Parts::Array(elements) if as_text => {
            return Ok(Box::new(elements.into_iter().map(|part| plain_text(&part))));
        }
        Parts::Array(elements) => return Ok(Box::new(elements.into_iter().map(Ok))),
        other if call.args[0].ty == JSONB => {
            format!("cannot extract elements from {}", other.described())
        }
        Parts::Object(_) => format!("cannot call json_array_elements{suffix} on a non-array"),
        Parts::Scalar => format!("cannot call json_array_elements{suffix} on a scalar"),
    };
    Err(invalid(message))
}

fn keys(call: &mut Call, args: &[Value]) -> Result<Rows> {
    match Parts::of(&args[0])? {
        Parts::Object(members) => Ok(Box::new(
            members.into_iter().map(|(key, _)| Ok(Value::Text(key))),
        )),
        other => Err(invalid(format!(
            "cannot call {}_object_keys on {}",
            call.args[0].ty,
            other.described()
        ))),
    }
}

fn without_nulls(json: &Json) -> Json {
    match json {
        Json::Array(elements) => Json::Array(elements.iter().map(without_nulls).collect()),
        Json::Object(members) => {
            let kept = members.iter().filter(|(_, value)| *value != Json::Null);
            Json::Object(
                kept.map(|(key, value)| (key.clone(), without_nulls(value)))
                    .collect(),
            )
        }
        scalar => scalar.clone(),
    }
}

/// It cannot recurse far, since [`Parts::of`] refuses deep nesting.
fn write_without_nulls(document: &Value, out: &mut Vec<u8>) -> Result<()> {
    let (brackets, parts): (_, Vec<_>) = match Parts::of(document)? {
        Parts::Object(members) => {
            let kept = members
                .into_iter()
                .filter(|(_, value)| type_name(value) != Ok("null"));
            (b"{}", kept.map(|(key, value)| (Some(key), value)).collect())
        }
        Parts::Array(elements) => (
            b"[]",
            elements.into_iter().map(|part| (None, part)).collect(),
        ),
        Parts::Scalar if type_name(document)? == "string" => {
            write_string(plain_text(document)?.as_str()?, out);
            return Ok(());
        }
        Parts::Scalar => {
            out.extend(document.as_str()?.trim_ascii().bytes());
            return Ok(());
        }
    };
    out.push(brackets[0]);
    for (index, (key, part)) in parts.into_iter().enumerate() {
        out.extend((index > 0).then_some(b','));
        if let Some(key) = key {
            write_string(&key, out);
            out.push(b':');
        }
        write_without_nulls(&part, out)?;
    }
    out.push(brackets[1]);
    Ok(())
}
