//! Compiled regular expressions, and each thread's cache of them.
//!
//! Most patterns run on automata, which find a match in time linear in the text. Those with back
//! references or lookaround backtrack instead, and their groups follow Perl's rules.

use std::cell::{OnceCell, RefCell};
use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;

use dsql_types::{Result, SqlError, sql_error};
use regex_automata::{Anchored, Input, MatchKind, meta};

use super::groups::Parts;
use super::options::Options;
use super::structure::Preference;
use super::too_complex;
use super::translate::{Translation, translate};

/// As many as PostgreSQL keeps.
const CACHED_PATTERNS: usize = 32;
/// These two bound the time that compiling takes, and the memory of the cache.
const MAX_PATTERN_BYTES: usize = 64 << 10;
const MAX_AUTOMATON_BYTES: usize = 2 << 20;
/// A search cannot be interrupted, and this many steps take a fraction of a second.
const MAX_BACKTRACKS: usize = 10_000_000;

thread_local! {
    /// The most recently used comes first.
    static CACHE: RefCell<VecDeque<Rc<Regex>>> = const { RefCell::new(VecDeque::new()) };
}

pub(super) struct Regex {
    source: String,
    options: Options,
    translation: Translation,
    engine: Engine,
}

enum Engine {
    Automata {
        /// Finds where the first match starts.
        leftmost: meta::Regex,
        /// Finds where it ends. A plain test for a match never needs it.
        exhaustive: OnceCell<Result<meta::Regex>>,
        parts: RefCell<Parts>,
    },
    Backtracking(fancy_regex::Regex),
}

/// Byte offsets.
pub(super) struct Match {
    pub whole: Range<usize>,
    /// `None` for a group that took no part.
    pub groups: Vec<Option<Range<usize>>>,
}

impl Regex {
    pub fn cached(source: &str, options: Options) -> Result<Rc<Self>> {
        CACHE.with_borrow_mut(|cache| {
            let is_wanted = |regex: &Rc<Self>| regex.source == source && regex.options == options;
            let known = cache.iter().position(is_wanted);
            let regex = match known.and_then(|index| cache.remove(index)) {
                Some(regex) => regex,
                None => Rc::new(Self::compile(source, options)?),
            };
            cache.truncate(CACHED_PATTERNS - 1);
            cache.push_front(regex.clone());
            Ok(regex)
        })
    }

    fn compile(source: &str, options: Options) -> Result<Self> {
        if source.len() > MAX_PATTERN_BYTES {
            return Err(too_complex());
        }
        let translation = translate(source, options)?;
        let engine = if translation.backtracks {
            Engine::Backtracking(backtracking(&translation)?)
        } else {
            Engine::Automata {
                leftmost: automata(&translation, MatchKind::LeftmostFirst)?,
                exhaustive: OnceCell::new(),
                parts: RefCell::default(),
            }
        };
        Ok(Self {
            source: source.into(),
            options,
            translation,
            engine,
        })
    }

    pub fn is_match(&self, text: &str) -> Result<bool> {
        match &self.engine {
            Engine::Automata { leftmost, .. } => Ok(leftmost.is_match(text)),
            Engine::Backtracking(regex) => regex.is_match(text).map_err(gave_up),
        }
    }

    /// The first match that starts at or after the offset `from`.
    pub fn find(&self, text: &str, from: usize) -> Result<Option<Match>> {
        let (leftmost, exhaustive, parts) = match &self.engine {
            Engine::Automata {
                leftmost,
                exhaustive,
                parts,
            } => (leftmost, exhaustive, parts),
            // The library would let the greedy part grow, where the whole must be the shortest.
            Engine::Backtracking(_)
                if self.translation.is_greedy
                    && self.translation.root.preference == Some(Preference::Shortest) =>
            {
                return Err(SqlError::unsupported(
                    "a greedy quantifier after a lazy one, with back references or lookaround",
                ));
            }
            Engine::Backtracking(regex) => {
                let captures = regex.captures_from_pos(text, from).map_err(gave_up)?;
                let span = |number| Some(captures.as_ref()?.get(number)?.range());
                let groups = (1..=self.translation.groups).map(span).collect();
                return Ok(span(0).map(|whole| Match { whole, groups }));
            }
        };
        let Some(first) = leftmost.find(Input::new(text).range(from..)) else {
            return Ok(None);
        };
        let exhaustive = exhaustive.get_or_init(|| automata(&self.translation, MatchKind::All));
        let input = Input::new(text)
            .range(first.start()..)
            .anchored(Anchored::Yes)
            .earliest(self.translation.root.preference == Some(Preference::Shortest));
        let end = exhaustive
            .as_ref()
            .map_err(Clone::clone)?
            .search_half(&input);
        let whole = first.start()..end.map_or(first.end(), |end| end.offset());
        let groups = parts
            .borrow_mut()
            .divide(&self.translation, text, whole.clone())?;
        Ok(Some(Match { whole, groups }))
    }
}

fn automata(translation: &Translation, kind: MatchKind) -> Result<meta::Regex> {
    let config = meta::Config::new()
        .match_kind(kind)
        .nfa_size_limit(Some(MAX_AUTOMATON_BYTES));
    let built = meta::Builder::new()
        .configure(config)
        .build(&translation.pattern);
    built.map_err(|_| too_complex())
}

fn backtracking(translation: &Translation) -> Result<fancy_regex::Regex> {
    fancy_regex::RegexBuilder::new(&translation.pattern)
        .leftmost_longest(translation.root.preference != Some(Preference::Shortest))
        .backtrack_limit(MAX_BACKTRACKS)
        .delegate_size_limit(MAX_AUTOMATON_BYTES)
        .build()
        .map_err(|error| {
            SqlError::unsupported("this use of back references or lookaround constraints")
                .with_detail(error.to_string())
        })
}

fn gave_up(_: fancy_regex::Error) -> SqlError {
    sql_error!(
        PROGRAM_LIMIT_EXCEEDED,
        "regular expression exceeded the limit of {MAX_BACKTRACKS} backtracking steps"
    )
}
