//! Writes arrays, records and ranges, quoting the parts that would otherwise not read back.

use super::{is_space, write};
use crate::limits::check_value_bytes;
use crate::{Array, Bound, Dimension, Io, Range, Record, Result, Type, Value, check_depth};

pub(super) fn write_array(array: &Array, ty: Type, io: Io, out: &mut Vec<u8>) -> Result<()> {
    let element_type = ty.element().unwrap_or(Type::UNKNOWN);
    if matches!(ty, Type::INT2VECTOR | Type::OIDVECTOR) {
        for (index, element) in array.elements.iter().enumerate() {
            if index > 0 {
                out.push(b' ');
            }
            write(element, element_type, io, out)?;
        }
        return Ok(());
    }
    if array
        .dimensions
        .iter()
        .any(|dimension| dimension.lower != 1)
    {
        out.extend_from_slice(array.bounds().as_bytes());
        out.push(b'=');
    }
    write_level(&array.elements, &array.dimensions, element_type, io, out)
}

fn write_level(
    elements: &[Value],
    dimensions: &[Dimension],
    ty: Type,
    io: Io,
    out: &mut Vec<u8>,
) -> Result<()> {
    let inner = dimensions.get(1..).unwrap_or_default();
    let stride: usize = inner.iter().map(|inner| inner.length as usize).product();
    let start = out.len();
    out.push(b'{');
    for (index, part) in elements.chunks(stride.max(1)).enumerate() {
        if index > 0 {
            out.push(ty.delimiter() as u8);
        }
        if inner.is_empty() {
            write_element(&part[0], ty, io, out)?;
        } else {
            write_level(part, inner, ty, io, out)?;
        }
        check_value_bytes(out.len() - start)?;
    }
    out.push(b'}');
    Ok(())
}

fn write_element(value: &Value, ty: Type, io: Io, out: &mut Vec<u8>) -> Result<()> {
    if value.is_null() {
        out.extend_from_slice(b"NULL");
        return Ok(());
    }
    let start = out.len();
    write(value, ty, io, out)?;
    if needs_quotes(&out[start..], &[b'{', b'}', ty.delimiter() as u8])
        || out[start..].eq_ignore_ascii_case(b"null")
    {
        quote(out, start, |_| b'\\');
    }
    Ok(())
}

pub(super) fn write_record(record: &Record, io: Io, out: &mut Vec<u8>) -> Result<()> {
    check_depth()?;
    let record_start = out.len();
    out.push(b'(');
    for (index, (ty, value)) in record.fields.iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        if value.is_null() {
            continue;
        }
        let start = out.len();
        write(value, *ty, io, out)?;
        if needs_quotes(&out[start..], b"(),") {
            quote(out, start, |byte| byte);
        }
        // Quotes double at each level, so a small nest of records can have a vast text.
        check_value_bytes(out.len() - record_start)?;
    }
    out.push(b')');
    Ok(())
}

pub(super) fn write_range(range: &Range, ty: Type, io: Io, out: &mut Vec<u8>) -> Result<()> {
    let Some((lower, upper)) = &range.0 else {
        out.extend(b"empty");
        return Ok(());
    };
    let write_bound = |bound: &Bound, out: &mut Vec<u8>| -> Result<()> {
        if let Some(value) = bound.value() {
            let start = out.len();
            write(value, ty.subtype().unwrap_or(Type::UNKNOWN), io, out)?;
            if needs_quotes(&out[start..], b"()[],") {
                quote(out, start, |byte| byte);
            }
        }
        Ok(())
    };
    out.push(if lower.is_inclusive() { b'[' } else { b'(' });
    write_bound(lower, out)?;
    out.push(b',');
    write_bound(upper, out)?;
    out.push(if upper.is_inclusive() { b']' } else { b')' });
    Ok(())
}

/// `ty` is the type of the ranges.
pub(super) fn write_multirange(ranges: &Array, ty: Type, io: Io, out: &mut Vec<u8>) -> Result<()> {
    out.push(b'{');
    for (index, range) in ranges.elements.iter().enumerate() {
        out.extend((index > 0).then_some(b','));
        write(range, ty, io, out)?;
    }
    out.push(b'}');
    Ok(())
}

fn needs_quotes(text: &[u8], marks: &[u8]) -> bool {
    let special = |byte: &u8| {
        matches!(byte, b'"' | b'\\') || marks.contains(byte) || is_space((*byte).into())
    };
    text.is_empty() || text.iter().any(special)
}

/// Puts `out[start..]` in quotes. `escape` gives what goes before a quote or a backslash.
fn quote(out: &mut Vec<u8>, start: usize, escape: fn(u8) -> u8) {
    let text = out.split_off(start);
    out.push(b'"');
    for byte in text {
        if matches!(byte, b'"' | b'\\') {
            out.push(escape(byte));
        }
        out.push(byte);
    }
    out.push(b'"');
}
