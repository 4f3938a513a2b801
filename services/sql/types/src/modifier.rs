//! Type modifiers: the `(7, 2)` of `numeric(7, 2)`. An array takes its element's.

use std::sync::Arc;

use crate::{Array, Modifier, Result, SqlError, Text, Type, Value, datetime, sql_error};

/// PostgreSQL adds the size of a value's header to the modifiers of strings and numerics.
const HEADER: i32 = 4;
/// These bounds are PostgreSQL's.
const MAX_LENGTH: i32 = 10 << 20;
const MAX_PRECISION: i32 = 1000;

impl Type {
    /// Packs what stands in the brackets of `numeric(7, 2)`, checking it.
    pub fn modifier(self, arguments: &[i32]) -> Result<Modifier> {
        match self.element().unwrap_or(self) {
            _ if arguments.is_empty() => Ok(Modifier::NONE),
            Self::BPCHAR => length_modifier("char", HEADER, arguments),
            Self::VARCHAR => length_modifier("varchar", HEADER, arguments),
            Self::BIT => length_modifier("bit", 0, arguments),
            Self::VARBIT => length_modifier("varbit", 0, arguments),
            Self::NUMERIC => numeric_modifier(arguments),
            ty @ (Self::TIME
            | Self::TIMETZ
            | Self::TIMESTAMP
            | Self::TIMESTAMPTZ
            | Self::INTERVAL) => datetime::modifier(ty, arguments),
            ty => Err(sql_error!(
                SYNTAX_ERROR,
                "type modifier is not allowed for type \"{}\"",
                ty.info()
                    .map_or_else(|| ty.to_string(), |info| info.name.into())
            )),
        }
    }

    /// The name as `format_type` gives it: `character varying(30)`.
    pub fn display_with(self, modifier: Modifier) -> String {
        if let (None, Some(element)) = (self.info(), self.element()) {
            return element.display_with(modifier) + "[]";
        }
        match self {
            // A bare `character` would mean `character(1)`.
            Self::BPCHAR if modifier.0 < 0 => "bpchar".into(),
            Self::BPCHAR | Self::VARCHAR if modifier.0 > HEADER => {
                format!("{self}({})", modifier.0 - HEADER)
            }
            Self::BIT if modifier.0 < 0 => "\"bit\"".into(),
            Self::BIT | Self::VARBIT if modifier.0 > 0 => format!("{self}({})", modifier.0),
            Self::NUMERIC if modifier.0 >= HEADER => {
                let (precision, scale) = modifier.precision_and_scale();
                format!("numeric({precision},{scale})")
            }
            Self::TIME | Self::TIMETZ | Self::TIMESTAMP | Self::TIMESTAMPTZ | Self::INTERVAL
                if modifier.0 >= 0 =>
            {
                datetime::display_with(self, modifier)
            }
            _ => self.to_string(),
        }
    }
}

impl Modifier {
    /// For a `numeric`. The scale is a signed number of eleven bits.
    pub fn precision_and_scale(self) -> (i32, i32) {
        let packed = self.0.wrapping_sub(HEADER);
        (packed >> 16, packed << 21 >> 21)
    }
}

fn invalid(message: impl Into<String>) -> SqlError {
    SqlError::new(crate::SqlState::INVALID_PARAMETER_VALUE, message)
}

fn length_modifier(name: &str, header: i32, arguments: &[i32]) -> Result<Modifier> {
    match *arguments {
        [length @ 1..=MAX_LENGTH] => Ok(Modifier(length + header)),
        [..=0] => Err(invalid(format!(
            "length for type {name} must be at least 1"
        ))),
        [_] => Err(invalid(format!(
            "length for type {name} cannot exceed {MAX_LENGTH}"
        ))),
        _ => Err(invalid("invalid type modifier")),
    }
}

