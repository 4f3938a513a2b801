//! Values in the binary format of PostgreSQL's protocol.

mod parse;
#[cfg(test)]
mod tests;

pub use parse::parse;

use crate::{Array, Numeric, Result, Type, Value, check_depth, sql_error};

/// What stands in the sign field of a numeric.
const POSITIVE: u16 = 0x0000;
const NEGATIVE: u16 = 0x4000;
const NAN: u16 = 0xC000;
const INFINITY: u16 = 0xD000;
const NEGATIVE_INFINITY: u16 = 0xF000;

/// The value is not NULL.
pub fn write(value: &Value, ty: Type, out: &mut Vec<u8>) -> Result<()> {
    match value {
        Value::Null => return Err(value.mismatch("a value")),
        Value::Bool(value) => out.push(u8::from(*value)),
        Value::Int(value) => match ty {
            Type::INT2 => out.extend_from_slice(&(*value as i16).to_be_bytes()),
            Type::INT8 => out.extend_from_slice(&value.to_be_bytes()),
            _ => out.extend_from_slice(&(*value as u32).to_be_bytes()),
        },
        Value::Float4(value) => out.extend_from_slice(&value.to_be_bytes()),
        Value::Float8(value) => out.extend_from_slice(&value.to_be_bytes()),
        Value::Numeric(number) => write_numeric(number, out),
        Value::Text(text) if ty == Type::CHAR => out.push(crate::text::char_byte(text)),
        Value::Text(_) if ty == Type::ACLITEM => {
            return Err(sql_error!(
                UNDEFINED_FUNCTION,
                "no binary output function available for type {ty}"
            ));
        }
        Value::Text(text) | Value::Padded(text) => out.extend_from_slice(text.as_bytes()),
        Value::Bytes(bytes) => out.extend_from_slice(bytes),
        Value::Uuid(bytes) => out.extend_from_slice(bytes),
        Value::Date(days) => out.extend_from_slice(&days.to_be_bytes()),
        Value::Time(micros) | Value::Timestamp(micros) => {
            out.extend_from_slice(&micros.to_be_bytes());
        }
        Value::Interval(interval) => {
            out.extend_from_slice(&interval.micros.to_be_bytes());
            out.extend_from_slice(&interval.days.to_be_bytes());
            out.extend_from_slice(&interval.months.to_be_bytes());
        }
        Value::Array(array) => write_array(array, ty.element().unwrap_or(Type::TEXT), out)?,
        Value::Record(record) => {
            check_depth()?;
            out.extend_from_slice(&(record.fields.len() as i32).to_be_bytes());
            for (ty, value) in &record.fields {
                out.extend_from_slice(&ty.0.to_be_bytes());
                write_sized(value, *ty, out)?;
            }
        }
    }
    Ok(())
}

fn write_numeric(number: &Numeric, out: &mut Vec<u8>) {
    let sign = match (number.is_finite(), number.sign()) {
        (true, -1) => NEGATIVE,
        (true, _) => POSITIVE,
        (false, -1) => NEGATIVE_INFINITY,
        (false, 0) => NAN,
        (false, _) => INFINITY,
    };
    let mut put = |word: u16| out.extend_from_slice(&word.to_be_bytes());
    let written = number.with_digits(|digits| {
        put(digits.group_count() as u16);
        put(digits.weight() as u16);
        put(sign);
        put(number.scale().unwrap_or(0) as u16);
        (0..digits.group_count()).for_each(|index| put(digits.group(index)));
    });
    if written.is_none() {
        [0, 0, sign, 0].into_iter().for_each(put);
    }
}

fn write_array(array: &Array, element_type: Type, out: &mut Vec<u8>) -> Result<()> {
    let has_nulls = array.elements.iter().any(Value::is_null);
    for word in [
        array.dimensions.len() as u32,
        has_nulls.into(),
        element_type.0,
    ] {
        out.extend_from_slice(&word.to_be_bytes());
    }
    for dimension in &array.dimensions {
        out.extend_from_slice(&dimension.length.to_be_bytes());
        out.extend_from_slice(&dimension.lower.to_be_bytes());
    }
    let mut elements = array.elements.iter();
    elements.try_for_each(|element| write_sized(element, element_type, out))
}

/// Writes a value behind its length, which is -1 for NULL.
fn write_sized(value: &Value, ty: Type, out: &mut Vec<u8>) -> Result<()> {
    out.extend_from_slice(&(-1_i32).to_be_bytes());
    if !value.is_null() {
        let start = out.len();
        write(value, ty, out)?;
        let length = (out.len() - start) as i32;
        out[start - 4..start].copy_from_slice(&length.to_be_bytes());
    }
    Ok(())
}
