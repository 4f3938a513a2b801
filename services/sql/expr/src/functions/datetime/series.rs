//! `generate_series` over timestamps.

use dsql_types::{Result, Value, sql_error};

use super::arithmetic::plus_interval;
use super::{INTERVAL, Registry, TIMESTAMP, TIMESTAMPTZ, as_interval, session_zone};
use crate::{Body, Call, Rows};

pub(super) fn register(registry: &mut Registry) {
    for ty in [TIMESTAMP, TIMESTAMPTZ] {
        let function = registry.function(
            "generate_series",
            &[ty, ty, INTERVAL],
            ty,
            Body::Set(series),
        );
        if ty == TIMESTAMPTZ {
            function.stable();
        }
    }
}

/// Each step starts from the one before, so a series of months stays at the 28th once there.
fn series(call: &mut Call, args: &[Value]) -> Result<Rows> {
    let zone = (call.returns == TIMESTAMPTZ).then(|| session_zone(call).clone());
    let (stop, step) = (args[1].clone(), as_interval(&args[2])?);
    let direction = step.span().cmp(&0);
    if direction.is_eq() {
        return Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "step size cannot equal zero"
        ));
    }
    let values = std::iter::successors(Some(Ok(args[0].clone())), move |previous| {
        Some(plus_interval(previous.as_ref().ok()?, step, zone.as_ref()))
    });
    let is_past = move |value: &Value| value.cmp(&stop) == direction;
    Ok(Box::new(values.take_while(move |value| {
        !value.as_ref().is_ok_and(&is_past)
    })))
}
