//! Values as PostgreSQL reads and writes them in text.

use crate::{Io, Modifier, Result, Type, Value};

/// Also applies `modifier`, as an assignment does.
pub fn parse(text: &str, ty: Type, modifier: Modifier, io: Io) -> Result<Value> {
    todo!()
}
/// Appends UTF-8. The value is not NULL.
pub fn write(value: &Value, ty: Type, io: Io, out: &mut Vec<u8>) -> Result<()> {
    todo!()
}
pub fn to_string(value: &Value, ty: Type, io: Io) -> Result<String> {
    todo!()
}
/// Pads, rounds or refuses. An `explicit` cast cuts a string that an assignment would refuse.
pub fn apply_modifier(value: Value, ty: Type, modifier: Modifier, explicit: bool) -> Result<Value> {
    todo!()
}
/// Checks bytes from a client: UTF-8 with no zero byte.
pub fn from_utf8(bytes: &[u8]) -> Result<&str> {
    todo!()
}
/// As `quote_ident`: quoted only where it must be.
pub fn quote_identifier(name: &str) -> std::borrow::Cow<'_, str> {
    todo!()
}
pub fn quote_literal(text: &str) -> String {
    todo!()
}
