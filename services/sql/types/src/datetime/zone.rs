//! Time zones: those of the bundled IANA database, POSIX rules, and fixed offsets.
//!
//! Offsets are seconds east of Greenwich. As in PostgreSQL, a local time that a clock change
//! skipped takes the offset from before the change, and one that it repeated the offset after.

use ecow::{EcoString, eco_format};
use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, TimeZone};

use super::abbreviations::{self, Abbreviation};
use super::calendar::{self, DAY, DAYS_IN_400_YEARS, SECOND, UNIX_EPOCH};
use crate::Result;

/// A clone shares the rules.
#[derive(Clone, Debug)]
pub struct Zone(Kind);

#[derive(Clone, Debug)]
enum Kind {
    Fixed(Observance),
    Rules(TimeZone),
    /// What an abbreviation stood for in a zone, even while the zone went by another.
    Abbreviated(TimeZone, EcoString),
}

/// What a zone's clocks follow at some instant.
#[derive(Clone, Debug)]
pub struct Observance {
    pub offset: i64,
    pub abbreviation: EcoString,
}

/// POSIX allows an offset of up to a week, and the range of timestamps leaves room for that.
const MAX_OFFSET_HOURS: i64 = 167;
/// The daylight saving rule of a POSIX zone that states none.
const DEFAULT_RULE: &str = ",M3.2.0,M11.1.0";
/// The database lists changes one by one until 2038, in Unix seconds. Rules repeat from there.
const END_OF_HISTORY: i64 = i32::MAX as i64;

impl Default for Zone {
    fn default() -> Self {
        Self::fixed(0, "UTC")
    }
}

impl Zone {
    pub(super) fn fixed(offset: i64, abbreviation: &str) -> Self {
        let abbreviation = abbreviation.into();
        Self(Kind::Fixed(Observance {
            offset,
            abbreviation,
        }))
    }

    /// A name in the database or a POSIX specification, in any case, with its proper spelling.
    pub fn named(name: &str) -> Option<(Self, String)> {
        if name.eq_ignore_ascii_case("utc") {
            return Some((Self::default(), "UTC".into()));
        }
        if let Ok(rules) = TimeZone::get(name)
            && let Some(spelling) = rules.iana_name().map(String::from)
        {
            return Some((Self(Kind::Rules(rules)), spelling));
        }
        let spelling = name.to_ascii_uppercase();
        Some((Self::posix(&spelling)?, spelling))
    }

    /// Each zone of the database, with what it observes and whether that is daylight saving time.
    pub fn all_at(instant: i64) -> Vec<(String, Observance, bool)> {
        let describe = |name: &str| {
            let rules = TimeZone::get(name).ok()?;
            let saves_daylight = rules
                .to_offset_info(within_reach(instant.into()))
                .dst()
                .is_dst();
            let observance = Self(Kind::Rules(rules)).observance(instant);
            Some((name.to_owned(), observance, saves_daylight))
        };
        let names = jiff::tz::db().available();
        names.filter_map(|name| describe(name.as_str())).collect()
    }

    /// `word` is in lower case.
    pub fn abbreviated(word: &str) -> Option<Self> {
        let name = EcoString::from(word).to_ascii_uppercase();
        Some(match abbreviations::find(word)? {
            Abbreviation::Standard(offset) | Abbreviation::Daylight(offset) => {
                Self::fixed(offset, &name)
            }
            Abbreviation::Changing(zone) => {
                Self(Kind::Abbreviated(TimeZone::get(zone).ok()?, name))
            }
        })
    }

    /// `EST5`, `<+03>-3` or `CET-1CEST,M3.5.0,M10.5.0/3`. These offsets count westwards.
    fn posix(text: &str) -> Option<Self> {
        let (name, rest) = match text.strip_prefix('<') {
            Some(quoted) => quoted.split_once('>')?,
            None => text.split_at(text.find(|c: char| c.is_ascii_digit() || "+-,".contains(c))?),
        };
        let unsigned = rest.strip_prefix(['+', '-']).unwrap_or(rest);
        let daylight = unsigned.trim_start_matches(|c: char| c.is_ascii_digit() || c == ':');
        if !daylight.is_empty() {
            let rule = if daylight.contains(',') {
                ""
            } else {
                DEFAULT_RULE
            };
            let rules = TimeZone::posix(&eco_format!("{text}{rule}")).ok()?;
            return Some(Self(Kind::Rules(rules)));
        }
        let mut parts = unsigned.split(':');
        let mut seconds = 0;
        for (unit, most) in [(3600, MAX_OFFSET_HOURS), (60, 59), (1, 60)] {
            let part: i64 = parts.next().map_or(Ok(0), str::parse).ok()?;
            seconds += (part <= most).then(|| part * unit)?;
        }
        let offset = if rest.starts_with('-') {
            seconds
        } else {
            -seconds
        };
        parts.next().is_none().then(|| Self::fixed(offset, name))
    }

