//! What `SET a[1] = x` and `SET a.field = x` come to, and the check of a record's shape.
//!
//! Each takes the old container, the new part, and then the part's place.

use dsql_types::{Array, Dimension, Result, SqlError, Type, Value, sql_error};

use super::Registry;
use super::types::ANY;
use crate::Body::{Pure, Scalar};
use crate::Call;

pub(super) fn register(registry: &mut Registry) {
    for (name, body) in [
        ("set_element", Scalar(set_element)),
        ("set_slice", Scalar(set_slice)),
        ("set_field", Scalar(set_field)),
    ] {
        registry.internal(name, &[ANY; 3], ANY, body).variadic();
    }
    registry.internal(
        "require_shape",
        &[Type::RECORD; 2],
        Type::RECORD,
        Pure(require_shape),
    );
}

fn subscript_error(message: &str) -> SqlError {
    sql_error!(ARRAY_SUBSCRIPT_ERROR, "{message}")
}

/// `None` for a bound that is left out, which the binder passes as a boolean.
fn subscripts(args: &[Value]) -> Result<Vec<Option<i64>>> {
    let read = |subscript: &Value| match subscript {
        Value::Null => Err(sql_error!(
            NULL_VALUE_NOT_ALLOWED,
            "array subscript in assignment must not be null"
        )),
        other => Ok(other.as_int().ok()),
    };
    args.iter().map(read).collect()
}

fn set_element(call: &mut Call, args: &[Value]) -> Result<Value> {
    let bounds: Vec<_> = subscripts(&args[2..])?
        .into_iter()
        .map(|at| (at, at))
        .collect();
    if call.returns == Type::POINT {
        if args[..2].iter().any(Value::is_null) {
            return Ok(args[0].clone());
        }
        if !matches!(bounds[..], [(Some(0 | 1), _)]) {
            return Err(subscript_error("array subscript out of range"));
        }
    }
    let count = args[0].as_array().map_or(0, |array| array.dimensions.len());
    if count != 0 && count != bounds.len() {
        return Err(subscript_error("wrong number of array subscripts"));
    }
    store(&args[0], &bounds, &args[1..2])
}

/// The places are lower and upper bounds by turns.
fn set_slice(_: &mut Call, args: &[Value]) -> Result<Value> {
    let limits = subscripts(&args[2..])?;
    let bounds: Vec<_> = limits
        .chunks_exact(2)
        .map(|pair| (pair[0], pair[1]))
        .collect();
    match (&args[0], &args[1]) {
        (Value::Null, Value::Null) => Ok(Value::array(Vec::new())),
        (unchanged, Value::Null) => Ok(unchanged.clone()),
        (target, source) => store(target, &bounds, &source.as_array()?.elements),
    }
}

/// Copies `source` into a block of the array. An array of one dimension grows to take it.
fn store(target: &Value, bounds: &[(Option<i64>, Option<i64>)], source: &[Value]) -> Result<Value> {
    let mut array = match target {
        Value::Null => Array::default(),
        other => other.as_array()?.clone(),
    };
    let block = block(&array.dimensions, bounds)?;
    let count = Array::capacity(&block)?;
    let source = source
        .get(..count)
        .ok_or_else(|| subscript_error("source array too small"))?;
    if array.dimensions.is_empty() {
        return Ok(Array::new(block, source.to_vec())?.into());
    }
    if let ([old], [wanted]) = (&array.dimensions[..], &block[..]) {
        let grown = span(
            old.lower.min(wanted.lower).into(),
            old.upper().max(wanted.upper()),
        )?;
        let length = Array::capacity(&[grown])?;
        let before = std::iter::repeat_n(Value::Null, old.lower.abs_diff(grown.lower) as usize);
        array.elements.splice(..0, before);
        array.elements.resize(length, Value::Null);
        array.dimensions[0] = grown;
    }
    let pairs = || array.dimensions.iter().zip(&block);
    if pairs().any(|(whole, part)| part.lower < whole.lower || part.upper() > whole.upper()) {
        return Err(subscript_error("array subscript out of range"));
    }
    for (number, value) in source.iter().enumerate() {
        let (mut rest, mut offset, mut stride) = (number, 0, 1);
        for (whole, part) in pairs().rev() {
            let skipped = part.lower.abs_diff(whole.lower) as usize;
            offset += (skipped + rest % part.length as usize) * stride;
            rest /= part.length as usize;
            stride *= whole.length as usize;
        }
        array.elements[offset] = value.clone();
    }
    Ok(array.into())
}

/// The bounds as dimensions. What they leave out is taken from the array's own.
fn block(own: &[Dimension], bounds: &[(Option<i64>, Option<i64>)]) -> Result<Vec<Dimension>> {
    if !own.is_empty() && bounds.len() > own.len() {
        return Err(subscript_error("wrong number of array subscripts"));
    }
    let dimension = |number: usize| {
        let (lower, upper) = bounds.get(number).copied().unwrap_or_default();
        let lower = lower.or(own.get(number).map(|own| own.lower.into()));
        match lower.zip(upper.or(own.get(number).map(|own| own.upper()))) {
            Some((lower, upper)) if lower > upper && !own.is_empty() => Err(subscript_error(
                "upper bound cannot be less than lower bound",
            )),
            Some((lower, upper)) => span(lower, upper),
            None => Err(subscript_error(
                "array slice subscript must provide both boundaries",
            )),
        }
    };
    (0..own.len().max(bounds.len())).map(dimension).collect()
}

fn span(lower: i64, upper: i64) -> Result<Dimension> {
    let length = usize::try_from(upper - lower + 1).unwrap_or(usize::MAX);
    dsql_types::limits::check_array_elements(length)?;
    Ok(Dimension {
        lower: lower as i32,
        length: length as i32,
    })
}

fn set_field(_: &mut Call, args: &[Value]) -> Result<Value> {
    let index = args[2].as_int()? as usize;
    match &args[0] {
        Value::Record(record) if index < record.fields.len() => {
            let mut fields = record.fields.clone();
            fields[index].1 = args[1].clone();
            Value::record(fields)
        }
        other => Err(other.mismatch("a record with that field")),
    }
}

/// Gives the first record, if its fields have the types of the second's.
fn require_shape(args: &[Value]) -> Result<Value> {
    let (Value::Record(given), Value::Record(wanted)) = (&args[0], &args[1]) else {
        return Ok(Value::Null);
    };
    let mut pairs = (1..).zip(given.fields.iter().zip(&wanted.fields));
    let detail = match pairs.find(|(_, (given, wanted))| given.0 != wanted.0) {
        _ if given.fields.len() != wanted.fields.len() => format!(
            "Returned row contains {} attributes, but query expects {}.",
            given.fields.len(),
            wanted.fields.len()
        ),
        Some((position, ((given, _), (wanted, _)))) => format!(
            "Returned type {given} at ordinal position {position}, but query expects {wanted}."
        ),
        None => return Ok(args[0].clone()),
    };
    let message = "function return row and query-specified return row do not match";
    Err(sql_error!(DATATYPE_MISMATCH, "{message}").with_detail(detail))
}
