//! Pattern matching: `LIKE`, `SIMILAR TO` and regular expressions.

mod classes;
mod compiled;
mod escapes;
mod groups;
mod like;
mod options;
mod regexp;
mod scanning;
mod similar;
mod structure;
mod translate;

use dsql_types::{Result, SqlError, sql_error};

use super::Registry;

pub(super) fn register(registry: &mut Registry) {
    like::register(registry);
    regexp::register(registry);
    similar::register(registry);
}

/// As `regexp_like`.
pub(super) fn matches_with_flags(text: &str, pattern: &str, flags: &str) -> Result<bool> {
    let (options, _) = options::Options::from_flags(flags)?;
    compiled::Regex::cached(pattern, options)?.is_match(text)
}

fn invalid(fault: &str) -> SqlError {
    sql_error!(
        INVALID_REGULAR_EXPRESSION,
        "invalid regular expression: {fault}"
    )
}

fn too_complex() -> SqlError {
    invalid("regular expression is too complex")
}
