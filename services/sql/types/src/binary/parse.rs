//! Reads the binary values that clients send.

use super::{INFINITY, NAN, NEGATIVE, NEGATIVE_INFINITY, POSITIVE};
use crate::limits::{MAX_NAME_BYTES, check_array_dimensions};
use crate::{
    Array, Dimension, Interval, Numeric, Result, SqlError, SqlState, Type, Value, datetime,
    sql_error, text,
};

pub fn parse(bytes: &[u8], ty: Type) -> Result<Value> {
    let mut input = Input(bytes);
    let value = input.value(ty)?;
    if !input.0.is_empty() {
        return Err(invalid("incorrect binary data format"));
    }
    if let Value::Date(_) | Value::Time(_) | Value::Timestamp(_) | Value::Interval(_) = value {
        datetime::check_range(&value)?;
    }
    Ok(value)
}

fn invalid(message: impl Into<String>) -> SqlError {
    SqlError::new(SqlState::INVALID_BINARY_REPRESENTATION, message)
}

struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    fn value(&mut self, ty: Type) -> Result<Value> {
        Ok(match ty {
            Type::BOOL => Value::Bool(self.fixed()? != [0]),
            Type::INT2 => Value::Int(i16::from_be_bytes(self.fixed()?).into()),
            Type::INT4 => Value::Int(self.int4()?.into()),
            Type::INT8 => Value::Int(self.int8()?),
            _ if matches!(ty, Type::OID | Type::XID) || ty.is_oid_alias() => {
                Value::Int(u32::from_be_bytes(self.fixed()?).into())
            }
            Type::FLOAT4 => Value::Float4(f32::from_be_bytes(self.fixed()?)),
            Type::FLOAT8 => Value::Float8(f64::from_be_bytes(self.fixed()?)),
            Type::NUMERIC => Value::Numeric(self.numeric()?),
            Type::TEXT | Type::VARCHAR | Type::UNKNOWN => Value::text(self.text()?),
            Type::BPCHAR => Value::Padded(self.text()?.into()),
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
            _ => match ty.element() {
                Some(element_type) => self.array(element_type)?.into(),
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

    fn array(&mut self, element_type: Type) -> Result<Array> {
        let count = self.int4()?;
        let count = usize::try_from(count)
            .map_err(|_| invalid(format!("invalid number of dimensions: {count}")))?;
        check_array_dimensions(count)?;
        if !matches!(self.int4()?, 0 | 1) {
            return Err(invalid("invalid array flags"));
        }
        let sent = Type(self.int4()? as u32);
        if sent != element_type {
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
            let element = self.element(element_type)?;
            bytes += element.size_bytes();
            crate::limits::check_value_bytes(bytes)?;
            elements.push(element);
        }
        Array::new(dimensions, elements)
    }

    fn element(&mut self, ty: Type) -> Result<Value> {
        let length = self.int4()?;
        if length == -1 {
            return Ok(Value::Null);
        }
        let bytes = usize::try_from(length).ok();
        let bytes = bytes.and_then(|length| self.0.split_off(..length));
        parse(
            bytes.ok_or_else(|| invalid("insufficient data left in message"))?,
            ty,
        )
    }
}
