//! The bounds of arrays, and searches in them.

use std::collections::BTreeSet;

use dsql_types::{Dimension, Result, Value, sql_error};

use super::rows_of;
use crate::Body::{Pure, Set};
use crate::functions::Registry;
use crate::functions::types::*;
use crate::{Call, Rows};

/// With a side this short, comparing every pair is quicker than building a set.
const FEW_ELEMENTS: usize = 8;

pub(super) fn register(registry: &mut Registry) {
    let mut add = |name, body| {
        registry.function(name, &[ANYARRAY, INT4], INT4, Pure(body));
    };
    add("array_length", |args| {
        measure(args, |dimension| dimension.length.into())
    });
    add("array_lower", |args| {
        measure(args, |dimension| dimension.lower.into())
    });
    add("array_upper", |args| measure(args, Dimension::upper));
    let count = Pure(|args| Ok(Value::Int(args[0].as_array()?.elements.len() as i64)));
    registry.function("cardinality", &[ANYARRAY], INT4, count);
    registry.function("array_ndims", &[ANYARRAY], INT4, Pure(dimension_count));
    registry.function("array_dims", &[ANYARRAY], TEXT, Pure(bounds));

    let mut add = |name, body| {
        registry.operator(name, &[ANYARRAY; 2], BOOL, Pure(body));
    };
    add("@>", |args| contains(&args[0], &args[1]));
    add("<@", |args| contains(&args[1], &args[0]));
    add("&&", |args| {
        Ok(Value::Bool(count_found(&args[0], &args[1])? > 0))
    });

    let search = [ANYCOMPATIBLEARRAY, ANYCOMPATIBLE, INT4];
    registry
        .function("array_position", &search[..2], INT4, Pure(position))
        .takes_nulls();
    registry
        .function("array_position", &search, INT4, Pure(position))
        .takes_nulls();
    registry
        .function("array_positions", &search[..2], INT4_ARRAY, Pure(positions))
        .takes_nulls();

    let unnest = Set(|_, args| Ok(rows_of(args[0].clone())));
    registry.function("unnest", &[ANYARRAY], ANYELEMENT, unnest);
    for args in [&[ANYARRAY, INT4][..], &[ANYARRAY, INT4, BOOL]] {
        registry.function("generate_subscripts", args, INT4, Set(subscripts));
    }
}

/// The dimension of the first argument that the second one names.
fn dimension(args: &[Value]) -> Result<Option<Dimension>> {
    let dimensions = &args[0].as_array()?.dimensions;
    let index = usize::try_from(args[1].as_int()? - 1).ok();
    Ok(index.and_then(|index| dimensions.get(index).copied()))
}

fn measure(args: &[Value], read: fn(Dimension) -> i64) -> Result<Value> {
    Ok(dimension(args)?.map(read).map_or(Value::Null, Value::Int))
}

fn dimension_count(args: &[Value]) -> Result<Value> {
    Ok(match args[0].as_array()?.dimensions.len() {
        0 => Value::Null,
        count => Value::Int(count as i64),
    })
}

fn bounds(args: &[Value]) -> Result<Value> {
    let bounds = args[0].as_array()?.bounds();
    Ok(if bounds.is_empty() {
        Value::Null
    } else {
        Value::text(bounds)
    })
}

fn subscripts(_: &mut Call, args: &[Value]) -> Result<Rows> {
    let range = dimension(args)?.into_iter();
    let range = range.flat_map(|dimension| dimension.lower.into()..=dimension.upper());
    let rows = range.map(|subscript| Ok(Value::Int(subscript)));
    if args.get(2).is_some_and(Value::is_true) {
        return Ok(Box::new(rows.rev()));
    }
    Ok(Box::new(rows))
}

fn contains(whole: &Value, part: &Value) -> Result<Value> {
    Ok(Value::Bool(
        count_found(whole, part)? == part.as_array()?.elements.len(),
    ))
}

/// How many elements of `wanted` are in `whole`. NULL is never found.
fn count_found(whole: &Value, wanted: &Value) -> Result<usize> {
    let (whole, wanted) = (&whole.as_array()?.elements, &wanted.as_array()?.elements);
    let candidates = wanted.iter().filter(|element| !element.is_null());
    if whole.len().min(wanted.len()) <= FEW_ELEMENTS {
        return Ok(candidates.filter(|element| whole.contains(element)).count());
    }
    let whole: BTreeSet<&Value> = whole.iter().collect();
    Ok(candidates.filter(|element| whole.contains(element)).count())
}

/// The subscripts at which the second argument stands in the first. NULL finds NULL.
fn matching_subscripts(args: &[Value]) -> Result<impl Iterator<Item = i64>> {
    let array = args[0].as_array()?;
    let lower = match array.dimensions[..] {
        [] => 1,
        [only] => only.lower.into(),
        _ => {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "searching for elements in multidimensional arrays is not supported"
            ));
        }
    };
    let numbered = (lower..).zip(&array.elements);
    Ok(numbered.filter_map(|(subscript, element)| (*element == args[1]).then_some(subscript)))
}

fn position(args: &[Value]) -> Result<Value> {
    if args[0].is_null() {
        return Ok(Value::Null);
    }
    let mut subscripts = matching_subscripts(args)?;
    let start = match args.get(2) {
        Some(Value::Null) => {
            return Err(sql_error!(
                NULL_VALUE_NOT_ALLOWED,
                "initial position must not be null"
            ));
        }
        Some(start) => start.as_int()?,
        None => i64::MIN,
    };
    Ok(subscripts
        .find(|subscript| *subscript >= start)
        .map_or(Value::Null, Value::Int))
}

fn positions(args: &[Value]) -> Result<Value> {
    if args[0].is_null() {
        return Ok(Value::Null);
    }
    Ok(Value::array(
        matching_subscripts(args)?.map(Value::Int).collect(),
    ))
}
