//! Builds, subscripts, slices and casts arrays.

use std::ops::Range;

use dsql_types::{Array, Dimension, Result, SqlError, Type, Value, sql_error};

use super::Scope;
use crate::Expr;
use crate::functions::follow;

pub(super) fn construct(items: &[Expr], ty: Type, scope: &mut impl Scope) -> Result<Value> {
    let values = items.iter().map(|item| item.eval(scope));
    let values = values.collect::<Result<Vec<_>>>()?;
    if items.iter().all(|item| item.ty != ty) {
        return Ok(Value::array(values));
    }
    stack_arrays(&values, || {
        sql_error!(
            ARRAY_SUBSCRIPT_ERROR,
            "multidimensional arrays must have array expressions with matching dimensions"
        )
    })
}

/// Joins arrays of one shape along a new first dimension. NULL counts as an empty array.
pub fn stack_arrays(arrays: &[Value], mismatch: fn() -> SqlError) -> Result<Value> {
    fn shape(value: &Value) -> &[Dimension] {
        match value {
            Value::Array(array) => &array.dimensions,
            _ => &[],
        }
    }
    let inner = arrays.first().map_or(&[][..], shape);
    if arrays.iter().any(|array| shape(array) != inner) {
        return Err(mismatch());
    }
    if inner.is_empty() {
        return Ok(Value::array(Vec::new()));
    }
    let mut dimensions = vec![from_one(arrays.len())];
    dimensions.extend(inner);
    let mut elements = Vec::with_capacity(Array::capacity(&dimensions)?);
    for array in arrays {
        elements.extend_from_slice(&array.as_array()?.elements);
    }
    Ok(Array::new(dimensions, elements)?.into())
}

pub(super) fn element(array: &Expr, subscripts: &[Expr], scope: &mut impl Scope) -> Result<Value> {
    let is_hstore = array.ty == Type::HSTORE;
    let array = match array.eval(scope)? {
        Value::Array(array) => array,
        store @ Value::Json(_) if is_hstore => {
            return dsql_types::extensions::hstore::fetch(&store, &subscripts[0].eval(scope)?);
        }
        document @ Value::Json(_) => {
            let path = subscripts.iter().map(|subscript| subscript.eval(scope));
            return follow(&document, &path.collect::<Result<Vec<_>>>()?);
        }
        Value::Text(name) => return name_byte(&name, subscripts, scope),
        _ => return Ok(Value::Null),
    };
    let mut offset = (subscripts.len() == array.dimensions.len()).then_some(0);
    for (number, subscript) in subscripts.iter().enumerate() {
        let subscript = subscript.eval(scope)?;
        offset = offset.and_then(|offset| {
            let Value::Int(subscript) = subscript else {
                return None;
            };
            let Dimension { lower, length } = array.dimensions[number];
            let (index, length) = (subscript.checked_sub(lower.into())?, i64::from(length));
            (0..length)
                .contains(&index)
                .then(|| offset * length + index)
        });
    }
    let found = offset.and_then(|offset| array.elements.get(offset as usize));
    Ok(found.cloned().unwrap_or_default())
}

/// A `name` is 64 bytes, padded with zeros and counted from zero.
fn name_byte(name: &str, subscripts: &[Expr], scope: &mut impl Scope) -> Result<Value> {
    let [subscript] = subscripts else {
        return Ok(Value::Null);
    };
    Ok(match subscript.eval(scope)? {
        Value::Int(index @ 0..64) => {
            let byte = name.as_bytes().get(index as usize);
            dsql_types::text::char_value(byte.copied().unwrap_or(0))
        }
        _ => Value::Null,
    })
}

pub(super) fn slice(
    array: &Expr,
    bounds: &[(Option<Expr>, Option<Expr>)],
    scope: &mut impl Scope,
) -> Result<Value> {
    let Value::Array(array) = array.eval(scope)? else {
        return Ok(Value::Null);
    };
    let mut limits = Vec::new();
    for (lower, upper) in bounds {
        let mut limit = |bound: &Option<Expr>, absent: i32| match bound {
            Some(bound) => bound.eval(scope),
            None => Ok(Value::Int(absent.into())),
        };
        match (limit(lower, i32::MIN)?, limit(upper, i32::MAX)?) {
            (Value::Int(lower), Value::Int(upper)) => limits.push((lower, upper)),
            _ => return Ok(Value::Null),
        }
    }
    if limits.len() > array.dimensions.len() {
        return Ok(Value::array(Vec::new()));
    }
    limits.resize(array.dimensions.len(), (i32::MIN.into(), i32::MAX.into()));

    let mut spans = Vec::new();
    for (dimension, (lower, upper)) in array.dimensions.iter().zip(limits) {
        let first = i64::from(dimension.lower);
        let start = (lower - first).max(0);
        let end = (upper - first + 1).min(dimension.length.into());
        if start >= end {
            return Ok(Value::array(Vec::new()));
        }
        spans.push(start as usize..end as usize);
    }
    let mut elements = Vec::new();
    copy_spans(&array.elements, &array.dimensions, &spans, &mut elements);
    let dimensions = spans.iter().map(|span| from_one(span.len())).collect();
    Ok(Array::new(dimensions, elements)?.into())
}

fn copy_spans(from: &[Value], shape: &[Dimension], spans: &[Range<usize>], to: &mut Vec<Value>) {
    let Some((span, inner_spans)) = spans.split_first() else {
        return to.extend_from_slice(from);
    };
    let stride = from.len() / shape[0].length as usize;
    for part in from.chunks(stride).take(span.end).skip(span.start) {
        copy_spans(part, &shape[1..], inner_spans, to);
    }
}

pub(super) fn cast_elements(input: &Expr, cast: &Expr, scope: &mut impl Scope) -> Result<Value> {
    let Value::Array(array) = input.eval(scope)? else {
        return Ok(Value::Null);
    };
    let elements = array.elements.chunks(1);
    let elements = elements.map(|element| cast.eval_with_operands(element, scope));
    let elements = elements.collect::<Result<_>>()?;
    Ok(Array::new(array.dimensions.clone(), elements)?.into())
}

/// The limit on a query's memory keeps every length far below `i32::MAX`.
fn from_one(length: usize) -> Dimension {
    Dimension {
        lower: 1,
        length: length as i32,
    }
}
