//! Whether a document satisfies a query.

use std::collections::BTreeSet;

use dsql_types::search::{Connective, Position, Query, Term, Vector};

/// Where a term stands in a document. `None` if it is there, but its positions were stripped.
pub(super) type Finder<'a> = &'a dyn Fn(&Term) -> Option<BTreeSet<i64>>;

/// The places at which a part of a phrase ends.
#[derive(Default)]
struct Ends {
    places: BTreeSet<i64>,
    /// Whether it ends everywhere else instead.
    inverted: bool,
    /// How far before its end it starts.
    width: i64,
}

pub(super) fn vector_matches(vector: &Vector, query: &Query) -> bool {
    holds(query, &|term| {
        let mut places = BTreeSet::new();
        for lexeme in vector.matching(&term.word, term.prefix) {
            if lexeme.positions.is_empty() {
                return None;
            }
            let weighed = lexeme.positions.iter().filter(|at| has_weight(term, **at));
            places.extend(weighed.map(|at| i64::from(at.place)));
        }
        Some(places)
    })
}

pub(super) fn has_weight(term: &Term, position: Position) -> bool {
    term.weights == 0 || term.weights >> position.weight & 1 == 1
}

pub(super) fn holds(query: &Query, find: Finder) -> bool {
    match query {
        Query::Term(term) => find(term).is_none_or(|places| !places.is_empty()),
        Query::Not(inner) => !holds(inner, find),
        Query::Binary(Connective::And, sides, _) => sides.iter().all(|side| holds(side, find)),
        Query::Binary(Connective::Or, sides, _) => sides.iter().any(|side| holds(side, find)),
        phrase => ends(phrase, find).is_some_and(|ends| ends.exist()),
    }
}

/// `None` if that depends on positions that were stripped.
fn ends(query: &Query, find: Finder) -> Option<Ends> {
    match query {
        Query::Term(term) => Some(Ends {
            places: find(term)?,
            ..Ends::default()
        }),
        Query::Not(inner) => ends(inner, find).map(|inner| Ends {
            inverted: !inner.inverted,
            ..inner
        }),
        Query::Binary(connective, sides, _) => {
            let (left, right) = (ends(&sides[0], find), ends(&sides[1], find));
            let lacks = |side: &Option<Ends>| side.as_ref().is_some_and(|side| !side.exist());
            let fails = match connective {
                Connective::Or => lacks(&left) && lacks(&right),
                _ => lacks(&left) || lacks(&right),
            };
            match fails {
                true => Some(Ends::default()),
                false => Some(left?.join(*connective, &right?)),
            }
        }
    }
}

impl Ends {
    fn exist(&self) -> bool {
        self.inverted || !self.places.is_empty()
    }

    /// The sides of `&` and `|` start together, and those of a phrase follow each other.
    fn join(&self, connective: Connective, other: &Self) -> Self {
        let [left, right] = [self, other].map(|side| if side.exist() { side.width } else { 0 });
        let (width, right_shift) = match connective {
            Connective::Phrase(distance) => (left + i64::from(distance) + right, 0),
            _ => (left.max(right), left.max(right) - right),
        };
        let sides = [(self, width - left), (other, right_shift)];
        let combine = |[left, right]: [bool; 2]| match connective {
            Connective::Or => left || right,
            _ => left && right,
        };
        let inverted = combine([self.inverted, other.inverted]);
        let ends_at = |place: i64| {
            combine(
                sides.map(|(side, shift)| side.places.contains(&(place - shift)) != side.inverted),
            )
        };
        let listed = sides
            .into_iter()
            .flat_map(|(side, shift)| side.places.iter().map(move |place| place + shift));
        Self {
            places: listed.filter(|place| ends_at(*place) != inverted).collect(),
            inverted,
            width,
        }
    }
}
