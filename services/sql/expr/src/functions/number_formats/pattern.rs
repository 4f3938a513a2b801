//! Reads a number's pattern, such as `FM9G999D00`.

use dsql_types::{Result, SqlError, sql_error};

/// Far longer than any pattern of use, and short enough that no result needs a check of its size.
const MAX_PATTERN_BYTES: usize = 16_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Symbol {
    Nine,
    Zero,
    Point,
    Comma,
    Currency,
    /// `MI`, `PL` and `SG`, which stand where they are written.
    Minus,
    Plus,
    EitherSign,
    /// `S` and `PR`, which cling to the digits.
    ClingingSign,
    Brackets,
    Roman {
        upper: bool,
    },
    Ordinal {
        upper: bool,
    },
    Shift,
    Scientific,
    Compact,
    /// What PostgreSQL accepts and gives no meaning.
    Ignored,
    /// `B`, which is ignored too, but cannot go with `EEEE`.
    Blank,
    Literal(char),
}

/// Each also counts in lower case.
const KEYWORDS: [(&str, Symbol); 20] = [
    ("9", Symbol::Nine),
    ("0", Symbol::Zero),
    (".", Symbol::Point),
    ("D", Symbol::Point),
    (",", Symbol::Comma),
    ("G", Symbol::Comma),
    ("L", Symbol::Currency),
    ("MI", Symbol::Minus),
    ("PL", Symbol::Plus),
    ("SG", Symbol::EitherSign),
    ("SP", Symbol::Ignored),
    ("S", Symbol::ClingingSign),
    ("PR", Symbol::Brackets),
    ("RN", Symbol::Roman { upper: true }),
    ("TH", Symbol::Ordinal { upper: true }),
    ("V", Symbol::Shift),
    ("EEEE", Symbol::Scientific),
    ("FM", Symbol::Compact),
    ("B", Symbol::Blank),
    ("C", Symbol::Ignored),
];

#[derive(Default)]
pub(super) struct Pattern {
    pub symbols: Vec<Symbol>,
    /// The places before the point, after it, and after a `V`.
    pub whole: usize,
    pub decimals: usize,
    pub shifted: usize,
    /// The place from which zeros pad the number, and how many places reach to the last `0`.
    pub first_zero: Option<usize>,
    pub zeros_end: usize,
    /// How many places come before an `S` that stands before the point.
    pub leading_sign: Option<usize>,
    pub has_point: bool,
    pub clinging_sign: bool,
    pub minus: bool,
    pub plus: bool,
    pub brackets: bool,
    pub roman: bool,
    pub shifts: bool,
    pub scientific: bool,
    pub compact: bool,
    blank: bool,
}

impl Pattern {
    pub fn parse(mut rest: &str) -> Result<Self> {
        if rest.len() > MAX_PATTERN_BYTES {
            return Err(sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "a number's format is limited to {MAX_PATTERN_BYTES} bytes"
            ));
        }
        let (mut pattern, mut quoted) = (Self::default(), false);
        while !rest.is_empty() {
            if !quoted && let Some(symbol) = take_keyword(&mut rest) {
                pattern.note(symbol)?;
                pattern.symbols.push(symbol);
                continue;
            }
            let mut characters = rest.chars();
            match characters.next() {
                Some('"') => quoted = !quoted,
                Some('\\') if rest.len() > 1 && (quoted || rest[1..].starts_with('"')) => {
                    pattern
                        .symbols
                        .extend(characters.next().map(Symbol::Literal));
                }
                other => pattern.symbols.extend(other.map(Symbol::Literal)),
            }
            rest = characters.as_str();
        }
        Ok(pattern)
    }

    fn note(&mut self, symbol: Symbol) -> Result<()> {
        if let Some(fault) = self.objection(symbol) {
            return Err(SqlError::new(dsql_types::SqlState::SYNTAX_ERROR, fault));
        }
        match symbol {
            Symbol::Nine if self.shifts => self.shifted += 1,
            Symbol::Nine | Symbol::Zero => {
                if symbol == Symbol::Zero {
                    self.first_zero = self.first_zero.or((!self.has_point).then_some(self.whole));
                    self.zeros_end = self.whole + self.decimals + 1;
                }
                *if self.has_point {
                    &mut self.decimals
                } else {
                    &mut self.whole
                } += 1;
            }
            Symbol::Point => self.has_point = true,
            Symbol::Minus => self.minus = true,
            Symbol::Plus => self.plus = true,
            Symbol::EitherSign => (self.minus, self.plus) = (true, true),
            Symbol::ClingingSign => {
                self.clinging_sign = true;
                self.leading_sign = (!self.has_point).then_some(self.whole);
            }
            Symbol::Brackets => self.brackets = true,
            Symbol::Roman { .. } => self.roman = true,
            Symbol::Shift => self.shifts = true,
            Symbol::Scientific => self.scientific = true,
            Symbol::Blank => self.blank = true,
            Symbol::Compact => self.compact = true,
            _ => {}
        }
        Ok(())
    }

    /// Why the symbol cannot follow those before it.
    fn objection(&self, symbol: Symbol) -> Option<&'static str> {
        let fixed_sign = self.plus || self.minus;
        let any_sign = fixed_sign || self.clinging_sign || self.brackets;
        Some(match symbol {
            Symbol::Scientific if self.scientific => r#"cannot use "EEEE" twice"#,
            _ if self.scientific => r#""EEEE" must be the last pattern used"#,
            Symbol::Scientific
                if any_sign || self.compact || self.blank || self.roman || self.shifts =>
            {
                r#""EEEE" is incompatible with other formats"#
            }
            Symbol::Nine if self.brackets => r#""9" must be ahead of "PR""#,
            Symbol::Zero if self.brackets => r#""0" must be ahead of "PR""#,
            Symbol::Point if self.has_point => "multiple decimal points",
            Symbol::Point if self.shifts => r#"cannot use "V" and decimal point together"#,
            Symbol::Shift if self.has_point => r#"cannot use "V" and decimal point together"#,
            Symbol::ClingingSign if self.clinging_sign => r#"cannot use "S" twice"#,
            Symbol::ClingingSign if any_sign => {
                r#"cannot use "S" and "PL"/"MI"/"SG"/"PR" together"#
            }
            Symbol::Minus if self.clinging_sign => r#"cannot use "S" and "MI" together"#,
            Symbol::Plus if self.clinging_sign => r#"cannot use "S" and "PL" together"#,
            Symbol::EitherSign if self.clinging_sign => r#"cannot use "S" and "SG" together"#,
            Symbol::Brackets if self.clinging_sign || fixed_sign => {
                r#"cannot use "PR" and "S"/"PL"/"MI"/"SG" together"#
            }
            _ => return None,
        })
    }
}

fn take_keyword(rest: &mut &str) -> Option<Symbol> {
    KEYWORDS.iter().find_map(|&(keyword, symbol)| {
        let (word, after) = rest.split_at_checked(keyword.len())?;
        let upper = word == keyword;
        if !upper
            && !word
                .bytes()
                .eq(keyword.bytes().map(|byte| byte.to_ascii_lowercase()))
        {
            return None;
        }
        *rest = after;
        Some(match symbol {
            Symbol::Roman { .. } => Symbol::Roman { upper },
            Symbol::Ordinal { .. } => Symbol::Ordinal { upper },
            other => other,
        })
    })
}
