//! `tsquery`: lexemes joined by `&`, `|`, `!` and `<->`. An empty query is `None`.

use super::{Bytes, check_total, check_word, malformed};
use crate::{Result, SqlError, Text, Type, Value, sql_error};

/// Each operator adds a level. Storage runs queries on an ordinary stack.
pub(super) const MAX_QUERY_DEPTH: usize = 1000;
/// PostgreSQL's limit.
const MAX_DISTANCE: u32 = 1 << 14;

/// The codes of the binary format.
const TERM: u8 = 1;
const OPERATOR: u8 = 2;
const NOT: u8 = 1;
const AND: u8 = 2;
const OR: u8 = 3;
const PHRASE: u8 = 4;

#[derive(Clone, Debug, PartialEq)]
pub enum Query {
    Term(Term),
    Not(Box<Query>),
    /// Also holds its depth.
    Binary(Connective, Box<[Query; 2]>, usize),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Term {
    pub word: Text,
    /// A bit for each weight that matches. With none, all do.
    pub weights: u8,
    pub prefix: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Connective {
    Or,
    And,
    /// The right side follows the left at this distance.
    Phrase(u16),
}

impl Connective {
    pub fn phrase(distance: i64) -> Result<Self> {
        match u32::try_from(distance) {
            Ok(distance @ ..=MAX_DISTANCE) => Ok(Self::Phrase(distance as u16)),
            _ => Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "distance in phrase operator must be an integer value between zero and \
                 {MAX_DISTANCE} inclusive"
            )),
        }
    }
}

impl Query {
    /// An empty side leaves the other.
    pub fn join(left: Option<Self>, by: Connective, right: Option<Self>) -> Result<Option<Self>> {
        Ok(match (left, right) {
            (Some(left), Some(right)) => {
                let depth = check_depth(left.depth().max(right.depth()) + 1)?;
                Some(Self::Binary(by, Box::new([left, right]), depth))
            }
            (left, right) => left.or(right),
        })
    }

    pub fn negate(query: Option<Self>) -> Result<Option<Self>> {
        check_depth(query.as_ref().map_or(0, Self::depth) + 1)?;
        Ok(query.map(|query| Self::Not(Box::new(query))))
    }

    fn depth(&self) -> usize {
        match self {
            Self::Term(_) => 0,
            Self::Not(inner) => inner.depth() + 1,
            Self::Binary(.., depth) => *depth,
        }
    }

    /// Every node, each before its operands, and a right operand before the left.
    pub fn nodes(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let node = pending.pop()?;
            match node {
                Self::Term(_) => {}
                Self::Not(inner) => pending.push(inner),
                Self::Binary(_, operands, _) => pending.extend(operands.iter()),
            }
            Some(node)
        })
    }

    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.nodes().filter_map(|node| match node {
            Self::Term(term) => Some(term),
            _ => None,
        })
    }

    /// PostgreSQL orders queries by their number of nodes, their size, and then by keys of their
    /// nodes. Those come first, and the binary format follows.
    pub fn to_value(query: Option<&Self>) -> Result<Value> {
        let (mut count, mut size, mut keys) = (0_u32, 0, Vec::new());
        for node in query.into_iter().flat_map(Self::nodes) {
            count += 1;
            keys.extend(node.sort_key());
            if let Self::Term(term) = node {
                check_word(&term.word)?;
                size += term.word.len() + 1;
            }
        }
        check_total(size, Type::TSQUERY)?;
        let mut bytes = [count, size as u32].map(u32::to_be_bytes).concat();
        bytes.extend(keys);
        Self::send(query, &mut bytes);
        Ok(Value::Bytes(bytes.into()))
    }

    fn sort_key(&self) -> [u8; 5] {
        let (kind, number) = match self {
            Self::Binary(Connective::Phrase(distance), ..) => (0, u32::from(*distance)),
            Self::Binary(Connective::Or, ..) => (1, 0),
            Self::Binary(Connective::And, ..) => (2, 0),
            Self::Not(_) => (3, 0),
            Self::Term(term) => (4, checksum(&term.word) ^ 1 << 31),
        };
        let [a, b, c, d] = (!number).to_be_bytes();
        [kind, a, b, c, d]
    }

    pub fn of(value: &Value) -> Result<Option<Self>> {
        let bytes = value.as_bytes()?;
        let count = u32::from_be_bytes(Bytes(bytes).take()?) as usize;
        Self::receive(bytes.get(8 + 5 * count..).ok_or_else(malformed)?)
    }

    pub(crate) fn send(query: Option<&Self>, out: &mut Vec<u8>) {
        let nodes = || query.into_iter().flat_map(Self::nodes);
        out.extend((nodes().count() as u32).to_be_bytes());
        for node in nodes() {
            match node {
                Self::Term(term) => {
                    out.extend([TERM, term.weights, term.prefix.into()]);
                    out.extend(term.word.bytes().chain([0]));
                }
                Self::Not(_) => out.extend([OPERATOR, NOT]),
                Self::Binary(Connective::And, ..) => out.extend([OPERATOR, AND]),
                Self::Binary(Connective::Or, ..) => out.extend([OPERATOR, OR]),
                Self::Binary(Connective::Phrase(distance), ..) => {
                    out.extend([OPERATOR, PHRASE].into_iter().chain(distance.to_be_bytes()));
                }
            }
        }
    }

    pub(crate) fn receive(sent: &[u8]) -> Result<Option<Self>> {
        check_total(sent.len() / 8, Type::TSQUERY)?;
        let mut bytes = Bytes(sent);
        let query = match bytes.take()? {
            [0, 0, 0, 0] => None,
            _ => Self::read(&mut bytes, 0)?,
        };
        bytes.finish(query)
    }

    fn read(bytes: &mut Bytes, depth: usize) -> Result<Option<Self>> {
        let depth = check_depth(depth)? + 1;
        let connective = match bytes.take()? {
            [TERM, weights @ ..16] => {
                let prefix = bytes.take()? != [0];
                let word = bytes.word()?.into();
                return Ok(Some(Self::Term(Term {
                    word,
                    weights,
                    prefix,
                })));
            }
            [OPERATOR, NOT] => return Self::negate(Self::read(bytes, depth)?),
            [OPERATOR, AND] => Connective::And,
            [OPERATOR, OR] => Connective::Or,
            [OPERATOR, PHRASE] => Connective::phrase(u16::from_be_bytes(bytes.take()?).into())?,
            _ => return Err(malformed()),
        };
        let right = Self::read(bytes, depth)?;
        Self::join(Self::read(bytes, depth)?, connective, right)
    }
}

pub(super) fn check_depth(depth: usize) -> Result<usize, SqlError> {
    match depth {
        ..=MAX_QUERY_DEPTH => Ok(depth),
        _ => Err(sql_error!(
            STATEMENT_TOO_COMPLEX,
            "tsquery is nested deeper than the limit of {MAX_QUERY_DEPTH} levels"
        )),
    }
}

/// PostgreSQL's old CRC-32, which uses the table for reflected bits and shifts the other way.
fn checksum(word: &str) -> u32 {
    let entry = |index: u32| (0..8).fold(index, |crc, _| (crc >> 1) ^ ((crc & 1) * 0xEDB8_8320));
    let step = |crc: u32, byte: u8| entry((crc >> 24) ^ u32::from(byte)) ^ (crc << 8);
    !word.bytes().fold(u32::MAX, step)
}
