//! A change's place in the stream, from which a reader can resume.

use std::fmt;
use std::str::FromStr;

use dsql_core::Timestamp;

/// Its text has a fixed width, and so sorts as it does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub time: Timestamp,
    /// Counts the changes at that time from one. Two transactions can share a time.
    pub number: u32,
}

impl Position {
    pub(crate) fn next_at(self, time: Timestamp) -> Self {
        let number = if time == self.time { self.number } else { 0 };
        Self {
            time,
            number: number + 1,
        }
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:020}-{:010}", self.time.0, self.number)
    }
}

impl FromStr for Position {
    type Err = &'static str;

    /// A position that was cut short would be an earlier one, so only the full width is taken.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let (time, number) = text.split_once('-')?;
            Some(Self {
                time: Timestamp(time.parse().ok()?),
                number: number.parse().ok()?,
            })
        };
        let position = parse().filter(|position| position.to_string() == text);
        position.ok_or("expected the whole \"position\" of a change")
    }
}
