//! `ts_rank` and `ts_rank_cd`. They round as PostgreSQL's do, through floats of both widths.

use std::cell::Cell;
use std::collections::BTreeSet;

use dsql_types::search::{Connective, Lexeme, MAX_POSITION, Position, Query, Term, Vector};
use dsql_types::{Result, Value, sql_error};

use super::matching::{has_weight, holds};

/// For the weights D to A.
const DEFAULT_WEIGHTS: [f32; 4] = [0.1, 0.2, 0.4, 1.0];
/// The sum of all inverse squares, to the digits that PostgreSQL uses.
const INVERSE_SQUARES: f64 = 1.644_934_066_85;
/// Both rankings compare positions pair by pair, and storage cannot be interrupted.
const MAX_STEPS: usize = 1 << 27;

/// Where a lexeme counts as standing when its positions were stripped.
const NOWHERE: [Position; 1] = [Position {
    place: MAX_POSITION,
    weight: 0,
}];

pub(super) struct Ranking {
    vector: Vector,
    query: Query,
    weights: [f32; 4],
    /// A bit for each way to allow for the length of the document.
    normalization: i64,
    steps: Cell<usize>,
}

/// `args` is any weights, the vector, the query, and any normalization.
pub(super) fn rank(args: &[Value], score: fn(&Ranking) -> Result<f32>) -> Result<Value> {
    let (weights, args) = match args {
        [Value::Array(_), rest @ ..] => (weights(&args[0])?, rest),
        _ => (DEFAULT_WEIGHTS, args),
    };
    let vector = Vector::of(&args[0])?;
    let Some(query) = Query::of(&args[1])?.filter(|_| !vector.0.is_empty()) else {
        return Ok(Value::Float4(0.0));
    };
    let ranking = Ranking {
        vector,
        query,
        weights,
        normalization: args.get(2).map_or(Ok(0), Value::as_int)?,
        steps: Cell::new(0),
    };
    score(&ranking).map(Value::Float4)
}

fn weights(array: &Value) -> Result<[f32; 4]> {
    let array = array.as_array()?;
    if array.dimensions.len() != 1 || array.elements.len() < 4 {
        let message = "array of weight must have one dimension and four elements";
        return Err(sql_error!(ARRAY_SUBSCRIPT_ERROR, "{message}"));
    }
    if array.elements.iter().any(Value::is_null) {
        let message = "array of weight must not contain nulls";
        return Err(sql_error!(NULL_VALUE_NOT_ALLOWED, "{message}"));
    }
    let mut weights = DEFAULT_WEIGHTS;
    for (weight, given) in weights.iter_mut().zip(&array.elements) {
        match given.as_float()? as f32 {
            given @ 0.0..=1.0 => *weight = given,
            1.0.. => return Err(sql_error!(INVALID_PARAMETER_VALUE, "weight out of range")),
            _ => {}
        }
    }
    Ok(weights)
}

fn positions(lexeme: &Lexeme) -> &[Position] {
    match &lexeme.positions[..] {
        [] => &NOWHERE,
        positions => positions,
    }
}

impl Ranking {
    pub fn by_frequency(&self) -> Result<f32> {
        let mut terms: Vec<&Term> = self.query.terms().collect();
        terms.sort_by_key(|term| term.word.as_str());
        terms.dedup_by(|next, kept| next.word == kept.word);
        let mut rank = match self.query {
            Query::Binary(Connective::And | Connective::Phrase(_), ..) if terms.len() > 1 => {
                self.closeness(&terms)?.unwrap_or(1e-20)
            }
            _ => self.frequency(&terms)?,
        };
        let (length, distinct) = (self.length(), self.vector.0.len() as f64);
        let logarithm = |count: f64| (count + 1.0).ln() / 2_f64.ln();
        let divisors = [
            logarithm(length),
            length,
            1.0,
            distinct,
            logarithm(distinct),
        ];
        for divisor in self.chosen(divisors) {
            rank = (f64::from(rank) / divisor) as f32;
        }
        Ok(if self.is_scaled() {
            rank / (rank + 1.0)
        } else {
            rank
        })
    }

    /// Each further occurrence of a word counts for less.
    fn frequency(&self, terms: &[&Term]) -> Result<f32> {
        let mut rank = 0_f32;
        for lexeme in terms.iter().flat_map(|term| self.lexemes(term)) {
            self.spend(positions(lexeme).len())?;
            let (mut sum, mut best, mut best_square) = (0.0, -1.0, 1.0);
            for (count, position) in (1_u32..).zip(positions(lexeme)) {
                let (weight, square) = (self.weight(*position), (count * count) as f32);
                sum += weight / square;
                if weight > best {
                    (best, best_square) = (weight, square);
                }
            }
            let own: f32 = best + sum - best / best_square;
            rank = (f64::from(rank) + f64::from(own) / INVERSE_SQUARES) as f32;
        }
        Ok(rank / terms.len() as f32)
    }

    /// Each pair of occurrences of two terms counts for more, the closer they are.
    fn closeness(&self, terms: &[&Term]) -> Result<Option<f32>> {
        let (mut rank, mut earlier) = (None, Vec::<&Lexeme>::new());
        for term in terms {
            for lexeme in self.lexemes(term) {
                for other in &earlier {
                    self.spend(positions(lexeme).len() * positions(other).len())?;
                    rank = self.pairs(lexeme, other).fold(rank, |rank, own| {
                        let misses = |chance: f32| 1.0 - f64::from(chance);
                        Some(rank.map_or(own, |rank| (1.0 - misses(rank) * misses(own)) as f32))
                    });
                }
            }
            earlier.extend(self.lexemes(term).last());
        }
        Ok(rank)
    }

