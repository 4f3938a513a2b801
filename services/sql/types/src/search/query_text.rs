//! The text of a `tsquery`.

use std::fmt;

use super::query::check_depth;
use super::words::{Literal, quoted};
use super::{Connective, Query, Term, WEIGHTS, weight_of};
use crate::{Result, Type};

/// How tightly `!` binds. The connectives bind less.
const NEGATION: u8 = 4;

/// A part of a query, and how many places were left empty at either edge of it by stop words.
#[derive(Default)]
struct Part {
    query: Option<Query>,
    gaps: [u16; 2],
}

/// `expand` makes a query of each term as it is written, or nothing of a stop word.
pub fn parse_query(
    text: &str,
    expand: &mut dyn FnMut(Term) -> Result<Option<Query>>,
) -> Result<Option<Query>> {
    let literal = Literal::new(text, Type::TSQUERY);
    let mut parser = Parser { literal, expand };
    if parser.literal.is_at_end() {
        return Ok(None);
    }
    let part = parser.expression(0, 0)?;
    match parser.literal.is_at_end() {
        true => Ok(part.query),
        false => Err(parser.literal.invalid()),
    }
}

struct Parser<'a> {
    literal: Literal<'a>,
    expand: &'a mut dyn FnMut(Term) -> Result<Option<Query>>,
}

impl Parser<'_> {
    /// Reads as far as connectives bind more tightly than `outer`.
    fn expression(&mut self, outer: u8, depth: usize) -> Result<Part> {
        let depth = check_depth(depth + 1)?;
        let mut left = self.operand(depth)?;
        loop {
            let before = self.literal.rest;
            let Some(connective) = self.connective()?.filter(|next| next.priority() > outer) else {
                self.literal.rest = before;
                return Ok(left);
            };
            let right = self.expression(connective.priority(), depth)?;
            left = left.join(connective, right)?;
        }
    }

    fn connective(&mut self) -> Result<Option<Connective>> {
        let literal = &mut self.literal;
        Ok(if literal.is_at_end() {
            None
        } else if literal.eat('&') {
            Some(Connective::And)
        } else if literal.eat('|') {
            Some(Connective::Or)
        } else if literal.eat('<') {
            let distance = literal.number().or_else(|| literal.eat('-').then_some(1));
            match distance.filter(|_| literal.eat('>')) {
                Some(distance) => Some(Connective::phrase(distance.into())?),
                None => return Err(literal.invalid()),
            }
        } else {
            None
        })
    }

    fn operand(&mut self, depth: usize) -> Result<Part> {
        if self.literal.is_at_end() || self.literal.rest.starts_with(':') {
            return Err(self.literal.invalid());
        }
        if self.literal.eat('!') {
            let Part { query, gaps } = self.expression(NEGATION, depth)?;
            let query = Query::negate(query)?;
            return Ok(Part { query, gaps });
        }
        if self.literal.eat('(') {
            let inner = self.expression(0, depth)?;
            return match !self.literal.is_at_end() && self.literal.eat(')') {
                true => Ok(inner),
                false => Err(self.literal.invalid()),
            };
        }
        let term = self.term()?;
        Ok(Part {
            query: (self.expand)(term)?,
            ..Part::default()
        })
    }

    fn term(&mut self) -> Result<Term> {
        let mut term = Term {
            word: self.literal.word(&['!', '&', '|', '(', ')', '<'])?.into(),
            ..Term::default()
        };
        if self.literal.eat(':') {
            for letter in self.literal.rest.chars() {
                match weight_of(letter) {
                    Some(weight) => term.weights |= 1 << weight,
                    None if letter == '*' => term.prefix = true,
                    None => break,
                }
                self.literal.eat(letter);
            }
        }
        Ok(term)
    }
}

impl Part {
    /// A phrase stretches over the places of the stop words that fall out of it.
    fn join(self, connective: Connective, other: Self) -> Result<Self> {
        let ([before, inner_left], [inner_right, after]) = (self.gaps, other.gaps);
        let sum = |gaps: [u16; 3]| gaps.into_iter().fold(0, u16::saturating_add);
        let (connective, gaps) = match (connective, self.query.is_some(), other.query.is_some()) {
            (Connective::Phrase(distance), true, true) => {
                let distance = sum([inner_left, distance, inner_right]);
                (Connective::phrase(distance.into())?, [before, after])
            }
            (Connective::Phrase(distance), true, false) => {
                (connective, [before, sum([inner_left, distance, after])])
            }
            (Connective::Phrase(distance), false, true) => {
                (connective, [sum([before, distance, inner_right]), after])
            }
            (Connective::Phrase(distance), false, false) => {
                (connective, [sum([before, distance, after]); 2])
            }
            (_, true, true) => (connective, [0; 2]),
            (_, true, false) => (connective, self.gaps),
            (_, false, true) => (connective, other.gaps),
            (_, false, false) => (connective, [before.max(after); 2]),
        };
        let query = Query::join(self.query, connective, other.query)?;
        Ok(Self { query, gaps })
    }
}

impl Connective {
    fn priority(self) -> u8 {
        match self {
            Self::Or => 1,
            Self::And => 2,
            Self::Phrase(_) => 3,
        }
    }
}

impl Query {
    /// In brackets, if it binds less tightly than `needed`.
    fn write_operand(&self, needed: u8, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Binary(connective, ..) if connective.priority() < needed => {
                write!(f, "( {self} )")
            }
            _ => fmt::Display::fmt(self, f),
        }
    }
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Term(term) => {
                let ranks = (0..4).rev().filter(|rank| term.weights >> rank & 1 == 1);
                let star = term.prefix.then_some('*').into_iter();
                let marks: String = star.chain(ranks.map(|rank: usize| WEIGHTS[rank])).collect();
                let colon = if marks.is_empty() { "" } else { ":" };
                write!(f, "{}{colon}{marks}", quoted(&term.word))
            }
            Self::Not(inner) => {
                f.write_str("!")?;
                inner.write_operand(NEGATION, f)
            }
            Self::Binary(connective, operands, _) => {
                let own = connective.priority();
                operands[0].write_operand(own, f)?;
                match connective {
                    Connective::Or => f.write_str(" | ")?,
                    Connective::And => f.write_str(" & ")?,
                    Connective::Phrase(1) => f.write_str(" <-> ")?,
                    Connective::Phrase(distance) => write!(f, " <{distance}> ")?,
                }
                // Only a phrase depends on how its repeats are grouped.
                let is_phrase = matches!(connective, Connective::Phrase(_));
                operands[1].write_operand(own + u8::from(is_phrase), f)
            }
        }
    }
}
