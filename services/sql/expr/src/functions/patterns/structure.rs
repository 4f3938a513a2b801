//! The structure of a regular expression, as far as its groups depend on it.

use std::ops::Range;

/// Of the matches that start at one place, a pattern takes the longest, unless its first
/// quantifier is lazy.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Preference {
    Longest,
    Shortest,
}

pub(super) struct Node {
    /// Where it stands in the translated pattern.
    pub source: Range<usize>,
    pub preference: Option<Preference>,
    pub shape: Shape,
}

pub(super) enum Shape {
    /// Holds no capturing group.
    Plain,
    /// A group, counted from zero.
    Capture(usize, Box<Node>),
    Sequence(Vec<Node>),
    Choice(Vec<Node>),
    Repeat(Box<Node>, Bounds),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Bounds {
    pub minimum: u32,
    pub maximum: Option<u32>,
}

impl std::fmt::Display for Bounds {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.maximum {
            Some(maximum) => write!(f, "{{{},{maximum}}}", self.minimum),
            None => write!(f, "{{{},}}", self.minimum),
        }
    }
}

impl Node {
    pub fn plain(source: Range<usize>, preference: Option<Preference>) -> Self {
        Self {
            source,
            preference,
            shape: Shape::Plain,
        }
    }

    pub fn captures(&self) -> bool {
        !matches!(self.shape, Shape::Plain)
    }

    /// Neighbours with no groups and no clash of preferences choose their length together.
    pub fn sequence(source: Range<usize>, pieces: Vec<Self>) -> Self {
        let preference = pieces.iter().find_map(|piece| piece.preference);
        if !pieces.iter().any(Self::captures) {
            return Self::plain(source, preference);
        }
        let mut runs: Vec<Self> = Vec::new();
        let mut open = false;
        for piece in pieces {
            match runs.last_mut().filter(|_| open) {
                Some(run) if !piece.captures() && !run.clashes_with(&piece) => {
                    run.source.end = piece.source.end;
                    run.preference = run.preference.or(piece.preference);
                }
                _ => {
                    open = !open && !piece.captures();
                    runs.push(piece);
                }
            }
        }
        Self {
            source,
            preference,
            shape: Shape::Sequence(runs),
        }
    }

    pub fn choice(source: Range<usize>, branches: Vec<Self>) -> Self {
        let mut node = Self::plain(source, Some(Preference::Longest));
        if branches.iter().any(Self::captures) {
            node.shape = Shape::Choice(branches);
        }
        node
    }

    fn clashes_with(&self, other: &Self) -> bool {
        self.preference
            .zip(other.preference)
            .is_some_and(|(own, other)| own != other)
    }
}
