//! The templates of `to_char` and `to_timestamp`, such as `FMDay, DDth "of" Month YYYY`.
//! Names are English.

/// One step of a template.
#[derive(Clone, Copy)]
pub(super) enum Item {
    Literal(char),
    /// A space or a punctuation mark outside quotes. Reading treats these loosely.
    Separator(char),
    Field(Field),
}

#[derive(Clone, Copy)]
pub(super) struct Field {
    pub code: Code,
    /// In upper case.
    pub spelling: &'static str,
    /// How the code was spelled, which is how a name is written.
    pub case: Case,
    /// False after `FM` or `TM`.
    pub pads_names: bool,
    /// False after `FM`.
    pub pads_numbers: bool,
    /// Set by a `TH` or `th` that follows.
    pub ordinal: Option<Case>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Case {
    Upper,
    Lower,
    Title,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Code {
    Hour12,
    Hour24,
    Minute,
    Second,
    /// This many decimals of the second.
    Fraction(u32),
    SecondOfDay,
    Meridiem {
        dotted: bool,
    },
    Era {
        dotted: bool,
    },
    /// This many of its last digits, or all of them for four.
    Year(u32),
    IsoYear(u32),
    YearWithComma,
    Century,
    Quarter,
    Month,
    MonthName {
        short: bool,
    },
    RomanMonth,
    WeekOfMonth,
    WeekOfYear,
    IsoWeek,
    Day,
    DayOfYear,
    IsoDayOfYear,
    Weekday,
    IsoWeekday,
    WeekdayName {
        short: bool,
    },
    Julian,
    ZoneName,
    ZoneHour,
    ZoneMinute,
    Offset,
    /// `FX`, which matters only when reading.
    Exact,
}

pub(super) const ROMAN_MONTHS: [&str; 12] = [
    "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII",
];

/// Where one spelling begins another, the longer comes first.
#[rustfmt::skip]
const CODES: &[(&str, Code)] = &[
    ("A.D.", Code::Era { dotted: true }), ("B.C.", Code::Era { dotted: true }),
    ("AD", Code::Era { dotted: false }), ("BC", Code::Era { dotted: false }),
    ("A.M.", Code::Meridiem { dotted: true }), ("P.M.", Code::Meridiem { dotted: true }),
    ("AM", Code::Meridiem { dotted: false }), ("PM", Code::Meridiem { dotted: false }),
    ("CC", Code::Century),
    ("DAY", Code::WeekdayName { short: false }), ("DY", Code::WeekdayName { short: true }),
    ("DDD", Code::DayOfYear), ("DD", Code::Day), ("D", Code::Weekday),
    ("FF1", Code::Fraction(1)), ("FF2", Code::Fraction(2)), ("FF3", Code::Fraction(3)),
    ("FF4", Code::Fraction(4)), ("FF5", Code::Fraction(5)), ("FF6", Code::Fraction(6)),
    ("MS", Code::Fraction(3)), ("US", Code::Fraction(6)), ("FX", Code::Exact),
    ("HH24", Code::Hour24), ("HH12", Code::Hour12), ("HH", Code::Hour12),
    ("IDDD", Code::IsoDayOfYear), ("ID", Code::IsoWeekday), ("IW", Code::IsoWeek),
    ("IYYY", Code::IsoYear(4)), ("IYY", Code::IsoYear(3)), ("IY", Code::IsoYear(2)),
    ("I", Code::IsoYear(1)), ("J", Code::Julian), ("MI", Code::Minute), ("MM", Code::Month),
    ("MONTH", Code::MonthName { short: false }), ("MON", Code::MonthName { short: true }),
    ("OF", Code::Offset), ("Q", Code::Quarter), ("RM", Code::RomanMonth),
    ("SSSSS", Code::SecondOfDay), ("SSSS", Code::SecondOfDay), ("SS", Code::Second),
    ("TZH", Code::ZoneHour), ("TZM", Code::ZoneMinute), ("TZ", Code::ZoneName),
    ("WW", Code::WeekOfYear), ("W", Code::WeekOfMonth), ("Y,YYY", Code::YearWithComma),
    ("YYYY", Code::Year(4)), ("YYY", Code::Year(3)), ("YY", Code::Year(2)), ("Y", Code::Year(1)),
];

/// The items of a template, read as they are needed.
pub(super) struct Pattern<'a> {
    rest: &'a str,
    quoted: bool,
}

impl<'a> Pattern<'a> {
    pub fn new(template: &'a str) -> Self {
        Self {
            rest: template,
            quoted: false,
        }
    }

    fn field(&mut self) -> Option<Field> {
        let fills = self.take("FM").is_some();
        let translates = !fills && self.take("TM").is_some();
        let (spelling, code, case) = CODES.iter().find_map(|&(spelling, code)| {
            let is_name = matches!(code, Code::MonthName { .. } | Code::WeekdayName { .. });
            let case = self
                .take(spelling)
                .or_else(|| is_name.then(|| self.take_title(spelling))?)?;
            Some((spelling, code, case))
        })?;
        let ordinal = self.take("TH");
        if ordinal.is_none() {
            self.rest = self.rest.strip_prefix("SP").unwrap_or(self.rest);
        }
        Some(Field {
            code,
            spelling,
            case,
            pads_names: !fills && !translates,
            pads_numbers: !fills,
            ordinal,
        })
    }

    /// Takes `spelling` in upper or in lower case.
    fn take(&mut self, spelling: &str) -> Option<Case> {
        let (start, rest) = self.rest.split_at_checked(spelling.len())?;
        let lowered = spelling.bytes().map(|byte| byte.to_ascii_lowercase());
        let case = match start {
            _ if start == spelling => Case::Upper,
            _ if start.bytes().eq(lowered) => Case::Lower,
            _ => return None,
        };
        self.rest = rest;
        Some(case)
    }

    fn take_title(&mut self, spelling: &str) -> Option<Case> {
        let (first, others) = spelling.split_at(1);
        self.rest = self
            .rest
            .strip_prefix(first)?
            .strip_prefix(&others.to_ascii_lowercase())?;
        Some(Case::Title)
    }

    fn character(&mut self) -> Option<char> {
        let character = self.rest.chars().next()?;
        self.rest = &self.rest[character.len_utf8()..];
        Some(character)
    }
}

impl Iterator for Pattern<'_> {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        loop {
            if !self.quoted
                && let Some(field) = self.field()
            {
                return Some(Item::Field(field));
            }
            match self.character()? {
                '"' => self.quoted = !self.quoted,
                '\\' if self.quoted || self.rest.starts_with('"') => {
                    return Some(Item::Literal(self.character().unwrap_or('\\')));
                }
                other if !self.quoted && is_separator(other) => {
                    return Some(Item::Separator(other));
                }
                other => return Some(Item::Literal(other)),
            }
        }
    }
}

pub(super) fn is_separator(character: char) -> bool {
    character.is_ascii_punctuation() || character.is_ascii_whitespace()
}
