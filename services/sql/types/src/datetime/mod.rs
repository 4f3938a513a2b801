//! Dates, times, timestamps and intervals.

use crate::{Modifier, Result, Type, Value};

#[derive(Clone, Copy, Debug, Default)]
pub struct Interval {
    pub months: i32,
    pub days: i32,
    pub micros: i64,
}

impl Interval {
    /// What intervals are compared by: microseconds, with 30 days to the month.
    pub fn span(self) -> i128 {
        let days = i128::from(self.months) * 30 + i128::from(self.days);
        days * 86_400_000_000 + i128::from(self.micros)
    }
}

/// The settings that dates and times are read and written under. The default is UTC and ISO.
#[derive(Clone, Debug, Default)]
pub struct TimeSettings {
    /// When the transaction began, as in [`Value::Timestamp`]: what `'now'` means.
    pub now: i64,
}

impl TimeSettings {
    /// Each setter returns the setting as `SHOW` spells it.
    pub fn set_time_zone(&mut self, text: &str) -> Result<String> {
        todo!()
    }
    pub fn set_date_style(&mut self, text: &str) -> Result<String> {
        todo!()
    }
    pub fn set_interval_style(&mut self, text: &str) -> Result<String> {
        todo!()
    }
}

/// A reading of the wall clock, as in [`Value::Timestamp`].
pub fn from_clock(time: dsql_core::Timestamp) -> i64 {
    todo!()
}

/// `modifier` matters to how an interval is read. The result is not yet rounded to it.
pub fn parse(text: &str, ty: Type, modifier: Modifier, settings: &TimeSettings) -> Result<Value> {
    todo!()
}
pub fn write(value: &Value, ty: Type, settings: &TimeSettings, out: &mut Vec<u8>) -> Result<()> {
    todo!()
}
/// Refuses a value that arrived in binary and is outside its type's range.
pub fn check_range(value: &Value) -> Result<()> {
    todo!()
}
pub fn modifier(ty: Type, arguments: &[i32]) -> Result<Modifier> {
    todo!()
}
pub fn display_with(ty: Type, modifier: Modifier) -> String {
    todo!()
}
pub fn apply_modifier(value: Value, modifier: Modifier) -> Result<Value> {
    todo!()
}
