//! The text of `tid`, `pg_lsn` and `xid8`. They mean nothing to dsql, but tables may hold them.

use super::{invalid_syntax, trim_space};
use crate::{Result, Type, Value};

pub(super) fn parse(text: &str, ty: Type) -> Result<Value> {
    let value = match ty {
        Type::TID => parse_tuple_id(text),
        Type::PG_LSN => parse_log_position(text),
        _ => {
            let digits = trim_space(text);
            let wrapped = || Some(digits.parse::<i64>().ok()? as u64);
            digits.parse().ok().or_else(wrapped).map(Value::unsigned)
        }
    };
    value.ok_or_else(|| invalid_syntax(ty, text))
}

fn parse_tuple_id(text: &str) -> Option<Value> {
    let inner = trim_space(text).strip_prefix('(')?.strip_suffix(')')?;
    let (block, offset) = inner.split_once(',')?;
    let block: i64 = block.trim_ascii_start().parse().ok()?;
    let offset: u16 = offset.trim_ascii_start().parse().ok()?;
    let fits = (i64::from(i32::MIN)..=i64::from(u32::MAX)).contains(&block);
    fits.then(|| Value::Int(i64::from(block as u32) << 16 | i64::from(offset)))
}

fn parse_log_position(text: &str) -> Option<Value> {
    let half = |digits: &str| {
        let is_plain = digits.len() <= 8 && !digits.starts_with('+');
        u64::from_str_radix(digits, 16).ok().filter(|_| is_plain)
    };
    let (high, low) = text.split_once('/')?;
    Some(Value::unsigned(half(high)? << 32 | half(low)?))
}

pub(super) fn write(value: &Value, ty: Type, out: &mut Vec<u8>) -> Result<()> {
    let (signed, unsigned) = (value.as_int()?, value.as_unsigned()?);
    let text = match ty {
        Type::TID => format!("({},{})", signed >> 16, signed as u16),
        Type::PG_LSN => format!("{:X}/{:X}", unsigned >> 32, unsigned as u32),
        _ => unsigned.to_string(),
    };
    out.extend(text.bytes());
    Ok(())
}
