//! A length of time in three parts, because months and days have no fixed length.

use super::calendar::DAY;
use crate::{Result, SqlError, sql_error};

#[derive(Clone, Copy, Debug, Default)]
pub struct Interval {
    pub months: i32,
    pub days: i32,
    pub micros: i64,
}

impl Interval {
    /// Takes parts that were computed wide, and refuses those that do not fit.
    pub fn checked(months: i64, days: i64, micros: i128) -> Result<Self> {
        match (months.try_into(), days.try_into(), micros.try_into()) {
            (Ok(months), Ok(days), Ok(micros)) => Ok(Self {
                months,
                days,
                micros,
            }),
            _ => Err(Self::out_of_range()),
        }
    }

    pub fn from_micros(micros: i64) -> Self {
        Self {
            micros,
            ..Self::default()
        }
    }

    /// The months, days and microseconds, wide enough to compute with.
    pub fn parts(self) -> (i64, i64, i128) {
        (self.months.into(), self.days.into(), self.micros.into())
    }

    /// What intervals are compared by: microseconds, with 30 days to the month.
    pub fn span(self) -> i128 {
        let (months, days, micros) = self.parts();
        i128::from(months * 30 + days) * i128::from(DAY) + micros
    }

    pub fn out_of_range() -> SqlError {
        sql_error!(DATETIME_FIELD_OVERFLOW, "interval out of range")
    }
}
