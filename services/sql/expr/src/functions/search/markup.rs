//! The tags, comments and entities of XML, which a document's index leaves out.

use dsql_types::text::is_space;

use super::tokens::{Scanner, is_alphanumeric};

fn starts_name(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || matches!(byte, b':' | b'_')
}

fn is_in_name(byte: u8) -> bool {
    is_alphanumeric(byte) || b":_.-".contains(&byte)
}

impl Scanner<'_> {
    pub fn entity(&self, start: usize) -> Option<usize> {
        let end = match (self.byte(start + 1), self.byte(start + 2)) {
            (b'#', b'x' | b'X') if self.byte(start + 3).is_ascii_hexdigit() => {
                self.skip(start + 3, |byte| byte.is_ascii_hexdigit())
            }
            (b'#', _) => self.digits(start + 2)?,
            (first, _) if starts_name(first) => self.skip(start + 1, is_in_name),
            _ => return None,
        };
        (self.byte(end) == b';').then_some(end + 1)
    }

    pub fn tag(&mut self, start: usize) -> Option<usize> {
        let name = match (self.byte(start + 1), self.byte(start + 2)) {
            (b'!', b'-') if self.byte(start + 3) == b'-' => return self.comment(start + 4),
            (b'!', b'D' | b'd') | (b'?', b'x') => return self.attributes(start + 3),
            (b'/', first) if first.is_ascii_alphabetic() => start + 2,
            (first, _) if starts_name(first) => start + 1,
            _ => return None,
        };
        let end = self.skip(name, is_in_name);
        match self.byte(end) {
            b'/' => (self.byte(end + 1) == b'>').then_some(end + 2),
            next if next == b'>' || is_space(next.into()) => {
                let name = &self.text[name..end];
                if name.eq_ignore_ascii_case("script") || name.eq_ignore_ascii_case("style") {
                    self.in_script = self.byte(start + 1) != b'/';
                }
                self.attributes(end)
            }
            _ => None,
        }
    }

    fn comment(&self, text: usize) -> Option<usize> {
        let closes = |at: &usize| (*at..).zip(b"-->").all(|(at, byte)| self.byte(at) == *byte);
        Some((text..self.text.len()).find(closes)? + "-->".len())
    }

    fn attributes(&self, mut at: usize) -> Option<usize> {
        let is_plain = |byte: u8| {
            byte.is_ascii_alphanumeric() || is_space(byte.into()) || b"=-_#/:.&?%~".contains(&byte)
        };
        loop {
            at = self.skip(at, is_plain);
            match self.byte(at) {
                b'>' => return Some(at + 1),
                quote @ (b'\'' | b'"') => at = self.quoted(at + 1, quote)?,
                _ => return None,
            }
        }
    }

    fn quoted(&self, mut at: usize, quote: u8) -> Option<usize> {
        loop {
            at += match self.byte(at) {
                0 => return None,
                b'\\' => 2,
                byte if byte == quote => return Some(at + 1),
                _ => 1,
            };
        }
    }
}
