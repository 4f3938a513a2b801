//! The functions and operators of bit strings, whose values are their digits as text.

use dsql_types::{Result, Type, Value, sql_error};

use super::types::*;
use super::{Registry, strings};
use crate::Body::{Pure, Scalar};
use crate::Call;
use crate::casts::Coercion::{Explicit, Implicit};

const BIT: Type = Type::BIT;
const VARBIT: Type = Type::VARBIT;

pub(super) fn register(registry: &mut Registry) {
    registry.relabel(BIT, VARBIT, Implicit);
    registry.relabel(VARBIT, BIT, Implicit);
    for ty in [INT4, INT8] {
        registry.cast(BIT, ty, Explicit, Scalar(to_integer));
        // It gives all 64 bits, and [`fit_integer`] then keeps as many as the cast asks for.
        let spell = Pure(|args| Ok(Value::text(format!("{:064b}", args[0].as_int()?))));
        registry.cast(ty, BIT, Explicit, spell);
    }
    registry.comparisons(BIT, BIT);
    registry.comparisons(VARBIT, VARBIT);
    let mut add = |name, args: &[Type], body| {
        registry.operator(name, args, BIT, Pure(body));
    };
    add("&", &[BIT; 2], |args| {
        combine(args, "AND", |left, right| left & right)
    });
    add("|", &[BIT; 2], |args| {
        combine(args, "OR", |left, right| left | right)
    });
    add("#", &[BIT; 2], |args| {
        combine(args, "XOR", |left, right| left ^ right)
    });
    add("~", &[BIT], |args| {
        Ok(from_bits(bits(&args[0])?.map(|bit| !bit)))
    });
    add("<<", &[BIT, INT4], |args| {
        shift(&args[0], args[1].as_int()?)
    });
    add(">>", &[BIT, INT4], |args| {
        shift(&args[0], -args[1].as_int()?)
    });
    strings::register_for_bits(registry);

    let mut add = |name, args: &[Type], returns, body| {
        registry.function(name, args, returns, Pure(body));
    };
    for name in ["length", "bit_length"] {
        add(name, &[BIT], INT4, |args| {
            Ok(Value::Int(args[0].as_str()?.len() as i64))
        });
    }
    add("octet_length", &[BIT], INT4, |args| {
        Ok(Value::Int(args[0].as_str()?.len().div_ceil(8) as i64))
    });
    add("bit_count", &[BIT], INT8, |args| {
        Ok(Value::Int(bits(&args[0])?.filter(|bit| *bit).count() as i64))
    });
    add("get_bit", &[BIT, INT4], INT4, |args| {
        Ok(Value::Int(
            (args[0].as_bytes()?[index(args)?] == b'1').into(),
        ))
    });
    add("set_bit", &[BIT, INT4, INT4], BIT, set_bit);
}

/// An integer keeps its lowest bits, where any other string keeps its first.
pub(crate) fn fit_integer(digits: &Value, length: i32) -> Result<Value> {
    let (digits, length) = (digits.as_str()?, length.max(1) as usize);
    let sign = digits[..1].repeat(length.saturating_sub(digits.len()));
    Ok(Value::text(
        sign + &digits[digits.len().saturating_sub(length)..],
    ))
}

fn bits(value: &Value) -> Result<impl Iterator<Item = bool>> {
    Ok(value.as_str()?.bytes().map(|digit| digit == b'1'))
}

fn from_bits(bits: impl Iterator<Item = bool>) -> Value {
    Value::Text(bits.map(|bit| if bit { '1' } else { '0' }).collect())
}

fn to_integer(call: &mut Call, args: &[Value]) -> Result<Value> {
    let ty = call.returns;
    if args[0].as_str()?.len() > if ty == INT4 { 32 } else { 64 } {
        return Err(sql_error!(NUMERIC_VALUE_OUT_OF_RANGE, "{ty} out of range"));
    }
    let number = bits(&args[0])?.fold(0, |number, bit| number << 1 | i64::from(bit));
    Ok(Value::Int(if ty == INT4 {
        (number as i32).into()
    } else {
        number
    }))
}

pub(super) fn combine(
    args: &[Value],
    verb: &str,
    operation: fn(bool, bool) -> bool,
) -> Result<Value> {
    if args[0].as_str()?.len() != args[1].as_str()?.len() {
        return Err(sql_error!(
            STRING_DATA_LENGTH_MISMATCH,
            "cannot {verb} bit strings of different sizes"
        ));
    }
    let pairs = bits(&args[0])?.zip(bits(&args[1])?);
    Ok(from_bits(pairs.map(|(left, right)| operation(left, right))))
}

/// To the left, or to the right by a negative distance.
fn shift(value: &Value, distance: i64) -> Result<Value> {
    let digits = value.as_bytes()?;
    let source = |at: usize| digits.get(usize::try_from(at as i64 + distance).ok()?);
    Ok(from_bits(
        (0..digits.len()).map(|at| source(at) == Some(&b'1')),
    ))
}

fn index(args: &[Value]) -> Result<usize> {
    let (length, index) = (args[0].as_str()?.len() as i64, args[1].as_int()?);
    if !(0..length).contains(&index) {
        return Err(sql_error!(
            ARRAY_SUBSCRIPT_ERROR,
            "bit index {index} out of valid range (0..{})",
            length - 1
        ));
    }
    Ok(index as usize)
}

fn set_bit(args: &[Value]) -> Result<Value> {
    let index = index(args)?;
    let new = match args[2].as_int()? {
        bit @ (0 | 1) => bit == 1,
        _ => {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "new bit must be 0 or 1"
            ));
        }
    };
    let numbered = bits(&args[0])?.enumerate();
    Ok(from_bits(
        numbered.map(|(at, old)| if at == index { new } else { old }),
    ))
}
