//! Reads the binary values that clients send.

use super::{INFINITY, IPV4, IPV6, JSON_VERSION, NAN, NEGATIVE, NEGATIVE_INFINITY, POSITIVE};
use crate::json::{self, path::Path};
use crate::limits::{
    MAX_NAME_BYTES, check_array_dimensions, check_array_elements, check_value_bytes,
};
use crate::search::{Query, Vector};
use crate::shape::Shape;
use crate::{
    Array, Dimension, Interval, Json, Modifier, Names, Network, Numeric, Range, Result, SqlError,
    SqlState, Type, TypeKind, Value, check_depth, datetime, sql_error, text,
};

/// A domain's constraints are left to the caller.
pub fn parse(bytes: &[u8], ty: Type, names: &dyn Names) -> Result<Value> {
    let (ty, modifier) = names.base_of(ty, Modifier::NONE)?;
    let mut input = Input(bytes);
    let value = input.value(ty, names)?;
    if !input.0.is_empty() {
        return Err(invalid("incorrect binary data format"));
    }
    datetime::check_range(&value)?;
    text::apply_modifier(value, ty, modifier, false)
}

fn invalid(message: impl Into<String>) -> SqlError {
    SqlError::new(SqlState::INVALID_BINARY_REPRESENTATION, message)
}

/// The identifiers of users' types differ between databases, so only built-in ones must match.
fn clash(sent: Type, expected: Type) -> bool {
    sent != expected && sent.is_built_in() && expected.is_built_in()
}

struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    fn value(&mut self, ty: Type, names: &dyn Names) -> Result<Value> {
        Ok(match ty {
            Type::BOOL => Value::Bool(self.fixed()? != [0]),
            Type::INT2 => Value::Int(i16::from_be_bytes(self.fixed()?).into()),
            Type::INT4 => Value::Int(self.int4()?.into()),
            Type::INT8 | Type::MONEY => Value::Int(self.int8()?),
            _ if matches!(ty, Type::OID | Type::XID | Type::REGCONFIG) || ty.is_oid_alias() => {
                Value::Int(u32::from_be_bytes(self.fixed()?).into())
            }
            Type::FLOAT4 => Value::Float4(f32::from_be_bytes(self.fixed()?)),
            Type::FLOAT8 => Value::Float8(f64::from_be_bytes(self.fixed()?)),
            Type::NUMERIC => Value::Numeric(self.numeric()?),
            Type::TEXT | Type::VARCHAR | Type::REFCURSOR | Type::UNKNOWN => {
                Value::text(self.text()?)
            }
            Type::BPCHAR => Value::Padded(self.text()?.into()),
            Type::CITEXT => Value::Caseless(self.text()?.into()),
            Type::HSTORE => crate::extensions::hstore::receive(&mut self.0)?,
            Type::NAME if self.0.len() > MAX_NAME_BYTES => {
                return Err(sql_error!(NAME_TOO_LONG, "identifier too long"));
            }
            Type::NAME => Value::text(self.text()?),
            Type::CHAR => text::char_value(u8::from_be_bytes(self.fixed()?)),
            Type::VOID => Value::text(""),
            Type::BYTEA => Value::Bytes(std::mem::take(&mut self.0).into()),
            Type::UUID => Value::Uuid(self.fixed()?),
            Type::DATE => Value::Date(self.int4()?),
            Type::TIME => Value::Time(self.int8()?),
            Type::TIMESTAMP | Type::TIMESTAMPTZ => Value::Timestamp(self.int8()?),
            Type::INTERVAL => Value::Interval(Interval {
                micros: self.int8()?,
                days: self.int4()?,
                months: self.int4()?,
            }),
            Type::TIMETZ => Value::TimeTz(self.int8()?, self.int4()?.wrapping_neg()),
            Type::JSON => {
                let text = self.text()?;
                json::validate(text).map(|()| Value::text(text))?
            }
            Type::JSONB => Json::parse(self.versioned_text(ty)?)?.into(),
            Type::JSONPATH => Value::text(Path::parse(self.versioned_text(ty)?)?.to_string()),
            Type::INET | Type::CIDR => Value::Network(self.network(ty)?),
            Type::MACADDR => Value::Bytes(self.fixed::<6>()?.into()),
            Type::BIT | Type::VARBIT => self.bits()?,
            Type::POINT => Value::point(
                f64::from_be_bytes(self.fixed()?),
                f64::from_be_bytes(self.fixed()?),
            ),
            Type::MACADDR8 if self.0.len() == 6 => text::widen_mac_address(&self.fixed::<6>()?),
            Type::MACADDR8 => Value::Bytes(self.fixed::<8>()?.into()),
            Type::PG_LSN | Type::XID8 => Value::unsigned(self.int8()? as u64),
            Type::TID => Value::Int(i64::from(self.int4()? as u32) << 16 | i64::from(self.word()?)),
            Type::TSVECTOR => Vector::receive(std::mem::take(&mut self.0))?.to_value()?,
            Type::TSQUERY => {
                Query::to_value(Query::receive(std::mem::take(&mut self.0))?.as_ref())?
            }
            _ if ty.is_shape() => self.shape(ty)?.into(),
            _ if let Some(range) = ty.range() => self.multirange(range, names)?,
            _ if let Some(subtype) = ty.subtype() => {
                let [flags] = self.fixed()?;
                match Range::unpack(flags, || self.element(subtype, names))? {
                    Some((lower, upper)) => Range::new(lower, upper, ty)?.into(),
                    None => Range(None).into(),
                }
            }
            _ if ty.kind() == Some(TypeKind::Enum) => names.enum_value(ty, self.text()?)?,
            _ if ty.kind() == Some(TypeKind::Composite) => self.record(ty, names)?,
            _ => match ty.element() {
                Some(element_type) => self.array(element_type, names)?.into(),
                None => return Err(text::no_input(ty)),
            },
        })
    }

    fn fixed<const LENGTH: usize>(&mut self) -> Result<[u8; LENGTH]> {
        let Some((bytes, rest)) = self.0.split_first_chunk() else {
            return Err(sql_error!(
                PROTOCOL_VIOLATION,
                "insufficient data left in message"
            ));
        };
        self.0 = rest;
        Ok(*bytes)
    }

    fn word(&mut self) -> Result<u16> {
        self.fixed().map(u16::from_be_bytes)
    }

    fn int4(&mut self) -> Result<i32> {
        self.fixed().map(i32::from_be_bytes)
    }

    fn int8(&mut self) -> Result<i64> {
        self.fixed().map(i64::from_be_bytes)
    }

    fn text(&mut self) -> Result<&'a str> {
        text::from_utf8(std::mem::take(&mut self.0))
    }

    fn versioned_text(&mut self, ty: Type) -> Result<&'a str> {
        match self.fixed()? {
            [JSON_VERSION] => self.text(),
            [other] => Err(invalid(format!("unsupported {ty} version number {other}"))),
        }
    }

    fn network(&mut self, ty: Type) -> Result<Network> {
        let bad = |part| invalid(format!("invalid {part} in external \"{ty}\" value"));
        let [family, prefix, _, length] = self.fixed()?;
        let network = match (family, length) {
            (IPV4, 4) => Network::new(&self.fixed::<4>()?, prefix),
            (IPV6, 16) => Network::new(&self.fixed::<16>()?, prefix),
            (IPV4 | IPV6, _) => return Err(bad("length")),
            _ => return Err(bad("address family")),
        };
        let network = network.filter(|network| ty == Type::INET || *network == network.masked());
        network.ok_or_else(|| bad("bits"))
    }

    fn shape(&mut self, ty: Type) -> Result<Shape> {
        let mut numbers = Vec::new();
        if ty == Type::PATH {
            numbers.push(u8::from_be_bytes(self.fixed()?).into());
        }
        let count = match ty {
            Type::PATH | Type::POLYGON => 2 * self.int4()? as u32 as usize,
            Type::BOX | Type::LSEG => 4,
            _ => 3,
        };
        check_array_elements(count + 1)?;
        for _ in 0..count {
            numbers.push(f64::from_be_bytes(self.fixed()?));
        }
        Shape::from_numbers(&numbers, ty)
            .ok_or_else(|| invalid(format!("invalid external \"{ty}\" value")))?
            .checked(SqlState::INVALID_BINARY_REPRESENTATION)
    }

    /// `ty` is the type of the ranges.
    fn multirange(&mut self, ty: Type, names: &dyn Names) -> Result<Value> {
        let count = self.int4()? as u32 as usize;
        check_array_elements(count)?;
        let mut spans = Vec::new();
        for _ in 0..count {
            match self.element(ty, names)? {
                Value::Null => return Err(invalid("a multirange cannot hold NULL")),
                range => spans.extend(range.spans()?),
            }
        }
        Value::multirange(spans)
    }

    fn bits(&mut self) -> Result<Value> {
        let length = usize::try_from(self.int4()?).ok();
        let length = length.filter(|length| length.div_ceil(8) == self.0.len());
        let length = length.ok_or_else(|| invalid("invalid length in external bit string"))?;
        check_value_bytes(length)?;
        let bytes = std::mem::take(&mut self.0);
        let digit = |index: usize| char::from(b'0' + (bytes[index / 8] >> (7 - index % 8) & 1));
        Ok(Value::Text((0..length).map(digit).collect()))
    }

    fn record(&mut self, ty: Type, names: &dyn Names) -> Result<Value> {
        check_depth()?;
        let (attributes, count) = (names.attributes(ty)?, self.int4()?);
        if usize::try_from(count) != Ok(attributes.len()) {
            return Err(sql_error!(
                DATATYPE_MISMATCH,
                "wrong number of columns: {count}, expected {}",
                attributes.len()
            ));
        }
        let mut fields = Vec::new();
        for (number, attribute) in (1..).zip(attributes) {
            let (sent, ty) = (Type(self.int4()? as u32), attribute.ty);
            if clash(sent, ty) {
                return Err(sql_error!(
                    DATATYPE_MISMATCH,
                    "binary data has type {} ({sent}) instead of expected {} ({ty}) in record column {number}",
                    sent.0,
                    ty.0
                ));
            }
            let value = self.element(ty, names)?;
            let value = text::apply_modifier(value, ty, attribute.modifier, false)?;
            fields.push((names.without_domains(ty, Modifier::NONE)?.0, value));
        }
        Value::record(fields)
    }

    fn numeric(&mut self) -> Result<Numeric> {
        let bad = |part| invalid(format!("invalid {part} in external \"numeric\" value"));
        let (count, weight) = (self.word()?, self.word()? as i16);
        let (sign, scale) = (self.word()?, self.word()?);
        if scale > 0x3FFF {
            return Err(bad("scale"));
        }
        let mut digits = Vec::new();
        for _ in 0..count {
            let group = self.word()?;
            if group > 9999 {
                return Err(bad("digit"));
            }
            digits.extend([1000, 100, 10, 1].map(|unit| (group / unit % 10) as u8));
        }
        // The groups may end before the last decimal, or run past it.
        let wanted = 4 * (i64::from(weight) + 1) + i64::from(scale);
        digits.resize(wanted.max(0) as usize, 0);
        match sign {
            POSITIVE | NEGATIVE => {
                Numeric::from_digits(sign == NEGATIVE, digits.iter().copied(), scale.into())
            }
            NAN => Ok(Numeric::NAN),
            INFINITY => Ok(Numeric::INFINITY),
            NEGATIVE_INFINITY => Ok(Numeric::NEGATIVE_INFINITY),
            _ => Err(bad("sign")),
        }
    }

    fn array(&mut self, element_type: Type, names: &dyn Names) -> Result<Array> {
        let count = self.int4()?;
        let count = usize::try_from(count)
            .map_err(|_| invalid(format!("invalid number of dimensions: {count}")))?;
        check_array_dimensions(count)?;
        if !matches!(self.int4()?, 0 | 1) {
            return Err(invalid("invalid array flags"));
        }
        let sent = Type(self.int4()? as u32);
        if clash(sent, element_type) {
            return Err(sql_error!(
                DATATYPE_MISMATCH,
                "binary data has array element type {} ({sent}) instead of expected {} ({element_type})",
                sent.0,
                element_type.0
            ));
        }
        let mut dimensions = Vec::new();
        for _ in 0..count {
            let (length, lower) = (self.int4()?, self.int4()?);
            dimensions.push(Dimension { lower, length });
        }
        let mut elements = Vec::new();
        let mut bytes = 0;
        for _ in 0..Array::capacity(&dimensions)? {
            let element = self.element(element_type, names)?;
            bytes += element.size_bytes();
            check_value_bytes(bytes)?;
            elements.push(element);
        }
        Array::new(dimensions, elements)
    }

    fn element(&mut self, ty: Type, names: &dyn Names) -> Result<Value> {
        let length = self.int4()?;
        if length == -1 {
            return Ok(Value::Null);
        }
        let bytes = usize::try_from(length).ok();
        let bytes = bytes.and_then(|length| self.0.split_off(..length));
        parse(
            bytes.ok_or_else(|| invalid("insufficient data left in message"))?,
            ty,
            names,
        )
    }
}
