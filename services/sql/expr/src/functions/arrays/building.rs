//! Makes arrays out of others.

use std::slice;

use dsql_types::limits::{check_array_elements, check_value_bytes};
use dsql_types::{Array, Dimension, Result, SqlError, Value, sql_error};

use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::types::*;

pub(super) fn register(registry: &mut Registry) {
    let (array, element) = (ANYCOMPATIBLEARRAY, ANYCOMPATIBLE);
    for (name, args, body) in [
        ("array_append", [array, element], Pure(append)),
        ("array_prepend", [element, array], Pure(prepend)),
        ("array_cat", [array, array], Pure(concatenate)),
    ] {
        registry.function(name, &args, array, body).takes_nulls();
        registry.operator("||", &args, array, body).takes_nulls();
    }
    registry
        .function("array_remove", &[array, element], array, Pure(remove))
        .takes_nulls();
    let args = [array, element, element];
    registry
        .function("array_replace", &args, array, Pure(replace))
        .takes_nulls();
    registry.function("trim_array", &[ANYARRAY, INT4], ANYARRAY, Pure(trim));
    for args in [
        &[ANYELEMENT, INT4_ARRAY][..],
        &[ANYELEMENT, INT4_ARRAY, INT4_ARRAY],
    ] {
        registry
            .function("array_fill", args, ANYARRAY, Pure(fill))
            .takes_nulls();
    }
}

/// The lower bound and elements of an array that has one dimension at most, or is NULL.
fn list(value: &Value) -> Result<(i32, &[Value])> {
    if value.is_null() {
        return Ok((1, &[]));
    }
    let array = value.as_array()?;
    match array.dimensions[..] {
        [] => Ok((1, &[])),
        [only] => Ok((only.lower, &array.elements)),
        _ => Err(sql_error!(
            DATA_EXCEPTION,
            "argument must be empty or one-dimensional array"
        )),
    }
}

fn append(args: &[Value]) -> Result<Value> {
    let (lower, elements) = list(&args[0])?;
    Ok(Array::starting_at(lower, [elements, slice::from_ref(&args[1])].concat())?.into())
}

fn prepend(args: &[Value]) -> Result<Value> {
    let (lower, elements) = list(&args[1])?;
    Ok(Array::starting_at(lower, [slice::from_ref(&args[0]), elements].concat())?.into())
}

/// An array with one dimension fewer than the other joins it as one item.
fn concatenate(args: &[Value]) -> Result<Value> {
    let (left, right) = match args {
        [other, Value::Null] | [Value::Null, other] => return Ok(other.clone()),
        _ => (args[0].as_array()?, args[1].as_array()?),
    };
    if left.elements.is_empty() || right.elements.is_empty() {
        return Ok(args[usize::from(left.elements.is_empty())].clone());
    }
    let (left_count, right_count) = (left.dimensions.len(), right.dimensions.len());
    let (outer, inner) = if left_count < right_count {
        (right, left)
    } else {
        (left, right)
    };
    let (added, item, which) = match left_count.abs_diff(right_count) {
        0 => (
            inner.dimensions[0].length,
            &inner.dimensions[1..],
            "element dimensions",
        ),
        1 => (1, &inner.dimensions[..], "dimensions"),
        _ => {
            return Err(incompatible(&format!(
                "of {left_count} and {right_count} dimensions"
            )));
        }
    };
    if outer.dimensions[1..] != *item {
        return Err(incompatible(&format!("with differing {which}")));
    }
    check_array_elements(left.elements.len() + right.elements.len())?;
    let mut dimensions = outer.dimensions.clone();
    dimensions[0].length += added;
    Ok(Array::new(dimensions, [&left.elements[..], &right.elements].concat())?.into())
}

fn incompatible(which: &str) -> SqlError {
    sql_error!(
        ARRAY_SUBSCRIPT_ERROR,
        "cannot concatenate incompatible arrays"
    )
    .with_detail(format!(
        "Arrays {which} are not compatible for concatenation."
    ))
}

fn remove(args: &[Value]) -> Result<Value> {
    if args[0].is_null() {
        return Ok(Value::Null);
    }
    if args[0].as_array()?.dimensions.len() > 1 {
        return Err(SqlError::unsupported(
            "removing elements from multidimensional arrays",
        ));
    }
    let (lower, elements) = list(&args[0])?;
    let kept = elements.iter().filter(|element| **element != args[1]);
    Ok(Array::starting_at(lower, kept.cloned().collect())?.into())
}

fn replace(args: &[Value]) -> Result<Value> {
    if args[0].is_null() {
        return Ok(Value::Null);
    }
    let mut array = args[0].as_array()?.clone();
    let mut added_bytes = 0;
    for element in array
        .elements
        .iter_mut()
        .filter(|element| **element == args[1])
    {
        *element = args[2].clone();
        added_bytes += element.size_bytes();
    }
    check_value_bytes(added_bytes)?;
    Ok(array.into())
}

fn trim(args: &[Value]) -> Result<Value> {
    let (array, count) = (args[0].as_array()?, args[1].as_int()?);
    let length = array.dimensions.first().map_or(0, |first| first.length);
    if !(0..=length.into()).contains(&count) {
        return Err(sql_error!(
            ARRAY_SUBSCRIPT_ERROR,
            "number of elements to trim must be between 0 and {length}"
        ));
    }
    let mut dimensions = array.dimensions.clone();
    dimensions
        .iter_mut()
        .for_each(|dimension| dimension.lower = 1);
    if let Some(first) = dimensions.first_mut() {
        first.length -= count as i32;
    }
    let elements = array.elements[..Array::capacity(&dimensions)?].to_vec();
    Ok(Array::new(dimensions, elements)?.into())
}

fn fill(args: &[Value]) -> Result<Value> {
    if args[1..].iter().any(Value::is_null) {
        return Err(sql_error!(
            NULL_VALUE_NOT_ALLOWED,
            "dimension array or low bound array cannot be null"
        ));
    }
    let lengths = bounds(&args[1])?;
    let lowers = args
        .get(2)
        .map_or_else(|| Ok(vec![1; lengths.len()]), bounds)?;
    if lowers.len() != lengths.len() {
        return Err(wrong_subscripts(
            "Low bound array has different size than dimensions array.",
        ));
    }
    let pairs = lowers.into_iter().zip(lengths);
    let dimensions: Vec<_> = pairs
        .map(|(lower, length)| Dimension { lower, length })
        .collect();
    let count = Array::capacity(&dimensions)?;
    check_value_bytes(count.saturating_mul(args[0].size_bytes()))?;
    Ok(Array::new(dimensions, vec![args[0].clone(); count])?.into())
}

fn bounds(value: &Value) -> Result<Vec<i32>> {
    let array = value.as_array()?;
    if array.dimensions.len() > 1 {
        return Err(wrong_subscripts("Dimension array must be one dimensional."));
    }
    let bound = |element: &Value| match element {
        Value::Null => Err(sql_error!(
            NULL_VALUE_NOT_ALLOWED,
            "dimension values cannot be null"
        )),
        other => Ok(other.as_int()? as i32),
    };
    array.elements.iter().map(bound).collect()
}

fn wrong_subscripts(detail: &str) -> SqlError {
    sql_error!(ARRAY_SUBSCRIPT_ERROR, "wrong number of array subscripts").with_detail(detail)
}
