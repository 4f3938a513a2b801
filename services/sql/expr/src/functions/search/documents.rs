//! Makes a `tsvector` of text or JSON, by a configuration.

use std::collections::BTreeMap;

use dsql_types::search::{Configuration, Lexeme, MAX_WORD_BYTES, Position, Vector};
use dsql_types::{Json, Result, Text, Type, Value, sql_error};
use rust_stemmers::{Algorithm, Stemmer};

use super::tokens::{Token, scan};
use crate::functions::json::visit_scalars;

/// As in PostgreSQL, a longer word is no word of a language.
const MAX_STEMMED_BYTES: usize = 1000;
/// PostgreSQL keeps no more of one lexeme of a document.
const MAX_POSITIONS: usize = 255;
/// More distinct lexemes than this cannot fit in a `tsvector`.
const MAX_LEXEMES: usize = 1 << 20;

/// Snowball's list of the English words that are too common to index, in order.
#[rustfmt::skip]
const STOP_WORDS: [&str; 127] = [
    "a", "about", "above", "after", "again", "against", "all", "am", "an", "and", "any", "are",
    "as", "at", "be", "because", "been", "before", "being", "below", "between", "both", "but", "by",
    "can", "did", "do", "does", "doing", "don", "down", "during", "each", "few", "for", "from",
    "further", "had", "has", "have", "having", "he", "her", "here", "hers", "herself", "him",
    "himself", "his", "how", "i", "if", "in", "into", "is", "it", "its", "itself", "just", "me",
    "more", "most", "my", "myself", "no", "nor", "not", "now", "of", "off", "on", "once", "only",
    "or", "other", "our", "ours", "ourselves", "out", "over", "own", "s", "same", "she", "should",
    "so", "some", "such", "t", "than", "that", "the", "their", "theirs", "them", "themselves",
    "then", "there", "these", "they", "this", "those", "through", "to", "too", "under", "until",
    "up", "very", "was", "we", "were", "what", "when", "where", "which", "while", "who", "whom",
    "why", "will", "with", "you", "your", "yours", "yourself", "yourselves",
];

/// What `jsonb_to_tsvector` can be asked to index.
const JSON_PARTS: [&str; 5] = ["string", "numeric", "boolean", "key", "all"];

/// Calls `visit` with each lexeme and its place, counting on from `place`. A stop word takes a
/// place too.
pub(super) fn read(
    text: &str,
    configuration: Configuration,
    place: &mut usize,
    visit: &mut dyn FnMut(Text, usize) -> Result<()>,
) -> Result<()> {
    let stemmer = Stemmer::create(Algorithm::English);
    scan(text, &mut |Token { text, is_word }| {
        if text.len() > MAX_WORD_BYTES {
            return Ok(());
        }
        *place += 1;
        let word = text.to_ascii_lowercase();
        if configuration == Configuration::Simple || !is_word || word.len() > MAX_STEMMED_BYTES {
            return visit(word.into(), *place);
        }
        match STOP_WORDS.binary_search(&word.as_str()) {
            Ok(_) => Ok(()),
            Err(_) => visit(stemmer.stem(&word).as_ref().into(), *place),
        }
    })
}

/// `args` is text or JSON, and perhaps the list of the parts of JSON to index.
pub(super) fn to_vector(configuration: Configuration, args: &[Value], ty: Type) -> Result<Value> {
    let mut lexemes = BTreeMap::<Text, Vec<Position>>::new();
    let mut place = 0;
    let mut add = |text: &str| {
        let mut is_empty = true;
        read(text, configuration, &mut place, &mut |word, place| {
            is_empty = false;
            if lexemes.len() == MAX_LEXEMES {
                return Err(sql_error!(
                    PROGRAM_LIMIT_EXCEEDED,
                    "string is too long for tsvector"
                ));
            }
            let positions = lexemes.entry(word).or_default();
            if positions.len() < MAX_POSITIONS {
                positions.push(Position::new(place, 0));
            }
            Ok(())
        })?;
        // A gap keeps a phrase from matching across two parts of JSON.
        place += usize::from(!is_empty);
        Ok(())
    };
    if ty == Type::TEXT {
        add(args[0].as_str()?)?;
    } else {
        let wanted = args.get(1).map_or(Ok(vec!["string"]), json_parts)?;
        visit_scalars(&args[0], &mut |kind, text| {
            let kind = if kind == "number" { "numeric" } else { kind };
            match wanted.contains(&kind) || wanted.contains(&"all") {
                true => add(text),
                false => Ok(()),
            }
        })?;
    }
    let lexemes = lexemes
        .into_iter()
        .map(|(word, positions)| Lexeme { word, positions });
    Vector::new(lexemes.collect()).to_value()
}

fn json_parts(list: &Value) -> Result<Vec<&'static str>> {
    let flags = match list.as_json()? {
        Json::Array(flags) => &flags[..],
        single => std::slice::from_ref(single),
    };
    let known = |flag: &Json| {
        let is_named =
            |part: &&str| matches!(flag, Json::String(name) if name.eq_ignore_ascii_case(part));
        JSON_PARTS.into_iter().find(is_named).ok_or_else(|| {
            sql_error!(INVALID_PARAMETER_VALUE, "wrong flag in flag array").with_hint(
                r#"Possible values are: "string", "numeric", "boolean", "key", and "all"."#,
            )
        })
    };
    flags.iter().map(known).collect()
}

#[test]
fn stop_words_are_in_order() {
    assert!(STOP_WORDS.is_sorted());
}
