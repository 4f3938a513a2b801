//! Fills records from JSON objects: `json_populate_record` and its kin.

use dsql_types::limits::{check_array_dimensions, check_value_bytes};
use dsql_types::{
    Array, Attribute, Dimension, Io, Modifier, Result, SqlError, Type, Value, check_depth,
    sql_error, text,
};

use super::conversion::field_names;
use super::{JSON, JSONB, Parts, invalid, plain_text, type_name};
use crate::Body::{Scalar, Set};
use crate::functions::Registry;
use crate::functions::types::*;
use crate::{Call, CastMethod, ExprKind, Rows};

pub(super) fn register(registry: &mut Registry) {
    for (name, ty, body) in [
        ("json_populate_record", JSON, Scalar(populate_record)),
        ("jsonb_populate_record", JSONB, Scalar(populate_record)),
        ("json_populate_recordset", JSON, Set(populate_recordset)),
        ("jsonb_populate_recordset", JSONB, Set(populate_recordset)),
    ] {
        registry
            .function(name, &[ANYELEMENT, ty], ANYELEMENT, body)
            .stable()
            .takes_nulls();
        if ty == JSON {
            // PostgreSQL still takes the third argument, and ignores it.
            registry
                .function(name, &[ANYELEMENT, ty, BOOL], ANYELEMENT, body)
                .stable()
                .takes_nulls();
        }
    }
    // Given a list of columns, the binder calls one of those above in their place.
    let (one, many) = (
        Scalar(|_, _| Err(unknown_shape())),
        Set(|_, _| Err(unknown_shape())),
    );
    for (name, ty, body) in [
        ("json_to_record", JSON, one),
        ("jsonb_to_record", JSONB, one),
        ("json_to_recordset", JSON, many),
        ("jsonb_to_recordset", JSONB, many),
    ] {
        registry.function(name, &[ty], Type::RECORD, body).stable();
    }
}

fn unknown_shape() -> SqlError {
    sql_error!(
        FEATURE_NOT_SUPPORTED,
        "could not determine row type for result of function"
    )
    .with_hint(
        "Provide a non-null record argument, or call the function in the FROM clause using a \
             column definition list.",
    )
}

/// Checks the first argument, which gives the result its shape and its defaults.
fn check_base(call: &Call, base: &Value) -> Result<()> {
    if !call.returns.is_record() {
        let ty = call.args[1].ty;
        return Err(sql_error!(
            DATATYPE_MISMATCH,
            "first argument of {ty}_populate_record must be a row type"
        ));
    }
    if call.returns == Type::RECORD && base.is_null() {
        return Err(unknown_shape());
    }
    Ok(())
}

fn populate_record(call: &mut Call, args: &[Value]) -> Result<Value> {
    check_base(call, &args[0])?;
    if args[1].is_null() {
        return Ok(args[0].clone());
    }
    let filled = record(&args[1], call.returns, &args[0], call.host.io())?;
    let declared = match call.args[0].kind {
        ExprKind::Cast {
            method: CastMethod::Verify(domain),
            ..
        } => domain,
        _ => call.returns,
    };
    call.host.verify(&filled, declared)?;
    Ok(filled)
}

fn populate_recordset(call: &mut Call, args: &[Value]) -> Result<Rows> {
    check_base(call, &args[0])?;
    let name = format!("{}_populate_recordset", call.args[1].ty);
    let objects = match (!args[1].is_null())
        .then(|| Parts::of(&args[1]))
        .transpose()?
    {
        None => Vec::new(),
        Some(Parts::Array(objects)) => objects,
        Some(_) => return Err(invalid(format!("cannot call {name} on a non-array"))),
    };
    let (mut rows, mut bytes) = (Vec::new(), 0);
    for object in objects {
        call.host.check_interrupt()?;
        if type_name(&object)? != "object" {
            return Err(invalid(format!(
                "argument of {name} must be an array of objects"
            )));
        }
        let row = populate_record(call, &[args[0].clone(), object])?;
        bytes += row.size_bytes();
        check_value_bytes(bytes)?;
        rows.push(row);
    }
    Ok(Box::new(rows.into_iter().map(Ok)))
}

