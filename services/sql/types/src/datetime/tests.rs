//! Properties of the calendar and of text. What PostgreSQL makes of given text is in e2e/sql.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::calendar::{DAY, Date, JULIAN_DAY_OF_EPOCH};
use super::*;
use crate::{Modifier, Type};

const TYPES: [Type; 5] = [
    Type::DATE,
    Type::TIME,
    Type::TIMESTAMP,
    Type::TIMESTAMPTZ,
    Type::INTERVAL,
];

fn settings(zone: &str, date_style: &str, interval_style: &str) -> TimeSettings {
    let mut settings = TimeSettings::default();
    settings.set_time_zone(zone).unwrap();
    settings.set_date_style(date_style).unwrap();
    settings.set_interval_style(interval_style).unwrap();
    settings
}

/// Writes a value and reads it back.
fn round_trip(value: &Value, ty: Type, settings: &TimeSettings) -> Value {
    let mut text = Vec::new();
    write(value, ty, settings, &mut text).unwrap();
    parse(str::from_utf8(&text).unwrap(), ty, Modifier::NONE, settings).unwrap()
}

fn timestamps() -> impl Strategy<Value = i64> {
    prop_oneof![
        -40_000 * DAY..40_000 * DAY,
        -JULIAN_DAY_OF_EPOCH * DAY..106_751_983 * DAY
    ]
}

#[test]
fn consecutive_days_are_consecutive_dates() {
    let mut date = Date::new(-400, 1, 1);
    for days in date.to_days()..=0 {
        assert_eq!((Date::from_days(days), date.to_days()), (date, days));
        date.day += 1;
        if !date.is_valid() {
            date = Date { day: 1, ..date }.plus_months(1);
        }
    }
    assert_eq!(date, Date::new(2000, 1, 2));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        cases: 2000,
        ..ProptestConfig::default()
    })]

    #[test]
    fn timestamps_survive_every_date_style(
        micros in timestamps(),
        style in "(ISO|SQL|Postgres), (MDY|DMY)|German",
    ) {
        let settings = settings("UTC", &style, "postgres");
        let read = round_trip(&Value::Timestamp(micros), Type::TIMESTAMP, &settings);
        prop_assert!(matches!(read, Value::Timestamp(read) if read == micros));
    }

    #[test]
    fn instants_survive_any_zone(
        micros in timestamps(),
        zone in "America/New_York|Australia/Lord_Howe|Asia/Kathmandu|-3\\.5|AAA3BBB",
    ) {
        let settings = settings(&zone, "ISO", "postgres");
        let read = round_trip(&Value::Timestamp(micros), Type::TIMESTAMPTZ, &settings);
        prop_assert!(matches!(read, Value::Timestamp(read) if read == micros));
    }

    #[test]
    fn intervals_survive_every_interval_style(
        months in prop_oneof![-1..2, any::<i32>()],
        days in prop_oneof![-1..2, any::<i32>()],
        micros in prop_oneof![-1..2_i64, any::<i64>()],
        style in "postgres|postgres_verbose|sql_standard|iso_8601",
    ) {
        let interval = Interval { months, days, micros };
        let settings = settings("UTC", "ISO", &style);
        let read = round_trip(&Value::Interval(interval), Type::INTERVAL, &settings);
        prop_assert!(matches!(read, Value::Interval(read) if read.parts() == interval.parts()));
    }

    #[test]
    fn the_quick_path_agrees_with_the_full_parser(
        text in "[0-2][0-9]{3}-[01][0-9]-[0-3][0-9]([ T][0-2][0-9](:[0-6][0-9]){2}\
                 (\\.[0-9]{0,7})?(Z|[-+][01][0-9](:[0-6][0-9])?)?)?",
    ) {
        if let Some(quick) = input::plain_iso(&text) {
            let full = decode::decode(&text, false, &TimeSettings::default()).unwrap();
            let offset = |zone: Option<Zone>| zone.map(|zone| zone.offset_at(0));
            prop_assert_eq!((quick.date, quick.clock), (full.date, full.clock));
            prop_assert_eq!(offset(quick.zone), offset(full.zone));
        }
    }

    #[test]
    fn any_text_is_refused_or_in_range(
        text in "([0-9]{1,4}|[0-9]{5,20}|[-+:./ ]|[-: ]|[PTYMDHSJZé]|jan|bc|pm|ago|days|msk|now){1,12}",
    ) {
        for ty in TYPES {
            if let Ok(value) = parse(&text, ty, Modifier::NONE, &TimeSettings::default()) {
                prop_assert!(check_range(&value).is_ok());
            }
        }
        let mut settings = TimeSettings::default();
        if settings.set_time_zone(&text).is_ok() {
            prop_assert!(settings.zone.offset_at(0).abs() <= 7 * 24 * 3600);
        }
    }
}
