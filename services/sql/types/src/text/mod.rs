//! Values as PostgreSQL reads and writes them in text.

mod array;
pub mod bytea;
mod composite;
mod float;
mod positions;
mod quote;
mod scalar;
mod shapes;
mod special;
mod structured;
#[cfg(test)]
mod tests;

pub use quote::{quote_identifier, quote_literal};
pub(crate) use scalar::saturating_integer;
pub use scalar::{char_byte, char_value, parse_bool, truncate_name};

pub use special::{parse_bits, widen_mac_address};

use crate::extensions::hstore;
use crate::json::{self, path::Path};
pub use crate::modifier::apply_modifier;
use crate::search::{self, Configuration, Query, Vector};
use crate::shape::Shape;
use crate::{
    Io, Json, Modifier, Network, Numeric, Result, SqlError, Type, TypeKind, Value, datetime,
    sql_error,
};

/// Also applies `modifier`, as an assignment does. A domain's constraints are left to the caller.
pub fn parse(text: &str, ty: Type, modifier: Modifier, io: Io) -> Result<Value> {
    let value = match ty {
        Type::INT2 | Type::INT4 | Type::INT8 => Value::Int(scalar::parse_integer(text, ty)?),
        Type::TEXT | Type::VARCHAR | Type::REFCURSOR | Type::UNKNOWN => Value::text(text),
        Type::BPCHAR => Value::Padded(text.into()),
        Type::CITEXT => Value::Caseless(text.into()),
        Type::HSTORE => hstore::parse(text)?,
        Type::NUMERIC => Value::Numeric(Numeric::parse(text)?),
        Type::BOOL => {
            Value::Bool(parse_bool(trim_space(text)).ok_or_else(|| invalid_syntax(ty, text))?)
        }
        Type::FLOAT4 => Value::Float4(float::parse(text, ty)?),
        Type::FLOAT8 => Value::Float8(float::parse(text, ty)?),
        Type::DATE
        | Type::TIME
        | Type::TIMETZ
        | Type::TIMESTAMP
        | Type::TIMESTAMPTZ
        | Type::INTERVAL => datetime::parse(text, ty, modifier, &io.formats.time)?,
        Type::BYTEA => Value::Bytes(bytea::parse(text)?.into()),
        Type::UUID => {
            Value::Uuid(scalar::parse_uuid(text).ok_or_else(|| invalid_syntax(ty, text))?)
        }
        Type::NAME => Value::text(truncate_name(text)),
        Type::CHAR => scalar::parse_char(text),
        Type::VOID => Value::text(""),
        Type::OID | Type::XID => Value::Int(scalar::parse_oid(text, ty)?.into()),
        Type::INT2VECTOR => array::parse_vector(text, Type::INT2, io)?.into(),
        Type::OIDVECTOR => array::parse_vector(text, Type::OID, io)?.into(),
        Type::JSON => json::validate(text).map(|()| Value::text(text))?,
        Type::JSONB => Json::parse(text)?.into(),
        Type::JSONPATH => Value::text(Path::parse(text)?.to_string()),
        Type::INET | Type::CIDR => Value::Network(Network::parse(text, ty)?),
        Type::MACADDR => special::parse_mac_address(text)?,
        Type::BIT | Type::VARBIT => parse_bits(text)?,
        Type::MONEY => special::parse_money(text)?,
        Type::POINT => special::parse_point(text)?,
        Type::MACADDR8 => special::parse_long_mac_address(text)?,
        Type::TID | Type::PG_LSN | Type::XID8 => positions::parse(text, ty)?,
        Type::TSVECTOR => Vector::parse(text)?.to_value()?,
        Type::TSQUERY => {
            let query = search::parse_query(text, &mut |term| Ok(Some(Query::Term(term))))?;
            Query::to_value(query.as_ref())?
        }
        Type::REGCONFIG => Value::Int(Configuration::named(text)? as i64),
        _ if ty.is_shape() => shapes::parse(text, ty)?.into(),
        _ if let Some(range) = ty.range() => structured::parse_multirange(text, range, io)?,
        _ if ty.subtype().is_some() => structured::parse_range(text, ty, io)?.into(),
        _ if let Some(kind) = ty.kind() => {
            return match kind {
                TypeKind::Enum => io.names.enum_value(ty, text),
                TypeKind::Composite => structured::parse_record(text, ty, io),
                TypeKind::Domain => {
                    let (base, modifier) = io.names.base_of(ty, modifier)?;
                    parse(text, base, modifier, io)
                }
            };
        }
        _ if ty.is_oid_alias() => Value::Int(scalar::parse_oid_alias(text, ty, io)?.into()),
        _ => {
            let element_type = ty.element().ok_or_else(|| no_input(ty))?;
            return Ok(array::parse(text, element_type, modifier, io)?.into());
        }
    };
    apply_modifier(value, ty, modifier, false)
}

