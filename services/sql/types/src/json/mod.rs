//! JSON. A `json` value is its text, checked. A `jsonb` value is a [`Json`] tree.

mod lexer;
mod parse;
pub mod path;
#[cfg(test)]
mod tests;
mod write;

use std::cmp::Ordering;
use std::sync::Arc;

pub use parse::{Outline, validate};
pub use write::write_string;

use crate::limits::{MAX_JSON_NESTING, check_value_bytes};
use crate::{Numeric, Result, SqlError, Text, Value, sql_error};

/// The variants are in the order in which they sort. Clones share their contents.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Json {
    Null,
    String(Text),
    Number(Numeric),
    Bool(bool),
    Array(Arc<[Json]>),
    /// Shorter keys come first, and no key is there twice.
    Object(Arc<[(Text, Json)]>),
}

impl Json {
    /// Of the values of one key, the last is kept.
    pub fn object(mut members: Vec<(Text, Self)>) -> Self {
        members.reverse();
        members.sort_by(|left, right| key_order(&left.0, &right.0));
        members.dedup_by(|later, kept| later.0 == kept.0);
        Self::Object(members.into())
    }

    /// `None` unless it is an object with that key.
    pub fn member(&self, key: &str) -> Option<&Self> {
        let Self::Object(members) = self else {
            return None;
        };
        let found = members.binary_search_by(|(other, _)| key_order(other, key));
        Some(&members[found.ok()?].1)
    }

    pub fn is_scalar(&self) -> bool {
        !matches!(self, Self::Array(_) | Self::Object(_))
    }

    /// As `jsonb_typeof` names it.
    pub fn type_name(&self) -> &'static str {
        ["null", "string", "number", "boolean", "array", "object"][usize::from(self.rank())]
    }

    /// A value of a tree that may be deeper or larger than those that it was made of.
    pub fn checked(self) -> Result<Value> {
        self.check(0, &mut 0)?;
        Ok(self.into())
    }

    fn check(&self, depth: usize, bytes: &mut usize) -> Result<()> {
        *bytes += self.own_bytes();
        check_value_bytes(*bytes)?;
        if depth == MAX_JSON_NESTING && !self.is_scalar() {
            return Err(too_deep());
        }
        self.children()
            .try_for_each(|child| child.check(depth + 1, bytes))
    }

    /// The elements of an array, or the values of an object.
    pub fn children(&self) -> impl Iterator<Item = &Self> {
        let (elements, members): (&[Self], &[(Text, Self)]) = match self {
            Self::Array(elements) => (elements, &[]),
            Self::Object(members) => (&[], members),
            _ => (&[], &[]),
        };
        elements
            .iter()
            .chain(members.iter().map(|(_, value)| value))
    }

    pub(crate) fn size_bytes(&self) -> usize {
        self.own_bytes() + self.children().map(Self::size_bytes).sum::<usize>()
    }

    fn own_bytes(&self) -> usize {
        let outside = match self {
            Self::String(text) => text.len(),
            Self::Number(number) => number.heap_bytes(),
            Self::Object(members) => members.iter().map(|(key, _)| key.len()).sum(),
            _ => 0,
        };
        size_of::<Self>() + outside
    }

    pub(crate) fn rank(&self) -> u8 {
        match self {
            Self::Null => 0,
            Self::String(_) => 1,
            Self::Number(_) => 2,
            Self::Bool(_) => 3,
            Self::Array(_) => 4,
            Self::Object(_) => 5,
        }
    }

    /// In PostgreSQL an empty array sorts before everything else, unless it is inside another.
    pub(crate) fn sorts_first(&self) -> bool {
        matches!(self, Self::Array(elements) if elements.is_empty())
    }
}

fn key_order(left: &str, right: &str) -> Ordering {
    (left.len(), left).cmp(&(right.len(), right))
}

pub fn too_deep() -> SqlError {
    sql_error!(
        STATEMENT_TOO_COMPLEX,
        "JSON is nested deeper than the limit of {MAX_JSON_NESTING} levels"
    )
}

/// Containers with fewer parts come first.
impl Ord for Json {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::String(left), Self::String(right)) => left.cmp(right),
            (Self::Number(left), Self::Number(right)) => left.cmp(right),
            (Self::Bool(left), Self::Bool(right)) => left.cmp(right),
            (Self::Array(left), Self::Array(right)) => {
                (left.len(), left).cmp(&(right.len(), right))
            }
            (Self::Object(left), Self::Object(right)) => {
                (left.len(), left).cmp(&(right.len(), right))
            }
            _ => self.rank().cmp(&other.rank()),
        }
    }
}

impl PartialOrd for Json {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// For a tree that is within the limits, such as a part of another value.
impl From<Json> for Value {
    fn from(json: Json) -> Self {
        Self::Json(Arc::new(json))
    }
}
