//! Reads a number by a pattern. Each place takes one character, whatever that is.

use dsql_types::{Numeric, Result, sql_error};

use super::pattern::{Pattern, Symbol};

pub(super) fn read(text: &str, pattern: &Pattern) -> Result<Numeric> {
    if pattern.scientific || pattern.roman {
        let name = if pattern.roman { "RN" } else { "EEEE" };
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "\"{name}\" not supported for input"
        ));
    }
    let mut reader = Reader {
        pattern,
        rest: text,
        sign: None,
        digits: String::new(),
        decimals: None,
    };
    for symbol in &pattern.symbols {
        reader.symbol(*symbol);
    }
    let spelled = format!(
        "{}{}",
        reader.sign.unwrap_or(' '),
        reader.digits.trim_end_matches('.')
    );
    let decimals = reader.decimals.unwrap_or(0) as i32;
    let precision = (pattern.whole + pattern.shifted) as i32 + decimals;
    let number = Numeric::parse(&spelled)?.fit(precision, decimals)?;
    match pattern.shifts {
        true => number
            .times(&Numeric::from_int(10).power(&Numeric::from_int(-(pattern.shifted as i128)))?),
        false => Ok(number),
    }
}

struct Reader<'a> {
    pattern: &'a Pattern,
    rest: &'a str,
    sign: Option<char>,
    digits: String,
    /// How many digits have followed the point, once there is one.
    decimals: Option<usize>,
}

impl Reader<'_> {
    fn symbol(&mut self, symbol: Symbol) {
        match symbol {
            Symbol::Nine | Symbol::Zero | Symbol::Point => self.place(symbol),
            Symbol::Comma if !self.pattern.compact => drop(self.take(|next| next == ',')),
            Symbol::Currency => self.skip_filler(),
            Symbol::Ordinal { .. } if !self.pattern.has_point => {
                self.skip_filler();
                self.skip_filler();
            }
            Symbol::Minus => self.fixed_sign(&['-']),
            Symbol::Plus => self.fixed_sign(&['+']),
            Symbol::EitherSign => self.fixed_sign(&['-', '+']),
            Symbol::Literal(_) => drop(self.take(|_| true)),
            _ => {}
        }
    }

    fn place(&mut self, symbol: Symbol) {
        let is_sign = |next| matches!(next, '-' | '+');
        let pattern = self.pattern;
        self.take(|next| next == ' ');
        if self.sign.is_none() && symbol != Symbol::Point && !self.has_digits() {
            let opening = self.take(|next| is_sign(next) || pattern.brackets && next == '<');
            self.sign = opening.map(|sign| if sign == '<' { '-' } else { sign });
        }
        let was_read = match self.take(|_| true) {
            Some('0'..='9') if self.decimals == Some(pattern.decimals) => return,
            Some(digit @ '0'..='9') => {
                self.digits.push(digit);
                self.decimals = self.decimals.map(|count| count + 1);
                true
            }
            Some('.') if pattern.has_point && self.decimals.is_none() => {
                self.digits.push('.');
                self.decimals = Some(0);
                true
            }
            Some(sign) if is_sign(sign) && self.has_digits() && (pattern.plus || pattern.minus) => {
                self.sign.get_or_insert(sign);
                false
            }
            _ => false,
        };
        if was_read && pattern.clinging_sign && self.sign.is_none() && self.has_digits() {
            self.sign = self.take(is_sign);
        }
    }

    fn has_digits(&self) -> bool {
        !matches!(self.digits.as_str(), "" | ".")
    }

    fn fixed_sign(&mut self, signs: &[char]) {
        match self.take(|next| signs.contains(&next)) {
            Some(sign) => self.sign = Some(sign),
            None => self.skip_filler(),
        }
    }

    /// Passes one character, unless it could be part of the number.
    fn skip_filler(&mut self) {
        self.take(|next| !"0123456789.,+-".contains(next));
    }

    fn take(&mut self, wanted: impl Fn(char) -> bool) -> Option<char> {
        let next = self.rest.chars().next().filter(|next| wanted(*next))?;
        self.rest = &self.rest[next.len_utf8()..];
        Some(next)
    }
}
