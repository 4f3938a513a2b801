//! The text of bit strings, `macaddr`, `money` and `point`.

use super::{float, invalid_syntax, is_space, trim_space};
use crate::limits::check_value_bytes;
use crate::{Numeric, Result, SqlState, Type, Value, sql_error};

/// Binary digits, or hexadecimal ones after an `x`.
pub fn parse_bits(text: &str) -> Result<Value> {
    let (digits, name, width) = match text.strip_prefix(['x', 'X']) {
        Some(digits) => (digits, "hexadecimal", 4),
        None => (text.strip_prefix(['b', 'B']).unwrap_or(text), "binary", 1),
    };
    check_value_bytes(digits.len() * width)?;
    let mut bits = String::with_capacity(digits.len() * width);
    for digit in digits.chars() {
        let value = digit.to_digit(1 << width).ok_or_else(|| {
            sql_error!(
                INVALID_TEXT_REPRESENTATION,
                "\"{digit}\" is not a valid {name} digit"
            )
        })?;
        bits.extend(
            (0..width)
                .rev()
                .map(|bit| ['0', '1'][value as usize >> bit & 1]),
        );
    }
    Ok(Value::text(bits))
}

pub(super) fn parse_mac_address(text: &str) -> Result<Value> {
    let trimmed = trim_space(text);
    let separator = trimmed.chars().find(|next| matches!(next, ':' | '-' | '.'));
    let groups: Vec<&str> = trimmed.splitn(7, separator.unwrap_or(':')).collect();
    let lengths: Vec<usize> = groups.iter().map(|group| group.len()).collect();
    let digits = match (separator, &lengths[..]) {
        (Some(':' | '-'), [1..=2, 1..=2, 1..=2, 1..=2, 1..=2, 1..=2]) => {
            groups.iter().map(|group| format!("{group:0>2}")).collect()
        }
        (Some(':' | '-'), [6, 6]) | (Some('.' | '-'), [4, 4, 4]) | (None, [12]) => groups.concat(),
        _ => return Err(invalid_syntax(Type::MACADDR, text)),
    };
    let bytes = hex::decode(digits).map_err(|_| invalid_syntax(Type::MACADDR, text))?;
    Ok(Value::Bytes(bytes.into()))
}

/// Pairs of digits, with one kind of separator between any of them.
pub(super) fn parse_long_mac_address(text: &str) -> Result<Value> {
    let trimmed = trim_space(text);
    let separator = trimmed.chars().find(|next| matches!(next, ':' | '-' | '.'));
    let mut bytes = Vec::new();
    for group in trimmed.split_terminator(separator.unwrap_or(':')) {
        let decoded = hex::decode(group).ok().filter(|pairs| !pairs.is_empty());
        bytes.extend(decoded.ok_or_else(|| invalid_syntax(Type::MACADDR8, text))?);
    }
    match bytes.len() {
        6 => Ok(widen_mac_address(&bytes)),
        8 => Ok(Value::Bytes(bytes.into())),
        _ => Err(invalid_syntax(Type::MACADDR8, text)),
    }
}

/// The `macaddr8` that stands for an address of six bytes.
pub fn widen_mac_address(bytes: &[u8]) -> Value {
    let (maker, device) = bytes.split_at(bytes.len() / 2);
    Value::Bytes([maker, &[0xFF, 0xFE], device].concat().into())
}

pub(super) fn write_mac_address(bytes: &[u8], out: &mut Vec<u8>) {
    let pairs: Vec<String> = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    out.extend(pairs.join(":").bytes());
}

/// Gives cents. The amount is written as under the C locale: `-$1,234.50` or `(1234.5)`.
pub(super) fn parse_money(text: &str) -> Result<Value> {
    let is_filler = |next: char| is_space(next) || next == '$';
    let start = text.trim_start_matches(is_filler);
    let unsigned = start.strip_prefix(['-', '(', '+']).unwrap_or(start);
    let rest = unsigned.trim_start_matches(is_filler);
    let amount = rest.trim_end_matches(|next| is_filler(next) || matches!(next, ')' | '-' | '+'));
    let negative = start.starts_with(['-', '(']) || rest[amount.len()..].contains('-');
    let (whole, fraction) = amount.split_once('.').unwrap_or((amount, ""));
    let [whole, fraction] = [whole, fraction].map(|part| part.replace(',', ""));
    if !whole
        .bytes()
        .chain(fraction.bytes())
        .all(|byte| byte.is_ascii_digit())
    {
        return Err(invalid_syntax(Type::MONEY, text));
    }
    let (sign, fraction) = (
        if negative { "-" } else { "" },
        &fraction[..fraction.len().min(3)],
    );
    let cents = Numeric::parse(&format!("{sign}0{whole}.{fraction}0e2")).ok();
    let cents = cents.and_then(|cents| i64::try_from(cents.to_int()?).ok());
    cents.map(Value::Int).ok_or_else(|| {
        sql_error!(
            NUMERIC_VALUE_OUT_OF_RANGE,
            "value \"{text}\" is out of range for type money"
        )
    })
}

pub(super) fn write_money(cents: i64, out: &mut Vec<u8>) {
    out.extend((cents < 0).then_some(b'-'));
    out.push(b'$');
    let whole = (cents.unsigned_abs() / 100).to_string();
    for (index, digit) in whole.bytes().enumerate() {
        out.extend((index > 0 && (whole.len() - index).is_multiple_of(3)).then_some(b','));
        out.push(digit);
    }
    out.extend(format!(".{:02}", cents.unsigned_abs() % 100).bytes());
}

pub(super) fn parse_point(text: &str) -> Result<Value> {
    let invalid = || invalid_syntax(Type::POINT, text);
    let inner = match trim_space(text).strip_prefix('(') {
        Some(inner) => inner.strip_suffix(')').ok_or_else(invalid)?,
        None => text,
    };
    let (x, y) = inner.split_once(',').ok_or_else(invalid)?;
    let coordinate = |part: &str| {
        float::parse(part, Type::FLOAT8).map_err(|error| match error.code {
            SqlState::INVALID_TEXT_REPRESENTATION => invalid(),
            _ => error,
        })
    };
    Ok(Value::point(coordinate(x)?, coordinate(y)?))
}

pub(super) fn write_point(point: &Value, extra_digits: i32, out: &mut Vec<u8>) -> Result<()> {
    let (x, y) = point.as_point()?;
    out.push(b'(');
    float::write(x, extra_digits, out);
    out.push(b',');
    float::write(y, extra_digits, out);
    out.push(b')');
    Ok(())
}