/// Appends UTF-8. The value is not NULL.
pub fn write(value: &Value, ty: Type, io: Io, out: &mut Vec<u8>) -> Result<()> {
    let extra_digits = io.formats.extra_float_digits;
    let ty = io.names.base_type(ty)?;
    match value {
        Value::Null => return Err(value.mismatch("a value")),
        Value::Int(oid) if ty.is_oid_alias() => scalar::write_oid_alias(*oid as u32, ty, io, out),
        Value::Int(_) if matches!(ty, Type::TID | Type::PG_LSN | Type::XID8) => {
            positions::write(value, ty, out)?;
        }
        Value::Int(oid)
            if ty == Type::REGCONFIG
                && let Ok(configuration) = Configuration::with_oid(*oid as u32) =>
        {
            out.extend(configuration.name().bytes());
        }
        Value::Int(cents) if ty == Type::MONEY => special::write_money(*cents, out),
        Value::Int(value) => out.extend_from_slice(itoa::Buffer::new().format(*value).as_bytes()),
        Value::Text(text) if ty == Type::CHAR => scalar::write_char(char_byte(text), out),
        Value::Text(text) | Value::Padded(text) | Value::Caseless(text) => {
            out.extend_from_slice(text.as_bytes())
        }
        Value::Numeric(_) if ty.is_user_defined() => {
            out.extend_from_slice(io.names.enum_label(ty, value)?.as_bytes());
        }
        Value::Numeric(number) => number.write(out),
        Value::Bool(value) => out.push(if *value { b't' } else { b'f' }),
        Value::Float4(value) => float::write(*value, extra_digits, out),
        // A key gives back every float at full width.
        Value::Float8(value) if ty == Type::FLOAT4 => {
            float::write(*value as f32, extra_digits, out)
        }
        Value::Float8(value) => float::write(*value, extra_digits, out),
        Value::Bytes(bytes) if matches!(ty, Type::MACADDR | Type::MACADDR8) => {
            special::write_mac_address(bytes, out);
        }
        Value::Bytes(_) if ty == Type::TSVECTOR => {
            out.extend(Vector::of(value)?.to_string().bytes())
        }
        Value::Bytes(_) if ty == Type::TSQUERY => {
            let query = Query::of(value)?.map(|query| query.to_string());
            out.extend(query.unwrap_or_default().bytes());
        }
        Value::Bytes(bytes) => bytea::write(bytes, io.formats.escape_bytea, out),
        Value::Uuid(bytes) => scalar::write_uuid(bytes, out),
        Value::Date(_)
        | Value::Time(_)
        | Value::TimeTz(..)
        | Value::Timestamp(_)
        | Value::Interval(_) => {
            datetime::write(value, ty, &io.formats.time, out)?;
        }
        Value::Array(_) if ty == Type::POINT => special::write_point(value, extra_digits, out)?,
        Value::Array(_) if ty.is_shape() => {
            shapes::write(&Shape::of(value, ty)?, extra_digits, out)
        }
        Value::Array(ranges) if let Some(range) = ty.range() => {
            composite::write_multirange(ranges, range, io, out)?;
        }
        Value::Array(array) => composite::write_array(array, ty, io, out)?,
        Value::Record(record) => composite::write_record(record, io, out)?,
        Value::Json(_) if ty == Type::HSTORE => hstore::write(value, out)?,
        Value::Json(json) => json.write(out)?,
        Value::Network(network) => out.extend(network.spelled(ty).bytes()),
        Value::Range(range) => composite::write_range(range, ty, io, out)?,
    }
    Ok(())
}

pub fn to_string(value: &Value, ty: Type, io: Io) -> Result<String> {
    let mut bytes = Vec::new();
    write(value, ty, io, &mut bytes)?;
    String::from_utf8(bytes).map_err(SqlError::internal)
}

/// Checks bytes from a client: UTF-8 with no zero byte.
pub fn from_utf8(bytes: &[u8]) -> Result<&str> {
    let valid = match std::str::from_utf8(bytes) {
        Ok(text) if !bytes.contains(&0) => return Ok(text),
        Ok(_) => bytes.len(),
        Err(error) => error.valid_up_to(),
    };
    let zero = bytes[..valid].iter().position(|byte| *byte == 0);
    let bad = &bytes[zero.unwrap_or(valid)..];
    let length = match bad[0].leading_ones() {
        length @ 2..=4 => length as usize,
        _ => 1,
    };
    let shown = bad.iter().take(length).map(|byte| format!("{byte:#04x}"));
    Err(sql_error!(
        CHARACTER_NOT_IN_REPERTOIRE,
        "invalid byte sequence for encoding \"UTF8\": {}",
        shown.collect::<Vec<_>>().join(" ")
    ))
}

/// White space in the C locale.
pub fn is_space(character: char) -> bool {
    matches!(character, ' ' | '\t'..='\r')
}

pub fn trim_space(text: &str) -> &str {
    text.trim_matches(is_space)
}

pub(crate) fn invalid_syntax(ty: Type, text: &str) -> SqlError {
    sql_error!(
        INVALID_TEXT_REPRESENTATION,
        "invalid input syntax for type {ty}: \"{text}\""
    )
}

pub(crate) fn no_input(ty: Type) -> SqlError {
    match ty {
        Type::RECORD => sql_error!(
            FEATURE_NOT_SUPPORTED,
            "input of anonymous composite types is not implemented"
        ),
        _ => sql_error!(FEATURE_NOT_SUPPORTED, "cannot accept a value of type {ty}"),
    }
}
