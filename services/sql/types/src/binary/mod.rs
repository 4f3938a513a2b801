//! Values in the binary format of PostgreSQL's protocol.

mod parse;
#[cfg(test)]
mod tests;

pub use parse::parse;

use crate::search::{Query, Vector};
use crate::shape::Shape;
use crate::{Array, Names, Numeric, Result, Type, Value, check_depth, sql_error};

/// What stands in the sign field of a numeric.
const POSITIVE: u16 = 0x0000;
const NEGATIVE: u16 = 0x4000;
const NAN: u16 = 0xC000;
const INFINITY: u16 = 0xD000;
const NEGATIVE_INFINITY: u16 = 0xF000;

/// What precedes the text of a `jsonb` or a `jsonpath`.
const JSON_VERSION: u8 = 1;

/// The address families of `inet`.
const IPV4: u8 = 2;
const IPV6: u8 = 3;

/// The value is not NULL.
pub fn write(value: &Value, ty: Type, names: &dyn Names, out: &mut Vec<u8>) -> Result<()> {
    let ty = names.base_type(ty)?;
    match value {
        Value::Null => return Err(value.mismatch("a value")),
        Value::Bool(value) => out.push(u8::from(*value)),
        Value::Int(value) => match ty {
            Type::INT2 => out.extend_from_slice(&(*value as i16).to_be_bytes()),
            Type::INT8 | Type::MONEY => out.extend_from_slice(&value.to_be_bytes()),
            Type::PG_LSN | Type::XID8 => out.extend((value ^ i64::MIN).to_be_bytes()),
            Type::TID => out.extend_from_slice(&value.to_be_bytes()[2..]),
            _ => out.extend_from_slice(&(*value as u32).to_be_bytes()),
        },
        Value::Float4(value) => out.extend_from_slice(&value.to_be_bytes()),
        Value::Float8(value) => out.extend_from_slice(&value.to_be_bytes()),
        Value::Numeric(_) if ty.is_user_defined() => {
            out.extend_from_slice(names.enum_label(ty, value)?.as_bytes());
        }
        Value::Numeric(number) => write_numeric(number, out),
        Value::Text(text) if ty == Type::CHAR => out.push(crate::text::char_byte(text)),
        Value::Text(bits) if matches!(ty, Type::BIT | Type::VARBIT) => write_bits(bits, out),
        Value::Text(path) if ty == Type::JSONPATH => {
            out.push(JSON_VERSION);
            out.extend_from_slice(path.as_bytes());
        }
        Value::Text(_) if ty == Type::ACLITEM => {
            return Err(sql_error!(
                UNDEFINED_FUNCTION,
                "no binary output function available for type {ty}"
            ));
        }
        Value::Text(text) | Value::Padded(text) | Value::Caseless(text) => {
            out.extend_from_slice(text.as_bytes())
        }
        Value::Bytes(_) if ty == Type::TSVECTOR => Vector::of(value)?.send(out),
        Value::Bytes(_) if ty == Type::TSQUERY => Query::send(Query::of(value)?.as_ref(), out),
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
        Value::TimeTz(micros, east) => {
            out.extend_from_slice(&micros.to_be_bytes());
            out.extend_from_slice(&east.wrapping_neg().to_be_bytes());
        }
        Value::Json(_) if ty == Type::HSTORE => crate::extensions::hstore::send(value, out)?,
        Value::Json(json) => {
            out.push(JSON_VERSION);
            json.write(out)?;
        }
        Value::Network(network) => {
            let length = network.width() / 8;
            let family = if length == 4 { IPV4 } else { IPV6 };
            out.extend([family, network.prefix(), (ty == Type::CIDR).into(), length]);
            out.extend_from_slice(network.octets());
        }
        Value::Range(range) => {
            let (flags, bounds) = range.pack();
            out.push(flags);
            for bound in bounds {
                write_sized(bound, ty.subtype().unwrap_or(Type::INT8), names, out)?;
            }
        }
        Value::Array(_) if ty == Type::POINT => {
            let (x, y) = value.as_point()?;
            out.extend([x, y].into_iter().flat_map(f64::to_be_bytes));
        }
        Value::Array(_) if ty.is_shape() => write_shape(&Shape::of(value, ty)?, out),
        Value::Array(ranges) if let Some(ty) = ty.range() => {
            out.extend((ranges.elements.len() as u32).to_be_bytes());
            for range in &ranges.elements {
                write_sized(range, ty, names, out)?;
            }
        }
        Value::Array(array) => write_array(array, ty.element().unwrap_or(Type::TEXT), names, out)?,
        Value::Record(record) => {
            check_depth()?;
            out.extend_from_slice(&(record.fields.len() as i32).to_be_bytes());
            // A field is sent under its declared type, which may be a domain.
            let declared = names.attributes(ty).unwrap_or_default();
            for (index, (ty, value)) in record.fields.iter().enumerate() {
                let ty = declared.get(index).map_or(ty, |attribute| &attribute.ty);
                out.extend_from_slice(&ty.0.to_be_bytes());
                write_sized(value, *ty, names, out)?;
            }
        }
    }
    Ok(())
}

fn write_shape(shape: &Shape, out: &mut Vec<u8>) {
    let mut numbers = shape.numbers().into_iter();
    if let Shape::Path { .. } = shape {
        out.extend(numbers.next().map(|closed| closed as u8));
    }
    if let Shape::Path { points, .. } | Shape::Polygon(points) = shape {
        out.extend((points.len() as u32).to_be_bytes());
    }
    out.extend(numbers.flat_map(f64::to_be_bytes));
}

fn write_bits(bits: &str, out: &mut Vec<u8>) {
    out.extend_from_slice(&(bits.len() as u32).to_be_bytes());
    for digits in bits.as_bytes().chunks(8) {
        let byte = digits.iter().fold(0, |byte, digit| byte << 1 | digit & 1);
        out.push(byte << (8 - digits.len()));
    }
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

fn write_array(
    array: &Array,
    element_type: Type,
    names: &dyn Names,
    out: &mut Vec<u8>,
) -> Result<()> {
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
    elements.try_for_each(|element| write_sized(element, element_type, names, out))
}

/// Writes a value behind its length, which is -1 for NULL.
fn write_sized(value: &Value, ty: Type, names: &dyn Names, out: &mut Vec<u8>) -> Result<()> {
    out.extend_from_slice(&(-1_i32).to_be_bytes());
    if !value.is_null() {
        let start = out.len();
        write(value, ty, names, out)?;
        let length = (out.len() - start) as i32;
        out[start - 4..start].copy_from_slice(&length.to_be_bytes());
    }
    Ok(())
}