    fn pairs(&self, one: &Lexeme, other: &Lexeme) -> impl Iterator<Item = f32> {
        let is_stripped = one.positions.is_empty() || other.positions.is_empty();
        let score = move |left: Position, right: Position| {
            let nearness = match left.place.abs_diff(right.place) {
                0 if !is_stripped => return None,
                distance @ 1..=100 => {
                    1.0 / (1.005 + 0.05 * (f64::from(distance) / 1.5 - 2.0).exp())
                }
                _ => 1e-30,
            };
            Some((self.weight(left) * self.weight(right) * nearness as f32).sqrt())
        };
        positions(one).iter().flat_map(move |left| {
            positions(other)
                .iter()
                .filter_map(move |right| score(*left, *right))
        })
    }

    /// Each shortest stretch that satisfies the query counts for more, the fewer other words it has.
    pub fn by_cover_density(&self) -> Result<f32> {
        let found = self.occurrences()?;
        let (mut rank, mut middles, mut from) = (0.0, Vec::new(), 0);
        while let Some((first, last)) = self.cover(&found, from)? {
            let cover = &found[first..=last];
            let inverses = cover
                .iter()
                .map(|(at, _)| 1.0 / f64::from(self.weight(*at)));
            let (start, end) = (found[first].0.place, found[last].0.place);
            let noise = usize::from(end - start).checked_sub(last - first);
            let noise = noise.unwrap_or((last - first) / 2);
            rank += cover.len() as f64 / inverses.sum::<f64>() / (1 + noise) as f64;
            middles.push(f64::from(start + end) / 2.0);
            from = first + 1;
        }
        let gaps = middles.windows(2).map(|pair| pair[1] - pair[0]);
        let nearness: f64 = gaps.filter(|gap| *gap > 0.0).map(f64::recip).sum();
        let spread = if nearness > 0.0 {
            middles.len() as f64 / nearness
        } else {
            1.0
        };
        let (length, distinct) = (self.length(), self.vector.0.len() as f64);
        let logarithm = (distinct + 1.0).ln() / 2_f64.ln();
        for divisor in self.chosen([(length + 1.0).ln(), length, spread, distinct, logarithm]) {
            rank /= divisor;
        }
        Ok(if self.is_scaled() {
            rank / (rank + 1.0)
        } else {
            rank
        } as f32)
    }

    /// The positions of the words that the query names, in order.
    fn occurrences(&self) -> Result<Vec<(Position, &str)>> {
        let mut found = BTreeSet::new();
        for term in self.query.terms() {
            for Lexeme { word, positions } in self.lexemes(term) {
                self.spend(positions.len())?;
                let weighed = positions.iter().filter(|at| has_weight(term, **at));
                found.extend(weighed.map(|at| (at.place, at.weight, word.as_str())));
            }
        }
        let unpack = |(place, weight, word)| (Position { place, weight }, word);
        Ok(found.into_iter().map(unpack).collect())
    }

    /// The first and last index of the first shortest stretch that starts at `from` or later.
    fn cover(&self, found: &[(Position, &str)], from: usize) -> Result<Option<(usize, usize)>> {
        let satisfies = |first: usize, last: usize| {
            let stretch = &found[first..=last];
            self.spend(stretch.len() * self.query.terms().count())?;
            Result::<bool>::Ok(holds(&self.query, &|term| {
                let is_meant = |(at, word): &&(Position, &str)| {
                    let is_word =
                        term.word == *word || term.prefix && word.starts_with(&*term.word);
                    is_word && has_weight(term, *at)
                };
                Some(
                    stretch
                        .iter()
                        .filter(is_meant)
                        .map(|(at, _)| at.place.into())
                        .collect(),
                )
            }))
        };
        for last in from..found.len() {
            if satisfies(from, last)? {
                let mut first = last;
                while !satisfies(first, last)? {
                    first -= 1;
                }
                return Ok(Some((first, last)));
            }
        }
        Ok(None)
    }

    fn lexemes(&self, term: &Term) -> &[Lexeme] {
        self.vector.matching(&term.word, term.prefix)
    }

    fn weight(&self, position: Position) -> f32 {
        self.weights[usize::from(position.weight)]
    }

    fn length(&self) -> f64 {
        self.vector
            .0
            .iter()
            .map(|lexeme| positions(lexeme).len() as f64)
            .sum()
    }

    fn chosen(&self, divisors: [f64; 5]) -> impl Iterator<Item = f64> {
        let numbered = divisors.into_iter().enumerate();
        numbered
            .filter_map(|(bit, divisor)| (self.normalization >> bit & 1 == 1).then_some(divisor))
    }

    /// Whether the rank is to be brought below one.
    fn is_scaled(&self) -> bool {
        self.normalization & 32 != 0
    }

    fn spend(&self, steps: usize) -> Result<()> {
        self.steps.set(self.steps.get() + steps);
        match self.steps.get() {
            ..=MAX_STEPS => Ok(()),
            _ => Err(sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "ranking a document exceeds the limit of {MAX_STEPS} steps"
            )),
        }
    }
}
