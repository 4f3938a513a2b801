//! Marks in generated SQL, which say how a statement can be made simpler and stay valid.
//!
//! A marked part is a control character, a tag, the text, and another control character. Parts
//! nest. No server sees the marks.

use std::ops::Range;

use super::types::{KINDS, Kind};

const OPEN: char = '\u{1}';
const CLOSE: char = '\u{2}';
const OPTIONAL: char = '?';
const ONLY_DSQL: char = '!';

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Server {
    Postgres,
    Dsql,
}

/// It may be replaced by NULL, or by an expression of the same kind within it.
pub fn expression(kind: Kind, sql: &str) -> String {
    format!("{OPEN}{}{sql}{CLOSE}", tag_of(kind))
}

/// It may be left out.
pub fn optional(sql: &str) -> String {
    format!("{OPEN}{OPTIONAL}{sql}{CLOSE}")
}

/// It may be left out, and always is for PostgreSQL.
pub fn only_dsql(sql: &str) -> String {
    format!("{OPEN}{ONLY_DSQL}{sql}{CLOSE}")
}

/// All but the first item may be left out.
pub fn list(items: &[String], separator: &str) -> String {
    let mut joined = items[0].clone();
    for item in &items[1..] {
        joined += &optional(&format!("{separator}{item}"));
    }
    joined
}

pub fn render(marked: &str, server: Server) -> String {
    let mut pieces = marked.split(OPEN);
    let mut sql = String::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let is_hidden = server == Server::Postgres && piece.starts_with(ONLY_DSQL);
        // What is only for dsql has no parts within it.
        sql.extend(piece[1..].split(CLOSE).skip(usize::from(is_hidden)));
    }
    sql
}

/// Shorter texts, with the largest changes first. All copies of a part change together, so that
/// a select list goes on matching its `GROUP BY`.
pub fn simplifications(marked: &str) -> Vec<String> {
    let mut parts = parts(marked);
    parts.sort_by_key(|(_, place)| std::cmp::Reverse(place.len()));
    let mut simpler = Vec::new();
    for (tag, place) in &parts {
        let mut replacements = match KINDS.into_iter().find(|kind| tag_of(*kind) == *tag) {
            Some(Kind::Bool) => vec!["true".into(), "false".into()],
            Some(kind) => vec![format!("NULL::{}", kind.widest())],
            None => vec![String::new()],
        };
        let within = parts.iter().filter(|(inner_tag, inner)| {
            inner_tag == tag && *tag != OPTIONAL && place.contains(&inner.start)
        });
        replacements.extend(within.map(|(_, inner)| marked[inner.clone()].to_owned()));
        for replacement in replacements.iter().filter(|it| it.len() < place.len()) {
            let text = marked.replace(&marked[place.clone()], replacement);
            if !simpler.contains(&text) {
                simpler.push(text);
            }
        }
    }
    simpler
}

fn parts(marked: &str) -> Vec<(char, Range<usize>)> {
    let (mut parts, mut starts) = (Vec::new(), Vec::new());
    for (offset, mark) in marked.match_indices([OPEN, CLOSE]) {
        if mark.starts_with(OPEN) {
            starts.push(offset);
        } else if let Some(start) = starts.pop() {
            let tag = char::from(marked.as_bytes()[start + 1]);
            parts.push((tag, start..offset + 1));
        }
    }
    parts
}

fn tag_of(kind: Kind) -> char {
    char::from(b'a' + kind as u8)
}
