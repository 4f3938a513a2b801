//! The operators and casts of `money`, whose values are cents.

use dsql_types::{Numeric, Result, SqlError, Type, Value, sql_error};

use super::Registry;
use super::types::*;
use crate::Body::Pure;
use crate::casts::Coercion::Assignment;

const MONEY: Type = Type::MONEY;

pub(super) fn register(registry: &mut Registry) {
    registry.comparisons(MONEY, MONEY);
    for from in [INT4, INT8, NUMERIC] {
        registry
            .cast(from, MONEY, Assignment, Pure(from_amount))
            .stable();
    }
    let amount = Pure(|args| {
        Ok(Value::Numeric(Numeric::from_scaled(
            args[0].as_int()?.into(),
            2,
        )))
    });
    registry.cast(MONEY, NUMERIC, Assignment, amount).stable();

    let plus = Pure(|args| cents(args[0].as_int()?.checked_add(args[1].as_int()?)));
    registry.operator("+", &[MONEY; 2], MONEY, plus);
    let minus = Pure(|args| cents(args[0].as_int()?.checked_sub(args[1].as_int()?)));
    registry.operator("-", &[MONEY; 2], MONEY, minus);
    let ratio = Pure(|args| match args[1].as_int()? {
        0 => Err(division_by_zero()),
        divisor => Ok(Value::Float8(args[0].as_int()? as f64 / divisor as f64)),
    });
    registry.operator("/", &[MONEY; 2], FLOAT8, ratio);
    for factor in INTEGERS.into_iter().chain(FLOATS) {
        registry.operator(
            "*",
            &[MONEY, factor],
            MONEY,
            Pure(|args| times(&args[0], &args[1])),
        );
        registry.operator(
            "*",
            &[factor, MONEY],
            MONEY,
            Pure(|args| times(&args[1], &args[0])),
        );
        registry.operator("/", &[MONEY, factor], MONEY, Pure(divide));
    }
}

fn cents(amount: Option<i64>) -> Result<Value> {
    let overflow = || sql_error!(NUMERIC_VALUE_OUT_OF_RANGE, "money out of range");
    amount.map(Value::Int).ok_or_else(overflow)
}

fn rounded(amount: f64) -> Result<Value> {
    let whole = i64::try_from(amount.round_ties_even() as i128).ok();
    cents(whole.filter(|_| !amount.is_nan()))
}

fn division_by_zero() -> SqlError {
    sql_error!(DIVISION_BY_ZERO, "division by zero")
}

fn from_amount(args: &[Value]) -> Result<Value> {
    cents(match &args[0] {
        Value::Int(amount) => amount.checked_mul(100),
        amount => {
            let scaled = amount.as_numeric()?.times(&Numeric::from_int(100))?;
            scaled.to_int().and_then(|wide| wide.try_into().ok())
        }
    })
}

fn times(amount: &Value, factor: &Value) -> Result<Value> {
    match factor {
        Value::Int(factor) => cents(amount.as_int()?.checked_mul(*factor)),
        _ => rounded(amount.as_int()? as f64 * factor.as_float()?),
    }
}

fn divide(args: &[Value]) -> Result<Value> {
    match &args[1] {
        Value::Int(0) | Value::Float4(0.0) | Value::Float8(0.0) => Err(division_by_zero()),
        Value::Int(divisor) => cents(args[0].as_int()?.checked_div(*divisor)),
        divisor => rounded(args[0].as_int()? as f64 / divisor.as_float()?),
    }
}
