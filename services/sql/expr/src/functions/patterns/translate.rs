//! Rewrites PostgreSQL's regular expressions in the syntax of the Rust libraries.
//!
//! Every character comes out as its code and every class as ranges, so that nothing in a pattern
//! can mean something else to the library than it does to PostgreSQL.

use dsql_types::{Result, check_depth};

use super::classes::Class;
use super::escapes::Escape;
use super::invalid;
use super::options::Options;
use super::structure::{Bounds, Node, Preference, Shape};

pub(super) struct Translation {
    pub pattern: String,
    pub root: Node,
    pub groups: usize,
    /// It has back references or looks around, which takes an engine that backtracks.
    pub backtracks: bool,
    /// Some quantifier outside a lookaround takes as much as it can.
    pub is_greedy: bool,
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
    is_greedy: bool,
}

enum Piece {
    Atom(Option<Preference>, Shape),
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
            is_greedy: false,
        };
        while options.literal
            && let Some(character) = this.next()
        {
            this.class(Class::single(character.into()));
        }
        let root = this.alternatives()?;
        if !this.rest.is_empty() {
            return Err(invalid("parentheses () not balanced"));
        }
        Ok(Translation {
            pattern: this.out,
            root,
            groups: this.groups.len(),
            backtracks: this.backtracks,
            is_greedy: this.is_greedy,
        })
    }

    /// Reads up to a `)` or the end.
    fn alternatives(&mut self) -> Result<Node> {
        check_depth()?;
        let start = self.out.len();
        let mut branches = vec![self.branch()?];
        while self.eat("|") {
            self.out.push('|');
            branches.push(self.branch()?);
        }
        Ok(match branches.len() {
            1 => branches.remove(0),
            _ => Node::choice(start..self.out.len(), branches),
        })
    }

    fn branch(&mut self) -> Result<Node> {
        let branch_start = self.out.len();
        let mut pieces = Vec::new();
        loop {
            self.skip_comments();
            let start = self.out.len();
            if self.rest.is_empty() || self.rest.starts_with([')', '|']) {
                return Ok(Node::sequence(branch_start..start, pieces));
            }
            let piece = self.piece()?;
            let source = start..self.out.len();
            pieces.push(match piece {
                Piece::Atom(preference, shape) => self.quantified(Node {
                    source,
                    preference,
                    shape,
                })?,
                Piece::Constraint => Node::plain(source, None),
            });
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
        Ok(Piece::Atom(None, Shape::Plain))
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
        Ok(Piece::Atom(None, Shape::Plain))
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
        let inner = self.alternatives()?;
        self.looking_around = was_looking;
        if !self.eat(")") {
            return Err(invalid("parentheses () not balanced"));
        }
        self.out.push(')');
        if look.is_some() {
            return Ok(Piece::Constraint);
        }
        let preference = inner.preference;
        let shape = if captures {
            self.groups[number] = true;
            Shape::Capture(number, inner.into())
        } else if inner.captures() {
            Shape::Choice(vec![inner])
        } else {
            Shape::Plain
        };
        Ok(Piece::Atom(preference, shape))
    }

    /// Reads any quantifier for the atom just written.
    fn quantified(&mut self, atom: Node) -> Result<Node> {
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
            return Ok(atom);
        };
        let lazy = self.eat("?");
        self.is_greedy |= is_range && !lazy && !self.looking_around;
        let preference = match (is_range, lazy) {
            _ if maximum == Some(0) => None,
            (false, _) => atom.preference,
            (true, false) => Some(Preference::Longest),
            (true, true) => Some(Preference::Shortest),
        };
        let bounds = Bounds { minimum, maximum };
        self.out
            .push_str(&format!("{bounds}{}", if lazy { "?" } else { "" }));
        let mut node = Node::plain(atom.source.start..self.out.len(), preference);
        if atom.captures() {
            node.shape = Shape::Repeat(atom.into(), bounds);
        }
        Ok(node)
    }
}
