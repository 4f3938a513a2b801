//! Writes intervals under each `IntervalStyle`.

use super::Interval;
use super::calendar::Clock;
use super::output::{write_clock, write_digits, write_seconds};
use super::settings::IntervalStyle;

pub(super) fn write(interval: Interval, style: IntervalStyle, out: &mut Vec<u8>) {
    match style {
        IntervalStyle::Postgres => postgres(interval, out),
        IntervalStyle::Verbose => verbose(interval, out),
        IntervalStyle::SqlStandard => sql_standard(interval, out),
        IntervalStyle::Iso8601 => iso_8601(interval, out),
    }
}

/// `-1 years -2 mons +3 days 04:05:06`: a plus sign only after a negative part.
fn postgres(interval: Interval, out: &mut Vec<u8>) {
    let mut previous = None;
    let mut begin = |value: i64, out: &mut Vec<u8>| {
        if previous.is_some() {
            out.push(b' ');
        }
        if value < 0 {
            out.push(b'-');
        } else if previous.is_some_and(i64::is_negative) {
            out.push(b'+');
        }
        previous = Some(value);
    };
    for (value, unit) in calendar_parts(interval)
        .into_iter()
        .zip(["year", "mon", "day"])
    {
        if value != 0 {
            begin(value, out);
            write_digits(value, 1, out);
            write_unit(unit, value == 1, out);
        }
    }
    if interval.micros != 0 || interval.months == 0 && interval.days == 0 {
        begin(interval.micros, out);
        write_clock(Clock::from_micros(interval.micros), 2, out);
    }
}

/// `@ 1 year 2 mons -3 days ago`: signs are relative to that of the first part.
fn verbose(interval: Interval, out: &mut Vec<u8>) {
    let clock = Clock::from_micros(interval.micros);
    let [years, months, days] = calendar_parts(interval);
    let seconds = if clock.second != 0 {
        clock.second
    } else {
        clock.micros
    };
    let parts = [years, months, days, clock.hour, clock.minute, seconds];
    let Some(first) = parts.into_iter().find(|part| *part != 0) else {
        return out.extend(b"@ 0");
    };
    out.push(b'@');
    for (part, unit) in parts
        .into_iter()
        .zip(["year", "mon", "day", "hour", "min", "sec"])
    {
        let value = part * first.signum();
        if value == 0 {
            continue;
        }
        out.extend(if value < 0 { " -" } else { " " }.bytes());
        if unit == "sec" {
            write_seconds(clock, 1, out);
            write_unit(unit, clock.second.abs() == 1 && clock.micros == 0, out);
        } else {
            write_digits(value, 1, out);
            write_unit(unit, value == 1, out);
        }
    }
    if first < 0 {
        out.extend(b" ago");
    }
}

/// `1-2` or `3 4:05:06`. What the standard cannot say has three signs: `+1-2 -3 +4:05:06`.
fn sql_standard(interval: Interval, out: &mut Vec<u8>) {
    let (months, days) = (i64::from(interval.months), i64::from(interval.days));
    let micros = interval.micros;
    let year_month = format!("{}-{}", months.abs() / 12, months.abs() % 12);
    let negative = months < 0 || days < 0 || micros < 0;
    let positive = months > 0 || days > 0 || micros > 0;
    if negative && positive || months != 0 && (days != 0 || micros != 0) {
        let sign = |value: i64| if value < 0 { '-' } else { '+' };
        out.extend(format!("{}{year_month} {days:+} {}", sign(months), sign(micros)).bytes());
        return write_clock(Clock::from_micros(micros), 1, out);
    }
    if !negative && !positive {
        return out.push(b'0');
    }
    if negative {
        out.push(b'-');
    }
    if months != 0 {
        return out.extend(year_month.bytes());
    }
    if days != 0 {
        write_digits(days, 1, out);
        out.push(b' ');
    }
    write_clock(Clock::from_micros(micros), 1, out);
}

/// `P1Y2M-3DT4H5M6S`.
fn iso_8601(interval: Interval, out: &mut Vec<u8>) {
    let write_parts = |values: &[i64], letters: &str, out: &mut Vec<u8>| {
        for (value, letter) in values.iter().zip(letters.chars()) {
            if *value != 0 {
                out.extend(format!("{value}{letter}").bytes());
            }
        }
    };
    out.push(b'P');
    write_parts(&calendar_parts(interval), "YMD", out);
    if interval.micros == 0 {
        if interval.months == 0 && interval.days == 0 {
            out.extend(b"T0S");
        }
        return;
    }
    let clock = Clock::from_micros(interval.micros);
    out.push(b'T');
    write_parts(&[clock.hour, clock.minute], "HM", out);
    if clock.second != 0 || clock.micros != 0 {
        if interval.micros < 0 {
            out.push(b'-');
        }
        write_seconds(clock, 1, out);
        out.push(b'S');
    }
}

fn calendar_parts(interval: Interval) -> [i64; 3] {
    [interval.months / 12, interval.months % 12, interval.days].map(i64::from)
}

fn write_unit(unit: &str, singular: bool, out: &mut Vec<u8>) {
    out.push(b' ');
    out.extend(unit.bytes());
    if !singular {
        out.push(b's');
    }
}