/// A field that the object lacks keeps its value in `base`.
fn record(document: &Value, ty: Type, base: &Value, io: Io) -> Result<Value> {
    check_depth()?;
    let members = match Parts::of(document)? {
        Parts::Object(members) => members,
        other => {
            let found = other.described();
            return Err(invalid(format!(
                "cannot call populate_composite on {found}"
            )));
        }
    };
    let base = match base {
        Value::Record(base) => Some(&**base),
        _ => None,
    };
    let attributes = match base {
        Some(base) if ty == Type::RECORD => {
            let named = field_names(base, ty, io)?.into_iter().zip(&base.fields);
            let modifier = Modifier::NONE;
            named
                .map(|(name, &(ty, _))| Attribute { name, ty, modifier })
                .collect()
        }
        _ => io.names.attributes(ty)?,
    };
    let mut fields = Vec::with_capacity(attributes.len());
    for (index, Attribute { name, ty, modifier }) in attributes.into_iter().enumerate() {
        let old = base.and_then(|base| base.fields.get(index));
        let old = old.map_or(&Value::Null, |(_, value)| value);
        let value = match members.iter().rfind(|(key, _)| *key == name) {
            Some((_, part)) => field(part, ty, modifier, old, io)?,
            None => old.clone(),
        };
        fields.push((io.names.without_domains(ty, modifier)?.0, value));
    }
    Value::named_record(fields, base.and_then(|base| base.names.clone()))
}

fn field(part: &Value, ty: Type, modifier: Modifier, old: &Value, io: Io) -> Result<Value> {
    let (ty, modifier) = io.names.base_of(ty, modifier)?;
    let spelled = match (type_name(part)?, ty.element()) {
        ("null", _) => return Ok(Value::Null),
        _ if matches!(ty, JSON | JSONB) => Value::text(text::to_string(part, JSON, io)?),
        // A string is read as a literal of the type, whatever that is.
        ("string", _) => plain_text(part)?,
        _ if ty.is_record() => return record(part, ty, old, io),
        (_, Some(element)) => return array(part, element, modifier, io),
        _ => plain_text(part)?,
    };
    text::parse(spelled.as_str()?, ty, modifier, io)
}

/// The first element of each level tells whether there is another.
fn array(document: &Value, element: Type, modifier: Modifier, io: Io) -> Result<Value> {
    let (mut parts, mut dimensions) = (vec![document.clone()], Vec::new());
    while dimensions.is_empty() || parts.first().map(type_name) == Some(Ok("array")) {
        check_array_dimensions(dimensions.len() + 1)?;
        let (mut inner, mut length) = (Vec::new(), None);
        for part in &parts {
            let Parts::Array(elements) = Parts::of(part)? else {
                return Err(sql_error!(
                    INVALID_TEXT_REPRESENTATION,
                    "expected JSON array"
                ));
            };
            if *length.get_or_insert(elements.len()) != elements.len() {
                let detail =
                    "Multidimensional arrays must have sub-arrays with matching dimensions.";
                let error = sql_error!(INVALID_TEXT_REPRESENTATION, "malformed JSON array");
                return Err(error.with_detail(detail));
            }
            inner.extend(elements);
        }
        let length = length.unwrap_or(0) as i32;
        dimensions.push(Dimension { lower: 1, length });
        parts = inner;
    }
    let (mut elements, mut bytes) = (Vec::with_capacity(parts.len()), 0);
    for part in &parts {
        let value = field(part, element, modifier, &Value::Null, io)?;
        bytes += value.size_bytes();
        check_value_bytes(bytes)?;
        elements.push(value);
    }
    Ok(Array::new(dimensions, elements)?.into())
}
