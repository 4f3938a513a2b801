//! Splits text into arrays, and joins arrays into text.

use dsql_types::limits::{MAX_ARRAY_ELEMENTS, check_array_elements, check_value_bytes};
use dsql_types::{Result, Value, text};

use super::rows_of;
use crate::Body::{Pure, Scalar, Set};
use crate::Call;
use crate::functions::Registry;
use crate::functions::strings::text_value;
use crate::functions::types::*;

pub(super) fn register(registry: &mut Registry) {
    for args in [&[TEXT; 2][..], &[TEXT; 3]] {
        registry
            .function("string_to_array", args, TEXT_ARRAY, Pure(split))
            .takes_nulls();
        let rows = Set(|_, args| split(args).map(rows_of));
        registry
            .function("string_to_table", args, TEXT, rows)
            .takes_nulls();
    }
    let args = [ANYARRAY, TEXT, TEXT];
    registry
        .function("array_to_string", &args[..2], TEXT, Scalar(join))
        .stable();
    registry
        .function("array_to_string", &args, TEXT, Scalar(join))
        .stable()
        .takes_nulls();
}

/// A NULL delimiter splits into characters. A part equal to the third argument becomes NULL.
fn split(args: &[Value]) -> Result<Value> {
    if args[0].is_null() {
        return Ok(Value::Null);
    }
    let text = args[0].as_str()?;
    let parts: &mut dyn Iterator<Item = &str> = match &args[1] {
        _ if text.is_empty() => &mut std::iter::empty(),
        Value::Null => &mut text.matches(|_| true),
        delimiter if delimiter.as_str()?.is_empty() => &mut std::iter::once(text),
        delimiter => &mut text.split(delimiter.as_str()?),
    };
    let elements: Vec<Value> = parts
        .take(MAX_ARRAY_ELEMENTS + 1)
        .map(Value::text)
        .map(|part| {
            if args.get(2) == Some(&part) {
                Value::Null
            } else {
                part
            }
        })
        .collect();
    check_array_elements(elements.len())?;
    Ok(Value::array(elements))
}

/// NULL elements are left out, unless a third argument stands in for them.
fn join(call: &mut Call, args: &[Value]) -> Result<Value> {
    if args[..2].iter().any(Value::is_null) {
        return Ok(Value::Null);
    }
    let element_type = call.args[0].ty.element().unwrap_or(TEXT);
    let stand_in = args.get(2).filter(|value| !value.is_null());
    let mut out = Vec::new();
    let mut separator = "";
    for element in &args[0].as_array()?.elements {
        let (value, ty) = match (element, stand_in) {
            (Value::Null, None) => continue,
            (Value::Null, Some(stand_in)) => (stand_in, TEXT),
            _ => (element, element_type),
        };
        out.extend_from_slice(separator.as_bytes());
        text::write(value, ty, call.host.io(), &mut out)?;
        check_value_bytes(out.len())?;
        separator = args[1].as_str()?;
    }
    text_value(&out)
}
