//! Writes `jsonb` as text.

use super::Json;
use crate::limits::check_value_bytes;
use crate::{Result, SqlError, Text};

impl Json {
    pub fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        self.write_at(None, out.len(), out)
    }

    /// If `indented`, with a line for each part, as `jsonb_pretty` gives it.
    pub fn to_text(&self, indented: bool) -> Result<Text> {
        let mut out = Vec::new();
        self.write_at(indented.then_some(0), 0, &mut out)?;
        Ok(str::from_utf8(&out).map_err(SqlError::internal)?.into())
    }

    /// `start` is where the whole value's text begins.
    fn write_at(&self, level: Option<usize>, start: usize, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Null => out.extend(b"null"),
            Self::Bool(true) => out.extend(b"true"),
            Self::Bool(false) => out.extend(b"false"),
            Self::Number(number) => number.write(out),
            Self::String(text) => write_string(text, out),
            Self::Array(_) | Self::Object(_) => self.write_container(level, start, out)?,
        }
        check_value_bytes(out.len() - start)
    }

    fn write_container(&self, level: Option<usize>, start: usize, out: &mut Vec<u8>) -> Result<()> {
        let (brackets, members) = match self {
            Self::Object(members) => (b"{}", &members[..]),
            _ => (b"[]", &[][..]),
        };
        let inner = level.map(|level| level + 1);
        out.push(brackets[0]);
        for (index, child) in self.children().enumerate() {
            if index > 0 {
                out.push(b',');
                out.extend(level.is_none().then_some(b' '));
            }
            start_line(inner, out);
            if let Some((key, _)) = members.get(index) {
                write_string(key, out);
                out.extend(b": ");
            }
            child.write_at(inner, start, out)?;
        }
        start_line(level, out);
        out.push(brackets[1]);
        Ok(())
    }
}

fn start_line(level: Option<usize>, out: &mut Vec<u8>) {
    if let Some(level) = level {
        out.push(b'\n');
        out.resize(out.len() + 4 * level, b' ');
    }
}

/// Writes a JSON string, with its quotes.
pub fn write_string(text: &str, out: &mut Vec<u8>) {
    out.push(b'"');
    for byte in text.bytes() {
        match byte {
            b'"' | b'\\' => out.extend([b'\\', byte]),
            0x08 => out.extend(b"\\b"),
            0x0C => out.extend(b"\\f"),
            b'\n' => out.extend(b"\\n"),
            b'\r' => out.extend(b"\\r"),
            b'\t' => out.extend(b"\\t"),
            ..b' ' => out.extend(format!("\\u{byte:04x}").bytes()),
            _ => out.push(byte),
        }
    }
    out.push(b'"');
}
