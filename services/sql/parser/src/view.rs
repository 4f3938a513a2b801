//! Finds the text of the query in a statement that defines a view.

use std::ops::Range;

use dsql_types::{Result, SqlError};

use crate::ast::{ObjectType, Token, ViewCheckOption};
use crate::{Node, library};

/// Where each token of `sql` stands, comments aside.
pub fn token_spans(sql: &str) -> Result<Vec<Range<usize>>> {
    let tokens = library::scan(sql)?.into_iter();
    Ok(tokens
        .map(|token| token.start as usize..token.end as usize)
        .collect())
}

/// `None` unless `node`, whose text is `sql`, creates a view.
pub(crate) fn query_text(node: &Node, sql: &str) -> Result<Option<String>> {
    let has_ending = match node {
        Node::ViewStmt(view) => view.with_check_option() != ViewCheckOption::NoCheckOption,
        Node::CreateTableAsStmt(create) if create.objtype() == ObjectType::ObjectMatview => false,
        _ => return Ok(None),
    };
    let tokens = library::scan(sql)?;
    let kinds: Vec<Token> = tokens.iter().map(|token| token.token()).collect();
    let text = |places: Range<usize>| {
        let (first, last) = (
            tokens.get(places.start),
            tokens.get(places.end.wrapping_sub(1)),
        );
        let span = first
            .zip(last)
            .map(|(first, last)| first.start as usize..last.end as usize);
        let text = span.and_then(|span| sql.get(span));
        text.ok_or_else(|| SqlError::internal("a view has no query"))
    };
    // After a dot or an equals sign, the word is a name or a value.
    let is_keyword = |pair: &[Token]| {
        pair[1] == Token::As && !matches!(pair[0], Token::Ascii46 | Token::Ascii61)
    };
    let heading = kinds
        .windows(2)
        .position(is_keyword)
        .map_or(0, |place| place + 1);
    let ending = match kinds[..] {
        [.., Token::Local | Token::Cascaded, _, _] if has_ending => 4,
        _ if has_ending => 3,
        [.., Token::With, Token::No, Token::DataP] => 3,
        [.., Token::With, Token::DataP] => 2,
        _ => 0,
    };
    let query = text(heading + 1..kinds.len() - ending)?;
    let recursive = [Token::Recursive, Token::View];
    let name = match node {
        Node::ViewStmt(view) if kinds[..heading].windows(2).any(|pair| pair == recursive) => {
            &view.view
        }
        _ => return Ok(Some(query.to_owned())),
    };
    let name = name.as_ref().map_or("", |name| &name.relname);
    let name = dsql_types::text::quote_identifier(name);
    let place_of = |wanted| kinds.iter().position(|kind| *kind == wanted).unwrap_or(0);
    let columns = text(place_of(Token::Ascii40) + 1..place_of(Token::Ascii41))?;
    Ok(Some(format!(
        "WITH RECURSIVE {name}({columns}) AS ({query}) SELECT {columns} FROM {name}"
    )))
}
