//! Aurora DSQL's `CREATE [UNIQUE] INDEX ASYNC`, which PostgreSQL's grammar lacks.
//!
//! The word is overwritten with spaces, so that all else keeps its offset. An index that is to
//! be named `async` needs quotes.

use std::borrow::Cow;

use dsql_types::Result;

use crate::ast::Token;
use crate::{library, mentions};

const WORD: &str = "async";

/// The text without the word, and the rising offsets at which it stood.
pub fn blank_out(sql: &str) -> Result<(Cow<'_, str>, Vec<usize>)> {
    let (mut text, mut offsets) = (Cow::Borrowed(sql), Vec::new());
    if mentions(sql, WORD) == 0 {
        return Ok((text, offsets));
    }
    let tokens = library::scan(sql)?;
    for statement in tokens.split(|token| token.token() == Token::Ascii59) {
        let kinds: Vec<Token> = statement.iter().take(4).map(|t| t.token()).collect();
        let name = match kinds[..] {
            [Token::Create, Token::Index, Token::Ident, ..] => &statement[2],
            [Token::Create, Token::Unique, Token::Index, Token::Ident] => &statement[3],
            _ => continue,
        };
        let span = name.start as usize..name.end as usize;
        let written = sql.get(span.clone()).unwrap_or_default();
        if written.eq_ignore_ascii_case(WORD) {
            offsets.push(span.start);
            text.to_mut().replace_range(span, &" ".repeat(WORD.len()));
        }
    }
    Ok((text, offsets))
}
