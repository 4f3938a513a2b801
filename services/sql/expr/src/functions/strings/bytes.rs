//! Digests, and the single bytes and bits of a `bytea`.

use dsql_types::{Result, Value, sql_error};
use md5::Md5;
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};

use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::types::*;

pub(super) fn register(registry: &mut Registry) {
    for ty in [TEXT, BYTEA] {
        let md5 = Pure(|args| Ok(Value::text(hex::encode(digest::<Md5>(args)?.as_bytes()?))));
        registry.function("md5", &[ty], TEXT, md5);
    }
    registry.function("sha224", &[BYTEA], BYTEA, Pure(digest::<Sha224>));
    registry.function("sha256", &[BYTEA], BYTEA, Pure(digest::<Sha256>));
    registry.function("sha384", &[BYTEA], BYTEA, Pure(digest::<Sha384>));
    registry.function("sha512", &[BYTEA], BYTEA, Pure(digest::<Sha512>));
    registry.function("get_byte", &[BYTEA, INT4], INT4, Pure(get_byte));
    registry.function("set_byte", &[BYTEA, INT4, INT4], BYTEA, Pure(set_byte));
    registry.function("get_bit", &[BYTEA, INT8], INT4, Pure(get_bit));
    registry.function("set_bit", &[BYTEA, INT8, INT4], BYTEA, Pure(set_bit));
    registry.function("bit_count", &[BYTEA], INT8, Pure(bit_count));
}

fn digest<D: Digest>(args: &[Value]) -> Result<Value> {
    Ok(Value::Bytes(D::digest(args[0].as_bytes()?)[..].into()))
}

/// The second argument, as an index among the first one's bytes or bits.
fn index(args: &[Value], per_byte: usize) -> Result<usize> {
    let (count, index) = (
        (args[0].as_bytes()?.len() * per_byte) as i64,
        args[1].as_int()?,
    );
    if !(0..count).contains(&index) {
        return Err(sql_error!(
            ARRAY_SUBSCRIPT_ERROR,
            "index {index} out of valid range, 0..{}",
            count - 1
        ));
    }
    Ok(index as usize)
}

fn get_byte(args: &[Value]) -> Result<Value> {
    Ok(Value::Int(args[0].as_bytes()?[index(args, 1)?].into()))
}

fn set_byte(args: &[Value]) -> Result<Value> {
    let mut bytes = args[0].as_bytes()?.to_vec();
    bytes[index(args, 1)?] = args[2].as_int()? as u8;
    Ok(Value::Bytes(bytes.into()))
}

fn get_bit(args: &[Value]) -> Result<Value> {
    let bit = index(args, 8)?;
    Ok(Value::Int(
        (args[0].as_bytes()?[bit / 8] >> (bit % 8) & 1).into(),
    ))
}

fn set_bit(args: &[Value]) -> Result<Value> {
    let bit = index(args, 8)?;
    let mut bytes = args[0].as_bytes()?.to_vec();
    match args[2].as_int()? {
        0 => bytes[bit / 8] &= !(1 << (bit % 8)),
        1 => bytes[bit / 8] |= 1 << (bit % 8),
        _ => {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "new bit must be 0 or 1"
            ));
        }
    }
    Ok(Value::Bytes(bytes.into()))
}

fn bit_count(args: &[Value]) -> Result<Value> {
    let ones = args[0]
        .as_bytes()?
        .iter()
        .map(|byte| i64::from(byte.count_ones()));
    Ok(Value::Int(ones.sum()))
}
