//! `parse_ident`, which splits a qualified name into its parts.

use dsql_types::limits::check_array_elements;
use dsql_types::text::is_space;
use dsql_types::{Result, Value, sql_error};

use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::types::*;

pub(super) fn register(registry: &mut Registry) {
    let parameters = &[("str", None), ("strict", Some("true"))];
    registry.with_defaults(
        "parse_ident",
        &[TEXT, BOOL],
        TEXT_ARRAY,
        Pure(parse),
        parameters,
    );
}

fn parse(args: &[Value]) -> Result<Value> {
    let text = args[0].as_str()?;
    let invalid = || {
        sql_error!(
            INVALID_PARAMETER_VALUE,
            "string is not a valid identifier: \"{text}\""
        )
    };
    let (mut parts, mut rest) = (Vec::new(), text);
    loop {
        let (part, after) = identifier(rest.trim_start_matches(is_space)).ok_or_else(invalid)?;
        parts.push(Value::text(part));
        check_array_elements(parts.len())?;
        let after = after.trim_start_matches(is_space);
        match after.strip_prefix('.') {
            Some(next) => rest = next,
            None if after.is_empty() || args.get(1).is_some_and(|strict| !strict.is_true()) => {
                return Ok(Value::array(parts));
            }
            None => return Err(invalid()),
        }
    }
}

/// The name that the text begins with, and what follows it.
fn identifier(text: &str) -> Option<(String, &str)> {
    let (mut name, mut rest) = (String::new(), text);
    while let Some(quoted) = rest.strip_prefix('"') {
        let (piece, after) = quoted.split_once('"')?;
        name.extend([if rest.len() < text.len() { "\"" } else { "" }, piece]);
        rest = after;
    }
    let may_start = |next: char| next.is_ascii_alphabetic() || next == '_' || !next.is_ascii();
    if text.starts_with(may_start) {
        rest = text.trim_start_matches(|next| may_start(next) || matches!(next, '0'..='9' | '$'));
        name = text[..text.len() - rest.len()].to_ascii_lowercase();
    }
    (!name.is_empty()).then_some((name, rest))
}
