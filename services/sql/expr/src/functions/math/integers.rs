//! Arithmetic on integers. It runs in 64 bits, and the result is checked against its type.

use dsql_types::{Result, Type, Value, sql_error};

use super::division_by_zero;
use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::types::*;

/// The Rust integer that has the range of an SQL one.
pub(in crate::functions) trait Width: TryFrom<i64> {
    const TYPE: Type;
    const BITS: u32 = 8 * size_of::<Self>() as u32;

    /// `None` stands for a result that overflowed even 64 bits.
    #[inline]
    fn value(result: Option<i64>) -> Result<Value> {
        match result {
            Some(value) if Self::try_from(value).is_ok() => Ok(Value::Int(value)),
            _ => Err(sql_error!(
                NUMERIC_VALUE_OUT_OF_RANGE,
                "{} out of range",
                Self::TYPE
            )),
        }
    }
}

impl Width for i16 {
    const TYPE: Type = INT2;
}

impl Width for i32 {
    const TYPE: Type = INT4;
}

impl Width for i64 {
    const TYPE: Type = INT8;
}

pub(super) fn register(registry: &mut Registry) {
    register_width::<i16>(registry, &[]);
    register_width::<i32>(registry, &[INT2]);
    register_width::<i64>(registry, &[INT2, INT4]);
    register_divisors::<i32>(registry);
    register_divisors::<i64>(registry);
}

fn register_width<W: Width>(registry: &mut Registry, narrower: &[Type]) {
    let ty = W::TYPE;
    let mixed = narrower
        .iter()
        .flat_map(|&other| [[ty, other], [other, ty]]);
    for args in mixed.chain([[ty, ty]]) {
        let mut add = |name, body| {
            registry.operator(name, &args, ty, Pure(body));
        };
        add("+", |args| checked::<W>(args, i64::checked_add));
        add("-", |args| checked::<W>(args, i64::checked_sub));
        add("*", |args| checked::<W>(args, i64::checked_mul));
        add("/", |args| {
            W::value(args[0].as_int()?.checked_div(divisor(args)?))
        });
    }

    let remainder = Pure(|args| Ok(Value::Int(args[0].as_int()?.wrapping_rem(divisor(args)?))));
    let absolute = Pure(|args| W::value(args[0].as_int()?.checked_abs()));
    registry.operator("%", &[ty, ty], ty, remainder);
    registry.function("mod", &[ty, ty], ty, remainder);
    registry.operator("@", &[ty], ty, absolute);
    registry.function("abs", &[ty], ty, absolute);

    let mut add = |name, args: &[Type], body| {
        registry.operator(name, args, ty, Pure(body));
    };
    add("+", &[ty], |args| Ok(args[0].clone()));
    add("-", &[ty], |args| W::value(args[0].as_int()?.checked_neg()));
    add("~", &[ty], |args| Ok(Value::Int(!args[0].as_int()?)));
    add("&", &[ty, ty], |args| {
        Ok(Value::Int(args[0].as_int()? & args[1].as_int()?))
    });
    add("|", &[ty, ty], |args| {
        Ok(Value::Int(args[0].as_int()? | args[1].as_int()?))
    });
    add("#", &[ty, ty], |args| {
        Ok(Value::Int(args[0].as_int()? ^ args[1].as_int()?))
    });
    add(">>", &[ty, INT4], |args| {
        Ok(Value::Int(args[0].as_int()? >> shift::<W>(args)?))
    });
    add("<<", &[ty, INT4], |args| {
        let unused = 64 - W::BITS;
        Ok(Value::Int(
            args[0].as_int()? << shift::<W>(args)? << unused >> unused,
        ))
    });
}

fn register_divisors<W: Width>(registry: &mut Registry) {
    let mut add = |name, body| {
        registry.function(name, &[W::TYPE; 2], W::TYPE, Pure(body));
    };
    add("gcd", |args| {
        checked::<W>(args, |left, right| gcd(left, right).try_into().ok())
    });
    add("lcm", |args| checked::<W>(args, lcm));
}

#[inline]
fn checked<W: Width>(args: &[Value], operation: impl Fn(i64, i64) -> Option<i64>) -> Result<Value> {
    W::value(operation(args[0].as_int()?, args[1].as_int()?))
}

fn divisor(args: &[Value]) -> Result<i64> {
    match args[1].as_int()? {
        0 => Err(division_by_zero()),
        divisor => Ok(divisor),
    }
}

/// The count wraps around, as it does in the processors that PostgreSQL runs on.
fn shift<W: Width>(args: &[Value]) -> Result<u32> {
    Ok(args[1].as_int()? as u32 % W::BITS.max(32))
}

fn gcd(left: i64, right: i64) -> u64 {
    let (mut left, mut right) = (left.unsigned_abs(), right.unsigned_abs());
    while right != 0 {
        (left, right) = (right, left % right);
    }
    left
}

fn lcm(left: i64, right: i64) -> Option<i64> {
    let reduced = left.unsigned_abs() / gcd(left, right).max(1);
    reduced.checked_mul(right.unsigned_abs())?.try_into().ok()
}
