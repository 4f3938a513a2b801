//! `tsvector`: the distinct lexemes of a document, each with the places where it stands.

use std::cmp::Reverse;
use std::fmt;

use super::words::{Literal, quoted};
use super::{Bytes, MAX_POSITION, WEIGHTS, check_total, check_word, malformed, weight_of};
use crate::text::is_space;
use crate::{Result, Text, Type, Value};

/// PostgreSQL's limit for one lexeme. Later ones are dropped.
const MAX_POSITIONS: usize = 256;

/// In the order of the words' bytes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Vector(pub Vec<Lexeme>);

#[derive(Clone, Debug, PartialEq)]
pub struct Lexeme {
    pub word: Text,
    /// Rising. A stripped lexeme has none.
    pub positions: Vec<Position>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    pub place: u16,
    /// An index of [`WEIGHTS`].
    pub weight: u8,
}

impl Position {
    /// All places past the last count as the last.
    pub fn new(place: usize, weight: u8) -> Self {
        let place = place.min(MAX_POSITION.into()) as u16;
        Self { place, weight }
    }
}

impl Vector {
    /// Sorts the lexemes, and joins those of one word.
    pub fn new(mut lexemes: Vec<Lexeme>) -> Self {
        lexemes.sort_by(|left, right| left.word.cmp(&right.word));
        lexemes.dedup_by(|next, kept| {
            let is_same = next.word == kept.word;
            if is_same {
                kept.positions.append(&mut next.positions);
            }
            is_same
        });
        for Lexeme { positions, .. } in &mut lexemes {
            positions.sort_by_key(|position| (position.place, Reverse(position.weight)));
            positions.dedup_by_key(|position| position.place);
            positions.truncate(MAX_POSITIONS);
        }
        Self(lexemes)
    }

    pub fn parse(text: &str) -> Result<Self> {
        let mut literal = Literal::new(text, Type::TSVECTOR);
        let (mut lexemes, mut bytes) = (Vec::new(), 0);
        while !literal.is_at_end() {
            let word = Text::from(literal.word(&[])?);
            bytes += word.len();
            check_total(bytes, Type::TSVECTOR)?;
            let positions = match literal.eat(':') {
                true => parse_positions(&mut literal).ok_or_else(|| literal.invalid())?,
                false => Vec::new(),
            };
            lexemes.push(Lexeme { word, positions });
        }
        Ok(Self::new(lexemes))
    }

    /// The lexemes that are `word`, or with `prefix` that begin with it.
    pub fn matching(&self, word: &str, prefix: bool) -> &[Lexeme] {
        let rest = &self.0[self.0.partition_point(|lexeme| lexeme.word.as_str() < word)..];
        let count = rest.partition_point(|lexeme| match prefix {
            true => lexeme.word.starts_with(word),
            false => lexeme.word == word,
        });
        &rest[..count]
    }

    /// PostgreSQL orders vectors by their stored size, then by their lexemes, and puts more and
    /// later positions first. So those numbers are inverted here.
    pub fn to_value(&self) -> Result<Value> {
        let mut stored = 0_usize;
        let mut body = Vec::new();
        for Lexeme { word, positions } in &self.0 {
            check_word(word)?;
            stored += word.len();
            if !positions.is_empty() {
                stored = stored.next_multiple_of(2) + 2 * (positions.len() + 1);
            }
            body.push(positions.is_empty().into());
            body.extend(word.bytes().chain([0]));
            body.extend((!(positions.len() as u16)).to_be_bytes());
            for position in positions {
                body.extend((!(position.place << 2 | u16::from(position.weight))).to_be_bytes());
            }
        }
        check_total(stored, Type::TSVECTOR)?;
        let sizes = [stored + 4 * self.0.len(), self.0.len()];
        let header = sizes
            .into_iter()
            .flat_map(|size| (size as u32).to_be_bytes());
        Ok(Value::Bytes(header.chain(body).collect()))
    }

    pub fn of(value: &Value) -> Result<Self> {
        let mut bytes = Bytes(value.as_bytes()?);
        bytes.take::<8>()?;
        let mut lexemes = Vec::new();
        while bytes.take::<1>().is_ok() {
            let word = bytes.word()?.into();
            let mut positions = Vec::new();
            for _ in 0..!u16::from_be_bytes(bytes.take()?) {
                let packed = !u16::from_be_bytes(bytes.take()?);
                positions.push(Position::new((packed >> 2).into(), packed as u8 & 3));
            }
            lexemes.push(Lexeme { word, positions });
        }
        Ok(Self(lexemes))
    }

    pub(crate) fn send(&self, out: &mut Vec<u8>) {
        out.extend((self.0.len() as u32).to_be_bytes());
        for Lexeme { word, positions } in &self.0 {
            out.extend(word.bytes().chain([0]));
            out.extend((positions.len() as u16).to_be_bytes());
            for position in positions {
                out.extend((u16::from(position.weight) << 14 | position.place).to_be_bytes());
            }
        }
    }

    pub(crate) fn receive(sent: &[u8]) -> Result<Self> {
        let mut bytes = Bytes(sent);
        let (mut lexemes, mut total) = (Vec::new(), 0);
        for _ in 0..u32::from_be_bytes(bytes.take()?) {
            let word: Text = bytes.word()?.into();
            check_word(&word)?;
            total += word.len();
            check_total(total, Type::TSVECTOR)?;
            let mut positions = Vec::new();
            for _ in 0..u16::from_be_bytes(bytes.take()?) {
                let packed = u16::from_be_bytes(bytes.take()?);
                match packed & MAX_POSITION {
                    0 => return Err(malformed()),
                    place => positions.push(Position::new(place.into(), (packed >> 14) as u8)),
                }
            }
            lexemes.push(Lexeme { word, positions });
        }
        bytes.finish(Self::new(lexemes))
    }
}

/// What follows a colon: `1,4A,9`.
fn parse_positions(literal: &mut Literal) -> Option<Vec<Position>> {
    let mut positions = Vec::new();
    while positions.is_empty() || literal.eat(',') {
        let place = literal.number().filter(|place| *place > 0)?;
        let letter = literal.rest.chars().next().unwrap_or_default();
        let weight = weight_of(if letter == '*' { 'A' } else { letter });
        if weight.is_some() {
            literal.eat(letter);
        }
        positions.push(Position::new(place as usize, weight.unwrap_or(0)));
    }
    literal
        .rest
        .chars()
        .next()
        .is_none_or(is_space)
        .then_some(positions)
}

impl fmt::Display for Vector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, lexeme) in self.0.iter().enumerate() {
            let space = if index == 0 { "" } else { " " };
            write!(f, "{space}{}", quoted(&lexeme.word))?;
            for (index, position) in lexeme.positions.iter().enumerate() {
                write!(
                    f,
                    "{}{}",
                    if index == 0 { ':' } else { ',' },
                    position.place
                )?;
                if position.weight > 0 {
                    write!(f, "{}", WEIGHTS[usize::from(position.weight)])?;
                }
            }
        }
        Ok(())
    }
}
