//! Gives the library's errors their SQLSTATE, which it does not report.

use dsql_types::{SqlError, SqlState};

use crate::limits;

/// How the messages begin that mean too deep a statement. The last is the grammar's own stack.
const TOO_DEEP: [&str; 3] = [
    "stack depth limit exceeded",
    "parse tree is nested too deeply",
    "memory exhausted",
];

/// Parts of the grammar's messages that are not syntax errors.
#[rustfmt::skip]
const CODES: &[(SqlState, &[&str])] = &[
    (SqlState::CHARACTER_NOT_IN_REPERTOIRE, &["invalid byte sequence"]),
    (SqlState::DUPLICATE_OBJECT, &["for hash partition provided more than once"]),
    (SqlState::FEATURE_NOT_SUPPORTED, &[
        "no longer supported", "not yet implemented", "not implemented", "not supported",
        "only supported", "only string constants", "cannot include schema elements",
        "current database cannot be changed", "constraints cannot be",
        "cannot have output arguments", "with a VARIADIC direct argument",
    ]),
    (SqlState::INVALID_PARAMETER_VALUE, &[
        "column number must be in range", "precision for type float",
        "unrecognized JSON encoding", "unrecognized partitioning strategy",
    ]),
    (SqlState::OUT_OF_MEMORY, &["out of memory"]),
    (SqlState::RESERVED_NAME, &["\" is reserved", "cannot be used as a role name"]),
    (SqlState::WINDOWING_ERROR, &["frame start", "frame end"]),
];

/// `cursor` counts characters from one, and is zero if the error has no position.
pub fn from_library(message: &str, cursor: i32, sql: &str) -> SqlError {
    if TOO_DEEP.iter().any(|start| message.starts_with(start)) {
        return limits::too_deep();
    }

    let Ok(characters) = usize::try_from(cursor - 1) else {
        return SqlError::new(code_of(message, ""), message);
    };
    let found = sql.char_indices().nth(characters);
    let offset = found.map_or(sql.len(), |(offset, _)| offset);
    SqlError::new(code_of(message, &sql[offset..]), message).at(i32::try_from(offset).unwrap_or(-1))
}

/// `rest` is the text from the error's position on.
fn code_of(message: &str, rest: &str) -> SqlState {
    // The same words are a syntax error for the `\0061` of a `U&` string.
    if message == "invalid Unicode escape" && matches!(rest.as_bytes(), [b'\\', b'u' | b'U', ..]) {
        return SqlState::INVALID_ESCAPE_SEQUENCE;
    }
    // What follows "at or near" is the user's text, and must not be searched.
    if message.contains(" at or near ") || message.starts_with("LIMIT #,#") {
        return SqlState::SYNTAX_ERROR;
    }
    let matches = |parts: &[&str]| parts.iter().any(|part| message.contains(part));
    let found = CODES.iter().find(|(_, parts)| matches(parts));
    found.map_or(SqlState::SYNTAX_ERROR, |(code, _)| *code)
}
