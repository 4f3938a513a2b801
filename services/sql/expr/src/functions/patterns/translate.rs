//! Rewrites PostgreSQL's regular expressions in the syntax of the Rust libraries.
//!
//! Every character comes out as its code and every class as ranges, so that nothing in a pattern
//! can mean something else to the library than it does to PostgreSQL.

use dsql_types::text::is_space;
use dsql_types::{Result, check_depth};

use super::classes::Class;
use super::escapes::Escape;
use super::invalid;
use super::options::Options;

/// PostgreSQL's bound on the numbers in `{m,n}`.
const MAX_REPETITIONS: u32 = 255;

/// Of the matches that start first, PostgreSQL takes the longest, unless the pattern's first
/// quantifier is lazy.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Preference {
    Longest,
    Shortest,
}

pub(super) struct Translation {
    pub pattern: String,
    pub preference: Preference,
    pub groups: usize,
    /// It has back references or looks around, which takes an engine that backtracks.
    pub backtracks: bool,
}

pub(super) fn translate(pattern: &str, mut options: Options) -> Result<Translation> {
    let pattern = options.take_prefix(pattern)?;
    let translation = Translator::run(pattern, options, false)?;
    if translation.backtracks {
        // That engine needs word boundaries spelled another way.
        return Translator::run(pattern, options, true);
    }
    Ok(translation)
}

pub(super) struct Translator<'a> {
    pub rest: &'a str,
    pub options: Options,
    /// For each capturing group so far, whether it has ended.
    pub groups: Vec<bool>,
    out: String,
    backtracks: bool,
    looking_around: bool,
}

enum Piece {
    Atom(Option<Preference>),
    /// Matches a place, so it takes no quantifier.
    Constraint,
}

impl<'a> Translator<'a> {
    fn run(pattern: &'a str, options: Options, backtracks: bool) -> Result<Translation> {
        let mut this = Self {
            rest: pattern,
            options,
            groups: Vec::new(),
            out: String::new(),
            backtracks,
            looking_around: false,
        };
        while options.literal
            && let Some(character) = this.next()
        {
            this.class(Class::single(character.into()));
        }
        let preference = this.alternatives()?;
        if !this.rest.is_empty() {
            return Err(invalid("parentheses () not balanced"));
        }
        Ok(Translation {
            pattern: this.out,
            preference: preference.unwrap_or(Preference::Longest),
            groups: this.groups.len(),
            backtracks: this.backtracks,
        })
    }

    /// Reads up to a `)` or the end.
    fn alternatives(&mut self) -> Result<Option<Preference>> {
        check_depth()?;
        let mut preference = None;
        loop {
            self.skip_comments();
            if self.rest.is_empty() || self.rest.starts_with(')') {
                return Ok(preference);
            }
            if self.eat("|") {
                self.out.push('|');
                preference = Some(Preference::Longest);
                continue;
            }
            let start = self.out.len();
            if let Piece::Atom(inner) = self.piece()? {
                preference = preference.or(self.quantifier(start, inner)?);
            }
        }
    }

    fn piece(&mut self) -> Result<Piece> {
        if self.rest.starts_with(['*', '+', '?']) || self.at_bound() {
            return Err(invalid("quantifier operand invalid"));
        }
        if self.eat("[[:<:]]") {
            return Ok(self.constraint('m'));
        }
        if self.eat("[[:>:]]") {
            return Ok(self.constraint('M'));
        }
        let lines = self.options.newline_anchors;
        let class = match self.next().unwrap_or_default() {
            '(' => return self.group(),
            '^' => return Ok(self.constraint(if lines { '^' } else { 'A' })),
            '$' => return Ok(self.constraint(if lines { '$' } else { 'Z' })),
            '.' => Class::default().negated(self.options),
            '[' => self.bracket()?,
            '\\' => match self.escape()? {
                Escape::Character(code) => Class::single(code),
                Escape::Class(class) => class,
                Escape::Constraint(letter) => return Ok(self.constraint(letter)),
                Escape::BackReference(group) => return self.back_reference(group),
            },
            character => Class::single(character.into()),
        };
        self.class(class);
        Ok(Piece::Atom(None))
    }

    fn class(&mut self, class: Class) {
        class.write(self.options, &mut self.out);
    }

    /// `letter` is as in the escape, or `^` or `$` for the ends of a line.
    fn constraint(&mut self, letter: char) -> Piece {
        let spelled = match (letter, self.backtracks) {
            ('A', _) => r"\A",
            ('Z', _) => r"\z",
            ('^', _) => "(?m:^)",
            ('$', _) => "(?m:$)",
            ('m', false) => r"(?-u:\b{start})",
            ('M', false) => r"(?-u:\b{end})",
            ('y', false) => r"(?-u:\b)",
            (_, false) => r"(?-u:\B)",
            ('m', true) => "(?<!W)(?=W)",
            ('M', true) => "(?<=W)(?!W)",
            ('y', true) => "(?:(?<!W)(?=W)|(?<=W)(?!W))",
            (_, true) => "(?:(?<=W)(?=W)|(?<!W)(?!W))",
        };
        self.out.push_str(&spelled.replace('W', "[0-9A-Za-z_]"));
        Piece::Constraint
    }

