//! The settings `TimeZone`, `DateStyle` and `IntervalStyle`.

use super::calendar::SECOND;
use super::{Zone, interval_input, output};
use crate::{Modifier, Result, SqlError, sql_error};

/// The settings that dates and times are read and written under. The default is UTC and ISO.
/// A clone allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct TimeSettings {
    /// When the transaction began, as in [`crate::Value::Timestamp`]: what `'now'` means.
    pub now: i64,
    pub zone: Zone,
    pub(super) date_style: DateStyle,
    pub(super) date_order: DateOrder,
    pub(super) interval_style: IntervalStyle,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum DateStyle {
    #[default]
    Iso,
    Sql,
    Postgres,
    German,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum DateOrder {
    #[default]
    Mdy,
    Dmy,
    Ymd,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum IntervalStyle {
    #[default]
    Postgres,
    Verbose,
    SqlStandard,
    Iso8601,
}

/// Each setter returns the setting as `SHOW` spells it.
impl TimeSettings {
    /// Takes a zone's name, a POSIX specification, hours east, or `INTERVAL '...'`.
    pub fn set_time_zone(&mut self, text: &str) -> Result<String> {
        let refused = || invalid("TimeZone", text);
        let found = match self.offset_setting(text)? {
            Some(offset) => Zone::named(&posix_name(offset)),
            None => Zone::named(text),
        };
        let (zone, spelling) = found.ok_or_else(refused)?;
        self.zone = zone;
        Ok(spelling)
    }

    fn offset_setting(&self, text: &str) -> Result<Option<i64>> {
        let lowered = text.to_ascii_lowercase();
        let Some(quoted) = lowered.strip_prefix("interval") else {
            let hours = text.trim_start().parse::<f64>().ok();
            let hours = hours.filter(|hours| hours.is_finite());
            return Ok(hours.map(|hours| (hours * 3600.0) as i64));
        };
        let refused = || invalid("TimeZone", text);
        let inner = quoted.trim_start().strip_prefix('\'');
        let inner = inner.and_then(|inner| inner.strip_suffix('\''));
        let interval = interval_input::parse(inner.ok_or_else(refused)?, Modifier::NONE, self)?;
        if interval.months != 0 {
            return Err(refused().with_detail("Cannot specify months in time zone interval."));
        }
        if interval.days != 0 {
            return Err(refused().with_detail("Cannot specify days in time zone interval."));
        }
        Ok(Some(interval.micros / SECOND))
    }

    /// What the text leaves out, of the style and the order, stays as it is.
    pub fn set_date_style(&mut self, text: &str) -> Result<String> {
        let refused = |detail: &str| invalid("DateStyle", text).with_detail(detail);
        let (mut style, mut order, mut resets) = (None, None, false);
        for word in text.split(',').filter(|_| !text.trim().is_empty()) {
            let word = word.trim().trim_matches('"').to_ascii_lowercase();
            let agrees = match word.as_str() {
                "iso" => choose(&mut style, DateStyle::Iso),
                "sql" => choose(&mut style, DateStyle::Sql),
                "german" => choose(&mut style, DateStyle::German),
                "ymd" => choose(&mut order, DateOrder::Ymd),
                "dmy" => choose(&mut order, DateOrder::Dmy),
                "mdy" | "us" => choose(&mut order, DateOrder::Mdy),
                "default" => {
                    resets = true;
                    true
                }
                _ if word.starts_with("postgres") => choose(&mut style, DateStyle::Postgres),
                _ if word.starts_with("euro") => choose(&mut order, DateOrder::Dmy),
                _ if word.starts_with("noneuro") => choose(&mut order, DateOrder::Mdy),
                "" => return Err(refused("List syntax is invalid.")),
                _ => return Err(refused(&format!("Unrecognized key word: \"{word}\"."))),
            };
            if !agrees {
                return Err(refused("Conflicting \"datestyle\" specifications."));
            }
        }
        if resets {
            (self.date_style, self.date_order) = Default::default();
        }
        let implied = (style == Some(DateStyle::German)).then_some(DateOrder::Dmy);
        self.date_style = style.unwrap_or(self.date_style);
        self.date_order = order.or(implied).unwrap_or(self.date_order);
        let style = ["ISO", "SQL", "Postgres", "German"][self.date_style as usize];
        let order = ["MDY", "DMY", "YMD"][self.date_order as usize];
        Ok(format!("{style}, {order}"))
    }

    pub fn set_interval_style(&mut self, text: &str) -> Result<String> {
        let spelling = text.to_ascii_lowercase();
        self.interval_style = match spelling.as_str() {
            "postgres" => IntervalStyle::Postgres,
            "postgres_verbose" => IntervalStyle::Verbose,
            "sql_standard" => IntervalStyle::SqlStandard,
            "iso_8601" => IntervalStyle::Iso8601,
            _ => {
                let hint = "Available values: postgres, postgres_verbose, sql_standard, iso_8601.";
                return Err(invalid("intervalstyle", text).with_hint(hint));
            }
        };
        Ok(spelling)
    }
}

/// False if something else was chosen before.
fn choose<T: Copy + PartialEq>(slot: &mut Option<T>, choice: T) -> bool {
    slot.replace(choice).is_none_or(|before| before == choice)
}

/// `<+05:30>-05:30`: named by its offset east, and defined by its offset west.
fn posix_name(offset: i64) -> String {
    let mut digits = Vec::new();
    output::write_offset(offset, &mut digits);
    let digits = String::from_utf8_lossy(&digits[1..]);
    let (east, west) = if offset < 0 { ('-', '+') } else { ('+', '-') };
    format!("<{east}{digits}>{west}{digits}")
}

fn invalid(name: &str, text: &str) -> SqlError {
    sql_error!(
        INVALID_PARAMETER_VALUE,
        "invalid value for parameter \"{name}\": \"{text}\""
    )
}
