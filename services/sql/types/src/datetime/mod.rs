//! Dates, times, timestamps and intervals, over PostgreSQL's whole range.
//!
//! Values are counts from 2000-01-01 in the proleptic Gregorian calendar. Text is read in three
//! steps: `tokens` cuts it into fields, `decode` gives each field a meaning, and `input` makes a
//! value of them. Plain ISO text skips the first two.

mod abbreviations;
pub mod calendar;
mod decode;
mod fields;
mod input;
mod interval;
mod interval_input;
mod interval_iso;
mod interval_output;
mod modifier;
mod output;
mod settings;
#[cfg(test)]
mod tests;
mod tokens;
mod words;
mod zone;

use calendar::{DAY, UNIX_EPOCH};
pub use input::{parse, parse_offset};
pub use interval::Interval;
pub use modifier::{apply_modifier, display_with, modifier};
pub use output::{write, write_for_json};
pub use settings::TimeSettings;
pub use words::Unit;
pub use zone::{Observance, Zone};

use crate::{Result, Value, sql_error};

/// PostgreSQL's limit on the zone of a `time with time zone`.
const MAX_OFFSET_SECONDS: u32 = 16 * 3600;

/// A reading of the wall clock, as in [`Value::Timestamp`].
pub fn from_clock(time: dsql_core::Timestamp) -> i64 {
    (time.0 / 1000) as i64 + UNIX_EPOCH
}

/// Refuses a value that arrived in binary and is outside its type's range.
pub fn check_range(value: &Value) -> Result<()> {
    match *value {
        Value::Date(days) if calendar::is_finite_date(days) => {
            calendar::checked_date(days.into()).map(drop)
        }
        Value::Timestamp(micros) if calendar::is_finite(micros) => {
            calendar::checked_timestamp(micros.into()).map(drop)
        }
        Value::TimeTz(_, east) if east.unsigned_abs() >= MAX_OFFSET_SECONDS => Err(sql_error!(
            INVALID_TIME_ZONE_DISPLACEMENT_VALUE,
            "time zone displacement out of range"
        )),
        Value::Time(micros) | Value::TimeTz(micros, _) if !(0..=DAY).contains(&micros) => {
            Err(sql_error!(DATETIME_FIELD_OVERFLOW, "time out of range"))
        }
        _ => Ok(()),
    }
}
