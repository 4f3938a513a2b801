//! `generate_series` over numbers.

use dsql_types::{Numeric, Result, SqlError, Value, sql_error};

use super::Registry;
use super::types::*;
use crate::Body::Set;
use crate::{Call, Rows};

pub(super) fn register(registry: &mut Registry) {
    for count in [2, 3] {
        for ty in [INT4, INT8] {
            registry.function("generate_series", &[ty; 3][..count], ty, Set(integers));
        }
        registry.function(
            "generate_series",
            &[NUMERIC; 3][..count],
            NUMERIC,
            Set(numerics),
        );
    }
}

fn zero_step() -> SqlError {
    sql_error!(INVALID_PARAMETER_VALUE, "step size cannot equal zero")
}

fn integers(_: &mut Call, args: &[Value]) -> Result<Rows> {
    let (start, stop) = (args[0].as_int()?, args[1].as_int()?);
    let step = args.get(2).map_or(Ok(1), Value::as_int)?;
    if step == 0 {
        return Err(zero_step());
    }
    let values = std::iter::successors(Some(start), move |value| value.checked_add(step));
    let past = step.cmp(&0);
    let values = values.take_while(move |value| value.cmp(&stop) != past);
    Ok(Box::new(values.map(|value| Ok(Value::Int(value)))))
}

fn numerics(_: &mut Call, args: &[Value]) -> Result<Rows> {
    let one = Numeric::ONE;
    let finite = |index: usize, what| {
        let number = args.get(index).map_or(Ok(&one), Value::as_numeric)?;
        if number.is_finite() {
            return Ok(number.clone());
        }
        let kind = if number.is_nan() { "NaN" } else { "infinity" };
        Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "{what} cannot be {kind}"
        ))
    };
    let start = finite(0, "start value")?;
    let stop = finite(1, "stop value")?;
    let step = finite(2, "step size")?;
    if step.is_zero() {
        return Err(zero_step());
    }
    let past = step.sign().cmp(&0);
    // A value that overflows is also past the end.
    let values = std::iter::successors(Some(start), move |value| value.plus(&step).ok());
    let values = values.take_while(move |value| value.cmp(&stop) != past);
    Ok(Box::new(values.map(|value| Ok(Value::Numeric(value)))))
}
