//! The character encodings that a client or a `COPY` may use. Inside, all text is UTF-8.
//!
//! Besides UTF-8, only encodings with one byte to a character are supported. In all of them a
//! byte below 128 is ASCII, so delimiters and line ends can be found before decoding.

use std::borrow::Cow;

use dsql_types::{
    Category, Modifier, Names, Result, SqlError, Type, Value, binary, sql_error, text,
};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Encoding(Option<&'static Entry>);

#[derive(Debug, PartialEq)]
struct Entry {
    name: &'static str,
    /// In lower case, with only letters and digits.
    alias: &'static str,
    mapping: Mapping,
}

#[derive(Debug, PartialEq)]
enum Mapping {
    /// `SQL_ASCII` asks for no conversion.
    Unchanged,
    /// The web's ISO-8859-1 is really Windows-1252, so the library's table does not fit.
    Latin1,
    Table(&'static encoding_rs::Encoding),
}

const fn table(
    name: &'static str,
    alias: &'static str,
    table: &'static encoding_rs::Encoding,
) -> Entry {
    Entry {
        name,
        alias,
        mapping: Mapping::Table(table),
    }
}

static ENCODINGS: [Entry; 26] = {
    use encoding_rs::*;
    [
        Entry {
            name: "SQL_ASCII",
            alias: "sqlascii",
            mapping: Mapping::Unchanged,
        },
        Entry {
            name: "LATIN1",
            alias: "iso88591",
            mapping: Mapping::Latin1,
        },
        table("LATIN2", "iso88592", &ISO_8859_2_INIT),
        table("LATIN3", "iso88593", &ISO_8859_3_INIT),
        table("LATIN4", "iso88594", &ISO_8859_4_INIT),
        table("LATIN6", "iso885910", &ISO_8859_10_INIT),
        table("LATIN7", "iso885913", &ISO_8859_13_INIT),
        table("LATIN8", "iso885914", &ISO_8859_14_INIT),
        table("LATIN9", "iso885915", &ISO_8859_15_INIT),
        table("LATIN10", "iso885916", &ISO_8859_16_INIT),
        table("ISO_8859_5", "iso88595", &ISO_8859_5_INIT),
        table("ISO_8859_6", "iso88596", &ISO_8859_6_INIT),
        table("ISO_8859_7", "iso88597", &ISO_8859_7_INIT),
        table("ISO_8859_8", "iso88598", &ISO_8859_8_INIT),
        table("KOI8R", "koi8", &KOI8_R_INIT),
        table("WIN866", "windows866", &IBM866_INIT),
        table("WIN874", "windows874", &WINDOWS_874_INIT),
        table("WIN1250", "windows1250", &WINDOWS_1250_INIT),
        table("WIN1251", "windows1251", &WINDOWS_1251_INIT),
        table("WIN1252", "windows1252", &WINDOWS_1252_INIT),
        table("WIN1253", "windows1253", &WINDOWS_1253_INIT),
        table("WIN1254", "windows1254", &WINDOWS_1254_INIT),
        table("WIN1255", "windows1255", &WINDOWS_1255_INIT),
        table("WIN1256", "windows1256", &WINDOWS_1256_INIT),
        table("WIN1257", "windows1257", &WINDOWS_1257_INIT),
        table("WIN1258", "windows1258", &WINDOWS_1258_INIT),
    ]
};

/// PostgreSQL's other encodings.
const UNSUPPORTED: &str = "big5 euccn eucjis2004 eucjp euckr euctw gb18030 gbk iso88599 johab \
    koi8u latin5 muleinternal shiftjis shiftjis2004 sjis uhc win932 win936 win949 win950";

impl Encoding {
    pub const UTF8: Self = Self(None);

    /// `None` if PostgreSQL does not know the name either.
    pub(crate) fn named(name: &str) -> Result<Option<Self>> {
        let mut plain = name.to_ascii_lowercase();
        plain.retain(|character| character.is_ascii_alphanumeric());
        if plain == "utf8" || plain == "unicode" {
            return Ok(Some(Self::UTF8));
        }
        if UNSUPPORTED.split(' ').any(|other| other == plain) {
            return Err(SqlError::unsupported(format_args!("encoding \"{name}\"")));
        }
        let matches =
            |entry: &&Entry| entry.alias == plain || entry.name.eq_ignore_ascii_case(&plain);
        Ok(ENCODINGS
            .iter()
            .find(matches)
            .map(|entry| Self(Some(entry))))
    }

    pub fn name(self) -> &'static str {
        self.0.map_or("UTF8", |entry| entry.name)
    }

    /// Whether text differs from its UTF-8.
    #[inline]
    pub fn converts(self) -> bool {
        self.0
            .is_some_and(|entry| !matches!(entry.mapping, Mapping::Unchanged))
    }

    /// Whether the binary form of a type is text in this encoding.
    fn affects_binary(self, ty: Type, names: &dyn Names) -> Result<bool> {
        if !self.converts() {
            return Ok(false);
        }
        let (ty, _) = names.without_domains(ty, Modifier::NONE)?;
        let is_string = |ty: Type| {
            let is_json = matches!(ty, Type::JSON | Type::JSONB | Type::JSONPATH);
            is_json || matches!(ty.category(), Category::String | Category::Enum)
        };
        let element = ty.element();
        if element.is_some_and(is_string) || element.unwrap_or(ty).is_record() {
            let name = self.name();
            return Err(SqlError::unsupported(format_args!(
                "binary {ty} in encoding {name}"
            )));
        }
        Ok(is_string(ty))
    }

    pub(crate) fn parse_binary(self, bytes: &[u8], ty: Type, names: &dyn Names) -> Result<Value> {
        match self.affects_binary(ty, names)? {
            true => binary::parse(self.decode(bytes)?.as_bytes(), ty, names),
            false => binary::parse(bytes, ty, names),
        }
    }

    pub fn write_binary(
        self,
        value: &Value,
        ty: Type,
        names: &dyn Names,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let start = out.len();
        binary::write(value, ty, names, out)?;
        match self.affects_binary(ty, names)? {
            true => self.encode_tail(out, start),
            false => Ok(()),
        }
    }

    pub fn decode(self, bytes: &[u8]) -> Result<Cow<'_, str>> {
        if !self.converts() || bytes.is_ascii() {
            return text::from_utf8(bytes).map(Cow::Borrowed);
        }
        let decode = |byte: &u8| match byte {
            0 => Err(sql_error!(
                CHARACTER_NOT_IN_REPERTOIRE,
                "invalid byte sequence for encoding \"{}\": 0x00",
                self.name()
            )),
            _ => self
                .character(*byte)
                .ok_or_else(|| untranslatable(&[*byte], self, Self::UTF8)),
        };
        bytes.iter().map(decode).collect()
    }

    /// Converts what follows `start` in `buffer`, which is UTF-8.
    #[inline]
    pub fn encode_tail(self, buffer: &mut Vec<u8>, start: usize) -> Result<()> {
        if !self.converts() || buffer[start..].is_ascii() {
            return Ok(());
        }
        let tail = buffer.split_off(start);
        for character in String::from_utf8_lossy(&tail).chars() {
            buffer.push(self.byte(character).ok_or_else(|| {
                untranslatable(character.to_string().as_bytes(), Self::UTF8, self)
            })?);
        }
        Ok(())
    }

    /// For messages, which must get through: a character with no equivalent becomes `?`.
    pub fn encode_lossy(self, text: &str, buffer: &mut Vec<u8>) {
        match self.converts() {
            true => buffer.extend(text.chars().map(|each| self.byte(each).unwrap_or(b'?'))),
            false => buffer.extend_from_slice(text.as_bytes()),
        }
    }

    fn character(self, byte: u8) -> Option<char> {
        let entry = self.0?;
        let Mapping::Table(table) = entry.mapping else {
            return Some(char::from(byte));
        };
        let bytes = [byte];
        let decoded = table.decode_without_bom_handling_and_without_replacement(&bytes)?;
        // The web fills the gaps of Windows code pages with control characters.
        let is_gap =
            |each: &char| !each.is_ascii() && each.is_control() && entry.name.starts_with("WIN");
        decoded.chars().next().filter(|each| !is_gap(each))
    }

    fn byte(self, character: char) -> Option<u8> {
        match self.0?.mapping {
            Mapping::Table(table) if !character.is_ascii() => {
                let mut utf8 = [0; 4];
                let (bytes, _, failed) = table.encode(character.encode_utf8(&mut utf8));
                let byte = bytes.first().copied().filter(|_| !failed);
                byte.filter(|byte| self.character(*byte).is_some())
            }
            _ => u8::try_from(character).ok(),
        }
    }
}

