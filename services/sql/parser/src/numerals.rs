//! Refuses the `0x1F` and `1_000` that the grammar knows from versions after PostgreSQL 15.

use dsql_types::{Result, sql_error};

use crate::ast::Token;
use crate::library;

const MARKS: [char; 7] = ['_', 'x', 'X', 'o', 'O', 'b', 'B'];

pub fn check(sql: &str) -> Result<()> {
    if !may_hold_one(sql) {
        return Ok(());
    }
    // The parser reports a text that cannot be scanned.
    for token in library::scan(sql).unwrap_or_default() {
        let text = sql
            .get(token.start as usize..token.end as usize)
            .unwrap_or_default();
        if matches!(token.token(), Token::Iconst | Token::Fconst) && text.contains(MARKS) {
            let message = format!("trailing junk after numeric literal at or near \"{text}\"");
            return Err(sql_error!(SYNTAX_ERROR, "{message}").at(token.start));
        }
    }
    Ok(())
}

/// Whether some word is digits and then a mark. That spares most statements a second scan.
fn may_hold_one(sql: &str) -> bool {
    let mut words = sql.split(|next: char| !next.is_ascii_alphanumeric() && next != '_');
    words.any(|word| {
        let rest = word.trim_start_matches(|next: char| next.is_ascii_digit());
        rest.len() < word.len() && rest.starts_with(MARKS)
    })
}
