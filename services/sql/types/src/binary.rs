//! Values in the binary format of PostgreSQL's protocol.

use crate::{Result, Type, Value};

pub fn parse(bytes: &[u8], ty: Type) -> Result<Value> {
    todo!()
}
/// The value is not NULL.
pub fn write(value: &Value, ty: Type, out: &mut Vec<u8>) -> Result<()> {
    todo!()
}
