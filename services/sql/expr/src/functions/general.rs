//! Functions of any type, random values, and sizes for people to read.

use dsql_types::{Numeric, Result, Rounding, Type, Value, sql_error, text};

use super::Registry;
use super::math::Width;
use super::types::*;
use crate::Body::{Pure, Scalar};
use crate::Call;

/// Each is 1,024 times the one before.
const SIZE_UNITS: [&str; 6] = ["bytes", "kB", "MB", "GB", "TB", "PB"];

pub(super) fn register(registry: &mut Registry) {
    let type_of = Scalar(|call, _| Ok(Value::Int(call.args[0].ty.0.into())));
    registry
        .function("pg_typeof", &[ANY], Type::REGTYPE, type_of)
        .stable()
        .takes_nulls();
    let nulls = Pure(|args| Ok(Value::Int(count_nulls(args))));
    registry
        .function("num_nulls", &[ANY], INT4, nulls)
        .variadic()
        .takes_nulls();
    let others = Pure(|args| Ok(Value::Int(args.len() as i64 - count_nulls(args))));
    registry
        .function("num_nonnulls", &[ANY], INT4, others)
        .variadic()
        .takes_nulls();

    registry
        .function("random", &[], FLOAT8, Scalar(random))
        .volatile();
    registry
        .function("gen_random_uuid", &[], UUID, Scalar(random_uuid))
        .volatile();

    for ty in [INT8, NUMERIC] {
        registry.function("pg_size_pretty", &[ty], TEXT, Pure(size_pretty));
    }
    registry.function("pg_size_bytes", &[TEXT], INT8, Pure(size_bytes));
}

fn count_nulls(args: &[Value]) -> i64 {
    args.iter().filter(|value| value.is_null()).count() as i64
}

pub(super) fn random(call: &mut Call, _: &[Value]) -> Result<Value> {
    let bits = call.host.environment()?.random.next_u64() >> (64 - f64::MANTISSA_DIGITS);
    Ok(Value::Float8(
        bits as f64 / (1_u64 << f64::MANTISSA_DIGITS) as f64,
    ))
}

/// Version 4 of RFC 9562.
pub(super) fn random_uuid(call: &mut Call, _: &[Value]) -> Result<Value> {
    let random = &call.host.environment()?.random;
    let bits = u128::from(random.next_u64()) << 64 | u128::from(random.next_u64());
    Ok(versioned_uuid(bits.to_be_bytes(), 4))
}

pub(super) fn versioned_uuid(mut bytes: [u8; 16], version: u8) -> Value {
    bytes[6] = bytes[6] & 0x0F | version << 4;
    bytes[8] = bytes[8] & 0x3F | 0x80;
    Value::Uuid(bytes)
}

/// Takes the first unit that brings the number below 10,240.
fn size_pretty(args: &[Value]) -> Result<Value> {
    let bytes = match &args[0] {
        Value::Int(bytes) => Numeric::from_int((*bytes).into()),
        other => other.as_numeric()?.clone(),
    };
    let half = Numeric::from_scaled(5, 1);
    let mut size = bytes.clone();
    let mut unit = 0;
    while size.abs() >= Numeric::from_int(10_240) && unit + 1 < SIZE_UNITS.len() {
        unit += 1;
        let halves = bytes.whole_quotient(&Numeric::from_int(1 << (10 * unit - 1)))?;
        size = halves.times(&half)?.round(0, Rounding::Nearest)?;
    }
    Ok(Value::text(format!("{size} {}", SIZE_UNITS[unit])))
}

fn size_bytes(args: &[Value]) -> Result<Value> {
    let given = args[0].as_str()?;
    let invalid = || sql_error!(INVALID_PARAMETER_VALUE, "invalid size: \"{given}\"");
    let trimmed = text::trim_space(given);
    let number = trimmed.trim_end_matches(|next| !matches!(next, '0'..='9' | '.'));
    let unit = text::trim_space(&trimmed[number.len()..]);
    let number = Numeric::parse(number).map_err(|error| match error.code {
        dsql_types::SqlState::INVALID_TEXT_REPRESENTATION => invalid(),
        _ => error,
    })?;
    let named = SIZE_UNITS
        .iter()
        .position(|name| name.eq_ignore_ascii_case(unit));
    let Some(power) = named.or(unit.is_empty().then_some(0)) else {
        return Err(invalid()
            .with_detail(format!("Invalid size unit: \"{unit}\"."))
            .with_hint(r#"Valid units are "bytes", "kB", "MB", "GB", "TB", and "PB"."#));
    };
    let bytes = number
        .times(&Numeric::from_int(1 << (10 * power)))?
        .to_int();
    i64::value(bytes.and_then(|bytes| bytes.try_into().ok()))
}
