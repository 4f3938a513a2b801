//! The kinds of value that settings take: how each is checked, stored and shown.

use dsql_types::{Result, SqlError, sql_error};

pub(crate) enum Kind {
    Boolean,
    /// The least and the greatest value, in the unit.
    Integer(i32, i32, Unit),
    Real(f64, f64),
    Choice(&'static [&'static str]),
    Text,
    /// A list that `SET` joins with commas.
    Words,
    /// A list that `SET` joins with commas, quoting each entry as an identifier.
    Identifiers,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unit {
    None,
    Milliseconds,
    Seconds,
    Kilobytes,
    Pages,
}

/// Largest first, in microseconds and in bytes.
const TIME_UNITS: &[(&str, i64)] = &[
    ("d", 86_400_000_000),
    ("h", 3_600_000_000),
    ("min", 60_000_000),
    ("s", 1_000_000),
    ("ms", 1000),
    ("us", 1),
];
const MEMORY_UNITS: &[(&str, i64)] = &[
    ("TB", 1 << 40),
    ("GB", 1 << 30),
    ("MB", 1 << 20),
    ("kB", 1 << 10),
    ("B", 1),
];

impl Kind {
    /// Checks a value of the setting `name` and gives its stored form.
    pub fn normalize(&self, name: &str, value: &str) -> Result<String> {
        match self {
            Self::Boolean => parse_boolean(value).map(String::from).ok_or_else(|| {
                sql_error!(
                    INVALID_PARAMETER_VALUE,
                    "parameter \"{name}\" requires a Boolean value"
                )
            }),
            Self::Integer(least, greatest, unit) => {
                let number = unit.parse(name, value)?;
                if !(least..=greatest).contains(&&number) {
                    let amount = format!("{number} {}", unit.name());
                    return Err(out_of_range(name, amount.trim_end(), least, greatest));
                }
                Ok(number.to_string())
            }
            Self::Real(least, greatest) => {
                let number = value
                    .trim()
                    .parse::<f64>()
                    .ok()
                    .filter(|number| !number.is_nan());
                let number = number.ok_or_else(|| invalid_value(name, value))?;
                if !(*least..=*greatest).contains(&number) {
                    let greatest = if *greatest == f64::MAX {
                        "1.79769e+308".into()
                    } else {
                        greatest.to_string()
                    };
                    return Err(out_of_range(name, value.trim(), least, greatest));
                }
                Ok(number.to_string())
            }
            Self::Choice(choices) => {
                let spelled = parse_boolean(value)
                    .filter(|_| choices.contains(&"on"))
                    .unwrap_or(value);
                let choice = choices
                    .iter()
                    .find(|choice| choice.eq_ignore_ascii_case(spelled));
                choice.map(|choice| (*choice).into()).ok_or_else(|| {
                    invalid_value(name, value)
                        .with_hint(format!("Available values: {}.", choices.join(", ")))
                })
            }
            Self::Text | Self::Words | Self::Identifiers => Ok(value.into()),
        }
    }

    /// Shows a stored value, an amount in the largest unit that divides it.
    pub fn display(&self, stored: &str) -> String {
        if let Self::Integer(_, _, unit) = self
            && let Ok(number @ 1..) = stored.parse::<i64>()
        {
            let (size, units) = unit.scale();
            let amount = number * size;
            if let Some((name, size)) = units.iter().find(|(_, size)| amount % size == 0) {
                return format!("{}{name}", amount / size);
            }
        }
        stored.into()
    }
}

impl Unit {
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "",
            Self::Milliseconds => "ms",
            Self::Seconds => "s",
            Self::Kilobytes => "kB",
            Self::Pages => "8kB",
        }
    }

    /// Its own size, and the units that a value may be written in.
    fn scale(self) -> (i64, &'static [(&'static str, i64)]) {
        match self {
            Self::None => (1, &[]),
            Self::Milliseconds => (1000, TIME_UNITS),
            Self::Seconds => (1_000_000, TIME_UNITS),
            Self::Kilobytes => (1 << 10, MEMORY_UNITS),
            Self::Pages => (8 << 10, MEMORY_UNITS),
        }
    }

    fn parse(self, name: &str, value: &str) -> Result<i32> {
        let invalid = || invalid_value(name, value);
        let (mut number, suffix) = split_number(value.trim()).ok_or_else(invalid)?;
        let (own_size, units) = self.scale();
        if !suffix.is_empty() {
            let Some((_, size)) = units.iter().find(|(unit, _)| *unit == suffix) else {
                return Err(match units.first() {
                    None => invalid(),
                    Some(("d", _)) => invalid().with_hint(
                        r#"Valid units for this parameter are "us", "ms", "s", "min", "h", and "d"."#,
                    ),
                    Some(_) => invalid().with_hint(
                        r#"Valid units for this parameter are "B", "kB", "MB", "GB", and "TB"."#,
                    ),
                });
            };
            number *= *size as f64 / own_size as f64;
        }
        i32::try_from(number.round_ties_even() as i64)
            .map_err(|_| invalid().with_hint("Value exceeds integer range."))
    }
}

/// Splits `1.5 GB` into its number and its unit. Integers may be octal or hexadecimal, as in C.
fn split_number(text: &str) -> Option<(f64, &str)> {
    if let Some(digits) = text.strip_prefix("0x") {
        return Some((u32::from_str_radix(digits, 16).ok()?.into(), ""));
    }
    let number = text.trim_end_matches(|each: char| each.is_ascii_alphabetic());
    let (suffix, number) = (&text[number.len()..], number.trim_end());
    if number.starts_with('0') && number.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some((u32::from_str_radix(number, 8).ok()?.into(), suffix));
    }
    Some((number.parse().ok()?, suffix))
}

/// Accepts any unambiguous prefix of a word for true or false.
fn parse_boolean(value: &str) -> Option<&'static str> {
    let value = value.to_ascii_lowercase();
    let abbreviates = |words: [&str; 4]| words.iter().any(|word| word.starts_with(&value));
    match (
        abbreviates(["on", "true", "yes", "1"]),
        abbreviates(["off", "false", "no", "0"]),
    ) {
        (true, false) => Some("on"),
        (false, true) => Some("off"),
        _ => None,
    }
}

pub(super) fn invalid_value(name: &str, value: &str) -> SqlError {
    sql_error!(
        INVALID_PARAMETER_VALUE,
        "invalid value for parameter \"{name}\": \"{value}\""
    )
}

fn out_of_range(
    name: &str,
    value: &str,
    least: impl std::fmt::Display,
    greatest: impl std::fmt::Display,
) -> SqlError {
    sql_error!(
        INVALID_PARAMETER_VALUE,
        "{value} is outside the valid range for parameter \"{name}\" ({least} .. {greatest})"
    )
}