    fn back_reference(&mut self, group: usize) -> Result<Piece> {
        if self.looking_around || self.groups.get(group - 1) != Some(&true) {
            return Err(invalid("invalid backreference number"));
        }
        self.backtracks = true;
        let flag = if self.options.ignore_case { "i" } else { "" };
        self.out.push_str(&format!(r"(?{flag}:\{group})"));
        Ok(Piece::Atom(None))
    }

    /// What follows a `(`.
    fn group(&mut self) -> Result<Piece> {
        let look = ["?=", "?!", "?<=", "?<!"]
            .into_iter()
            .find(|look| self.eat(look));
        let captures = look.is_none() && !self.eat("?:") && !self.looking_around;
        let number = self.groups.len();
        self.out.push('(');
        if captures {
            self.groups.push(false);
        } else {
            self.out.push_str(look.unwrap_or("?:"));
        }
        let was_looking = self.looking_around;
        self.looking_around |= look.is_some();
        self.backtracks |= look.is_some();
        let preference = self.alternatives()?;
        self.looking_around = was_looking;
        if !self.eat(")") {
            return Err(invalid("parentheses () not balanced"));
        }
        self.out.push(')');
        if captures {
            self.groups[number] = true;
        }
        Ok(look.map_or(Piece::Atom(preference), |_| Piece::Constraint))
    }

    /// Reads any quantifier for the atom written at `start`, and returns what the two prefer.
    fn quantifier(
        &mut self,
        start: usize,
        inner: Option<Preference>,
    ) -> Result<Option<Preference>> {
        self.skip_comments();
        let (minimum, maximum, is_range) = if self.at_bound() {
            self.bound()?
        } else if self.eat("*") {
            (0, None, true)
        } else if self.eat("+") {
            (1, None, true)
        } else if self.eat("?") {
            (0, Some(1), true)
        } else {
            return Ok(inner);
        };
        let lazy = self.eat("?");
        let preference = match (is_range, lazy) {
            (false, _) => inner,
            (true, false) => Some(Preference::Longest),
            (true, true) => Some(Preference::Shortest),
        };
        if (minimum, maximum) != (1, Some(1)) {
            let maximum = maximum.map(|count| count.to_string()).unwrap_or_default();
            let suffix = if lazy { "?" } else { "" };
            self.out
                .push_str(&format!("{{{minimum},{maximum}}}{suffix}"));
        } else if inner.is_some() && inner != preference {
            // `{1,1}` and `{1,1}?` exist to overrule what a group prefers.
            self.out.insert_str(start, "(?U:");
            self.out.push(')');
        }
        Ok(preference)
    }

    /// A `{` that no digit follows is an ordinary character.
    fn at_bound(&self) -> bool {
        matches!(self.rest.as_bytes(), [b'{', b'0'..=b'9', ..])
    }

    /// The least and the most repetitions, and whether a comma stands between them.
    fn bound(&mut self) -> Result<(u32, Option<u32>, bool)> {
        let bad_count = || invalid("invalid repetition count(s)");
        self.eat("{");
        let minimum = self.digits(10, usize::MAX).unwrap_or(0);
        let is_range = self.eat(",");
        let maximum = if is_range {
            self.digits(10, usize::MAX)
        } else {
            Some(minimum)
        };
        self.skip_comments();
        if self.rest.is_empty() {
            return Err(invalid("braces {} not balanced"));
        }
        if !self.eat("}") || !(minimum..=MAX_REPETITIONS).contains(&maximum.unwrap_or(minimum)) {
            return Err(bad_count());
        }
        Ok((minimum, maximum, is_range))
    }

    fn skip_comments(&mut self) {
        loop {
            if self.options.expanded {
                self.rest = self.rest.trim_start_matches(is_space);
            }
            let end = if self.eat("(?#") {
                ')'
            } else if self.options.expanded && self.eat("#") {
                '\n'
            } else {
                return;
            };
            self.rest = self.rest.split_once(end).map_or("", |(_, rest)| rest);
        }
    }

    /// A number of one to `most` digits.
    pub fn digits(&mut self, radix: u32, most: usize) -> Option<u32> {
        let digits = self.rest.chars().take(most);
        let length = digits.take_while(|digit| digit.is_digit(radix)).count();
        let (digits, rest) = self.rest.split_at(length);
        self.rest = rest;
        (length > 0).then(|| u32::from_str_radix(digits, radix).unwrap_or(u32::MAX))
    }

    pub fn eat(&mut self, expected: &str) -> bool {
        let after = self.rest.strip_prefix(expected);
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }

    pub fn next(&mut self) -> Option<char> {
        let character = self.rest.chars().next()?;
        self.rest = &self.rest[character.len_utf8()..];
        Some(character)
    }
}
