//! The operators and functions of `numeric`.

use dsql_types::{Numeric, Result, Rounding, Value, sql_error};

use crate::Body::{Pure, Scalar};
use crate::Call;
use crate::functions::Registry;
use crate::functions::types::*;

/// The last whose factorial a `numeric` can hold.
const MAX_FACTORIAL: i64 = 32_177;

pub(super) fn register(registry: &mut Registry) {
    let mut operator = |name, count, body| {
        registry.operator(name, &[NUMERIC; 2][..count], NUMERIC, Pure(body));
    };
    operator("+", 2, |args| binary(args, Numeric::plus));
    operator("-", 2, |args| binary(args, Numeric::minus));
    operator("*", 2, |args| binary(args, Numeric::times));
    operator("/", 2, |args| binary(args, Numeric::divided_by));
    operator("%", 2, |args| binary(args, Numeric::remainder));
    operator("^", 2, |args| binary(args, Numeric::power));
    operator("+", 1, |args| Ok(args[0].clone()));
    operator("-", 1, |args| unary(args, |number| Ok(number.negated())));
    operator("@", 1, |args| unary(args, |number| Ok(number.abs())));

    let mut function = |name, count, body| {
        registry.function(name, &[NUMERIC; 2][..count], NUMERIC, Pure(body));
    };
    function("mod", 2, |args| binary(args, Numeric::remainder));
    function("div", 2, |args| binary(args, Numeric::whole_quotient));
    function("power", 2, |args| binary(args, Numeric::power));
    function("pow", 2, |args| binary(args, Numeric::power));
    function("gcd", 2, |args| binary(args, Numeric::gcd));
    function("lcm", 2, |args| binary(args, Numeric::lcm));
    function("log", 2, |args| {
        binary(args, |base, number| number.log(base))
    });
    function("log", 1, |args| unary(args, log10));
    function("log10", 1, |args| unary(args, log10));
    function("ln", 1, |args| unary(args, Numeric::ln));
    function("exp", 1, |args| unary(args, Numeric::exp));
    function("sqrt", 1, |args| unary(args, Numeric::sqrt));
    function("abs", 1, |args| unary(args, |number| Ok(number.abs())));
    function("sign", 1, |args| unary(args, sign));
    function("trim_scale", 1, |args| unary(args, Numeric::trim_scale));
    function("ceil", 1, |args| round(args, Rounding::Up));
    function("ceiling", 1, |args| round(args, Rounding::Up));
    function("floor", 1, |args| round(args, Rounding::Down));

    for args in [&[NUMERIC][..], &[NUMERIC, INT4]] {
        registry.function(
            "round",
            args,
            NUMERIC,
            Pure(|args| round(args, Rounding::Nearest)),
        );
        registry.function(
            "trunc",
            args,
            NUMERIC,
            Pure(|args| round(args, Rounding::TowardsZero)),
        );
    }
    registry.function(
        "scale",
        &[NUMERIC],
        INT4,
        Pure(|args| decimals(args, Numeric::scale)),
    );
    let min_scale = Pure(|args| decimals(args, Numeric::min_scale));
    registry.function("min_scale", &[NUMERIC], INT4, min_scale);
    registry.function("factorial", &[INT8], NUMERIC, Scalar(factorial));
}

#[inline]
fn unary(args: &[Value], operation: impl Fn(&Numeric) -> Result<Numeric>) -> Result<Value> {
    operation(args[0].as_numeric()?).map(Value::Numeric)
}

#[inline]
fn binary(
    args: &[Value],
    operation: impl Fn(&Numeric, &Numeric) -> Result<Numeric>,
) -> Result<Value> {
    operation(args[0].as_numeric()?, args[1].as_numeric()?).map(Value::Numeric)
}

fn round(args: &[Value], rounding: Rounding) -> Result<Value> {
    let scale = args.get(1).map_or(Ok(0), Value::as_int)?;
    unary(args, |number| number.round(scale as i32, rounding))
}

fn log10(number: &Numeric) -> Result<Numeric> {
    number.log(&Numeric::from_int(10))
}

fn sign(number: &Numeric) -> Result<Numeric> {
    if number.is_nan() {
        return Ok(Numeric::NAN);
    }
    Ok(Numeric::from_int(number.sign().into()))
}

fn decimals(args: &[Value], count: fn(&Numeric) -> Option<i32>) -> Result<Value> {
    Ok(count(args[0].as_numeric()?).map_or(Value::Null, |count| Value::Int(count.into())))
}

fn factorial(call: &mut Call, args: &[Value]) -> Result<Value> {
    let last = args[0].as_int()?;
    if last < 0 {
        return Err(sql_error!(
            NUMERIC_VALUE_OUT_OF_RANGE,
            "factorial of a negative number is undefined"
        ));
    }
    if last > MAX_FACTORIAL {
        return Err(sql_error!(
            NUMERIC_VALUE_OUT_OF_RANGE,
            "value overflows numeric format"
        ));
    }
    let mut product = Numeric::ONE;
    for factor in 2..=last {
        call.host.check_interrupt()?;
        product = product.times(&Numeric::from_int(factor.into()))?;
    }
    Ok(Value::Numeric(product))
}
