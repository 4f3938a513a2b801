//! Reads a date or time by a template as the SQL standard does: every character must match, and
//! the template's fields decide the type.

use dsql_types::datetime::calendar::{self, SECOND};
use dsql_types::{Result, Type, Value, sql_error};

use super::from_fields;
use super::pattern::{Code, Item, Pattern};
use super::scan::scan_exactly;

/// A value, its type, and the seconds east of UTC that it was written with.
pub(crate) type Moment = (Value, Type, Option<i64>);

pub(crate) fn read(text: &str, template: &str) -> Result<Moment> {
    let (mut dated, mut timed) = (false, false);
    for item in Pattern::new(template) {
        use Code::*;
        let Item::Field(field) = item else { continue };
        match field.code {
            Hour12 | Hour24 | Minute | Second | Fraction(_) | SecondOfDay | Meridiem { .. } => {
                timed = true;
            }
            ZoneHour | ZoneMinute | ZoneName | Offset | Exact => {}
            _ => dated = true,
        }
    }
    let reading = scan_exactly(text, template)?;
    let (date, time, offset) = (
        reading.date(text)?,
        reading.time(text)?,
        reading.offset(text)?,
    );
    let east = offset.map(|micros| micros / SECOND);
    let (value, ty) = match (dated, timed, offset) {
        (true, true, None) => (
            Value::Timestamp(from_fields(date, time, None)?),
            Type::TIMESTAMP,
        ),
        (true, true, Some(offset)) => (
            Value::Timestamp(from_fields(date, time - offset, None)?),
            Type::TIMESTAMPTZ,
        ),
        (true, false, None) => (
            Value::Date(calendar::checked_date(date.to_days())?),
            Type::DATE,
        ),
        (false, true, None) => (Value::Time(time), Type::TIME),
        (false, true, Some(offset)) => {
            (Value::TimeTz(time, (offset / SECOND) as i32), Type::TIMETZ)
        }
        (true, false, Some(_)) => {
            return Err(sql_error!(
                INVALID_DATETIME_FORMAT,
                "datetime format is zoned but not timed"
            ));
        }
        (false, false, _) => {
            let message = "datetime format is not dated and not timed";
            return Err(sql_error!(INVALID_DATETIME_FORMAT, "{message}"));
        }
    };
    Ok((value, ty, east))
}