    /// Whether a time of day may name it without a date.
    pub(super) fn needs_no_date(&self) -> bool {
        match &self.0 {
            Kind::Fixed(_) => true,
            Kind::Rules(rules) => rules.following(Timestamp::MIN).next().is_none(),
            Kind::Abbreviated(..) => true,
        }
    }

    pub fn observance(&self, instant: i64) -> Observance {
        match &self.0 {
            Kind::Fixed(observance) => observance.clone(),
            Kind::Rules(rules) => {
                let info = rules.to_offset_info(within_reach(instant.into()));
                Observance {
                    offset: info.offset().seconds().into(),
                    abbreviation: info.abbreviation().into(),
                }
            }
            Kind::Abbreviated(_, name) => Observance {
                offset: self.offset_at(instant),
                abbreviation: name.clone(),
            },
        }
    }

    pub fn offset_at(&self, instant: i64) -> i64 {
        match &self.0 {
            Kind::Fixed(observance) => observance.offset,
            Kind::Rules(rules) => rules
                .to_offset(within_reach(instant.into()))
                .seconds()
                .into(),
            Kind::Abbreviated(rules, name) => {
                let instant = within_reach(instant.into());
                meaning(rules, name, instant)
                    .unwrap_or_else(|| rules.to_offset(instant).seconds().into())
            }
        }
    }

    /// What the zone's clocks show at a finite instant. It may lie just outside the range.
    pub fn to_local(&self, instant: i64) -> i64 {
        instant.saturating_add(self.offset_at(instant) * SECOND)
    }

    /// When the zone's clocks show `local`, not yet checked for its range.
    pub fn to_instant_unchecked(&self, local: i128) -> i128 {
        let shifted = |offset: i64| local - i128::from(offset * SECOND);
        shifted(match &self.0 {
            Kind::Fixed(observance) => observance.offset,
            Kind::Rules(rules) => offset_of_local(rules, local),
            Kind::Abbreviated(rules, name) => {
                let offset = offset_of_local(rules, local);
                meaning(rules, name, within_reach(shifted(offset))).unwrap_or(offset)
            }
        })
    }

    pub fn to_instant(&self, local: i128) -> Result<i64> {
        calendar::checked_timestamp(self.to_instant_unchecked(local))
    }
}

fn offset_of_local(rules: &TimeZone, local: i128) -> i64 {
    let local = TimeZone::UTC.to_datetime(within_reach(local));
    let offset = match rules.to_ambiguous_timestamp(local).offset() {
        AmbiguousOffset::Unambiguous { offset } => offset,
        AmbiguousOffset::Gap { before, .. } => before,
        AmbiguousOffset::Fold { after, .. } => after,
    };
    offset.seconds().into()
}

/// The offset that `name` last had in the zone, or else the first that it came to have.
fn meaning(rules: &TimeZone, name: &str, instant: Timestamp) -> Option<i64> {
    let just_after = Timestamp::from_second(instant.as_second().min(END_OF_HISTORY) + 1).ok()?;
    let later = rules.following(instant);
    let later = later.take_while(|change| change.timestamp().as_second() <= END_OF_HISTORY);
    let mut changes = rules.preceding(just_after).chain(later);
    let change = changes.find(|change| change.abbreviation() == name)?;
    Some(change.offset().seconds().into())
}

/// The library's years end at 9999. A later time is moved back by whole cycles of the calendar,
/// where the same rules give the same offset.
fn within_reach(micros: i128) -> Timestamp {
    const CYCLE: i128 = (DAYS_IN_400_YEARS * DAY) as i128;
    let micros = if micros > 2 * CYCLE {
        CYCLE + micros % CYCLE
    } else {
        micros
    };
    let seconds = (micros.max(-20 * CYCLE) - i128::from(UNIX_EPOCH)).div_euclid(SECOND.into());
    Timestamp::from_second(seconds as i64).unwrap_or(Timestamp::UNIX_EPOCH)
}