fn untranslatable(bytes: &[u8], from: Encoding, to: Encoding) -> SqlError {
    let bytes: Vec<_> = bytes.iter().map(|byte| format!("{byte:#04x}")).collect();
    sql_error!(
        UNTRANSLATABLE_CHARACTER,
        "character with byte sequence {} in encoding \"{}\" has no equivalent in encoding \"{}\"",
        bytes.join(" "),
        from.name(),
        to.name()
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_that_decodes_encodes_back_to_itself() {
        for entry in &ENCODINGS[1..] {
            let encoding = Encoding(Some(entry));
            for byte in 1..=u8::MAX {
                if let Ok(text) = encoding.decode(&[byte]) {
                    let mut buffer = text.as_bytes().to_vec();
                    encoding.encode_tail(&mut buffer, 0).unwrap();
                    assert_eq!(buffer, [byte], "{}", entry.name);
                }
            }
        }
    }

    #[test]
    fn latin1_and_windows_1252_differ() {
        let named = |name| Encoding::named(name).unwrap().unwrap();
        assert_eq!(named("ISO-8859-1").decode(b"\x80\xe9").unwrap(), "\u{80}é");
        assert_eq!(named("win1252").decode(b"\x80\xe9").unwrap(), "€é");
        assert!(named("win1252").decode(b"\x81").is_err());
    }
}
