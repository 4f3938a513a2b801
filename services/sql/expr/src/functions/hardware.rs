//! The functions and operators of `macaddr` and `macaddr8`.

use dsql_types::text::widen_mac_address;
use dsql_types::{Result, Type, Value, sql_error};

use super::Registry;
use crate::Body::Pure;
use crate::casts::Coercion::Implicit;

const SHORT: Type = Type::MACADDR;
const LONG: Type = Type::MACADDR8;

/// The bytes that name the manufacturer.
const PREFIX: usize = 3;

pub(super) fn register(registry: &mut Registry) {
    for ty in [SHORT, LONG] {
        registry.comparisons(ty, ty);
        let mut add = |name, args: &[Type], body| {
            registry.operator(name, args, ty, Pure(body));
        };
        add("~", &[ty], |args| map(&args[0], |_, byte| !byte));
        add("&", &[ty; 2], |args| {
            combine(args, |left, right| left & right)
        });
        add("|", &[ty; 2], |args| {
            combine(args, |left, right| left | right)
        });
        let maker = Pure(|args| map(&args[0], |at, byte| if at < PREFIX { byte } else { 0 }));
        registry.function("trunc", &[ty], ty, maker);
    }
    let local = Pure(|args| map(&args[0], |at, byte| if at == 0 { byte | 2 } else { byte }));
    registry.function("macaddr8_set7bit", &[LONG], LONG, local);
    let widen = Pure(|args| Ok(widen_mac_address(args[0].as_bytes()?)));
    registry.cast(SHORT, LONG, Implicit, widen);
    registry.cast(LONG, SHORT, Implicit, Pure(narrow));
}

fn map(address: &Value, change: impl Fn(usize, u8) -> u8) -> Result<Value> {
    let bytes = address.as_bytes()?.iter().enumerate();
    Ok(Value::Bytes(
        bytes.map(|(at, byte)| change(at, *byte)).collect(),
    ))
}

fn combine(args: &[Value], operation: fn(u8, u8) -> u8) -> Result<Value> {
    let pairs = args[0].as_bytes()?.iter().zip(args[1].as_bytes()?);
    Ok(Value::Bytes(
        pairs
            .map(|(left, right)| operation(*left, *right))
            .collect(),
    ))
}

fn narrow(args: &[Value]) -> Result<Value> {
    match *args[0].as_bytes()? {
        [a, b, c, 0xFF, 0xFE, d, e, f] => Ok(Value::Bytes([a, b, c, d, e, f].into())),
        _ => Err(sql_error!(
            NUMERIC_VALUE_OUT_OF_RANGE,
            "macaddr8 data out of range to convert to macaddr"
        )),
    }
}
