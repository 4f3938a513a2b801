//! Quantities and durations, kept as the text that the user wrote.

use std::borrow::Cow;
use std::fmt;
use std::time::Duration;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

/// Ten years: longer than any setting needs, and too short to overflow a clock.
const MAX_INTERVAL: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

/// A Kubernetes quantity, such as `500m` or `4Gi`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "NumberOrText")]
pub struct Quantity(String);

/// Kubernetes' own type for this holds only 32 bits.
#[derive(Deserialize)]
#[serde(untagged)]
enum NumberOrText {
    Number(u64),
    Text(String),
}

impl From<NumberOrText> for Quantity {
    fn from(given: NumberOrText) -> Self {
        match given {
            NumberOrText::Number(number) => Self(number.to_string()),
            NumberOrText::Text(text) => Self(text),
        }
    }
}

impl From<&str> for Quantity {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl Quantity {
    /// The API server rewrites `0.1Gi` in thousandths, so sizes are compared in whole bytes.
    pub fn bytes(&self) -> Option<u64> {
        Some(self.value()?.round() as u64)
    }

    pub fn value(&self) -> Option<f64> {
        let digits = self.0.trim_end_matches(char::is_alphabetic);
        let scale = match &self.0[digits.len()..] {
            "m" => 1e-3,
            "" => 1.0,
            "k" => 1e3,
            "M" => 1e6,
            "G" => 1e9,
            "T" => 1e12,
            "P" => 1e15,
            "Ki" => 1024_f64,
            "Mi" => 1024_f64.powi(2),
            "Gi" => 1024_f64.powi(3),
            "Ti" => 1024_f64.powi(4),
            "Pi" => 1024_f64.powi(5),
            _ => return None,
        };
        let value = digits.parse::<f64>().ok()? * scale;
        (value.is_finite() && value >= 0.0).then_some(value)
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl JsonSchema for Quantity {
    fn schema_name() -> Cow<'static, str> {
        "Quantity".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "x-kubernetes-int-or-string": true,
            "pattern": r"^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$",
        })
    }
}

/// A duration, such as `10s` or `1h30m`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Interval(String);

impl From<&str> for Interval {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl Interval {
    pub fn value(&self) -> Option<Duration> {
        let parsed: kube::core::Duration = self.0.parse().ok()?;
        let duration = Duration::from(parsed);
        (!parsed.is_negative() && duration <= MAX_INTERVAL).then_some(duration)
    }
}

impl JsonSchema for Interval {
    fn schema_name() -> Cow<'static, str> {
        "Interval".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "type": "string",
            "maxLength": 32,
            "pattern": "^([0-9]+h)?([0-9]+m)?([0-9]+s)?$",
            "minLength": 2,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_take_decimal_and_binary_suffixes() {
        let value = |text: &str| Quantity::from(text).value();
        assert_eq!(value("1500m"), Some(1.5));
        assert_eq!(value("1.5Gi"), Some(1_610_612_736.0));
        let bytes = |text: &str| Quantity::from(text).bytes();
        assert_eq!(bytes("0.1Gi"), bytes("107374182400m"));
        assert_eq!(value("2k"), Some(2000.0));
        for wrong in ["", "Gi", "-1", "1GB", "1é", "1e999", "inf"] {
            assert_eq!(value(wrong), None, "{wrong}");
        }
        let number: Quantity = serde_json::from_str("8589934592").unwrap();
        assert_eq!(number.value(), value("8Gi"));
    }

    #[test]
    fn intervals_are_bounded() {
        let value = |text: &str| Interval::from(text).value();
        assert_eq!(value("1h30m"), Some(Duration::from_secs(5400)));
        for wrong in ["10", "-1s", "1d", "99999999999999999999h", "90000h"] {
            assert_eq!(value(wrong), None, "{wrong}");
        }
    }
}
