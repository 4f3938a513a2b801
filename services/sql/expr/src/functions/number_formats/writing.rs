//! Lays a number's digits out by a pattern.

use dsql_types::{Result, Value, sql_error};

use super::digits::{self, ROMAN_WIDTH};
use super::pattern::{Pattern, Symbol};

pub(super) fn write(value: &Value, pattern: Pattern) -> Result<String> {
    let mut writer = Writer::new(value, pattern)?;
    for symbol in std::mem::take(&mut writer.pattern.symbols) {
        writer.symbol(symbol)?;
    }
    // As in PostgreSQL, the result ends where the pattern has more places than there are digits.
    writer
        .out
        .truncate(writer.out.find('\0').unwrap_or(writer.out.len()));
    Ok(writer.out)
}

struct Writer {
    pattern: Pattern,
    /// With their point and without a sign, or a Roman numeral. `#`s if the number does not fit.
    digits: String,
    /// The index in `digits` of the next to write, and of the last that `FM` keeps.
    next: usize,
    last_kept: Option<usize>,
    negative: bool,
    sign_written: bool,
    /// The places before the first digit, the next place, and the place that a last sign follows.
    padding: usize,
    place: usize,
    end: usize,
    /// Whether the last place held a digit, so that a comma may follow.
    after_digit: bool,
    out: String,
}

impl Writer {
    fn new(value: &Value, mut pattern: Pattern) -> Result<Self> {
        let spelled = match pattern.roman {
            true => digits::roman(value)?,
            false => digits::decimal(value, &mut pattern)?,
        };
        let negative = spelled.starts_with('-');
        let mut digits = spelled.trim_start_matches('-').to_owned();
        let whole = digits.find('.').unwrap_or(digits.len());
        if whole > pattern.whole && !pattern.roman {
            digits = format!(
                "{}.{}",
                "#".repeat(pattern.whole),
                "#".repeat(pattern.decimals)
            );
        }
        let padding = pattern.whole.saturating_sub(whole);
        let shows_no_sign = !negative && pattern.compact && !pattern.clinging_sign;
        let sign_written = if pattern.plus || pattern.minus {
            pattern.minus
        } else {
            shows_no_sign
        };
        pattern.brackets &= !shows_no_sign;
        pattern
            .leading_sign
            .take_if(|places| *places == pattern.whole);

        let last_kept = (pattern.compact && digits.contains('.') && pattern.has_point).then(|| {
            let last_zero = pattern
                .zeros_end
                .saturating_sub(padding)
                .min(digits.len() - 1);
            (digits.trim_end_matches('0').len() - 1).max(last_zero)
        });
        let places = pattern.whole + pattern.decimals + usize::from(pattern.has_point);
        Ok(Self {
            end: places.saturating_sub(usize::from(sign_written && padding == 0)),
            pattern,
            digits,
            next: 0,
            last_kept,
            negative,
            sign_written,
            padding,
            place: 0,
            after_digit: false,
            out: String::new(),
        })
    }

    fn symbol(&mut self, symbol: Symbol) -> Result<()> {
        let cased = |text: &str, upper| {
            if upper {
                text.to_owned()
            } else {
                text.to_lowercase()
            }
        };
        match symbol {
            Symbol::Nine | Symbol::Zero | Symbol::Point if !self.pattern.roman => self.fill(symbol),
            Symbol::Comma if self.after_digit => self.out.push(','),
            Symbol::Minus if self.negative => self.out.push('-'),
            Symbol::Plus if !self.negative => self.out.push('+'),
            Symbol::Comma | Symbol::Minus | Symbol::Plus => self.blank(),
            Symbol::EitherSign => self.out.push(self.sign()),
            Symbol::Currency => self.out.push(' '),
            Symbol::Literal(character) => self.out.push(character),
            Symbol::Roman { upper } => {
                let width = if self.pattern.compact { 0 } else { ROMAN_WIDTH };
                self.out += &format!("{:>width$}", cased(&self.digits, upper));
            }
            Symbol::Ordinal { upper } => self.out += &cased(self.ordinal_suffix()?, upper),
            _ => {}
        }
        Ok(())
    }

    fn fill(&mut self, symbol: Symbol) {
        let pads_with_zero = self
            .pattern
            .first_zero
            .is_some_and(|first| first <= self.place);
        // The zero of `0.5` is left out, unless nothing else would be shown.
        let is_lone_zero = self.pattern.first_zero.is_none()
            && self.pattern.decimals > 0
            && self.next == 0
            && self.digits.starts_with('0');
        let ends_at_point = self
            .last_kept
            .is_some_and(|last| self.digits.as_bytes()[last] == b'.');
        if (self.place >= self.padding || pads_with_zero) && (!is_lone_zero || ends_at_point) {
            self.leading_sign();
        }
        self.after_digit = false;
        if self.place >= self.padding {
            let is_dropped = self.last_kept.is_some_and(|last| self.next > last);
            match self.digits.as_bytes().get(self.next).copied().unwrap_or(0) {
                b'.' => self.out.push('.'),
                _ if is_dropped && symbol != Symbol::Zero => {}
                _ if is_lone_zero && ends_at_point => self.out.push('0'),
                _ if is_lone_zero => self.blank(),
                digit => self.digit(digit.into()),
            }
            self.next = (self.next + 1).min(self.digits.len());
        } else if pads_with_zero {
            self.digit('0');
        } else {
            self.blank();
        }
        self.place += 1;
        if self.place == self.end && self.last_kept != Some(self.next) {
            self.trailing_sign();
        }
    }

    fn digit(&mut self, digit: char) {
        self.out.push(digit);
        self.after_digit = true;
    }

    fn blank(&mut self) {
        self.out.extend((!self.pattern.compact).then_some(' '));
    }

    fn sign(&self) -> char {
        if self.negative { '-' } else { '+' }
    }

    fn leading_sign(&mut self) {
        if self.sign_written || self.pattern.clinging_sign && self.pattern.leading_sign.is_none() {
            return;
        }
        self.sign_written = true;
        match self.negative {
            true if self.pattern.brackets => self.out.push('<'),
            false if !self.pattern.clinging_sign => self.blank(),
            _ => self.out.push(self.sign()),
        }
    }

    fn trailing_sign(&mut self) {
        if self.sign_written && self.pattern.brackets {
            self.out.push(if self.negative { '>' } else { ' ' });
        } else if self.pattern.clinging_sign && self.pattern.leading_sign.is_none() {
            self.out.push(self.sign());
        }
    }

    fn ordinal_suffix(&self) -> Result<&'static str> {
        if self.pattern.roman || self.pattern.has_point || self.negative {
            return Ok("");
        }
        Ok(match self.digits.as_bytes() {
            [b'#', ..] => "",
            [.., b'1', b'0'..=b'9'] => "TH",
            [.., b'1'] => "ST",
            [.., b'2'] => "ND",
            [.., b'3'] => "RD",
            [.., b'0'..=b'9'] => "TH",
            _ => {
                let digits = &self.digits;
                return Err(sql_error!(
                    INVALID_TEXT_REPRESENTATION,
                    "\"{digits}\" is not a number"
                ));
            }
        })
    }
}
