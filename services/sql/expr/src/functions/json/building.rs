//! Builds arrays and objects, from arguments and from the rows of a group.

use dsql_types::{Result, SqlError, SqlState, Type, Value, sql_error};

use super::conversion::{Writer, is_container};
use super::{JSON, JSONB, invalid};
use crate::Body::{Aggregate, Scalar};
use crate::functions::Registry;
use crate::functions::aggregates::indivisible;
use crate::functions::types::*;
use crate::{Accumulator, Call};

pub(super) fn register(registry: &mut Registry) {
    for (name, returns, body) in [
        ("json_build_array", JSON, Scalar(build_array)),
        ("jsonb_build_array", JSONB, Scalar(build_array)),
        ("json_build_object", JSON, Scalar(build_object)),
        ("jsonb_build_object", JSONB, Scalar(build_object)),
    ] {
        registry.function(name, &[], returns, body).stable();
        registry
            .function(name, &[ANY], returns, body)
            .stable()
            .variadic()
            .takes_nulls();
    }
    for (name, returns) in [("json_object", JSON), ("jsonb_object", JSONB)] {
        registry.function(name, &[TEXT_ARRAY], returns, Scalar(object_of_pairs));
        registry.function(name, &[TEXT_ARRAY; 2], returns, Scalar(object_of_arrays));
    }
    let gather = Aggregate(|| Box::new(Gathered::default()));
    for (name, args, returns) in [
        ("json_agg", &[ANYELEMENT][..], JSON),
        ("jsonb_agg", &[ANYELEMENT], JSONB),
        ("json_object_agg", &[ANY, ANY], JSON),
        ("jsonb_object_agg", &[ANY, ANY], JSONB),
    ] {
        registry
            .function(name, args, returns, gather)
            .stable()
            .takes_nulls();
    }
}

fn build_array(call: &mut Call, args: &[Value]) -> Result<Value> {
    let mut writer = Writer::new(call.host.io());
    writer.push("[");
    for (index, (value, arg)) in args.iter().zip(call.args).enumerate() {
        writer.push(if index > 0 { ", " } else { "" });
        writer.value(value, arg.ty)?;
    }
    writer.push("]");
    writer.finish(call.returns)
}

fn build_object(call: &mut Call, args: &[Value]) -> Result<Value> {
    if !args.len().is_multiple_of(2) {
        return Err(
            invalid("argument list must have even number of elements").with_hint(format!(
                "The arguments of {}_build_object() must consist of alternating keys and values.",
                call.returns
            )),
        );
    }
    if let Some(pair) = args.iter().step_by(2).position(Value::is_null) {
        let number = 2 * pair + 1;
        return Err(match call.returns {
            JSON => invalid(format!("argument {number} cannot be null"))
                .with_hint("Object keys should be text."),
            _ => invalid(format!("argument {number}: key must not be null")),
        });
    }
    let types = call.args.iter().map(|arg| arg.ty);
    object(call, args.iter().zip(types), ["{", "}"])
}

/// `parts` are keys and values by turns.
fn object<'v>(
    call: &Call,
    parts: impl Iterator<Item = (&'v Value, Type)>,
    braces: [&str; 2],
) -> Result<Value> {
    let mut writer = Writer::new(call.host.io());
    writer.push(braces[0]);
    for (index, (part, ty)) in parts.enumerate() {
        if index % 2 == 1 {
            writer.push(" : ");
            writer.value(part, ty)?;
        } else if part.is_null() {
            let message = "null value not allowed for object key";
            return Err(SqlError::new(SqlState::NULL_VALUE_NOT_ALLOWED, message));
        } else {
            writer.push(if index > 0 { ", " } else { "" });
            writer.key(part, ty)?;
        }
    }
    writer.push(braces[1]);
    writer.finish(call.returns)
}

fn wrong_shape(message: &str) -> SqlError {
    sql_error!(ARRAY_SUBSCRIPT_ERROR, "{message}")
}

fn object_of_pairs(call: &mut Call, args: &[Value]) -> Result<Value> {
    let array = args[0].as_array()?;
    match array.dimensions[..] {
        [only] if only.length % 2 != 0 => {
            Err(wrong_shape("array must have even number of elements"))
        }
        [_, inner] if inner.length != 2 => Err(wrong_shape("array must have two columns")),
        [_, _, _, ..] => Err(wrong_shape("wrong number of array subscripts")),
        _ => object(
            call,
            array.elements.iter().map(|part| (part, TEXT)),
            ["{", "}"],
        ),
    }
}

fn object_of_arrays(call: &mut Call, args: &[Value]) -> Result<Value> {
    let (keys, values) = (args[0].as_array()?, args[1].as_array()?);
    if keys.dimensions.len() > 1 || keys.dimensions.len() != values.dimensions.len() {
        return Err(wrong_shape("wrong number of array subscripts"));
    }
    if keys.elements.len() != values.elements.len() {
        return Err(wrong_shape("mismatched array dimensions"));
    }
    let pairs = keys.elements.iter().zip(&values.elements);
    object(
        call,
        pairs.flat_map(|(key, value)| [(key, TEXT), (value, TEXT)]),
        ["{", "}"],
    )
}

/// Keeps its input as it is, since writing it takes the session's settings and catalog.
#[derive(Default)]
struct Gathered {
    values: Vec<Value>,
    size_bytes: usize,
}

impl Accumulator for Gathered {
    fn add(&mut self, args: &[Value]) -> Result<()> {
        if let [Value::Null, _] = args {
            return Err(invalid("field name must not be null"));
        }
        self.size_bytes += args.iter().map(Value::size_bytes).sum::<usize>();
        self.values.extend_from_slice(args);
        Ok(())
    }

    fn finish(&self) -> Result<Value> {
        Err(SqlError::internal(
            "an aggregate of JSON was finished with no host",
        ))
    }

    fn finish_in(&self, call: &mut Call) -> Result<Value> {
        let ty = match call.args {
            _ if self.values.is_empty() => return Ok(Value::Null),
            [only] => only.ty,
            pair => {
                let types = pair.iter().map(|arg| arg.ty).cycle();
                return object(call, self.values.iter().zip(types), ["{ ", " }"]);
            }
        };
        let mut writer = Writer::new(call.host.io());
        for (index, value) in self.values.iter().enumerate() {
            writer.push(match index {
                0 => "[",
                _ if is_container(ty) && !value.is_null() => ", \n ",
                _ => ", ",
            });
            writer.value(value, ty)?;
        }
        writer.push("]");
        writer.finish(call.returns)
    }

    fn partial(&self) -> Option<Value> {
        None
    }

    fn merge(&mut self, _: &Value) -> Result<()> {
        Err(indivisible())
    }

    fn size_bytes(&self) -> usize {
        self.size_bytes
    }
}
