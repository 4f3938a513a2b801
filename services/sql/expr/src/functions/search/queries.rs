//! Makes a `tsquery` of what a user has typed, by a configuration.

use dsql_types::Result;
use dsql_types::search::{Configuration, Connective, Query, Term, parse_query};
use dsql_types::text::is_space;

use super::documents::read;

const OPERATORS: [char; 6] = ['!', '&', '|', '(', ')', '<'];

pub(super) type Reader = fn(&str, Configuration) -> Result<Option<Query>>;

/// The syntax of a `tsquery`, whose terms are read as a document's words are.
pub(super) fn with_operators(text: &str, configuration: Configuration) -> Result<Option<Query>> {
    parse_query(text, &mut |term| {
        join_words(&term.word, configuration, &term, true)
    })
}

pub(super) fn all_words(text: &str, configuration: Configuration) -> Result<Option<Query>> {
    join_words(text, configuration, &Term::default(), false)
}

pub(super) fn phrase(text: &str, configuration: Configuration) -> Result<Option<Query>> {
    join_words(text, configuration, &Term::default(), true)
}

/// Each lexeme gets the marks of `model`.
fn join_words(
    text: &str,
    configuration: Configuration,
    model: &Term,
    in_order: bool,
) -> Result<Option<Query>> {
    let (mut query, mut last) = (None::<Query>, 0);
    read(text, configuration, &mut 0, &mut |word, place| {
        let connective = match in_order && query.is_some() {
            true => Connective::phrase((place - last) as i64)?,
            false => Connective::And,
        };
        let term = Query::Term(Term { word, ..*model });
        (query, last) = (Query::join(query.take(), connective, Some(term))?, place);
        Ok(())
    })?;
    Ok(query)
}

/// As a search engine reads it: `"a phrase" or word -unwanted`. No text is an error.
pub(super) fn web_search(text: &str, configuration: Configuration) -> Result<Option<Query>> {
    let is_filler = |next: char| is_space(next) || OPERATORS.contains(&next);
    let (mut any, mut all, mut rest) = (None, None, text);
    while !rest.is_empty() {
        let operand = rest.trim_start_matches(|next| is_filler(next) || next == '-');
        let negations = rest[..rest.len() - operand.len()].matches('-').count();
        let (words, after) = match operand.strip_prefix('"') {
            Some(quoted) => quoted.split_once('"').unwrap_or((quoted, "")),
            None => {
                let ends = |&(at, next): &(usize, char)| {
                    at > 0 && (is_filler(next) || matches!(next, '"' | ':'))
                };
                let end = operand.char_indices().find(ends);
                operand.split_at(end.map_or(operand.len(), |(at, _)| at))
            }
        };
        let mut query = phrase(words, configuration)?;
        for _ in 0..negations {
            query = Query::negate(query)?;
        }
        all = Query::join(all, Connective::And, query)?;
        rest = after.trim_start_matches(is_filler);
        if let Some(alternative) = after_or(rest) {
            any = Query::join(any, Connective::Or, all.take())?;
            rest = alternative;
        }
    }
    Query::join(any, Connective::Or, all)
}

/// What follows the word `or`, if that is next and is not the last.
fn after_or(text: &str) -> Option<&str> {
    let (word, rest) = text.split_at_checked(2)?;
    let is_in_word = |next: char| next.is_alphanumeric() || matches!(next, '-' | '_');
    let beyond = rest.strip_prefix(|next| !is_in_word(next))?;
    (word.eq_ignore_ascii_case("or") && !beyond.chars().all(is_space)).then_some(rest)
}
