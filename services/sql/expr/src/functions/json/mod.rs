//! The functions and operators of `json` and `jsonb`.
//!
//! What both types have is written once, over [`Parts`]. The parts of a `json` value are pieces of
//! its text, so that spacing, order and repeated keys survive as they do in PostgreSQL.

mod building;
mod containment;
mod conversion;
mod editing;
mod paths;
mod populating;
mod reading;

pub use conversion::spell_as_json;
use dsql_types::json::Outline;
use dsql_types::{Json, Result, SqlError, SqlState, Text, Type, Value};
pub(crate) use reading::follow;

use super::Registry;

const JSON: Type = Type::JSON;
const JSONB: Type = Type::JSONB;

pub(super) use conversion::field_names;

pub(super) fn register(registry: &mut Registry) {
    building::register(registry);
    containment::register(registry);
    conversion::register(registry);
    editing::register(registry);
    paths::register(registry);
    populating::register(registry);
    reading::register(registry);
}

/// The top level of a `json` or `jsonb` value. Its parts are of the same type.
enum Parts {
    Object(Vec<(Text, Value)>),
    Array(Vec<Value>),
    Scalar,
}

impl Parts {
    fn of(document: &Value) -> Result<Self> {
        if let Value::Json(json) = document {
            return Ok(match &**json {
                Json::Object(members) => {
                    let own = |(key, value): &(Text, Json)| (key.clone(), value.clone().into());
                    Self::Object(members.iter().map(own).collect())
                }
                Json::Array(elements) => {
                    Self::Array(elements.iter().cloned().map(Value::from).collect())
                }
                _ => Self::Scalar,
            });
        }
        Ok(match Outline::of(document.as_str()?)? {
            Outline::Object(members) => {
                let own = |(key, value)| (key, Value::text(value));
                Self::Object(members.into_iter().map(own).collect())
            }
            Outline::Array(elements) => {
                Self::Array(elements.into_iter().map(Value::text).collect())
            }
            Outline::String(_) | Outline::Other(_) => Self::Scalar,
        })
    }

    /// What it is, for a message.
    fn described(&self) -> &'static str {
        match self {
            Self::Object(_) => "an object",
            Self::Array(_) => "an array",
            Self::Scalar => "a scalar",
        }
    }
}

/// As `json_typeof` and `jsonb_typeof` name it.
fn type_name(document: &Value) -> Result<&'static str> {
    if let Value::Json(json) = document {
        return Ok(json.type_name());
    }
    Ok(match document.as_str()?.trim_ascii_start().bytes().next() {
        Some(b'{') => "object",
        Some(b'[') => "array",
        Some(b'"') => "string",
        Some(b't' | b'f') => "boolean",
        Some(b'n') => "null",
        _ => "number",
    })
}

/// As `->>` gives it: a string without its quotes, and NULL for JSON's null.
fn plain_text(document: &Value) -> Result<Value> {
    Ok(match document {
        Value::Null => Value::Null,
        Value::Json(json) => match &**json {
            Json::Null => Value::Null,
            Json::String(text) => Value::Text(text.clone()),
            other => Value::Text(other.to_text(false)?),
        },
        _ => match type_name(document)? {
            "null" => Value::Null,
            "string" => plain_text(&Json::parse(document.as_str()?)?.into())?,
            _ => document.clone(),
        },
    })
}

/// Calls `visit` with each key and each scalar but null, in order: its kind, and its text.
pub(super) fn visit_scalars(
    document: &Value,
    visit: &mut dyn FnMut(&str, &str) -> Result<()>,
) -> Result<()> {
    match Parts::of(document)? {
        Parts::Object(members) => members.iter().try_for_each(|(key, value)| {
            visit("key", key)?;
            visit_scalars(value, visit)
        }),
        Parts::Array(elements) => elements
            .iter()
            .try_for_each(|part| visit_scalars(part, visit)),
        Parts::Scalar => match plain_text(document)? {
            Value::Text(text) => visit(type_name(document)?, text.trim_ascii()),
            _ => Ok(()),
        },
    }
}

/// Makes a value of type `json` or `jsonb` of text that we wrote.
fn from_text(text: &[u8], ty: Type) -> Result<Value> {
    let value = super::strings::text_value(text)?;
    match ty {
        JSONB => Ok(Json::parse(value.as_str()?)?.into()),
        _ => Ok(value),
    }
}

/// The subscript that a step of a path stands for, if it is a number.
fn parse_index(step: &str) -> Option<i64> {
    step.trim_ascii_start().parse::<i32>().ok().map(i64::from)
}

/// A negative index counts from the end.
fn position(index: i64, length: usize) -> Option<usize> {
    let from_start = if index < 0 {
        index + length as i64
    } else {
        index
    };
    usize::try_from(from_start).ok().filter(|at| *at < length)
}

fn invalid(message: impl Into<String>) -> SqlError {
    SqlError::new(SqlState::INVALID_PARAMETER_VALUE, message)
}