fn numeric_modifier(arguments: &[i32]) -> Result<Modifier> {
    let (precision, scale) = match *arguments {
        [precision] => (precision, 0),
        [precision, scale] => (precision, scale),
        _ => return Err(invalid("invalid NUMERIC type modifier")),
    };
    if !(1..=MAX_PRECISION).contains(&precision) {
        return Err(invalid(format!(
            "NUMERIC precision {precision} must be between 1 and {MAX_PRECISION}"
        )));
    }
    if !(-MAX_PRECISION..=MAX_PRECISION).contains(&scale) {
        return Err(invalid(format!(
            "NUMERIC scale {scale} must be between -{MAX_PRECISION} and {MAX_PRECISION}"
        )));
    }
    Ok(Modifier((precision << 16 | scale & 0x7FF) + HEADER))
}

/// Pads, rounds or refuses. An `explicit` cast cuts a string that an assignment would refuse.
pub fn apply_modifier(value: Value, ty: Type, modifier: Modifier, explicit: bool) -> Result<Value> {
    if modifier.0 < 0 {
        return Ok(value);
    }
    match value {
        Value::Text(text) | Value::Padded(text) if matches!(ty, Type::BPCHAR | Type::VARCHAR) => {
            fit_string(text, ty, modifier, explicit)
        }
        Value::Text(bits) if matches!(ty, Type::BIT | Type::VARBIT) => {
            fit_bits(&bits, ty, modifier.0 as usize, explicit)
        }
        Value::Numeric(number) => {
            let (precision, scale) = modifier.precision_and_scale();
            number.fit(precision, scale).map(Value::Numeric)
        }
        Value::Time(_) | Value::TimeTz(..) | Value::Timestamp(_) | Value::Interval(_) => {
            datetime::apply_modifier(value, modifier)
        }
        Value::Array(array) => {
            let element_type = ty.element().unwrap_or(Type::UNKNOWN);
            let mut array: Array = Arc::unwrap_or_clone(array);
            let mut bytes = 0;
            for element in &mut array.elements {
                let given = std::mem::take(element);
                *element = apply_modifier(given, element_type, modifier, explicit)?;
                bytes += element.size_bytes();
                crate::limits::check_value_bytes(bytes)?;
            }
            Ok(array.into())
        }
        other => Ok(other),
    }
}

fn fit_string(mut text: Text, ty: Type, modifier: Modifier, explicit: bool) -> Result<Value> {
    let limit = (modifier.0 - HEADER).clamp(0, MAX_LENGTH) as usize;
    if text.len() > limit
        && let Some((end, _)) = text.char_indices().nth(limit)
    {
        if !explicit && text[end..].bytes().any(|byte| byte != b' ') {
            return Err(sql_error!(
                STRING_DATA_RIGHT_TRUNCATION,
                "value too long for type {}",
                ty.display_with(modifier)
            ));
        }
        text = text[..end].into();
    }
    if ty == Type::VARCHAR {
        return Ok(Value::Text(text));
    }
    let missing = limit - text.chars().count();
    Ok(Value::Padded(pad(text, missing)))
}

fn fit_bits(bits: &str, ty: Type, length: usize, explicit: bool) -> Result<Value> {
    let given = bits.len();
    if ty == Type::BIT && given != length && !explicit {
        return Err(sql_error!(
            STRING_DATA_LENGTH_MISMATCH,
            "bit string length {given} does not match type bit({length})"
        ));
    }
    if given > length && !explicit {
        return Err(sql_error!(
            STRING_DATA_RIGHT_TRUNCATION,
            "bit string too long for type bit varying({length})"
        ));
    }
    let kept = &bits[..given.min(length)];
    Ok(match ty {
        Type::BIT => Value::text(kept.to_owned() + &"0".repeat(length - kept.len())),
        _ => Value::text(kept),
    })
}

pub(crate) fn pad(mut text: Text, mut spaces: usize) -> Text {
    const SPACES: &str = match std::str::from_utf8(&[b' '; 256]) {
        Ok(spaces) => spaces,
        Err(_) => unreachable!(),
    };
    while spaces > 0 {
        let step = spaces.min(SPACES.len());
        text.push_str(&SPACES[..step]);
        spaces -= step;
    }
    text
}
