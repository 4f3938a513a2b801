//! Writes dates, times and timestamps under each `DateStyle`.

use super::calendar::{self, Clock, Date, MONTH_NAMES, SECOND, WEEKDAY_NAMES};
use super::settings::{DateOrder, DateStyle};
use super::{TimeSettings, interval_output};
use crate::{Result, Type, Value};

pub fn write(value: &Value, ty: Type, settings: &TimeSettings, out: &mut Vec<u8>) -> Result<()> {
    match *value {
        Value::Date(i32::MAX) | Value::Timestamp(i64::MAX) => out.extend(b"infinity"),
        Value::Date(i32::MIN) | Value::Timestamp(i64::MIN) => out.extend(b"-infinity"),
        Value::Date(days) => {
            let date = Date::from_days(days.into());
            write_date(date, settings, out);
            write_era(date, out);
        }
        Value::Time(micros) => write_clock(Clock::from_micros(micros), 2, out),
        Value::TimeTz(micros, east) => {
            write_clock(Clock::from_micros(micros), 2, out);
            write_offset(east.into(), out);
        }
        Value::Timestamp(micros) => write_timestamp(micros, ty == Type::TIMESTAMPTZ, settings, out),
        Value::Interval(interval) => interval_output::write(interval, settings.interval_style, out),
        _ => return Err(value.mismatch("a date or time")),
    }
    Ok(())
}

/// A date or timestamp in the form of ISO 8601, whatever `DateStyle` is.
pub fn write_for_json(
    value: &Value,
    ty: Type,
    settings: &TimeSettings,
    out: &mut Vec<u8>,
) -> Result<()> {
    let iso = TimeSettings::default();
    let micros = match *value {
        Value::Timestamp(micros) if calendar::is_finite(micros) => micros,
        _ => return write(value, ty, &iso, out),
    };
    let offset = (ty == Type::TIMESTAMPTZ).then(|| settings.zone.offset_at(micros));
    let (date, time) = calendar::split(micros.saturating_add(offset.unwrap_or(0) * SECOND));
    write_date(date, &iso, out);
    out.push(b'T');
    write_clock(Clock::from_micros(time), 2, out);
    if let Some(offset) = offset {
        write_offset(offset, out);
        if offset % 3600 == 0 {
            out.extend(b":00");
        }
    }
    write_era(date, out);
    Ok(())
}

fn write_timestamp(micros: i64, zoned: bool, settings: &TimeSettings, out: &mut Vec<u8>) {
    let observance = zoned.then(|| settings.zone.observance(micros));
    let offset = observance
        .as_ref()
        .map_or(0, |observance| observance.offset);
    let (date, time) = calendar::split(micros.saturating_add(offset * SECOND));
    let in_words = settings.date_style == DateStyle::Postgres;
    if in_words {
        write_day_in_words(date, settings.date_order, out);
    } else {
        write_date(date, settings, out);
    }
    out.push(b' ');
    write_clock(Clock::from_micros(time), 2, out);
    if in_words {
        out.push(b' ');
        write_digits(date.year_of_era(), 4, out);
    }
    match observance {
        Some(_) if settings.date_style == DateStyle::Iso => write_offset(offset, out),
        Some(observance) => {
            out.push(b' ');
            out.extend(observance.abbreviation.bytes());
        }
        None => {}
    }
    write_era(date, out);
}

fn write_date(date: Date, settings: &TimeSettings, out: &mut Vec<u8>) {
    let (year, month, day) = ((date.year_of_era(), 4), (date.month, 2), (date.day, 2));
    let traditional = match settings.date_order {
        DateOrder::Dmy => [day, month, year],
        _ => [month, day, year],
    };
    let (parts, separator) = match settings.date_style {
        DateStyle::Iso => ([year, month, day], b'-'),
        DateStyle::German => ([day, month, year], b'.'),
        DateStyle::Sql => (traditional, b'/'),
        DateStyle::Postgres => (traditional, b'-'),
    };
    for (index, (value, width)) in parts.into_iter().enumerate() {
        if index > 0 {
            out.push(separator);
        }
        write_digits(value, width, out);
    }
}

fn write_day_in_words(date: Date, order: DateOrder, out: &mut Vec<u8>) {
    let weekday = &WEEKDAY_NAMES[date.weekday() as usize][..3];
    let month = &MONTH_NAMES[date.month as usize - 1][..3];
    let text = match order {
        DateOrder::Dmy => format!("{weekday} {:02} {month}", date.day),
        _ => format!("{weekday} {month} {:02}", date.day),
    };
    out.extend(text.bytes());
}

fn write_era(date: Date, out: &mut Vec<u8>) {
    if date.is_bc() {
        out.extend(b" BC");
    }
}

/// Writes no sign.
pub(super) fn write_clock(clock: Clock, hour_width: usize, out: &mut Vec<u8>) {
    write_digits(clock.hour, hour_width, out);
    out.push(b':');
    write_digits(clock.minute, 2, out);
    out.push(b':');
    write_seconds(clock, 2, out);
}

/// Writes no sign, and no zeros at the end of a fraction.
pub(super) fn write_seconds(clock: Clock, width: usize, out: &mut Vec<u8>) {
    write_digits(clock.second, width, out);
    if clock.micros != 0 {
        out.push(b'.');
        write_digits(clock.micros, 6, out);
        while out.pop_if(|digit| *digit == b'0').is_some() {}
    }
}

/// `+01`, `+05:30` or `-07:52:58`.
pub(super) fn write_offset(offset: i64, out: &mut Vec<u8>) {
    out.push(if offset < 0 { b'-' } else { b'+' });
    write_digits(offset / 3600, 2, out);
    if offset % 3600 != 0 {
        out.push(b':');
        write_digits(offset / 60 % 60, 2, out);
    }
    if offset % 60 != 0 {
        out.push(b':');
        write_digits(offset % 60, 2, out);
    }
}

/// Writes the magnitude, with zeros before it to fill `width`.
pub(super) fn write_digits(value: i64, width: usize, out: &mut Vec<u8>) {
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(value.unsigned_abs());
    out.resize(out.len() + width.saturating_sub(digits.len()), b'0');
    out.extend_from_slice(digits.as_bytes());
}
