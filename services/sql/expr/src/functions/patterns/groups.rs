//! Divides a match among the groups of its pattern.
//!
//! POSIX has each part of a pattern, from the left, take the most it can while the rest still
//! matches. The libraries follow Perl instead, where `(a|ab)(b*)` divides `ab` into `a` and `b`.
//! So each part gets an automaton of its own, which lists the places where it could end.

use std::collections::BTreeMap;
use std::ops::Range;

use dsql_types::{Result, SqlError, sql_error};
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::{Anchored, Input, MatchKind};

use super::structure::{Bounds, Node, Preference, Shape};
use super::too_complex;
use super::translate::Translation;

/// The work cannot be interrupted, and reading this many bytes takes a fraction of a second.
const MAX_STEPS: usize = 1 << 26;
/// These two bound the memory that the parts of one pattern hold.
const MAX_COMPILED_BYTES: usize = 8 << 20;
const STATE_BYTES_PER_PART: usize = 32 << 10;

/// Byte offsets in the text.
type Span = Range<usize>;

/// A stretch of the translated pattern, perhaps repeated.
type Part = (usize, usize, Option<Bounds>);

/// The automata of the parts that have been needed so far.
#[derive(Default)]
pub(super) struct Parts {
    automata: BTreeMap<Part, (DFA, Cache)>,
    size_bytes: usize,
}

impl Parts {
    /// `whole` is a match of the pattern. A group that takes no part in it gets `None`.
    pub fn divide(
        &mut self,
        translation: &Translation,
        text: &str,
        whole: Span,
    ) -> Result<Vec<Option<Span>>> {
        let mut divider = Divider {
            parts: self,
            pattern: &translation.pattern,
            text,
            groups: vec![None; translation.groups],
            steps: 0,
        };
        divider.divide(&translation.root, whole)?;
        Ok(divider.groups)
    }

    fn automaton(&mut self, pattern: &str, part: Part) -> Result<&mut (DFA, Cache)> {
        use std::collections::btree_map::Entry;
        let vacant = match self.automata.entry(part) {
            Entry::Occupied(known) => return Ok(known.into_mut()),
            Entry::Vacant(_) if self.size_bytes > MAX_COMPILED_BYTES => return Err(too_complex()),
            Entry::Vacant(vacant) => vacant,
        };
        let (start, end, bounds) = part;
        let bounds = bounds.map(|bounds| bounds.to_string()).unwrap_or_default();
        let config = DFA::config()
            .match_kind(MatchKind::All)
            .cache_capacity(STATE_BYTES_PER_PART)
            .skip_cache_capacity_check(true);
        let source = format!("(?:{}){bounds}", &pattern[start..end]);
        let automaton = DFA::builder()
            .configure(config)
            .build(&source)
            .map_err(|_| too_complex())?;
        self.size_bytes += automaton.get_nfa().memory_usage() + STATE_BYTES_PER_PART;
        let cache = automaton.create_cache();
        Ok(vacant.insert((automaton, cache)))
    }
}

struct Divider<'a> {
    parts: &'a mut Parts,
    pattern: &'a str,
    text: &'a str,
    groups: Vec<Option<Span>>,
    steps: usize,
}

fn part_of(node: &Node) -> Part {
    (node.source.start, node.source.end, None)
}

fn no_division() -> SqlError {
    SqlError::internal("a match does not fit its pattern")
}

