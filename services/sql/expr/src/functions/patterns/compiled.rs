//! Compiled regular expressions, and each thread's cache of them.
//!
//! Most patterns run on automata, in time linear in the text. The whole match is PostgreSQL's.
//! Where it can be divided among the groups in several ways, earlier alternatives and quantifiers
//! choose first, as in Perl, while PostgreSQL gives each group in turn the most it can take.

use std::cell::{OnceCell, RefCell};
use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;

use dsql_types::{Result, SqlError, sql_error};
use regex_automata::{Anchored, Input, MatchKind, meta};

use super::invalid;
use super::options::Options;
use super::translate::{Preference, Translation, translate};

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
        let mut spans = match &self.engine {
            Engine::Automata {
                leftmost,
                exhaustive,
            } => {
                let Some(first) = leftmost.find(Input::new(text).range(from..)) else {
                    return Ok(None);
                };
                let exhaustive =
                    exhaustive.get_or_init(|| automata(&self.translation, MatchKind::All));
                self.spans(
                    exhaustive.as_ref().map_err(Clone::clone)?,
                    text,
                    first.start(),
                )
            }
            Engine::Backtracking(regex) => {
                let captures = regex.captures_from_pos(text, from).map_err(gave_up)?;
                let groups = captures.iter().flat_map(|captures| captures.iter());
                groups.map(|group| Some(group?.range())).collect()
            }
        };
        // The libraries drop a last group that can never match, as in `(a){0}`.
        spans.resize(self.translation.groups + 1, None);
        Ok(spans.remove(0).map(|whole| Match {
            whole,
            groups: spans,
        }))
    }

    /// The preferred match at `start`, and then its groups.
    fn spans(&self, regex: &meta::Regex, text: &str, start: usize) -> Vec<Option<Range<usize>>> {
        let input = Input::new(text).range(start..).anchored(Anchored::Yes);
        let shortest = self.translation.preference == Preference::Shortest;
        let Some(end) = regex.search_half(&input.clone().earliest(shortest)) else {
            return Vec::new();
        };
        let whole = start..end.offset();
        if self.translation.groups == 0 {
            return vec![Some(whole)];
        }
        let mut captures = regex.create_captures();
        regex.search_captures(&input.range(whole), &mut captures);
        captures.iter().map(|span| Some(span?.range())).collect()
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
        .leftmost_longest(translation.preference == Preference::Longest)
        .backtrack_limit(MAX_BACKTRACKS)
        .delegate_size_limit(MAX_AUTOMATON_BYTES)
        .build()
        .map_err(|error| {
            SqlError::unsupported("this use of back references or lookaround constraints")
                .with_detail(error.to_string())
        })
}

fn too_complex() -> SqlError {
    invalid("regular expression is too complex")
}

fn gave_up(_: fancy_regex::Error) -> SqlError {
    sql_error!(
        PROGRAM_LIMIT_EXCEEDED,
        "regular expression exceeded the limit of {MAX_BACKTRACKS} backtracking steps"
    )
}