impl Divider<'_> {
    /// The node matches exactly `span`.
    fn divide(&mut self, node: &Node, mut span: Span) -> Result<()> {
        match &node.shape {
            Shape::Plain => {}
            Shape::Capture(number, inner) => {
                self.groups[*number] = Some(span.clone());
                self.divide(inner, span)?;
            }
            Shape::Choice(branches) => {
                for branch in branches {
                    if self.fills(part_of(branch), span.clone())? {
                        return self.divide(branch, span);
                    }
                }
                return Err(no_division());
            }
            Shape::Sequence(pieces) => {
                let count = pieces
                    .iter()
                    .rposition(Node::captures)
                    .map_or(0, |last| last + 1);
                for piece in &pieces[..count] {
                    let rest = (piece.source.end, node.source.end, None);
                    let middle =
                        self.split(part_of(piece), piece.preference, rest, span.clone())?;
                    self.divide(piece, span.start..middle)?;
                    span.start = middle;
                }
            }
            // Groups report the last repetition, which takes what the earlier ones leave.
            Shape::Repeat(atom, bounds) if bounds.minimum > 0 => {
                let fewer = Bounds {
                    minimum: bounds.minimum - 1,
                    maximum: bounds.maximum.map(|maximum| maximum - 1),
                };
                let earlier = (atom.source.start, atom.source.end, Some(fewer));
                let middle = self.split(earlier, node.preference, part_of(atom), span.clone())?;
                self.divide(atom, middle..span.end)?;
            }
            Shape::Repeat(atom, bounds) => {
                if let Some(last) = self.last_repetition(atom, bounds.maximum, span)? {
                    self.divide(atom, last)?;
                }
            }
        }
        Ok(())
    }

    /// Where `left` ends and `right` begins.
    fn split(
        &mut self,
        left: Part,
        preference: Option<Preference>,
        right: Part,
        span: Span,
    ) -> Result<usize> {
        if right.0 == right.1 {
            return Ok(span.end);
        }
        let mut ends = self.ends(left, preference, span.clone())?;
        while let Some(middle) = ends.pop() {
            if ends.is_empty() || self.fills(right, middle..span.end)? {
                return Ok(middle);
            }
        }
        Err(no_division())
    }

    /// Each repetition in turn takes what it prefers, and goes back if the rest cannot follow.
    fn last_repetition(
        &mut self,
        atom: &Node,
        maximum: Option<u32>,
        span: Span,
    ) -> Result<Option<Span>> {
        let maximum = maximum.map_or(usize::MAX, |maximum| maximum as usize);
        if span.is_empty() {
            let once = maximum > 0
                && atom.preference != Some(Preference::Shortest)
                && self.fills(part_of(atom), span.clone())?;
            return Ok(once.then_some(span));
        }
        let mut pending = vec![(span.start..span.start, 0)];
        while let Some((last, count)) = pending.pop() {
            if last.end == span.end {
                return Ok(Some(last));
            }
            if count < maximum {
                let ends = self.ends(part_of(atom), atom.preference, last.end..span.end)?;
                let further = ends.into_iter().filter(|end| *end > last.end);
                pending.extend(further.map(|end| (last.end..end, count + 1)));
            }
        }
        Err(no_division())
    }

    fn fills(&mut self, part: Part, span: Span) -> Result<bool> {
        Ok(self.ends(part, None, span.clone())?.last() == Some(&span.end))
    }

    /// Where in `span` a match from its start can end. The most preferred comes last.
    fn ends(
        &mut self,
        part: Part,
        preference: Option<Preference>,
        span: Span,
    ) -> Result<Vec<usize>> {
        let (automaton, cache) = self.parts.automaton(self.pattern, part)?;
        let input = Input::new(self.text)
            .range(span.clone())
            .anchored(Anchored::Yes);
        let mut state = automaton
            .start_state_forward(cache, &input)
            .map_err(SqlError::internal)?;
        let mut ends = Vec::new();
        // The automaton reports a match one byte late, having seen what follows it.
        for offset in span.start..=span.end {
            let next = match self.text.as_bytes().get(offset) {
                Some(byte) => automaton.next_state(cache, state, *byte),
                None => automaton.next_eoi_state(cache, state),
            };
            state = next.map_err(SqlError::internal)?;
            self.steps += 1;
            if self.steps > MAX_STEPS {
                return Err(sql_error!(
                    PROGRAM_LIMIT_EXCEEDED,
                    "regular expression exceeded the limit of {MAX_STEPS} steps to find its groups"
                ));
            }
            if state.is_match() {
                ends.push(offset);
            } else if state.is_dead() {
                break;
            }
        }
        if preference == Some(Preference::Shortest) {
            ends.reverse();
        }
        Ok(ends)
    }
}
